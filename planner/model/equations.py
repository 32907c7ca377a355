"""A scenario's equations as CasADi expressions. Parameters stay symbolic, so that
everything built from them is reused when only the numbers change."""

import threading
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import casadi

from planner.model.constraints import stated_relations
from planner.model.flows import state_flows
from planner.model.numeric import Numeric
from planner.scenario.expression import TIME, Algebra, Expression, Node, Past, evaluate, walk
from planner.scenario.schema import Scenario

Built = TypeVar("Built")

MAX_KEPT = 64

CASADI: Algebra = {
    "exp": casadi.exp,
    "log": casadi.log,
    "sqrt": casadi.sqrt,
    "sin": casadi.sin,
    "cos": casadi.cos,
    "tanh": casadi.tanh,
    "abs": casadi.fabs,
    "min": casadi.fmin,
    "max": casadi.fmax,
    "pow": casadi.power,
}


def column(items: list[Any]) -> casadi.SX:
    return casadi.vertcat(casadi.SX(0, 1), *items)


class Equations:
    """Symbols: states `x`, controls `u`, time `t`, parameters `p`, and `past`, whose
    column k holds all states at `delays[k]` ago."""

    def __init__(self, scenario: Scenario) -> None:
        self.delays = _delays(scenario)
        self.x = casadi.SX.sym("x", len(scenario.states))
        self.past = casadi.SX.sym("past", len(scenario.states), len(self.delays))
        self.u = casadi.SX.sym("u", len(scenario.controls))
        self.t = casadi.SX.sym("t")
        self.p = casadi.SX.sym("p", len(scenario.parameters))
        self.inputs = [self.x, self.past, self.u, self.t, self.p]
        self._stock_index = {name: i for i, name in enumerate(scenario.states)}
        self._names = {TIME: self.t}
        for names, symbols in (
            (scenario.states, self.x),
            (scenario.controls, self.u),
            (scenario.parameters, self.p),
        ):
            self._names.update(zip(names, symbols.elements(), strict=True))

        flows = state_flows(scenario, self._names, CASADI, self._past)
        self.rates, self.growth, self.catch = column(flows.rates), column(flows.growth), column(flows.catch)
        if any(state.next for state in scenario.states.values()):
            self.growth = self._unfished_growth(scenario)
        self.revenue, self.cost, self.price = column(flows.revenue), column(flows.cost), column(flows.price)
        self.fleet_catch = [column(row) for row in flows.fleet_catch]
        self.profit = casadi.SX(flows.profit)
        salvage = scenario.economics.salvage
        self.salvage = self.symbolic(salvage) if salvage else casadi.SX(0)
        self.relations = [relation for _, relation, _ in stated_relations(scenario)]
        self.greater = column([self.symbolic(relation.greater) for relation in self.relations])
        self.lesser = column([self.symbolic(relation.lesser) for relation in self.relations])
        self._kept = threading.local()  # a solver holds the state of its last call

    def _unfished_growth(self, scenario: Scenario) -> casadi.SX:
        """A next level has the catch within it, which is removed by closing the fleets."""
        controls = scenario.controls.items()
        fleets = column(
            [self._names[name] for name, c in controls if c.fishing or c.selectivity or c.discards]
        )
        closed = casadi.substitute(self.rates, fleets, casadi.SX.zeros(fleets.numel()))
        return column(
            [(closed if s.next else self.growth)[i] for i, s in enumerate(scenario.states.values())]
        )

    def _past(self, node: Past) -> casadi.SX:
        return self.past[self._stock_index[node.stock], list(self.delays).index(node.delay)]

    def symbolic(self, expression: Expression) -> casadi.SX:
        """State one more of the scenario's expressions, such as a policy, in these symbols."""
        return casadi.SX(evaluate(expression.tree, self._names, CASADI, self._past))

    def at_rest(self, expression: casadi.SX) -> casadi.SX:
        """Replace every past level by the present one."""
        if not self.delays:
            return expression
        return casadi.substitute(expression, casadi.vec(self.past), casadi.repmat(self.x, len(self.delays)))

    def kept(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """Build a function or solver once for these equations and thread. It must hold no model's numbers."""
        kept = vars(self._kept).setdefault("built", {})
        built: Built = kept.pop(key) if key in kept else build()
        kept[key] = built
        if len(kept) > MAX_KEPT:
            del kept[next(iter(kept))]
        return built

    @cached_property
    def flows(self) -> Numeric:
        """(x, past, u, t, p) -> rates, catch, profit. Use `flows.function` on symbols."""
        return Numeric(self.inputs, [self.rates, self.catch, self.profit])

    @cached_property
    def jacobians(self) -> Numeric:
        """(x, past, u, t, p) -> derivatives of the rates by x, by past and by u."""
        by = (self.x, casadi.vec(self.past), self.u)
        return Numeric(self.inputs, [casadi.jacobian(self.rates, symbols) for symbols in by])

    @cached_property
    def sides(self) -> Numeric:
        """(x, u, t, p) -> the greater and the lesser side of each relation."""
        return Numeric([self.x, self.u, self.t, self.p], [self.greater, self.lesser])

    @cached_property
    def slack_slopes(self) -> Numeric:
        """(x, u, t, p) -> derivatives of each relation's greater less its lesser side, by x and by u."""
        slopes = [casadi.jacobian(self.greater - self.lesser, by) for by in (self.x, self.u)]
        return Numeric([self.x, self.u, self.t, self.p], slopes)

    @cached_property
    def salvage_value(self) -> Numeric:
        """(x, t, p) -> the salvage value and its derivative by x."""
        return Numeric([self.x, self.t, self.p], [self.salvage, casadi.gradient(self.salvage, self.x)])

    @cached_property
    def seasonal_rates(self) -> bool:
        return bool(casadi.depends_on(self.rates, self.t))

    @cached_property
    def seasonal(self) -> bool:
        """Whether time itself enters the rates, the profit, or a constraint that never ends."""
        lasting = (r for r in self.relations if not (r.end or r.at or r.total))
        timed = any(TIME in r.greater.names | r.lesser.names for r in lasting)
        return timed or self.seasonal_rates or bool(casadi.depends_on(self.profit, self.t))


def _delays(scenario: Scenario) -> dict[Node, str]:
    """Map each distinct delay to the place where it first appears."""
    delays: dict[Node, str] = {}
    for expression in scenario.flow_expressions():
        for node in walk(expression.tree):
            if isinstance(node, Past):
                delays.setdefault(node.delay, expression.place)
    return delays
