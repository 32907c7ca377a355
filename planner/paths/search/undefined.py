"""Naming the term that has no value, where that is why a solve failed."""

from collections.abc import Mapping

import numpy as np

from planner.model.model import Model
from planner.scenario.expression import TIME, Call, Chain, Node, children, evaluate

_NAMES = {"log": "a logarithm", "sqrt": "a square root", "pow": "a power", "exp": "an exponential"}


def undefined_term(model: Model) -> str | None:
    """Describe a term that is undefined at today's levels under each of a range of controls, if one is."""
    low, high = model.control_range
    today = {
        **model.scenario.parameters,
        **dict(zip(model.stock_names, model.initial.tolist(), strict=True)),
        TIME: 0.0,
    }
    tried = [np.clip(share * model.scales.control, low, high) for share in (0.25, 1e-3, 1, 4, 100, -1)]
    for expression in model.scenario.flow_expressions():
        faults = [_fault(expression.tree, {**today, **model.by_fleet(u.tolist())}) for u in tried]
        if all(faults):
            return (
                f"{expression.place}: has no value at the initial levels, under any control tried: "
                f"{faults[0]}. Change the term, or the initial levels."
            )
    return None


def _fault(node: Node, names: Mapping[str, float]) -> str | None:
    """Describe the innermost part that cannot be evaluated."""
    try:
        evaluate(node, names)
    except (ValueError, ZeroDivisionError, OverflowError):
        for child in children(node):
            if inner := _fault(child, names):
                return inner
        if isinstance(node, Call):
            argument = evaluate(node.arguments[0], names)
            return f"it takes {_NAMES.get(node.function, node.function)} of {argument:.6g}"
        return "it divides by zero" if isinstance(node, Chain) else None
    return None
