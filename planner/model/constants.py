"""Evaluating the parts of a scenario that depend on parameters alone."""

import math
from collections.abc import Iterable, Mapping

from planner.errors import InputError
from planner.scenario.expression import (
    TIME,
    Call,
    Chain,
    Expression,
    Node,
    Number,
    Past,
    children,
    evaluate,
    names_in,
    walk,
)


def constant(expression: Expression, parameters: Mapping[str, float], at_least: float = -math.inf) -> float:
    value = _finite(expression.tree, expression.place, parameters)
    if value < at_least:
        raise InputError(f"{expression.place}: is {value:g}, but must be at least {at_least:g}. Correct it.")
    return value


def is_constant(expression: Expression, parameters: Mapping[str, float]) -> bool:
    return all(name in parameters for name in expression.names)


def check_constant_parts(expression: Expression, parameters: Mapping[str, float]) -> None:
    """Refuse an overflow, or a division by zero, that no stock level could avoid."""

    def fixed(node: Node) -> bool:
        return all(name in parameters for name in names_in(node))

    pending = [expression.tree]
    while pending:
        node = pending.pop()
        if fixed(node):
            _finite(node, expression.place, parameters)
        elif not isinstance(node, Past):
            pending.extend(children(node))
            if isinstance(node, Chain):
                divisors = (term for sign, term in node.rest if sign == "/" and fixed(term))
                pending.extend(Chain(Number(1.0), (("/", term),)) for term in divisors)


def shortest_period(expressions: Iterable[Expression], parameters: Mapping[str, float]) -> float:
    """Return the shortest period of the sines and cosines of time, or infinity."""
    names, fastest = dict(parameters), 0.0
    for expression in expressions:
        for node in walk(expression.tree):
            if isinstance(node, Call) and node.function in ("sin", "cos"):
                angle = node.arguments[0]
                if names_in(angle) - names.keys() == {TIME}:
                    turn = evaluate(angle, {**names, TIME: 2.0}) - evaluate(angle, {**names, TIME: 1.0})
                    fastest = max(fastest, abs(turn))
    return 2 * math.pi / fastest if fastest else math.inf


def _finite(node: Node, place: str, parameters: Mapping[str, float]) -> float:
    try:
        value = float(evaluate(node, parameters))
        if math.isfinite(value):
            return value
        problem = "a number in it is too large"
    except OverflowError:
        problem = "a number in it is too large"
    except ZeroDivisionError:
        problem = "it divides by zero"
    except ValueError:
        problem = "it takes a logarithm, root or power that does not exist"
    values = ", ".join(f"{name} = {parameters[name]:g}" for name in sorted(names_in(node)))
    raise InputError(f"{place}: cannot be evaluated: {problem}. Check {values or 'its numbers'}.")
