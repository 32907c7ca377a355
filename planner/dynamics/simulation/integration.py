"""Accurate integration of a closed loop, stiff or not, with delays and with stocks that run out.

An explicit pair goes first. LSODA takes over where that is stiff or stalls, and takes all models with
delays, whose past is read from the interpolants of the steps so far (the method of steps).
"""

import bisect
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NoReturn

import casadi
import numpy as np

from planner.dynamics.breaches import constraint_times
from planner.dynamics.rules import Rule
from planner.dynamics.simulation.closed_loop import EMPTY, ClosedLoopEquations
from planner.dynamics.simulation.coordinates import Coordinates
from planner.dynamics.simulation.course import SimulatedCourse
from planner.dynamics.simulation.difference import Iteration
from planner.errors import NoAnswerError
from planner.host import ignoring_warnings
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.numerics.adaptive import SHORTEST, Accuracy, Steps, explicit_block, explicit_steps, lsoda_steps
from planner.numerics.bracket import sign_change
from planner.results import Array

_MAX_STORED = 5_000_000  # steps times their size, which bounds both time and memory


def follower(
    model: Model, rule: Rule, tolerance: float, longest: float = np.inf
) -> "Integration | Iteration":
    """Return what follows a rule in the model's time base. Yearly steps are exact, and need no settings."""
    return Iteration(model, rule) if model.time.discrete else Integration(model, rule, tolerance, longest)


class Integration:
    """No step is longer than `longest`. A call with a later time goes on from where the last ended."""

    def __init__(self, model: Model, rule: Rule, tolerance: float, longest: float = np.inf) -> None:
        assert not model.time.discrete, "`follower` serves both time bases"
        self._model, self._tolerance, self._longest = model, tolerance, longest
        self._count = len(model.stock_names)
        self._max_steps = _MAX_STORED // (2 * self._count + 12)
        self._coordinates = Coordinates.of(model)
        self._loop = ClosedLoopEquations(model, rule, self._coordinates)
        self._alive = np.where(self._coordinates.logarithmic & (model.initial == 0), 0.0, 1.0)
        self._gone_at = np.full(self._count, np.inf)
        self._timed = model.equations.seasonal or any("t" in e.names for e in rule.controls.values())
        self._jumps = rule.jumps()
        self._ends: list[float] = []
        self._pieces: list[Any] = []  # the interpolant of each step; several steps may share one
        self._explicit = None if model.has_delay else self._compile()
        self._recalled: dict[float, Array] = {}  # past levels read in this step, which LSODA asks for again
        start = np.where(self._alive, self._coordinates.encode(model.initial), 0)
        self._latest = np.concatenate([start, np.zeros(self._count + 1)])

    def _compile(self) -> Numeric:
        state, past, t, alive = self._loop.velocity.function.sx_in()
        velocity = self._loop.velocity.function(state, casadi.SX.zeros(past.shape), t, alive)
        return Numeric.of(explicit_block(casadi.Function("f", [state, t, alive], [velocity]), self._count))

    def run(self, until: float, times: Array | None) -> SimulatedCourse:
        """Integrate, and report at `times`, or else at round times that resolve the course."""
        self._advance(until)
        return self._course(self._telling_times(until) if times is None else times)

    def trace(self, until: float) -> SimulatedCourse:
        """Integrate, and report four times in each step, just before each stock is gone, and where a
        constraint begins or ends."""
        self._advance(until)
        ends = np.array([0.0, *self._ends])
        times = np.interp(np.arange(4 * len(self._ends) + 1) / 4, np.arange(len(ends)), ends)
        due = constraint_times(self._model) if self._model.relations else times[:0]
        times = np.append(times, due[due < until])
        return self._course(np.union1d(times, np.nextafter(self._gone_at[np.isfinite(self._gone_at)], 0)))

    @property
    def _reached(self) -> float:
        return self._ends[-1] if self._ends else 0.0

    def _advance(self, until: float) -> None:
        t = self._reached
        with ignoring_warnings("lsoda"), np.errstate(all="ignore"):  # its failure is raised below
            for stop in (*self._jumps[self._jumps < until], until):
                while stop - t > SHORTEST * stop:
                    t, self._latest = self._until_a_stock_is_gone(t, self._latest, stop, until)

    def _until_a_stock_is_gone(
        self, t: float, state: Array, stop: float, until: float
    ) -> tuple[float, Array]:
        longest = min(until, self._longest)
        if self._timed:  # a long step could pass over a whole season, or a short closure, without seeing it
            longest = min(longest, np.clip(0.1 / self._model.scales.rate, until / 20_000, until / 500))
        logarithmic = np.append(self._coordinates.logarithmic, np.ones(self._count + 1, bool))
        first = min(1e-6 / self._model.scales.rate, stop - t, longest)
        absolute = self._tolerance * np.where(logarithmic, 1, 1e-3)
        drainable = np.flatnonzero(
            self._model.population & ~self._coordinates.logarithmic & (self._alive > 0)
        )
        for steps in self._steps(t, state, stop, Accuracy(self._tolerance, absolute, first, longest)):
            self._recalled.clear()
            kept, emptied = self._first_emptied(steps, drainable)
            self._ends += steps.ends[:kept].tolist()
            self._pieces += [steps.at] * kept
            if emptied:
                stock = min(emptied, key=emptied.__getitem__)
                self._ends[-1] = self._gone_at[stock] = emptied[stock]
                self._alive[stock] = 0
                return emptied[stock], self._state(emptied[stock])
            if steps.ends[-1] >= stop:
                return stop, steps.states[-1]
            if len(self._ends) >= self._max_steps:
                break
        self._fail(until)

    def _steps(self, t: float, state: Array, stop: float, accuracy: Accuracy) -> Iterator[Steps]:
        if self._explicit:
            for steps in explicit_steps(self._explicit, t, state, stop, self._alive, accuracy):
                t, state = steps.ends[-1], steps.states[-1]
                yield steps
        self._recalled.clear()
        yield from lsoda_steps(self._velocity, t, state, stop, accuracy)

    def _first_emptied(self, steps: Steps, drainable: Array) -> tuple[int, dict[int, float]]:
        """Return the number of steps up to the first that empties any stocks, and when it empties each."""
        low = steps.states[:, drainable] <= EMPTY
        for k in np.flatnonzero(low.any(1)).tolist():
            start, end = steps.ends[k - 1] if k else steps.start, steps.ends[k]
            drained = [i for i in drainable[low[k]] if self._is_drained(i, end, steps.states[k])]
            if drained:
                return k + 1, {i: _time_emptied(steps, i, start, end) for i in drained}
        return len(steps.ends), {}

    def _is_drained(self, stock: int, t: float, state: Array) -> bool:
        """Tell a stock that is taken to zero from one that only fades: its loss per head keeps rising."""
        state, losses = state.copy(), []
        for level in (EMPTY, EMPTY / 100):
            state[stock] = level
            losses.append(-self._velocity(t, state)[stock] / level)
        return bool(losses[1] > 2 * losses[0] > 0)

    def _velocity(self, t: float, state: Array) -> Array:
        return self._loop.velocity(state, self._past(t, state), t, self._alive)[0][:, 0]

    def _past(self, t: float, state: Array) -> Array:
        delays = self._model.delays
        if not len(delays):
            return delays
        return np.concatenate([self._levels_ago(delay, t, state) for delay in delays])

    def _levels_ago(self, delay: float, t: float, state: Array) -> Array:
        then, known = t - delay, self._reached
        if then <= 0:
            return self._model.initial
        if then <= known:
            if then not in self._recalled:
                self._recalled[then] = self._levels(then, self._state(then))
            return self._recalled[then]
        # The step is longer than the delay: extend the last step, and bend it to meet the present.
        if not self._pieces:
            return self._levels(then, state)
        last = self._pieces[-1]
        return self._levels(then, last(then) + (state - last(t)) * (then - known) / (t - known))

    def _state(self, t: float) -> Array:
        return np.asarray(self._pieces[min(bisect.bisect_left(self._ends, t), len(self._ends) - 1)](t))

    def _levels(self, t: Any, state: Array) -> Array:
        return self._coordinates.decode(state[..., : self._count]) * self._alive_at(t)

    def _alive_at(self, t: Any) -> Array:
        return (t < self._gone_at) & ((self._alive > 0) | np.isfinite(self._gone_at))

    def _telling_times(self, until: float) -> Array:
        """Return round times, more of them for a livelier course, and those at which a stock is gone."""
        intervals = next((n for n in (200, 500, 1000, 2000, 5000) if n >= len(self._ends) / 2), 10_000)
        return np.union1d(np.linspace(0, until, intervals + 1), self._gone_at[np.isfinite(self._gone_at)])

    def _states(self, times: Array) -> Array:
        """Return the states along a new last axis, asking each interpolant once."""
        rising, places = np.unique(times, return_inverse=True)
        steps = np.searchsorted(self._ends, rising).clip(max=len(self._ends) - 1)
        pieces = np.array([id(piece) for piece in self._pieces])[steps]
        edges = np.flatnonzero(np.diff(pieces, prepend=-1, append=-1)).tolist()
        states = np.hstack([self._pieces[steps[a]](rising[a:b]) for a, b in pairwise(edges)])
        return states.T[places.reshape(times.shape)]

    def _course(self, times: Array) -> SimulatedCourse:
        when = times[:, None] - np.append(0, self._model.delays)  # now, and then each delay ago
        states = self._states(when.clip(0))
        levels = self._levels(when[:, :, None], states)
        levels[when <= 0] = self._model.initial
        x, past = levels[:, 0], levels[:, 1:].reshape(len(times), -1)
        now = times[:, None]
        u, catch, profit = self._loop.observe.over(states[:, 0], past, now, self._alive_at(now))
        total_catch = self._latest[self._count : -1] * self._model.scales.stock
        value = self._latest[-1] * self._loop.money
        return SimulatedCourse(times, x, u, catch, profit[:, 0], total_catch, value, self._gone_at.copy())

    def _fail(self, until: float) -> NoReturn:
        t = self._reached
        x = self._levels(t, self._state(t)) if self._ends else self._model.initial
        growth = np.abs(x) / self._model.scales.stock
        if growth.max() > 1e6:
            name = self._model.stock_names[growth.argmax()]
            kind = "stock" if self._model.population[growth.argmax()] else "state"
            cause = f"the {kind} '{name}' grows without bound. Limit its growth, or stop earlier"
        elif len(self._ends) >= self._max_steps:
            cause = f"it has taken the limit of {self._max_steps:,} steps. Stop earlier"
        else:
            cause = (
                "a rate jumps or stops being a finite number there. "
                "Check for a division by zero, or the logarithm or root of a negative"
            )
        raise NoAnswerError(
            f"{self._model.scenario.origin}: the simulation stops at t = {t:.6g} of {until:g}: {cause}."
        )


def _time_emptied(steps: Steps, stock: int, start: float, end: float) -> float:
    if steps.at(start)[stock] <= EMPTY:
        return float(start)
    return float(sign_change(lambda t: steps.at(t)[stock] - EMPTY, start, end, 1e-15 * end))
