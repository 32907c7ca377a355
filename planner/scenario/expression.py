"""Expression trees, and their evaluation in any algebra (floats, numpy, CasADi, Pyomo)."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field
from functools import reduce
from typing import Any, NamedTuple

from planner.frozen import frozen_value


class Number(NamedTuple):
    value: float


class Name(NamedTuple):
    name: str


class Past(NamedTuple):
    """A stock's level `delay` ago."""

    stock: str
    delay: "Node"


class Call(NamedTuple):
    """A function of its arguments. A power is the function `pow`."""

    function: str
    arguments: tuple["Node", ...]


class Chain(NamedTuple):
    """A sum or a product, kept flat so that long ones need no deep recursion."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


Node = Number | Name | Past | Call | Chain
Algebra = Mapping[str, Callable[..., Any]]

FLOATS: Algebra = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "tanh": math.tanh,
    "abs": abs,
    "min": min,
    "max": max,
    "pow": math.pow,
}
FUNCTIONS = tuple(name for name in FLOATS if name != "pow")
TIME = "t"

_OPERATORS: Algebra = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


@frozen_value
class Expression:
    """A parsed expression, with its text and the place (file and key) that it came from."""

    tree: Node
    text: str = field(compare=False)
    place: str = field(compare=False, default="")

    @classmethod
    def constant(cls, value: float, place: str = "") -> "Expression":
        return cls(Number(float(value)), repr(float(value)), place)

    @property
    def names(self) -> set[str]:
        return names_in(self.tree)


class Derived(Expression):
    """An expression that was worked out from others, and that no file states."""


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Chain):
        return (node.first, *(operand for _, operand in node.rest))
    if isinstance(node, Call):
        return node.arguments
    return (node.delay,) if isinstance(node, Past) else ()


def walk(node: Node) -> Iterator[Node]:
    """Yield a node and all below it, left to right."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(reversed(children(current)))


def extent(node: Node, known: dict[int, tuple[int, int]]) -> tuple[int, int]:
    """Return a tree's number of nodes and its depth. `known` has those of shared subtrees, by identity."""
    if id(node) in known:
        return known[id(node)]
    sizes, depths = zip((0, 0), *[extent(child, known) for child in children(node)], strict=True)
    return 1 + sum(sizes), 1 + max(depths)


def names_in(node: Node) -> set[str]:
    if isinstance(node, Name):
        return {node.name}
    names = {node.stock} if isinstance(node, Past) else set()
    return names.union(*map(names_in, children(node)))


def evaluate(
    node: Node,
    names: Mapping[str, Any],
    algebra: Algebra = FLOATS,
    past: Callable[[Past], Any] | None = None,
) -> Any:
    """Evaluate a tree. Without `past`, a stock's past level is its present one, as at rest.

    An algebra that does not work in floats has a function `number`.
    """
    number = algebra.get("number")

    def value(item: Node) -> Any:
        if isinstance(item, Name):
            return names[item.name]
        if isinstance(item, Number):
            return number(item.value) if number else item.value
        if isinstance(item, Chain):
            total = value(item.first)
            for sign, operand in item.rest:
                total = _OPERATORS[sign](total, value(operand))
            return total
        if isinstance(item, Past):
            return past(item) if past else names[item.stock]
        arguments = [value(argument) for argument in item.arguments]
        function = algebra[item.function]
        return function(*arguments) if len(arguments) == 1 else reduce(function, arguments)

    return value(node)
