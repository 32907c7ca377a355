"""A policy acting on the model, stated in symbols as functions of one column of a simulation."""

from functools import cached_property
from itertools import accumulate

import casadi
import numpy as np

from planner.advice.ensemble.adaptive_step import AdaptiveStep, either
from planner.advice.ensemble.breaches import Breaches
from planner.advice.ensemble.parameters import drawn_parameters
from planner.advice.ensemble.policy import Policy
from planner.model.batched import Batched
from planner.model.constraints import Kind
from planner.model.equations import column
from planner.model.model import Model
from planner.model.scales import TRACE
from planner.numerics.runge_kutta import dormand_prince, rodas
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
        self.model, self._policy, self.tolerance, self.by_fleet = model, policy, tolerance, by_fleet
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
        self.symbols = {name: casadi.SX.sym(name, size) for name, size in sizes.items()} | {"drawn": drawn}
        ends = accumulate(symbols.numel() for symbols in self.symbols.values())
        self.rows = {
            k: slice(end - s.numel(), end) for (k, s), end in zip(self.symbols.items(), ends, strict=True)
        }
        self._column = column(list(self.symbols.values()))
        self.height = self._column.numel()
        self.size = np.where(model.population & (model.initial > 0), model.initial, model.scales.stock)
        self.drainable = np.zeros(n, bool) if model.time.discrete else _drainable(model, rule)
        # A delay of zero can be drawn longer.
        self.delayed = model.has_delay or any(
            names_in(d) & set(model.scenario.uncertainty) for d in equations.delays
        )
        self._built: dict[tuple[bool, bool], Batched] = {}

    def step(self, held: bool, stiff: bool) -> Batched:
        """With `held`, the controls are those in the column. Otherwise the rule acts continuously."""
        if (held, stiff) not in self._built:
            self._built[held, stiff] = Batched(
                self._column, AdaptiveStep(self).attempt(held, rodas if stiff else dormand_prince)
            )
        return self._built[held, stiff]

    @cached_property
    def yearly(self) -> Batched:
        """In yearly steps: the next levels and what the step adds to the sums, under the controls held."""
        x = self.symbols["x"]
        slopes, n = self.slopes(x, self.symbols["t"], held=True), x.numel()
        return Batched(self._column, casadi.vertcat(self.traced(x) + slopes[:n, 0], slopes[n:, 0]))

    @cached_property
    def projection(self) -> "ClosedLoop":
        return ClosedLoop(self.model, self._policy, self.tolerance, by_fleet=True)

    @cached_property
    def decide(self) -> Batched:
        return Batched(self._column, self._controls(self.symbols["x"], self.symbols["t"], held=False))

    @cached_property
    def catch_rates(self) -> Batched:
        """Under the controls that are held."""
        return Batched(
            self._column, self.slopes(self.symbols["x"], self.symbols["t"], True)[self.rows["catch"]]
        )

    @cached_property
    def flows_now(self) -> Batched:
        """The controls that are held, the catch of each stock, and the profit before discounting."""
        x, t = self.symbols["x"], self.symbols["t"]
        controls = self._controls(x, t, held=True)
        flows = self._flows(
            self.traced(x), self._past(x, t), controls, t, self._parameters, self.symbols["alive"]
        )
        return Batched(self._column, column([controls, flows[x.numel() :]]))

    @cached_property
    def missed(self) -> dict[bool, Batched]:
        """Flag each constraint that does not hold now, whether or not it is in force."""
        x, t = self.symbols["x"], self.symbols["t"]
        return {
            held: Batched(self._column, self.breaches.missed(*self.sides(x, t, held), self.symbols["totals"]))
            for held in (False, True)
        }

    @cached_property
    def rates(self) -> dict[bool, Batched]:
        x, t = self.symbols["x"], self.symbols["t"]
        return {held: Batched(self._column, self.slopes(x, t, held)[: x.numel()]) for held in (False, True)}

    @cached_property
    def salvage(self) -> Batched:
        equations = self.model.equations
        salvage = casadi.Function("salvage", [equations.x, equations.t, equations.p], [equations.salvage])
        return Batched(
            self._column, salvage(self.traced(self.symbols["x"]), self.symbols["t"], self._parameters)
        )

    def traced(self, x: casadi.SX) -> casadi.SX:
        return either(self.model.population, casadi.fmax(x, TRACE * self.size), x)

    def _controls(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """A control that is held still gives way to a bound that varies, as effort does to capital."""
        model, x = self.model, self.traced(x)
        if not held:
            return self._policy.rule(x, t, self._parameters, self.symbols["knobs"])
        controls = self.symbols["held"].elements()
        for k, bound in enumerate(() if self._policy.exempt else model.relations):
            if bound.kind == Kind.BOUND and bound.subject in model.fleet_names:
                j = model.fleet_names.index(bound.subject)
                greater, lesser = model.equations.sides.function(x, self.symbols["held"], t, model.parameters)
                at_most = bound.relation.greater == model.scenario.controls[bound.subject].max
                controls[j] = (
                    casadi.fmin(controls[j], greater[k]) if at_most else casadi.fmax(controls[j], lesser[k])
                )
        return column(controls)

    def sides(self, x: casadi.SX, t: casadi.SX, held: bool) -> tuple[casadi.SX, casadi.SX]:
        sides = self.model.equations.sides.function
        greater, lesser = sides(self.traced(x), self._controls(x, t, held), t, self._parameters)
        return greater, lesser

    @cached_property
    def _flows(self) -> casadi.Function:
        """Rates, catch and profit, where a stock that is gone yields nothing and its fleets stay in port."""
        equations = self.model.equations
        alive = casadi.SX.sym("alive", len(self.drainable))
        yields = either(self.drainable, alive, casadi.SX.ones(alive.numel()))
        profit = equations.profit
        if not self.model.scenario.economics.profit:
            profit -= casadi.dot(1 - yields, equations.price * equations.catch)
        sums = [yields * equations.catch, profit]
        if self.by_fleet:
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

    def slopes(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """Return the rates of the stocks, the catch, the discounted profit and the constrained totals."""
        controls = self._controls(x, t, held)
        flows = self._flows(
            self.traced(x), self._past(x, t), controls, t, self._parameters, self.symbols["alive"]
        )
        if self.by_fleet:
            return flows
        discount = casadi.exp(-self.symbols["discounting"] * t)
        return column([flows[:-1], flows[-1] * discount, self.breaches.integrands(*self.sides(x, t, held))])

    def _past(self, x: casadi.SX, t: casadi.SX) -> casadi.SX:
        if not self.delayed:
            return casadi.repmat(self.traced(x), 1, len(self.model.delays))
        share = (t - self.symbols["start"]) / (self.symbols["end"] - self.symbols["start"])
        levels = casadi.SX(0)
        for term in reversed(casadi.vertsplit_n(self.symbols["past"], PAST_TERMS)):
            levels = levels * share + term
        by_delay = casadi.vertsplit_n(levels, len(self.model.delays))
        return casadi.horzcat(*(self.traced(level) for level in by_delay))
