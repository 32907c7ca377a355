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

from planner.advice.ensemble.breaches import Breaches
from planner.advice.ensemble.parameters import drawn_parameters
from planner.advice.ensemble.policy import Policy
from planner.advice.ensemble.tolerances import NEARLY_GONE, SIGNED_SIZE
from planner.model.batched import Batched
from planner.model.constraints import Kind
from planner.model.equations import column
from planner.model.model import Model
from planner.model.scales import TRACE
from planner.numerics.runge_kutta import Step, dormand_prince, rodas
from planner.results import Array
from planner.scenario.expression import names_in

PAST_TERMS = 4  # over a short stretch of time, each delayed level is a cubic


def _drainable(model: Model, rule: casadi.Function) -> Array:
    """Only a rate that need not vanish with its stock can empty it, or fill it from nothing."""
    flags = ~model.at_zero.always_vanishes
    unbounded = model.upper > model.control_range[1]
    for fleet, free in zip(model.scenario.controls.values(), unbounded, strict=True):
        if free and rule.jac_sparsity(0, 0).nnz():  # effort may grow as the stock shrinks
            flags[[model.stock_names.index(name) for name in fleet.catch]] = True
    return np.asarray(flags & model.population)


class ClosedLoop:
    """`rows` says where each quantity lies in a column. A step changes those before `end`.

    A loop `by_fleet` serves to project catches: it sums the catch of each fleet, and keeps no other record.
    """

    def __init__(self, model: Model, policy: Policy, tolerance: float, by_fleet: bool = False) -> None:
        self.model, self._policy, self.tolerance, self._by_fleet = model, policy, tolerance, by_fleet
        equations, n, rule = model.equations, len(model.stock_names), policy.rule
        drawn, self._parameters = drawn_parameters(model)
        self.breaches = Breaches(model)
        sizes = {"x": n, "catch": n, "value": 1, "totals": len(self.breaches.totals), "lowest": n}
        sizes["broken"] = len(self.breaches.constraints)
        if by_fleet:
            sizes = dict.fromkeys(sizes, 0) | {"x": n, "catch": len(model.fleet_names)}
        sizes |= {"alive": n, "t": 1, "h": 1, "stiff": 1}
        self.changing = sum(sizes.values())
        sizes |= {"end": 1, "start": 1, "discounting": 1, "knobs": 0 if by_fleet else rule.numel_in(3)}
        sizes |= {"held": len(model.fleet_names), "past": PAST_TERMS * n * len(model.delays)}
        self._is = {name: casadi.SX.sym(name, size) for name, size in sizes.items()} | {"drawn": drawn}
        ends = accumulate(symbols.numel() for symbols in self._is.values())
        self.rows = {
            k: slice(end - s.numel(), end) for (k, s), end in zip(self._is.items(), ends, strict=True)
        }
        self._column = column(list(self._is.values()))
        self.height = self._column.numel()
        self._size = np.where(model.population & (model.initial > 0), model.initial, model.scales.stock)
        self.drainable = _drainable(model, rule)
        self._logarithmic = model.at_zero.always_proportional & ~self.drainable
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
    def projection(self) -> "ClosedLoop":
        return ClosedLoop(self.model, self._policy, self.tolerance, by_fleet=True)

    @cached_property
    def decide(self) -> Batched:
        return Batched(self._column, self._controls(self._is["x"], self._is["t"], held=False))

    @cached_property
    def catch_rates(self) -> Batched:
        """Under the controls that are held."""
        return Batched(self._column, self._slopes(self._is["x"], self._is["t"], True)[self.rows["catch"]])

    @cached_property
    def flows_now(self) -> Batched:
        """The controls that are held, the catch of each stock, and the profit before discounting."""
        x, t = self._is["x"], self._is["t"]
        controls = self._controls(x, t, held=True)
        flows = self._flows(
            self._traced(x), self._past(x, t), controls, t, self._parameters, self._is["alive"]
        )
        return Batched(self._column, column([controls, flows[x.numel() :]]))

    @cached_property
    def missed(self) -> dict[bool, Batched]:
        """Flag each constraint that does not hold now, whether or not it is in force."""
        x, t = self._is["x"], self._is["t"]
        return {
            held: Batched(self._column, self.breaches.missed(*self._sides(x, t, held), self._is["totals"]))
            for held in (False, True)
        }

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
        return self._either(self.model.population, casadi.fmax(x, TRACE * self._size), x)

    def _controls(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """A control that is held still gives way to a bound that varies, as effort does to capital."""
        model, x = self.model, self._traced(x)
        if not held:
            return self._policy.rule(x, t, self._parameters, self._is["knobs"])
        controls = self._is["held"].elements()
        for k, bound in enumerate(() if self._policy.exempt else model.relations):
            if bound.kind == Kind.BOUND and bound.subject in model.fleet_names:
                j = model.fleet_names.index(bound.subject)
                greater, lesser = model.equations.sides.function(x, self._is["held"], t, model.parameters)
                at_most = bound.relation.greater == model.scenario.controls[bound.subject].max
                controls[j] = (
                    casadi.fmin(controls[j], greater[k]) if at_most else casadi.fmax(controls[j], lesser[k])
                )
        return column(controls)

    def _sides(self, x: casadi.SX, t: casadi.SX, held: bool) -> tuple[casadi.SX, casadi.SX]:
        sides = self.model.equations.sides.function
        greater, lesser = sides(self._traced(x), self._controls(x, t, held), t, self._parameters)
        return greater, lesser

    @cached_property
    def _flows(self) -> casadi.Function:
        """Rates, catch and profit, where a stock that is gone yields nothing and its fleets stay in port."""
        equations = self.model.equations
        alive = casadi.SX.sym("alive", len(self.drainable))
        yields = self._either(self.drainable, alive, casadi.SX.ones(alive.numel()))
        profit = equations.profit
        if not self.model.scenario.economics.profit:
            profit -= casadi.dot(1 - yields, equations.price * equations.catch)
        sums = [yields * equations.catch, profit]
        if self._by_fleet:
            sums = [casadi.dot(yields, catch) for catch in equations.fleet_catch]
        flows = column([alive * equations.rates, *sums])
        flows = casadi.substitute(flows, equations.u, equations.u * self._sailing(alive))
        return casadi.Function("flows", [*equations.inputs, alive], [flows])

    def _sailing(self, alive: casadi.SX) -> casadi.SX:
        flags = []
        for fleet in self.model.scenario.controls.values():
            caught = [self.model.stock_names.index(name) for name in fleet.catch if fleet.fishing]
            flags.append(casadi.mmax(alive[caught]) if caught and self.drainable[caught].all() else 1)
        return column(flags)

    def _slopes(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """Return the rates of the stocks, the catch, the discounted profit and the constrained totals."""
        controls = self._controls(x, t, held)
        flows = self._flows(
            self._traced(x), self._past(x, t), controls, t, self._parameters, self._is["alive"]
        )
        if self._by_fleet:
            return flows
        discount = casadi.exp(-self._is["discounting"] * t)
        return column([flows[:-1], flows[-1] * discount, self.breaches.integrands(*self._sides(x, t, held))])

    def _past(self, x: casadi.SX, t: casadi.SX) -> casadi.SX:
        if not self.delayed:
            return casadi.repmat(self._traced(x), 1, len(self.model.delays))
        share = (t - self._is["start"]) / (self._is["end"] - self._is["start"])
        levels = casadi.SX(0)
        for term in reversed(casadi.vertsplit_n(self._is["past"], PAST_TERMS)):
            levels = levels * share + term
        by_delay = casadi.vertsplit_n(levels, len(self.model.delays))
        return casadi.horzcat(*(self._traced(level) for level in by_delay))

    @staticmethod
    def _either(marks: Array, marked: casadi.SX, other: casadi.SX) -> casadi.SX:
        return column([marked[i] if mark else other[i] for i, mark in enumerate(marks)])

    def _by_coordinate(self, logarithmic: casadi.SX, plain: casadi.SX) -> casadi.SX:
        return self._either(self._logarithmic, logarithmic, plain)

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
        *parts, order, _ = method(slopes, z, self._is["t"], h, casadi.DM(scale))
        change, error, middle, lowest, stiff = casadi.substitute(parts, [z], [casadi.SX.zeros(n)])
        return Step(change, error, middle, lowest, stiff, order)

    def _error(self, step: Step, after: casadi.SX) -> casadi.SX:
        """Return the squared error of the stocks, the catch and the value, against the tolerance."""
        n, scales, fleets = len(self._size), self.model.scales, self.model.scenario.controls.values()
        least = np.where(self.model.population, NEARLY_GONE, SIGNED_SIZE) * self._size
        size = casadi.fmax(casadi.fabs(self._is["x"]), casadi.fabs(after)) + least
        usual = [size, scales.money / scales.rate, casadi.DM(self.breaches.total_scales / scales.rate)]
        if self._by_fleet:
            caught = ([name in fleet.catch for name in self.model.stock_names] for fleet in fleets)
            usual = [casadi.dot(size, casadi.DM(marks)) if any(marks) else 1.0 for marks in caught]
        sums = casadi.fabs(step.change[n:]) + column(usual)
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
        after = self._either(self.model.population, alive * casadi.fmax(after, least), after)
        changed: dict[str, Any] = {
            "x": after,
            **self._records(step, after, h, held),
            "alive": alive,
            "t": t + h,
            "h": casadi.fmax(h * factor, (h < allowed) * allowed),
            "stiff": now["stiff"] + step.stiff,
        }
        unchanged = now | {"h": h * factor}
        return column([casadi.if_else(accepted, rows, unchanged[name]) for name, rows in changed.items()])

    def _records(self, step: Step, after: casadi.SX, h: casadi.SX, held: bool) -> dict[str, casadi.SX]:
        """Return the sums, the lowest levels and the flags of broken constraints after a step."""
        now, t = self._is, self._is["t"]
        sums = ("catch",) if self._by_fleet else ("catch", "value", "totals")
        records = {name: now[name] + step.change[self.rows[name], 0] for name in sums}
        if self._by_fleet:
            return records
        trough = self._moved(step.lowest)
        trough = self._either(self.model.population, casadi.fmax(trough, 0), trough)
        records["lowest"] = casadi.fmin(now["lowest"], casadi.fmin(after, trough))
        records["broken"], in_force = now["broken"], self.breaches.in_force(t + h / 2)
        for x, when in ((now["x"], t), (self._moved(step.middle), t + h / 2), (after, t + h)):
            missed = self.breaches.missed(*self._sides(x, when, held), now["totals"])
            records["broken"] = casadi.fmax(records["broken"], in_force * missed)
        return records

    def _emptied(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """Flag each stock that is about zero and would go on falling there, as under a quota."""
        low = x <= NEARLY_GONE * self._size
        falling = (
            self._slopes(x * (1 - low), t, held)[: x.numel()] < -1e-40 * self._size * self.model.scales.rate
        )
        return column([low[i] * falling[i] if drains else 0 for i, drains in enumerate(self.drainable)])
