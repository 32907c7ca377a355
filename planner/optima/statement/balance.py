"""A scenario's steady-state conditions, in any algebra.

Where a stock's rate is its level times a rate per head, the condition is stated per head. That separates
"the stock is in balance" from "the stock is absent", which a solver could not otherwise tell apart.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from planner.model.constraints import Constraint
from planner.model.flows import Flows, state_flows
from planner.model.roots_of_effort import efforts, with_efforts_apart
from planner.scenario.expression import TIME, Algebra, Call, Chain, Name, Node, Number, Past, evaluate
from planner.scenario.schema import Scenario

# "msy", "profit", "effort" (the least sum of squares), the index of a stock whose level is maximised, or
# None to find any steady state
Objective = str | int | None


class Stated(NamedTuple):
    rows: list[Any]  # by state: zero when it is present and at rest
    slacks: list[Any]  # by constraint: not negative where it holds, and zero for an equation
    flows: Flows
    stocks: list[Any]
    controls: list[Any]

    def objective(self, objective: Objective) -> Any:
        if objective is None:
            return 0.0
        if isinstance(objective, int):
            return self.stocks[objective]
        if objective == "effort":
            return -sum(control * control for control in self.controls)
        return sum(self.flows.catch) if objective == "msy" else self.flows.profit


class Balance:
    def __init__(self, scenario: Scenario, constraints: tuple[Constraint, ...]) -> None:
        self._scenario, self._constraints = scenario, constraints
        closable = efforts(scenario)
        rates = {name: with_efforts_apart(scenario.rate(name), closable) for name in scenario.states}
        populations = (name for name, state in scenario.states.items() if state.population)
        divided = dict.fromkeys(rates) | {name: _divide(rates[name], name) for name in populations}
        self.per_head = tuple(tree is not None for tree in divided.values())
        self.rows = tuple(divided[name] or rate for name, rate in rates.items())

    def state(
        self, stocks: list[Any], controls: list[Any], parameters: Any, algebra: Algebra, past: Any = None
    ) -> Stated:
        """`past` states the past levels in the flows, which are otherwise at rest like the rows."""
        scenario = self._scenario
        keys = (TIME, *scenario.states, *scenario.controls, *scenario.parameters)
        names: Mapping[str, Any] = dict(zip(keys, (0.0, *stocks, *controls, *parameters), strict=True))
        flows = state_flows(scenario, names, algebra, past)
        rows = [evaluate(tree, names, algebra) for tree in self.rows]
        sides = ((c.relation.greater.tree, c.relation.lesser.tree) for c in self._constraints)
        slacks = [
            evaluate(greater, names, algebra) - evaluate(lesser, names, algebra) for greater, lesser in sides
        ]
        return Stated(rows, slacks, flows, stocks, controls)


class Pieces:
    """An algebra in which min, max and abs keep to one branch, so that a solver meets no kink.

    `side(index, lead)` gives 1 for the first branch and 0 for the second; the first is the true one where
    `lead` is positive. `conditions` are all non-negative where every branch kept is the true one.
    """

    def __init__(self, algebra: Algebra, side: Any) -> None:
        self._side = side
        self.conditions: list[Any] = []
        self.algebra: Algebra = {
            **algebra,
            "min": lambda a, b: self._branch(a, b, b - a),
            "max": lambda a, b: self._branch(a, b, a - b),
            "abs": lambda a: self._branch(a, -a, a),
        }

    def _branch(self, first: Any, second: Any, lead: Any) -> Any:
        side = self._side(len(self.conditions), lead)
        self.conditions.append((2 * side - 1) * lead)
        return side * first + (1 - side) * second


def _divide(node: Node, stock: str) -> Node | None:
    """Cancel a factor `stock` (at rest, its past level too). Return None if there is no such factor."""
    if isinstance(node, Name | Past):
        return Number(1.0) if (node.name if isinstance(node, Name) else node.stock) == stock else None
    if isinstance(node, Number):
        return node if node.value == 0 else None
    if isinstance(node, Call):
        return _divide_power(node, stock)
    if node.rest and node.rest[0][0] in "*/":
        return _divide_product(node, stock)
    terms = [(sign, _divide(term, stock)) for sign, term in (("+", node.first), *node.rest)]
    divided = [(sign, term) for sign, term in terms if term is not None]
    return Chain(divided[0][1], tuple(divided[1:])) if len(divided) == len(terms) else None


def _divide_power(node: Call, stock: str) -> Node | None:
    if node.function != "pow" or (base := _divide(node.arguments[0], stock)) is None:
        return None
    power = node.arguments[1]
    if not isinstance(power, Number):
        lowered: Node = Chain(power, (("-", Number(1.0)),))
    elif power.value >= 1:
        lowered = Number(power.value - 1)
    else:
        return None
    return Chain(base, (("*", Call("pow", (node.arguments[0], lowered))),))


def _divide_product(node: Chain, stock: str) -> Node | None:
    factors = [("*", node.first), *node.rest]
    for i, (sign, factor) in enumerate(factors):
        if sign == "*" and (divided := _divide(factor, stock)) is not None:
            factors[i] = (sign, divided)
            return Chain(factors[0][1], tuple(factors[1:]))
    return None
