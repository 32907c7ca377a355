"""Stating sqrt(E·x) as sqrt(E)·sqrt(x), and likewise for any power.

The values are the same. But at E = 0 the chain rule makes the first form's slope by x 0·∞, where the
second gives the true 0.
"""

from collections.abc import Collection, Iterator

from planner.scenario.expression import Call, Chain, Name, Node, Number, children
from planner.scenario.schema import Scenario
from planner.scenario.trees import ONE


def efforts(scenario: Scenario) -> set[str]:
    """Return the controls that can be zero, and no less."""
    return {
        name for name, control in scenario.controls.items() if control.min and control.min.tree == Number(0.0)
    }


def with_efforts_apart(node: Node, names: Collection[str]) -> Node:
    if isinstance(node, Chain):
        rest = tuple((sign, with_efforts_apart(operand, names)) for sign, operand in node.rest)
        return Chain(with_efforts_apart(node.first, names), rest)
    if not isinstance(node, Call):
        return node
    base, *power = arguments = tuple(with_efforts_apart(argument, names) for argument in node.arguments)
    if node.function not in ("sqrt", "pow") or not isinstance(base, Chain) or not _has_no_minus(base):
        return Call(node.function, arguments)
    factors, wanted = list(_factors(base)), [("*", Name(name)) for name in names]
    apart, others = ([factor for factor in factors if (factor in wanted) is kind] for kind in (True, False))
    if not apart:
        return Call(node.function, arguments)
    raised = tuple(("*", Call(node.function, (effort, *power))) for _, effort in apart)
    return Chain(Call(node.function, (Chain(ONE, tuple(others)), *power)), raised)


def _factors(node: Node) -> Iterator[tuple[str, Node]]:
    if not (isinstance(node, Chain) and all(sign in "*/" for sign, _ in node.rest)):
        yield "*", node
        return
    for sign, operand in (("*", node.first), *node.rest):
        yield from _factors(operand) if sign == "*" else [(sign, operand)]


def _has_no_minus(node: Node) -> bool:
    """A factor like x − c has a root when it is multiplied by zero, but may have none by itself."""
    if isinstance(node, Number):
        return node.value >= 0
    if isinstance(node, Call) and node.function not in ("sqrt", "pow"):
        return node.function in ("exp", "abs")
    signs = [sign for sign, _ in node.rest] if isinstance(node, Chain) else []
    return "-" not in signs and all(map(_has_no_minus, children(node)))
