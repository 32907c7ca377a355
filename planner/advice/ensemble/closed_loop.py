"""A policy acting on the model, and one attempt at an error-controlled step, stated in symbols.

Every column of a simulation has its own time and step size, so a draw that is hard to integrate
neither loses accuracy nor slows the others.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate
from typing import Any

import casadi
import numpy as np

from planner.advice.ensemble.batched import Batched
from planner.advice.ensemble.draws import drawn_parameters
from planner.advice.ensemble.methods import Step, dormand_prince, rodas
from planner.dynamics.simulation.coordinates import Coordinates
from planner.model.equations import column
from planner.model.model import Model
from planner.model.scales import TRACE
from planner.results import Array
from planner.scenario.expression import names_in

NEARLY_GONE = 1e-6  # against a stock's usual level
PAST_TERMS = 4  # over a short stretch of time, each delayed level is a cubic


def _drainable(model: Model, rule: casadi.Function) -> Array:
    """Only a rate that need not vanish with its stock can empty it, or fill it from nothing."""
    rates, stocks = model.equations.rates, model.equations.x.elements()
    flags = np.array([not casadi.substitute(rates[i], x, 0).is_zero() for i, x in enumerate(stocks)])
    for fleet in model.scenario.controls.values():
        if fleet.max is None and rule.jac_sparsity(0, 0).nnz():  # effort may grow as the stock shrinks
            flags[[model.stock_names.index(name) for name in fleet.catch]] = True
    return flags


class ClosedLoop:
    """`rows` says where each quantity lies in a column. A step changes those before `end`."""

    def __init__(self, model: Model, rule: casadi.Function, tolerance: float) -> None:
        self.model, self._rule, self.tolerance = model, rule, tolerance
        equations, n = model.equations, len(model.stock_names)
        drawn, self._parameters = drawn_parameters(model)
        sizes = {"x": n, "catch": n, "value": 1, "lowest": n, "alive": n, "t": 1, "h": 1, "stiff": 1}
        self.changing = sum(sizes.values())
        sizes |= {"end": 1, "start": 1, "discount_rate": 1, "knobs": rule.numel_in(3)}
        sizes |= {"held": len(model.fleet_names), "past": PAST_TERMS * n * len(model.delays)}
        self._is = {name: casadi.SX.sym(name, size) for name, size in sizes.items()} | {"drawn": drawn}
        ends = accumulate(symbols.numel() for symbols in self._is.values())
        self.rows = {
            k: slice(end - s.numel(), end) for (k, s), end in zip(self._is.items(), ends, strict=True)
        }
        self._column = column(list(self._is.values()))
        self.height = self._column.numel()
        self._size = np.where(model.initial > 0, model.initial, model.scales.stock)
        self.drainable = _drainable(model, rule)
        self._logarithmic = Coordinates.of(model).logarithmic & ~self.drainable
        # A delay of zero can be drawn longer.
        self.delayed = model.has_delay or any(
            names_in(d) & set(model.scenario.uncertainty) for d in equations.delays
        )
        self._built: dict[tuple[bool, bool], Batched] = {}

    def step(self, held: bool, stiff: bool) -> Batched:
        """With `held`, the controls are those in the column. Otherwise the rule acts continuously."""
        if (held, stiff) not in self._built:
            self._built[held, stiff] = Batched(
                self._column, self._attempt(held, rodas if stiff else dormand_prince)
            )
        return self._built[held, stiff]

    @cached_property
    def decide(self) -> Batched:
        return Batched(self._column, self._controls(self._is["x"], self._is["t"]))

    @cached_property
    def rates(self) -> dict[bool, Batched]:
        x, t = self._is["x"], self._is["t"]
        return {held: Batched(self._column, self._slopes(x, t, held)[: x.numel()]) for held in (False, True)}

    @cached_property
    def salvage(self) -> Batched:
        equations = self.model.equations
        salvage = casadi.Function("salvage", [equations.x, equations.t, equations.p], [equations.salvage])
        return Batched(self._column, salvage(self._traced(self._is["x"]), self._is["t"], self._parameters))

    def _traced(self, x: casadi.SX) -> casadi.SX:
        return casadi.fmax(x, TRACE * self._size)

    def _controls(self, x: casadi.SX, t: casadi.SX) -> casadi.SX:
        return self._rule(self._traced(x), t, self._parameters, self._is["knobs"])

    @cached_property
    def _flows(self) -> casadi.Function:
        """Rates, catch and profit, where a stock that is gone yields nothing and its fleets stay in port."""
        equations = self.model.equations
        alive = casadi.SX.sym("alive", len(self.drainable))
        yields = column([alive[i] if drains else 1 for i, drains in enumerate(self.drainable)])
        profit = equations.profit
        if not self.model.scenario.economics.profit:
            profit -= casadi.dot(1 - yields, equations.price * equations.catch)
        flows = casadi.vertcat(alive * equations.rates, yields * equations.catch, profit)
        flows = casadi.substitute(flows, equations.u, equations.u * self._sailing(alive))
        return casadi.Function("flows", [*equations.inputs, alive], [flows])

    def _sailing(self, alive: casadi.SX) -> casadi.SX:
        flags = []
        for fleet in self.model.scenario.controls.values():
            caught = [self.model.stock_names.index(name) for name in fleet.catch]
            flags.append(casadi.mmax(alive[caught]) if caught and self.drainable[caught].all() else 1)
        return column(flags)

    def _slopes(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """Return the rates of the stocks, of the catch and of the discounted profit."""
        controls = self._is["held"] if held else self._controls(x, t)
        flows = self._flows(
            self._traced(x), self._past(x, t), controls, t, self._parameters, self._is["alive"]
        )
        return casadi.vertcat(flows[:-1], flows[-1] * casadi.exp(-self._is["discount_rate"] * t))

    def _past(self, x: casadi.SX, t: casadi.SX) -> casadi.SX:
        if not self.delayed:
            return casadi.repmat(self._traced(x), 1, len(self.model.delays))
        share = (t - self._is["start"]) / (self._is["end"] - self._is["start"])
        levels = casadi.SX(0)
        for term in reversed(casadi.vertsplit_n(self._is["past"], PAST_TERMS)):
            levels = levels * share + term
        by_delay = casadi.vertsplit_n(levels, len(self.model.delays))
        return casadi.horzcat(*(self._traced(level) for level in by_delay))

    def _by_coordinate(self, logarithmic: casadi.SX, plain: casadi.SX) -> casadi.SX:
        return column([logarithmic[i] if log else plain[i] for i, log in enumerate(self._logarithmic)])

    def _moved(self, z: casadi.SX) -> casadi.SX:
        """Return the stocks after a move of z. One that cannot be emptied moves by factors, because its
        recovery from a trough depends on how deep that was, and its collapse then needs no short steps."""
        x = self._is["x"]
        return self._by_coordinate(self._traced(x) * casadi.exp(z), x + z)

    def _step(self, held: bool, method: Callable[..., Step], h: casadi.SX) -> Step:
        """Return one step, in the coordinates of `_moved`."""
        n = len(self._size)

        def slopes(z: casadi.SX, t: casadi.SX) -> casadi.SX:
            x = self._moved(z)
            rates = self._slopes(x, t, held)
            return casadi.vertcat(self._by_coordinate(rates[:n] / self._traced(x), rates), rates[n:])

        z, scale = casadi.SX.sym("z", n), np.where(self._logarithmic, 1.0, self.model.scales.stock)
        *parts, order = method(slopes, z, self._is["t"], h, casadi.DM(scale))
        change, error, lowest, stiff = casadi.substitute(parts, [z], [casadi.SX.zeros(n)])
        return Step(change, error, lowest, stiff, order)

    def _error(self, step: Step, after: casadi.SX) -> casadi.SX:
        """Return the squared error of the stocks, the catch and the value, against the tolerance."""
        n, scales = len(self._size), self.model.scales
        size = casadi.fmax(self._is["x"], casadi.fabs(after)) + NEARLY_GONE * self._size
        sums = casadi.fabs(step.change[n:]) + casadi.vertcat(size, scales.money / scales.rate)
        units = casadi.vertcat(self._by_coordinate(casadi.SX.ones(n), size), sums)
        return casadi.sumsqr(step.error / units) / self.tolerance**2

    def _attempt(self, held: bool, method: Callable[..., Step]) -> casadi.SX:
        """Return the changing rows after a step, or as they were but for `h` if it is rejected."""
        now = self._is
        x, t, n, near = now["x"], now["t"], len(self._size), NEARLY_GONE * self._size
        rates = self._slopes(x, t, held)[:n]
        h = allowed = casadi.fmin(now["h"], now["end"] - t)
        for i in np.flatnonzero(self.drainable).tolist():  # Newton's method for the time at which it is gone
            h = casadi.fmin(h, (x[i] + near[i] / 2) / casadi.fmax(-rates[i], 1e-300))
        step = self._step(held, method, h)
        after = self._moved(step.change[:n])
        error = self._error(step, after)
        factor = casadi.fmin(casadi.fmax(0.9 * error ** (-0.5 / step.order), 0.1), 8)
        accepted = error <= 1
        gone = self._emptied(after, t + h, held) * (rates < 0)
        for i in np.flatnonzero(self.drainable).tolist():
            overshot = gone[i] * (after[i] < -near[i])
            shortened = casadi.fmin(factor, (x[i] + near[i] / 2) / (x[i] - after[i]))
            factor = casadi.if_else(overshot, shortened, factor)
            accepted *= 1 - overshot
        alive = now["alive"] * (1 - gone)
        least = casadi.fmin(1e-3 * x, np.where(self._logarithmic, 0, near))  # nothing else reaches zero
        after = alive * casadi.fmax(after, least)
        lowest = casadi.fmin(after, casadi.fmax(self._moved(step.lowest), 0))
        changed: dict[str, Any] = {
            "x": after,
            "catch": now["catch"] + step.change[n:-1],
            "value": now["value"] + step.change[-1],
            "lowest": casadi.fmin(now["lowest"], lowest),
            "alive": alive,
            "t": t + h,
            "h": casadi.fmax(h * factor, (h < allowed) * allowed),
            "stiff": now["stiff"] + step.stiff,
        }
        unchanged = now | {"h": h * factor}
        return column([casadi.if_else(accepted, rows, unchanged[name]) for name, rows in changed.items()])

    def _emptied(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """Flag each stock that is about zero and would go on falling there, as under a quota."""
        low = x <= NEARLY_GONE * self._size
        falling = (
            self._slopes(x * (1 - low), t, held)[: x.numel()] < -1e-40 * self._size * self.model.scales.rate
        )
        return column([low[i] * falling[i] if drains else 0 for i, drains in enumerate(self.drainable)])
