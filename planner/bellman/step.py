"""What one decision does: the next states, the profit, and by how much it breaks the constraints."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np

from planner.bellman.domain import first_nodes
from planner.bellman.scope import decision_interval
from planner.model.batched import Batched
from planner.model.constraints import Kind
from planner.model.equations import column
from planner.model.model import Model
from planner.numerics.runge_kutta import STAGES, classical, dormand_prince
from planner.results import Array

WORST = 1e12  # times the typical profit: stands for a profit that is undefined or endlessly bad
STABLE = 2.5  # the largest product of a sub-step and a rate of decay that Runge-Kutta steps can take
SPARE_SUBSTEPS = 12  # beyond those that a typical state needs
MOST_SHRINKING = 1e4  # of an elastic step: in a shorter one, discounting would be lost in rounding
PROJECTIONS = 3  # Newton steps onto the constraints that hold a control; one is exact if they are linear
CALL = 1500  # a call costs about as much as this many columns
JUST_BEFORE = 1 - 1e-4  # of a step: its end, before what begins there
_INSTANT = 1e-10  # of a time: rounding by which a step may miss it

Factors = Callable[[Array, Array, Array], Array]  # (columns, from, to) -> what noise multiplies the states by


class Outcome(NamedTuple):
    after: Array
    profit: Array  # discounted to the start of the step
    breach: Array  # summed over the constraints, each as a share of its scale
    lacking: (
        Array  # what was taken beyond what there was, as a share of the stock or, simulating, of its scale
    )
    excess: Array  # positive if the rates were too fast to follow, and the states were left as they were
    duration: Any  # a number, or one for each column


class Step:
    """States and controls have one row each, and a column for each case.

    `substep` is the longest step of integration, in units of the fastest rate that acts. For `simulating`,
    the method is of a higher order, and the controls are applied as they are given.
    """

    def __init__(self, model: Model, simulating: bool = False, most_work: float = math.inf) -> None:
        self.model, self.held = model, decision_interval(model) is not None
        self.simulating, self.most_work = simulating, most_work
        self.pace = max(model.scales.rate, float(model.time.continuous_rate))
        self.work = 0  # columns evaluated so far, which limits the refinement alike on every machine
        trace = np.where(model.at_zero.proportional & simulating, 1e-90, 1e-6) * first_nodes(model)
        self._least = np.where(model.population, trace, -np.inf)  # stands in for zero
        equations = model.equations
        self._x, self._u, self._t = equations.x, equations.u, equations.t
        self._slacks = equations.greater - equations.lesser
        self._mixed = [casadi.depends_on(slack, self._u) for slack in self._slacks.elements()]
        self.constrains_controls = any(self._mixed)
        self._bounds = self._symbolic_bounds()
        self.allowed = self._function(self._projected())  # (x, u, t) -> the nearest admissible u
        self._flows = self._function(casadi.vertcat(equations.rates, equations.profit))
        inputs = casadi.vertcat(self._x, self._u, self._t)
        own = self._function(casadi.diag(casadi.jacobian(equations.at_rest(equations.rates), self._x)))
        self._own = own(self._x, self._u, self._t)  # each rate's slope in its own state
        self._own_slopes = Batched(inputs, self._own)
        self._admissible = Batched(inputs, self.allowed(self._x, self._u, self._t))
        self._limits = Batched(
            inputs, self._function(casadi.vertcat(*self._bounds))(self._x, self._u, self._t)
        )
        self._h = casadi.SX.sym("h")
        self._inputs = casadi.vertcat(inputs, self._h)

    @cached_property
    def _substep(self) -> Batched:
        return Batched(self._inputs, self._symbolic_substep(self._h))

    @cached_property
    def _along_floors(self) -> Batched:
        symbols = self._x, self._u, self._t
        return Batched(casadi.vertcat(*symbols), self._function(self._projected(floors=True))(*symbols))

    @cached_property
    def _elastic(self) -> Batched:
        x, u, t, longest, count = self._x, self._u, self._t, self._h, len(self._least)
        rates = self._flows(x, self.allowed(x, u, t) if self.constrains_controls else u, t)[:count]
        speed = casadi.mmax(casadi.fabs(rates) / (casadi.fabs(x) + self.model.scales.stock)) / self.pace
        shrinking = casadi.fmax(casadi.fmax(speed, longest * casadi.mmax(casadi.fabs(self._own))), 1)
        h = longest / casadi.fmin(shrinking, MOST_SHRINKING)
        result = self._symbolic_substep(h)
        result[count + 1] *= h / longest  # a breach counts for as long as it lasts
        return Batched(self._inputs, casadi.vertcat(result, h * casadi.mmax(-self._own) > STABLE, h))

    def _function(self, expression: casadi.SX) -> casadi.Function:
        """Return it as a function of (x, u, t), in which an absent stock is a trace."""
        equations = self.model.equations
        x = [
            casadi.fmax(level, least) if least > 0 else level
            for level, least in zip(self._x.elements(), self._least, strict=True)
        ]
        symbols, values = casadi.vertcat(self._x, equations.p), column([*x, *self.model.parameters])
        stated = casadi.substitute(equations.at_rest(expression), symbols, values)
        return casadi.Function("stated", [self._x, self._u, self._t], [stated])

    def _symbolic_bounds(self) -> tuple[casadi.SX, casadi.SX]:
        state, controls = self.model.equations.symbolic, self.model.scenario.controls.values()
        low = column([state(control.min) if control.min else -math.inf for control in controls])
        return low, column([state(control.max) if control.max else math.inf for control in controls])

    def _projected(self, floors: bool = False) -> casadi.SX:
        """Move the controls to the nearest that obey their bounds and each constraint g(x, u) >= 0.

        With `floors`, the rate of a stock that is on its floor is such a g.
        """
        model, (low, high), u = self.model, self._bounds, self._u
        conditions = [
            (self._slacks[k], self._in_force(k), constraint.relation.equal)
            for k, constraint in enumerate(model.relations)
            if self._mixed[k] and constraint.subject not in model.fleet_names
        ]
        for i in np.flatnonzero(model.minimum > 0).tolist() if floors else ():
            conditions.append((model.equations.rates[i], self._x[i] == model.minimum[i], False))
        moves = []
        for slack, applies, equal in conditions:
            missing, slope = (
                applies * (-slack if equal else casadi.fmax(-slack, 0)),
                casadi.gradient(slack, u),
            )
            blocked = (u <= low) * (missing * slope < 0) + (u >= high) * (missing * slope > 0)
            direction = casadi.DM(model.scales.control**2) * slope * (blocked == 0)
            moves.append(u + direction * (missing / (casadi.dot(direction, slope) + 1e-300)))
        result = casadi.fmin(casadi.fmax(u, low), high)
        for move in moves * PROJECTIONS:
            result = casadi.fmin(casadi.fmax(casadi.substitute(move, u, result), low), high)
        return result

    def _in_force(self, k: int) -> Any:
        """A control that is set at the end of a period holds only after it, unless time passes in steps."""
        constraint, t = self.model.relations[k], self._t
        open_ended = self._mixed[k] and constraint.kind == Kind.PATH and not self.model.time.discrete
        start = constraint.start if constraint.start < math.inf else self.model.horizon or math.inf
        begun = t >= start * (1 - _INSTANT) if start else 1
        end = constraint.end * (1 - _INSTANT if open_ended else 1 + _INSTANT)
        return begun * (t <= end if end < math.inf else 1)

    def _breach(self, mixed: bool) -> casadi.Function:
        """Sum the breaches of the constraints that hold a control, or else of those that do not."""
        model, total = self.model, casadi.SX(0)
        for k, constraint in enumerate(model.constraints):
            if constraint.kind == Kind.FLOOR and not mixed:
                i = model.stock_names.index(constraint.subject)
                total += casadi.fmax(1 - self._x[i] / model.minimum[i], 0)
            elif constraint.kind != Kind.FLOOR and self._mixed[k] == mixed:
                slack = self._slacks[k] / model.constraint_scales[k]
                missing = casadi.fabs(slack) if constraint.relation.equal else casadi.fmax(-slack, 0)
                total += casadi.if_else(self._in_force(k), missing, 0)
        return self._function(total)

    def _symbolic_substep(self, h: casadi.SX) -> casadi.SX:
        model, x, u, t, count = self.model, self._x, self._u, self._t, len(self._least)

        # A control that varies continuously follows the constraints within the step, where they move.
        moving = casadi.depends_on(self.allowed(x, u, t), casadi.vertcat(x, t))
        free = self.constrains_controls and not (self.held or self.simulating)
        first, last = self.allowed(x, u, t) if free else u, t + h * JUST_BEFORE

        def applied(levels: casadi.SX, time: casadi.SX) -> casadi.SX:
            return self.allowed(levels, u, casadi.fmin(time, last)) if free and moving else first

        def slopes(levels: casadi.SX, time: casadi.SX) -> casadi.SX:
            flows = self._flows(levels, applied(levels, time), time)
            return casadi.vertcat(flows[:count], flows[count] * casadi.exp(-model.discount_rate * (time - t)))

        if model.time.discrete:
            change = self._flows(x, u, t)
        elif self.simulating:
            change = dormand_prince(slopes, x, t, h, casadi.DM(model.scales.stock)).change
        else:
            start = casadi.vertcat(x, 0)
            change = classical(lambda y, stage: slopes(y[:-1], t + STAGES[stage] * h), start, h)[0] - start
        after, mixed = x + change[:count], self._breach(True)
        breach = self._breach(False)(after, u, t + h)
        if not self.simulating:
            breach += mixed(x, first, t)
            if self.held and not model.time.discrete:
                breach += mixed(after, u, last)
        lacking, lasting = casadi.SX(0), model.at_zero.proportional & (not model.time.discrete)
        for i in np.flatnonzero(model.population).tolist():
            least = self._least[i]
            size = model.scales.stock[i] if self.simulating else x[i] + 1e3 * least
            lacking += casadi.fmax(-after[i] - 2 * least, 0) / size
            if lasting[i]:  # the grid must not end a stock that the dynamics would keep
                lowest = 0 if self.simulating else first_nodes(model)[i]
                after[i] = casadi.fmax(after[i], lowest) * (x[i] > 0)
            else:
                after[i] *= after[i] > 1e3 * least  # or the trace that stands for zero would regrow
        return casadi.vertcat(after, change[count], breach, lacking / (1 + lacking / 1e3))

    def has_noise_within(self, length: float) -> bool:
        """Otherwise the noise follows the step, which is one year or as short as the grid needs."""
        return self.held and not (self.model.time.discrete and length == 1)

    def limits(self, x: Array, t: float) -> tuple[Array, Array]:
        """Return the controls' bounds, which may be infinite."""
        count = len(self.model.lower)
        both = self._limits(_stacked(x, np.zeros((count, x.shape[1])), t))
        return np.minimum(both[:count], both[count:]), both[count:]

    def admissible(self, x: Array, u: Array, t: float) -> Array:
        return self._admissible(_stacked(x, u, t)) if any(self._mixed) else u

    def along_floors(self, x: Array, u: Array, t: float) -> Array:
        """Keep a stock that is on its floor from falling. A search of several controls would stall there."""
        if (
            len(u) > 1
            and (self.model.minimum > 0).any()
            and (on := ((self.model.minimum == x.T) & (x.T > 0)).any(1)).any()
        ):
            u = u.copy()
            u[:, on] = self._along_floors(_stacked(x[:, on], u[:, on], t))
        return u

    @np.errstate(all="ignore")
    def __call__(
        self, x: Array, u: Array, t: float, length: float, substep: float, noise: Factors | None = None
    ) -> Outcome:
        """Take one step. One that is undefined earns the worst profit, and leaves x as it was."""
        columns = _stacked(x, self.admissible(x, u, t) if self.held else u, t, length)
        parts, excess = self._parts(columns[:-1], length, substep)
        if noise is None and np.max(parts) == 1:
            self.work += columns.shape[1] + CALL
            result = self._substep(columns)
        else:
            result = self._in_parts(columns, np.broadcast_to(parts, x.shape[1]), noise)
        return self._outcome(x, result, excess, length)

    @np.errstate(all="ignore")
    def elastic(self, x: Array, u: Array, t: float, length: float) -> Outcome:
        """Take one step, shortened where the states move faster than usual.

        The decisions then form a semi-Markov process, in which a strong control acts in an instant.
        """
        self.work += x.shape[1] + CALL
        result = self._elastic(_stacked(x, u, t, length))
        return self._outcome(x, result[:-2], result[-2], np.fmin(result[-1], length))

    def _outcome(self, x: Array, result: Array, excess: Any, duration: Any) -> Outcome:
        count, failed = len(x), ~np.isfinite(result.sum(0))
        worst = -WORST * self.model.scales.money / self.pace
        if failed.any() or np.any(excess):
            stopped = failed | (excess > 0)
            result[:count], result[count:, stopped] = np.where(stopped, x, result[:count]), 0
            result[count, failed & (excess == 0)] = worst
        return Outcome(
            result[:count], np.maximum(result[count], worst), result[-2], result[-1], excess, duration
        )

    def _parts(self, columns: Array, length: float, substep: float) -> tuple[Any, Any]:
        """Return the number of sub-steps, and a measure of how far that is from enough, or 0."""
        if self.model.time.discrete:
            return round(length), 0.0
        usual = math.ceil(length * max(self.pace, 4 / self.model.shortest_period) / substep)
        slopes, most = self._own_slopes(columns), 2 * usual + SPARE_SUBSTEPS
        needed = np.fmax(np.abs(slopes).max(0) * (length / substep), usual)
        if needed.max() <= 1:
            return 1, 0.0
        excess = np.log(np.fmax(-slopes.min(0) * length / (STABLE * most), 1)).clip(0, 100)
        return np.where(excess > 0, 1, np.ceil(np.minimum(needed, most))), excess + (excess > 0)

    def _in_parts(self, columns: Array, parts: Array, noise: Factors | None) -> Array:
        count, start = len(self._least), columns[-2, 0]
        columns[-1] /= parts
        result, active = np.zeros((count + 3, len(parts))), np.arange(len(parts))
        for k in range(int(parts.max())):
            if not (going := parts[active] > k).all():
                active, columns = active[going], columns[:, going]
            h, where = columns[-1], active if len(active) < len(parts) else slice(None)
            columns[-2] = start + k * h
            middle = k * h if self.model.time.discrete else (k + 0.5) * h
            if noise:
                columns[:count] *= noise(active, k * h, middle)
            self.work += len(active) + CALL
            done = self._substep(columns)
            columns[:count] = done[:count] * noise(active, middle, (k + 1) * h) if noise else done[:count]
            result[:count, where] = columns[:count]
            result[count, where] += self.model.time.discount(k * h) * done[count]
            result[-2:, where] = np.maximum(result[-2:, where], done[-2:])
        return result


def _stacked(x: Array, u: Array, *numbers: float) -> Array:
    columns = np.empty((len(x) + len(u) + len(numbers), x.shape[1]))
    columns[: len(x)], columns[len(x) : -len(numbers)] = x, u
    columns[-len(numbers) :] = np.array(numbers)[:, None]
    return columns
