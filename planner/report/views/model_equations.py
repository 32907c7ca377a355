"""A scenario's model as equations, as its file states them."""

from collections.abc import Mapping

from planner.report.blocks import Block, Equations
from planner.report.typeset.equations import Equation, Slope, following
from planner.report.typeset.symbols import symbols_of
from planner.scenario.expression import Call, Chain, Name, Node, Number, extent
from planner.scenario.notation import MAX_WRITTEN_DEPTH, product_of
from planner.scenario.schema import Scenario

_MOST_TERMS = 3000  # more would fill pages


def model_equations(scenario: Scenario) -> list[Block]:
    """Stocks by age are left to their tables, and with them the profit."""
    defined = {id(item.tree): name for name, item in scenario.definitions.items()}
    equations = []
    for name, state in scenario.named_states.items():
        if state.ages:
            continue
        rate = _folded(state.next.tree if state.next else scenario.rate(name), defined)
        moved = rate if state.next or not scenario.discrete else Chain(Name(name), (("+", rate),))
        label = "" if state.label == name else state.label
        equations.append(Equation(following(name) if scenario.discrete else Slope(name), moved, remark=label))
    if scenario.controls and not scenario.ages and (profit := _profit(scenario)):
        equations.append(Equation(Name("profit"), _folded(profit, defined)))
    for name, item in scenario.definitions.items():
        others = {key: other for key, other in defined.items() if key != id(item.tree)}
        equations.append(Equation(Name(name), _folded(item.tree, others)))
    sizes, depths = zip(
        (0, 0), *(extent(e.right, {}) for e in equations if isinstance(e.right, Node)), strict=True
    )
    names = [*scenario.parameters, *scenario.definitions, *scenario.named_states, *scenario.controls]
    fits = 0 < sum(sizes) <= _MOST_TERMS and max(depths) <= MAX_WRITTEN_DEPTH
    return [Equations(equations, symbols_of(names))] if fits else []


def _profit(scenario: Scenario) -> Node | None:
    if scenario.economics.profit:
        return scenario.economics.profit.tree
    zero, controls = Number(0.0), scenario.controls.values()
    sales = [
        (scenario.states[name].price.tree, c.tree) for each in controls for name, c in each.catch.items()
    ]
    terms = [("+", product_of([price, catch])) for price, catch in sales if price != zero]
    costs = [*(control.cost.tree for control in controls), scenario.economics.fixed_cost.tree]
    terms += [("-", cost) for cost in costs if cost != zero]
    return Chain(zero, tuple(terms)) if terms else None


def _folded(node: Node, defined: Mapping[int, str]) -> Node:
    """Put back the names of definitions. The parser shares their trees, so identity finds them."""
    if id(node) in defined:
        return Name(defined[id(node)])
    if isinstance(node, Chain):
        return Chain(
            _folded(node.first, defined), tuple((sign, _folded(n, defined)) for sign, n in node.rest)
        )
    if isinstance(node, Call):
        return Call(node.function, tuple(_folded(argument, defined) for argument in node.arguments))
    return node
