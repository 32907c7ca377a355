"""Building expression trees by arithmetic, with what is plain numbers worked out at once."""

import math
from collections import Counter
from collections.abc import Iterable

from planner.scenario.expression import Call, Chain, Node, Number

ZERO, ONE = Number(0.0), Number(1.0)


def plus(terms: Iterable[Node]) -> Node:
    """Like terms are counted, so that a mortality summed over many ages stays short."""
    listed = list(terms)
    number = math.fsum(term.value for term in listed if isinstance(term, Number))
    counts = Counter(term for term in listed if not isinstance(term, Number))
    kept = [times(Number(float(count)), term) for term, count in counts.items()]
    return _chain("+", kept + [Number(number)] * (number != 0 or not kept))


def times(*factors: Node) -> Node:
    number = math.prod(factor.value for factor in factors if isinstance(factor, Number))
    kept: list[Node] = [factor for factor in factors if not isinstance(factor, Number) and number != 0]
    return _chain("*", kept if number == 1 and kept else [Number(float(number)), *kept])


def minus(left: Node, right: Node) -> Node:
    if isinstance(left, Number) and isinstance(right, Number):
        return Number(left.value - right.value)
    return Chain(left, (("-", right),))


def over(top: Node, bottom: Node) -> Node:
    if isinstance(top, Number) and isinstance(bottom, Number) and bottom.value:
        return Number(top.value / bottom.value)
    return top if top == ZERO or bottom == ONE else Chain(top, (("/", bottom),))


def decay(rate: Node) -> Node:
    """Return exp(−rate)."""
    if isinstance(rate, Number) and rate.value >= 0:
        return Number(math.exp(-rate.value))
    return Call("exp", (times(Number(-1.0), rate),))


def _chain(operator: str, operands: list[Node]) -> Node:
    first, *rest = operands
    return Chain(first, tuple((operator, operand) for operand in rest)) if rest else first
