"""What one decision does: the next states, the profit, and by how much it breaks the constraints."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np

from planner.bellman.domain import first_nodes
from planner.bellman.scope import decision_interval
from planner.bellman.terms import Terms
from planner.model.batched import Batched
from planner.numerics.runge_kutta import STAGES, classical, dormand_prince
from planner.results import Array

WORST = 1e12  # times the typical profit: stands for a profit that is undefined or endlessly bad
STABLE = 2.5  # the largest product of a sub-step and a rate of decay that Runge-Kutta steps can take
SPARE_SUBSTEPS = 12  # beyond those that a typical state needs
MOST_SHRINKING = 1e4  # of an elastic step: in a shorter one, discounting would be lost in rounding
CALL = 1500  # a call costs about as much as this many columns
JUST_BEFORE = 1 - 1e-4  # of a step: its end, before what begins there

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

    def __init__(self, terms: Terms, simulating: bool = False, most_work: float = math.inf) -> None:
        self.terms, self.model, model = terms, terms.model, terms.model
        self.held, self.constrains_controls = decision_interval(model) is not None, terms.constrains_controls
        self.simulating, self.most_work = simulating, most_work
        self.pace = max(model.scales.rate, float(model.time.continuous_rate))
        self.work = 0  # columns evaluated so far, which limits the refinement alike on every machine
        trace = np.where(model.at_zero.proportional & simulating, 1e-90, 1e-6) * first_nodes(model)
        self._least = np.where(model.population, trace, -np.inf)  # stands in for zero
        # Where a decision is a single step, that step itself makes the controls admissible.
        self._admits = self.constrains_controls and model.time.discrete and decision_interval(model) == 1
        self._traces = casadi.SX(self._least.tolist())
        self._x, self._u, self._t = terms.symbols
        self._traced = casadi.fmax(self._x, self._traces)
        self._h = casadi.SX.sym("h")
        self._inputs = casadi.vertcat(*terms.symbols, self._h)

    def allowed(self, x: casadi.SX, u: casadi.SX, t: casadi.SX) -> casadi.SX:
        """Return the nearest admissible controls, in symbols."""
        return self._at(self.terms.allowed, x, u, t)

    def _at(self, term: casadi.Function | None, x: casadi.SX, u: casadi.SX, t: casadi.SX) -> Any:
        """State a term, with a trace for each absent stock."""
        return term(self._traced if x is self._x else casadi.fmax(x, self._traces), u, t) if term else 0

    def _batched(self, term: casadi.Function) -> Batched:
        return Batched(self._inputs, self._at(term, *self.terms.symbols))

    @cached_property
    def _admissible(self) -> Batched:
        return self._batched(self.terms.allowed)

    @cached_property
    def _limits(self) -> Batched:
        return self._batched(self.terms.bounds)

    @cached_property
    def _own_slopes(self) -> Batched:
        return self._batched(self.terms.own_slopes)

    @cached_property
    def _along_floors(self) -> Batched:
        return self._batched(self.terms.along_floors)

    @cached_property
    def _substep(self) -> Batched:
        return Batched(self._inputs, self._symbolic_substep(self._h))

    @cached_property
    def _elastic(self) -> Batched:
        x, u, t, longest, count = self._x, self._u, self._t, self._h, len(self._least)
        rates, _ = self._at(self.terms.flows, x, self.allowed(x, u, t) if self.constrains_controls else u, t)
        own = self._at(self.terms.own_slopes, x, u, t)
        speed = casadi.mmax(casadi.fabs(rates) / (casadi.fabs(x) + self.model.scales.stock)) / self.pace
        shrinking = casadi.fmax(casadi.fmax(speed, longest * casadi.mmax(casadi.fabs(own))), 1)
        h = longest / casadi.fmin(shrinking, MOST_SHRINKING)
        result = self._symbolic_substep(h)
        result[count + 1] *= h / longest  # a breach counts for as long as it lasts
        return Batched(self._inputs, casadi.vertcat(result, h * casadi.mmax(-own) > STABLE, h))

    def _symbolic_substep(self, h: casadi.SX) -> casadi.SX:
        model, terms, x, t = self.model, self.terms, self._x, self._t
        free = self.constrains_controls and not (self.held or self.simulating)
        projected = free or self._admits
        u = self.allowed(x, self._u, t) if projected else self._u
        if model.time.discrete:
            change, profit = self._at(terms.flows, x, u, t)
        else:
            change, profit = self._integrated(u, h, free)
        after = x + change
        breach = self._at(terms.state_breach, after, u, t + h)
        if not self.simulating:
            breach += self._at(terms.allowed_breach if projected else terms.control_breach, x, u, t)
            if self.held and not model.time.discrete:
                breach += self._at(terms.control_breach, after, u, t + h * JUST_BEFORE)
        levels, lacking = after.elements(), 0
        for i in np.flatnonzero(model.population).tolist():
            least, before = float(self._least[i]), x[i]
            size = float(model.scales.stock[i]) if self.simulating else before + 1e3 * least
            lacking += casadi.fmax(-2 * least - levels[i], 0) / size
            if model.at_zero.proportional[i] and not model.time.discrete:
                # The grid must not end a stock that the dynamics would keep.
                levels[i] = casadi.fmax(levels[i], 0 if self.simulating else first_nodes(model)[i]) * (
                    before > 0
                )
            else:
                levels[i] *= levels[i] > 1e3 * least  # or the trace that stands for zero would regrow
        return casadi.vertcat(*levels, profit, breach, lacking / (1 + lacking / 1e3))

    def _integrated(self, first: casadi.SX, h: casadi.SX, free: bool) -> tuple[casadi.SX, casadi.SX]:
        """Return the change of the states and the discounted profit, from these first controls.

        Controls that are `free` to vary follow the constraints within the step, where those move.
        """
        model, x, u, t = self.model, self._x, self._u, self._t
        moving, last = free and casadi.depends_on(first, casadi.vertcat(x, t)), t + h * JUST_BEFORE

        def slopes(levels: casadi.SX, time: casadi.SX) -> casadi.SX:
            applied = self.allowed(levels, u, casadi.fmin(time, last)) if moving else first
            rates, profit = self._at(self.terms.flows, levels, applied, time)
            return casadi.vertcat(rates, profit * casadi.exp(-model.discount_rate * (time - t)))

        if self.simulating:
            change = dormand_prince(slopes, x, t, h, casadi.DM(model.scales.stock)).change
        else:
            start = casadi.vertcat(x, 0)
            change = classical(lambda y, stage: slopes(y[:-1], t + STAGES[stage] * h), start, h)[0] - start
        return change[:-1], change[-1]

    def has_noise_within(self, length: float) -> bool:
        """Otherwise the noise follows the step, which is one year or as short as the grid needs."""
        return self.held and not (self.model.time.discrete and length == 1)

    def limits(self, x: Array, t: float) -> tuple[Array, Array]:
        """Return the controls' bounds, which may be infinite."""
        count = len(self.model.lower)
        both = self._limits(_stacked(x, np.zeros((count, x.shape[1])), t))
        return np.minimum(both[:count], both[count:]), both[count:]

    def admissible(self, x: Array, u: Array, t: float) -> Array:
        return self._admissible(_stacked(x, u, t)) if self.constrains_controls else u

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
        columns = _stacked(x, self.admissible(x, u, t) if self.held and not self._admits else u, t, length)
        parts, excess = self._parts(columns, length, substep)
        if noise is None and isinstance(parts, int) and parts == 1:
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
        count, worst = len(x), -WORST * self.model.scales.money / self.pace
        if not math.isfinite(result.sum()) or np.count_nonzero(excess):
            failed = ~np.isfinite(result.sum(0))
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


def _stacked(x: Array, u: Array, t: float, length: float = 0.0) -> Array:
    columns = np.empty((len(x) + len(u) + 2, x.shape[1]))
    columns[: len(x)], columns[len(x) : -2], columns[-2], columns[-1] = x, u, t, length
    return columns
