"""Following a rule in steps: x(t + step) = x(t) + step · rate.

That is the model itself in yearly steps, and Euler's method for one in continuous time.
"""

import math
from typing import NamedTuple

import casadi
import numpy as np

from planner.dynamics.rules import Rule
from planner.dynamics.simulation.course import SimulatedCourse
from planner.errors import InputError, NoAnswerError
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.numerics.bracket import sign_change
from planner.results import Array

MAX_STEPS = 200_000
_LARGEST = 1e290  # beyond this a level is about to overflow
_SHARE = 1e-15  # how closely the controls that just empty a stock are found: a few roundings
_EMPTIED = 1e-6  # of what closing the fleets would leave: the square root of that rounding is below this


class _Flows(NamedTuple):
    after: Array  # the levels a step later
    catch: Array
    price: Array
    profit: Array


class Iteration:
    """Fleets can only catch what there is: where they would take more, they are scaled down together.

    A second call, with a later time, goes on from where the first ended.
    """

    def __init__(self, model: Model, rule: Rule, step: float = 1.0) -> None:
        self._model, self._step, equations = model, step, model.equations
        parts = [equations.x + step * equations.rates, equations.catch, equations.price, equations.profit]
        self._flows = equations.kept(("step", step), lambda: Numeric(equations.inputs, parts))
        u = rule.symbolic(model)
        self._rule = Numeric([equations.x, equations.t, equations.p], [casadi.vertcat(u, 0)])
        controls, names = model.scenario.controls.values(), model.stock_names
        catching = [[control.fishing and name in control.catch for control in controls] for name in names]
        self._catches = np.array(catching, bool)  # by stock and control
        self._least = np.where(model.population, 0, -_LARGEST)
        self._x = [np.array(model.initial)]
        self._rows: list[Array] = []  # the controls, the catch and the profit of each step
        self._gone = np.zeros(len(names), bool)

    def run(self, until: float, times: Array | None = None) -> SimulatedCourse:
        """Take whole steps as far as `until`, and report each, or those in which `times` fall."""
        model, step = self._model, self._step
        if not 1 - 1e-9 <= until / step <= MAX_STEPS:
            remedy = "Choose a time of" if model.time.discrete else "Choose a step that makes"
            raise InputError(
                f"A step of {step:g} goes {until / step:.3g} times into {until:g}. "
                f"{remedy} 1 to {MAX_STEPS:,} steps."
            )
        count = math.floor(until / step + 1e-9) + 1
        with np.errstate(all="ignore"):
            while len(self._rows) < count:
                self._advance()
        t, x = step * np.arange(count), np.array(self._x[:count])
        u, catch, profit = np.split(np.array(self._rows[:count]), [len(model.fleet_names), -1], axis=1)
        earned = np.where(np.isfinite(profit[:, 0]), profit[:, 0], 0) * model.time.discount(t)
        totals = step * catch[:-1].sum(0), step * float(earned[:-1].sum())
        k = slice(None) if times is None else np.floor(times / step + 1e-9).astype(int).clip(0, count - 1)
        return SimulatedCourse(t[k], x[k], u[k], catch[k], profit[k, 0], *totals, self._gone_at(t, x))

    def trace(self, until: float) -> SimulatedCourse:
        """The same for a time that need not be whole, and is cut to the limit of steps."""
        return self.run(self._step * min(math.ceil(until / self._step - 1e-9), MAX_STEPS))

    def _advance(self) -> None:
        model, k = self._model, len(self._rows)
        x, past, t = self._x[k], self._past(k), k * self._step
        if not np.abs(x).max() < _LARGEST:
            raise NoAnswerError(
                f"{model.scenario.origin}: the difference equation has no finite value after "
                f"t = {t - self._step:g}. {self._cause(x)}"
            )
        u = self._rule(x, t, model.parameters)[0][:-1, 0]
        after, catch, _, profit = self._flows(x, past, u, t, model.parameters)
        after, catch, profit = after[:, 0], catch[:, 0], profit[0]
        if not (np.minimum(x, after) > self._least).all():
            u, (after, catch, _, profit) = self._near_zero(x, past, u, t)
        elif self._gone.any():
            self._gone[:] = False
        self._x.append(after)
        self._rows.append(np.concatenate([u, catch, profit]))

    def _cause(self, x: Array) -> str:
        if not self._model.time.discrete:
            return "Take a shorter step, or stop earlier."
        name = self._model.stock_names[np.argmin(np.abs(x) < _LARGEST)]
        if np.isnan(x).any():
            return f"Check '{name}' for a division by zero, or the logarithm or root of a negative."
        return f"'{name}' grows without bound. Limit its growth, or stop earlier."

    def _near_zero(self, x: Array, past: Array, u: Array, t: float) -> tuple[Array, _Flows]:
        """Take a step in which some stock is at zero, or would end there or below."""
        model, empty = self._model, self._model.population & (x == 0)
        if not np.isfinite(u).all():
            u = self._rule(model.off_zero(x), t, model.parameters)[0][:-1, 0]
        if model.time.discrete:  # recruits may still come
            self._gone = empty & (self._at(x, past, np.where(model.fishing, 0, u), t).after <= 0)
            for stock in model.ages.values():
                self._gone[stock.index] &= not x[stock.numbers].any()
        else:
            self._gone |= empty & (self._x[max(len(self._rows) - 1, 0)] > 0)
        u = u * (self._catches[~self._gone].any(0) | ~self._catches.any(0))
        flows = self._at(x, past, u, t)
        for i in np.flatnonzero(self._catches.any(1) & ~self._gone).tolist():
            if flows.after[i] < 0 or (np.isnan(flows.after[i]) and flows.catch[i] * self._step > x[i]):
                u, flows = self._emptying(i, x, past, u, t)
        # What is still overdrawn was taken by a control that is no fleet, or from a stock that is gone.
        after, catch, price, profit = flows
        short = np.clip(np.where(model.population, -after / self._step, 0), 0, np.maximum(catch, 0))
        short = np.where(self._gone, catch, short)
        if not model.scenario.economics.profit:
            profit = profit - (price * short)[short != 0].sum()
        after = np.where(self._gone | (model.population & (after < 0)), 0, after)
        return u, _Flows(model.with_spawning(after), catch - short, price, profit)

    def _emptying(self, stock: int, x: Array, past: Array, u: Array, t: float) -> tuple[Array, _Flows]:
        """Return the controls at which the fleets on a stock just take all of it, and the flows then."""

        def scaled(share: float) -> Array:
            return np.where(self._catches[stock], share * u, u)

        def left(share: float) -> float:
            return float(np.nan_to_num(self._at(x, past, scaled(share), t).after[stock], nan=-x[stock]))

        most = left(0.0)
        share = max(sign_change(left, 0.0, 1.0, _SHARE) - 2 * _SHARE, 0) if most > 0 else 0.0
        flows = self._at(x, past, scaled(share), t)
        flows.after[stock] *= flows.after[stock] > _EMPTIED * most
        return scaled(share), flows

    def _at(self, x: Array, past: Array, u: Array, t: float) -> _Flows:
        """Return the flows, or their limits where a level of zero leaves them undefined."""
        model = self._model
        exact = [part[:, 0] for part in self._flows(x, past, u, t, model.parameters)]
        if not any(np.isnan(part).any() for part in exact):
            return _Flows(*exact)
        earlier = model.off_zero(past.reshape(-1, len(x))).ravel()
        near = [part[:, 0] for part in self._flows(model.off_zero(x), earlier, u, t, model.parameters)]
        for part in near[:2]:
            part[np.abs(part) < TRACE**0.25 * model.scales.stock] = 0  # the trace must seed nothing
        return _Flows(*(np.where(np.isnan(a), b, a) for a, b in zip(exact, near, strict=True)))

    def _past(self, now: int) -> Array:
        """Return the delayed levels, on a straight line between two steps where a delay is not whole."""
        levels = []
        for delay in self._model.delays.tolist():
            before, share = divmod(max(now - delay / self._step, 0), 1)
            level = self._x[int(before)]
            levels.append(level + share * (self._x[int(before) + 1] - level) if share else level)
        return np.concatenate(levels) if levels else self._model.delays

    def _gone_at(self, t: Array, x: Array) -> Array:
        """A stock is gone from the step after its last level, unless it only faded into rounding."""
        last = len(t) - 1 - (x[::-1] > 0).argmax(0)
        taken = x[last, np.arange(len(last))] > TRACE * self._model.scales.stock
        return np.where(self._gone & self._model.named & taken & (x[-1] == 0), t[last] + self._step, np.inf)
