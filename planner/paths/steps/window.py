"""One stretch of steps as a nonlinear program, valued in the money of its own start:

    maximise  Σ β^t·profit(t) + the value of what is left,    with  x(t + 1) = x(t) + rate(t).

What is left is the salvage at a horizon. Otherwise it is priced at the turnpike's costates, less a penalty
on its squared distance, so that a path which rests at the turnpike is exactly optimal in every window.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

import casadi
import numpy as np

from planner.model.constraints import Kind
from planner.model.numeric import Numeric, finite
from planner.model.scales import TRACE
from planner.paths.hamiltonian import slopes_at_rest
from planner.paths.steps.limits import ROOM, Limits
from planner.paths.steps.problem import LONG, Course, StepProblem
from planner.paths.steps.program import build_solver, delayed_inputs, end_stage, step_stage
from planner.paths.transcription.layout import sparse
from planner.paths.transcription.window import SolveError
from planner.results import Array

_ATTEMPTS = ("hot", "warm", "cold", "careful")
_END_PENALTY = 5.0  # in typical values, for a distance of one scale
_INERTIA = 1e-5  # on the controls' distance from the guess, where misses alone are charged
_INFLOW = 30.0  # the charge for keeping a stock from going negative, against that for any other miss
_TRACE_KEPT = 1e-8  # of its scale, in each step
_SNAP = 1e-6  # of its scale: a control this close to a bound is put on it, if the next states hardly notice


class Aim(Enum):
    VALUE = auto()
    LIMITS = auto()  # the least sum of the misses of the constraints, within the controls' own limits
    ALL_LIMITS = auto()  # the same, where the controls' varying bounds and `max_change` may be missed too
    REST = auto()  # the least sum of squared distances from the turnpike


class Solved(NamedTuple):
    """The unknowns, and the scaled value's gain per unit added to each row and to each bound."""

    z: Array
    on_rows: Array
    on_bounds: Array


class Window:
    """The steps of `guess` from `first` on. What comes before is held.

    The unknowns are the states from `memory` steps back, the controls of each decision, and the reliefs by
    which rows may be missed. `states` and `controls` give their places by time.
    """

    def __init__(self, problem: StepProblem, guess: Course, first: int = 0, aim: Aim = Aim.VALUE) -> None:
        model, count, memory = problem.model, guess.steps - first, problem.memory
        self.problem, self.model, self.guess, self.first, self.aim = problem, model, guess, first, aim
        self.count, self.ends = count, guess.steps == problem.horizon
        n, m = len(model.initial), len(model.lower)
        self.times = np.maximum(np.arange(first - memory, guess.steps + 1), 0)
        self.states = np.arange(len(self.times) * n).reshape(-1, n)
        self.controls = self.states.size + (np.arange(count) // problem.interval * m)[:, None] + np.arange(m)
        self.discount = model.time.discount(np.arange(count + 1) * (aim == Aim.VALUE))
        state_scale, control_scale = self._scales()
        self.limits = Limits(
            problem, guess, first, guess.steps, self._sizes(state_scale[memory:], control_scale)
        )
        self.relieved, self.relief_signs = self._reliefs()
        self.reliefs = self.controls.max() + 1 + np.arange(len(self.relieved))
        # A stock that may be fished out keeps a trace, where the model is undefined without it.
        emptied = problem.undefined_below & model.at_zero.drained & ~problem.present & ~problem.steep.any()
        self.inflow = _TRACE_KEPT * emptied
        self.scales = self._pack(state_scale, control_scale, 1.0)
        self.powers = self._pack(1.0, problem.powers, 1.0)
        x = guess.x[self.times]
        x = model.off_zero(x) if problem.singular_at_zero else x
        self.start = self._encode(x, problem.off_zero(guess.u[first:], TRACE), 1e-2)

    def solve(self, options: str) -> Course:
        return self.course(self.optimum(options))

    def optimum(self, options: str, persist: bool = True) -> Solved:
        """Solve with IPOPT. With `persist`, do so more carefully if `options` fail."""
        problem, weights = self.problem, self._weights()
        mixing, (prices, stiffness, centre) = self._mixing(weights), self.penalties()
        numbers: list[Any] = [
            self.first,
            self.model.parameters,
            self.scales / weights**self.powers,
            self._costs(),
        ]
        numbers += [prices / weights, stiffness / weights**2, centre * weights, mixing.nonzeros()]
        bounds = [side * weights for side in self.bounds()]
        if not np.isfinite(np.hstack([self.start, *numbers])).all():  # IPOPT would crash
            raise SolveError("the states or the profit are not finite along the way")
        for attempt in _ATTEMPTS[_ATTEMPTS.index(options) :]:
            problem.time_limit.check()
            solver = self._solver(mixing.sparsity(), attempt)
            z, _, _, on_bounds, on_rows, _ = solver(
                self.start * weights, np.hstack(numbers), *bounds, *self.ranges(), 0.0, 0.0
            )
            status = solver.stats()
            # IPOPT also stops where rounding keeps it from its tolerance. The checks judge such an answer.
            if status["success"] or status["return_status"] == "Search_Direction_Becomes_Too_Small":
                return Solved(z[:, 0] / weights, on_rows[:, 0], on_bounds[:, 0] * weights)
            if not persist or (
                status["return_status"] == "Infeasible_Problem_Detected" and attempt == "cold"
            ):
                break
        raise SolveError(f"IPOPT stopped with '{status['return_status'].replace('_', ' ').lower()}'")

    def course(self, solved: Solved) -> Course:
        """Put the solution in the place of the guess."""
        problem, model, guess, first = self.problem, self.model, self.guess, self.first
        levels, later = solved.z**self.powers * self.scales, self.states[problem.memory + 1 :]
        money = -problem.worth / self.discount[:, None]
        x = np.vstack([guess.x[: first + 1], levels[later] * problem.model.possible])
        empty = model.population & (x < 10 * ROOM * problem.stock_scale * (not problem.singular_at_zero))
        x[first + 1 :][(empty & (model.named | (x < 0)))[first + 1 :]] = 0
        u = np.vstack([guess.u[:first], np.clip(levels[self.controls], model.lower, model.upper)])
        costates = solved.on_rows[: later.size].reshape(later.shape) / self.scales[later] * money[:-1]
        multipliers = self.limits.by_time(solved.on_rows[later.size :]) * money
        # What limits the first states was decided by the steps before.
        held = np.r_[problem.limited.on_states_alone, np.ones(len(problem.floored), bool)]
        held[problem.limited.settings] = False
        multipliers[0, held] = guess.multipliers[first, held] * bool(first)
        return Course(
            x,
            self._snapped(x, u),
            np.vstack([guess.costates[:first], costates]),
            np.vstack([guess.multipliers[:first], multipliers]),
        )

    def value(self, course: Course) -> float:
        """Return a course's profit with what it leaves, but without the penalties."""
        problem, turnpike = self.problem, self.problem.turnpike
        left = 0.0
        if self.ends:
            left = self.discount[-1] * self.model.salvage(course.x[-1], course.steps)
        elif turnpike:
            left = (self._left_behind() * (course.x[self.times] - turnpike.x)).sum() + self.later_value
        return float(problem.profits(course, self.first).sum() + left)

    @property
    def later_value(self) -> float:
        """The value of resting at the turnpike after the window: for long, if there is no discounting."""
        problem, time = self.problem, self.model.time
        if self.ends or not problem.turnpike:
            return 0.0
        steps = (problem.horizon or LONG) - self.guess.steps
        endless = problem.endless and time.discount_rate
        return float(
            problem.rest_profit
            * self.discount[-1]
            * (time.perpetuity(1.0) if endless else time.annuity(steps))
        )

    def bounds(self) -> tuple[Array, Array]:
        problem, model = self.problem, self.model
        # The numbers by age follow from a spawning biomass that is not negative.
        zero = np.where(model.population & model.named, 0.0, -np.inf)
        lower, upper = self._encode(zero, model.lower, 0.0), self._encode(np.inf, model.upper, np.inf)
        lower[self.states] += self.inflow / 2 - ROOM * ~problem.undefined_below
        held = np.r_[
            self.states[: problem.memory + 1].ravel(), self.states[:, ~problem.model.possible].ravel()
        ]
        lower[held] = upper[held] = self.start[held]
        if problem.change_limit:
            closed = problem.change_limit.closed(np.arange(self.first, self.guess.steps + 1))
            idle = self._encode(0.0, problem.off_zero(0 * problem.control_scale, TRACE), 0.0)
            lower[self.controls[closed]] = upper[self.controls[closed]] = idle[self.controls[closed]]
        return lower, upper

    def penalties(self) -> tuple[Array, Array, Array]:
        """Return the prices, the stiffnesses and the centre of the program's objective."""
        problem, model, turnpike = self.problem, self.model, self.problem.turnpike
        prices, stiffness = np.zeros((2, len(self.scales)))
        if self.aim in (Aim.LIMITS, Aim.ALL_LIMITS):
            prices[self.reliefs] = np.where(self.relieved < self.count * len(model.initial), _INFLOW, 1.0)
            stiffness[self.controls] = _INERTIA
            return prices, stiffness, self.start
        if not turnpike:
            return prices, stiffness, self.start
        shares = np.where(model.named, 1.0, 1 / max((~model.named).sum(), 1))
        per_control = 2 * problem.damping[1] / problem.worth
        if self.aim == Aim.REST:
            stiffness[self.states], per_control = 100 * shares, 10.0
        elif not self.ends:
            stiffness[self.states[-1]] = 2 * _END_PENALTY * self.discount[-1] * shares
            prices[self.states] = -self._left_behind() * self.scales[self.states] / problem.worth
        np.add.at(stiffness, self.controls, per_control * self.discount[:-1, None])
        return prices, stiffness, self._encode(turnpike.x, turnpike.u, 0.0)

    def _left_behind(self) -> Array:
        """Return by time the value of each state to the steps after the window, if those are at rest."""
        problem, model, turnpike = self.problem, self.model, self.problem.turnpike
        assert turnpike is not None
        values, last = np.zeros(self.states.shape), self.discount[-1]
        values[-1] = last * (1 + model.discount_rate) * turnpike.costates
        if problem.memory:
            by_past = slopes_at_rest(
                model, turnpike.x, turnpike.u, turnpike.costates, turnpike.multipliers
            ).by_past
            for lag, slopes in zip(problem.lags, finite(by_past).reshape(len(problem.lags), -1), strict=True):
                values[-1 - lag : -1] += last * model.time.discount(np.arange(lag))[:, None] * slopes
        return values

    def _scales(self) -> tuple[Array, Array]:
        """Without a turnpike, levels may grow or shrink for ever, so each time is scaled by the guess."""
        problem, model = self.problem, self.model
        x, u = np.abs(self.guess.x[self.times]), np.abs(self.guess.u[self.first :])
        if problem.turnpike:
            return np.broadcast_to(problem.stock_scale, x.shape), np.broadcast_to(
                problem.control_scale, u.shape
            )
        shrinks = model.population & problem.declines & (x > 0)
        return (
            np.maximum(x, problem.stock_scale * np.where(shrinks, TRACE, 1)),
            np.maximum(u, problem.control_scale * np.where(problem.steep & (u > 0), TRACE, 1)),
        )

    def _sizes(self, state_scale: Array, control_scale: Array) -> Array:
        """Return the size of each quantity by time."""
        problem, quantities = self.problem, self.problem.limited
        sizes = np.tile(
            np.r_[problem.limited_scale, self.model.minimum[problem.floored]], (self.count + 1, 1)
        )
        if quantities.count and not problem.turnpike:
            slopes = np.concatenate(
                quantities.slopes.over(*problem.inputs(self.guess.x, self.guess.u, self.first)), 1
            )
            slopes = np.abs(finite(slopes)).reshape(self.count, -1, quantities.count)
            reach = (slopes * np.hstack([state_scale[:-1], control_scale])[..., None]).max(1)
            own = sizes[:-1, : quantities.count]
            own[:] = np.where((reach > 0) & (problem.declines | (reach > own)), reach, own)
        return sizes

    def _reliefs(self) -> tuple[Array, Array]:
        """Return the row and the sign of each relief."""
        model, limits, n = self.model, self.limits, len(self.model.initial)
        if self.aim not in (Aim.LIMITS, Aim.ALL_LIMITS):
            return np.zeros(0, int), np.zeros(0)
        soft = [
            not (item.kind == Kind.BOUND and item.subject in model.fleet_names) for item in model.constraints
        ]
        every = self.aim == Aim.ALL_LIMITS
        guards = self.problem.singular_at_zero  # beyond a control's bound the model may be undefined
        rows = np.flatnonzero(np.r_[np.array(soft, bool) | (every and not guards), every][limits.owner])
        both = rows[limits.upper[rows] < np.inf]
        inflows = np.flatnonzero(np.tile(model.at_zero.drained & model.named, self.count))
        relieved = np.r_[inflows, self.count * n + rows, self.count * n + both]
        return relieved, np.where(np.arange(len(relieved)) < len(relieved) - len(both), 1.0, -1.0)

    def _pack(self, states: Array | float, controls: Array, reliefs: float) -> Array:
        z = np.empty(self.controls.max() + 1 + len(self.reliefs))
        z[self.states], z[self.controls], z[self.reliefs] = states, controls, reliefs
        return z

    def _encode(self, states: Array | float, controls: Array, reliefs: float) -> Array:
        return np.asarray((self._pack(states, controls, reliefs) / self.scales) ** (1 / self.powers))

    @property
    def _width(self) -> int:
        return int(1 + len(self.model.initial) + self.limits.sizes.shape[1])

    def _weights(self) -> Array:
        """IPOPT's unknowns are ours times the root of their discount factor. The curvature is then alike at
        all times, and so is what IPOPT adds to it, which would otherwise hold the late steps still."""

        roots = np.maximum(self.discount, 1e-12) ** 0.5
        return self._pack(np.r_[np.ones(self.problem.memory), roots][:, None], roots[:-1, None], 1.0)

    def _costs(self) -> Array:
        costs = np.zeros((self.count + 1, self._width))
        costs[:, 0] = -self.discount / self.problem.worth * (self.aim == Aim.VALUE)
        return costs.ravel()

    def _mixing(self, weights: Array) -> casadi.DM:
        """Return the matrix from the outputs and the unknowns to the rows: the steps, then the limits."""
        limits, later, width = self.limits, self.states[self.problem.memory + 1 :], self._width
        outputs, rows = (self.count + 1) * width, np.arange(later.size)
        nexts = (np.arange(self.count)[:, None] * width + 1 + np.arange(later.shape[1])).ravel()
        quantities = (limits.times - self.first) * width + 1 + later.shape[1] + limits.kinds
        entries = [
            (rows, nexts, 1 / self.scales[later].ravel()),
            (rows, outputs + later.ravel(), -1 / weights[later.ravel()]),
            (later.size + limits.rows, quantities, limits.values),
            (self.relieved, outputs + self.reliefs, self.relief_signs),
        ]
        return sparse((later.size + len(limits.lower), outputs + len(self.scales)), entries)

    def ranges(self) -> tuple[Array, Array]:
        """A stock that cannot appear is held at zero, and its row only keeps the catch from it at zero."""
        possible = self.problem.model.possible
        lower, upper = np.where(possible, -self.inflow, -ROOM), np.where(possible, -self.inflow, np.inf)
        return np.r_[np.tile(lower, self.count), self.limits.lower], np.r_[
            np.tile(upper, self.count), self.limits.upper
        ]

    def _solver(self, mixing: casadi.Sparsity, options: str) -> Numeric:
        problem, equations, limits, memory = (
            self.problem,
            self.model.equations,
            self.limits,
            self.problem.memory,
        )
        form = (problem.limited, tuple(problem.floored.tolist()), tuple(problem.powers.tolist()))
        end = (tuple(np.unique(limits.kinds[limits.times == limits.last]).tolist()), self.ends)
        delay, state = np.divmod(delayed_inputs(equations), len(self.model.initial))
        now = memory + np.arange(self.count)
        during = np.hstack(
            [self.states[now], self.states[now[:, None] - problem.lags[delay], state], self.controls]
        )
        inputs = np.r_[during.ravel(), self.states[-1], self.controls[-1]]

        def build() -> Numeric:
            stages = (
                equations.kept(("step stage", form), lambda: step_stage(equations, *form)),
                equations.kept(("end stage", form, end), lambda: end_stage(equations, *form, *end)),
            )
            return Numeric.of(build_solver(stages, inputs, self.count, len(self.scales), mixing, options))

        return equations.kept(
            ("step solver", form, end, hash(inputs.tobytes()), mixing.hash(), options), build
        )

    def _snapped(self, x: Array, u: Array) -> Array:
        problem, model, first = self.problem, self.model, self.first
        moved = u.copy()
        moved[first:] = model.onto_bounds(
            u[first:],
            np.where(problem.steep, _SNAP**2 * self.scales[self.controls], _SNAP * problem.control_scale),
        )
        if problem.change_limit:
            moved[problem.change_limit.closed(np.arange(len(x)))] = 0
        (rates, _, profit), (new_rates, _, new_profit) = (
            model.equations.flows.over(*problem.inputs(x, controls, first)) for controls in (u, moved)
        )
        shift = np.c_[
            (new_rates - rates) / self.scales[self.states[problem.memory + 1 :]],
            (new_profit - profit) / problem.money / 10,
        ]
        noticed = ~(np.abs(shift) <= _SNAP).all(1)
        noticed = np.repeat(
            np.logical_or.reduceat(noticed, np.arange(0, self.count, problem.interval)), problem.interval
        )
        moved[first:][noticed[: self.count]] = u[first:][noticed[: self.count]]
        return moved
