"""Turning a control into the catch of an interval, and a catch into the constant control that takes it."""

import numpy as np

from planner.advice.ensemble.draws import Draws
from planner.advice.ensemble.parameters import nominal_parameters
from planner.advice.ensemble.shocks import Shocks
from planner.advice.ensemble.stepper import Stepper
from planner.advice.ensemble.timetable import Timetable
from planner.advice.ensemble.tolerances import CATCH_MISS_POWER
from planner.advice.ensemble.yearly_steps import stepper_for
from planner.results import Array

MAX_ITERATIONS = 30
LONGEST_MOVE = 1.5  # of the logarithm of a control, in one iteration
USUAL_ITERATIONS = 4  # a draw that needed more passes no slopes on to its next decision


class CatchLimits:
    """Projects each fleet's catch from a stop of `truth` until the next decision."""

    def __init__(
        self, truth: Stepper, draws: Draws, table: Timetable, shocks: Shocks, interval: float
    ) -> None:
        self._truth, self._draws, self._table = truth, draws, table
        self._shocks, self._interval, model = shocks, interval, truth.loop.model
        self._ahead = stepper_for(truth.loop.projection, draws.width, table.times, truth.history)
        self._nominal = nominal_parameters(model)
        self._identity = np.eye(len(model.fleet_names))[..., None]
        self._inverse = np.tile(self._identity, draws.width)  # of d log catch / d log control
        self._stepwise = bool(truth.history or model.equations.seasonal)  # else no stop need be kept

    def effort_ratios(self) -> Array:
        """Return how many times its nominal control each fleet needs, in each draw, for a catch today."""
        model, now, alive = self._truth.loop.model, self._ahead.now, self._truth.now["alive"]
        now["drawn"][:] = self._draws.parameters
        true = self._start(0, self._draws.initial, alive, model.scales.control[:, None])
        now["drawn"][:] = self._nominal
        nominal = self._start(0, model.initial[:, None], alive, model.scales.control[:, None])
        return np.divide(nominal, true, out=np.ones(true.shape), where=nominal * true > 0)

    def expected(self, stop: int, seen: Array, controls: Array) -> tuple[Array, Array]:
        """Return what controls would catch from the stocks as seen, at the nominal parameters, and how many
        times their catch rate at the start that is."""
        x, now = self._truth.now["x"], self._ahead.now
        bias = np.where((x != 0) & (seen != 0), seen / x, 1.0) if self._truth.history else None
        alive = np.maximum(self._truth.now["alive"], seen > 0)
        now["drawn"][:] = self._nominal
        rates = self._start(stop, seen, alive, controls, bias)
        closed = not (controls.any() or rates.any())
        catch = rates if closed else self._project(stop, self._truth.failed, shocked=False, bias=bias)
        return catch, catch / rates

    def control_for(
        self,
        stop: int,
        limits: Array,
        solved: Array,
        start: Array,
        bounds: tuple[Array, Array],
        length: Array,
    ) -> Array:
        """Return the controls, from `start`, at which the fleets marked `solved` take their `limits`.

        Broyden's method (1965) solves r(v) = log(catch(e^v)/limit) = 0 in every column: s = −H r, and then
        H += (s − H y) sᵀH / (sᵀH y) for the change y in r. A fleet that presses on a bound stays there.
        The first guess takes the catch for `length` times its rate at the start.
        """
        truth, (low, high) = self._truth, bounds
        self._ahead.now["drawn"][:] = self._draws.parameters
        x, alive = truth.now["x"], truth.now["alive"]
        factor = limits / (length * self._start(stop, x, alive, start))
        guess = start * np.where(np.isfinite(factor) & (factor > 0), factor, 1.0)
        controls, done = np.where(solved, guess.clip(low, high), start), truth.failed | ~solved.any(0)
        close, move, former = truth.loop.tolerance**CATCH_MISS_POWER, np.zeros_like(start), None
        iterations = np.zeros(len(done), int)
        while not done.all() and iterations.max() < MAX_ITERATIONS:
            iterations += ~done
            self._reset(x, alive, controls)
            miss = np.log(self._project(stop, done, shocked=True).clip(1e-300) / limits)
            pressing = np.where(miss > 0, controls <= low, controls >= high)
            free = solved & ~done & ~pressing & np.isfinite(miss)
            miss = np.where(free, miss, 0.0)
            if former is not None:
                self._learn(move * free, (miss - former) * free)
            move = -(self._inverse * miss).sum(1) * free
            move /= np.maximum(1, np.abs(move).max(0) / LONGEST_MOVE)
            moved = np.where(free, (controls * np.exp(move)).clip(low, high), controls)
            move, controls, former = np.log(np.where(free, moved / controls, 1.0)), moved, miss
            done = done | (np.abs(miss).max(0) <= close)
        self._inverse[..., iterations > USUAL_ITERATIONS] = self._identity
        return controls

    def _learn(self, move: Array, change: Array) -> None:
        """Where more effort caught no more, the limit is out of reach, so hasten to the bound."""
        inverse = self._inverse
        row, predicted = (move[:, None] * inverse).sum(0), (inverse * change).sum(1)
        agreement = (row * change).sum(0)
        updated = inverse + (move - predicted)[:, None] * row / agreement
        hasty = np.where(move.any(0), self._identity * 10.0, inverse)
        self._inverse = np.where((agreement > 0) & np.isfinite(updated).all((0, 1)), updated, hasty)

    def _reset(self, x: Array, alive: Array, controls: Array) -> None:
        now = self._ahead.now
        now["x"][:], now["alive"][:], now["held"][:], now["catch"][:] = x, alive, controls, 0.0
        now["h"][:] = self._truth.now["h"]

    def _start(self, stop: int, x: Array, alive: Array, controls: Array, bias: Array | None = None) -> Array:
        """Set a projection up, and return each fleet's catch rate at its start."""
        self._reset(x, alive, controls)
        self._ahead.enter(stop, bias=bias)
        return self._ahead.loop.catch_rates(self._ahead.columns)

    def _project(self, stop: int, skipped: Array, shocked: bool, bias: Array | None = None) -> Array:
        ahead, table, last = self._ahead, self._table, self._table.next_decision(stop)
        ahead.failed[:] = skipped
        stops = [s for s in range(stop, last) if s == stop or self._stepwise or (shocked and table.shocks[s])]
        for first, following in zip(stops, [*stops[1:], last], strict=True):
            for leaving in (False, True)[first == stop :] if shocked else ():
                self._shocks.strike(ahead.now["x"], first, leaving)
            ahead.cross(first, True, table.times[following], bias)
        # Where the simulation ends within the interval, the catch is scaled up to the whole of it.
        share = (table.times[last] - table.times[stop]) / self._interval
        return np.where(ahead.failed, np.nan, ahead.now["catch"] / share)
