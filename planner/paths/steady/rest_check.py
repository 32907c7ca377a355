"""Pontryagin's conditions at rest, checked by finite differences so as to share no fault with the solver."""

import numpy as np

from planner.model.model import Model
from planner.model.numeric import finite
from planner.paths.hamiltonian import discounted_past
from planner.paths.limited import held_at_rest, limited, limited_at_rest
from planner.paths.problem import Problem
from planner.paths.steady.stationary import Rest
from planner.results import Array

_STEP = 1e-6


def rest_residual(model: Model, rest: Rest) -> float:
    """Return the largest miss, in typical units."""
    problem, size = (
        Problem(model, rest),
        np.where(model.population & (rest.x > 0), rest.x, model.scales.stock),
    )
    # A steep control bends within its own size, however small that is.
    unit = np.where(
        problem.steep & (rest.u > 0), np.minimum(rest.u, model.scales.control), model.scales.control
    )
    by_stock, by_past, by_control = _slopes(model, rest, size, unit)
    now, past, _ = model.jacobians(model.off_zero(rest.x), rest.u)
    speeds = np.maximum(np.abs(finite(now + sum(past)) * size).max(1) / size, model.scales.rate)
    money = max(problem.money, np.abs(rest.costates * size * speeds).max(), 0.1 * abs(problem.rest_profit))
    floor_price = model.discount_rate * rest.costates - by_stock - discounted_past(model, by_past)
    floor_price *= size / money
    push = by_control * unit / money
    slack = limited_at_rest(model, rest.x, rest.u) / problem.limited_scale * held_at_rest(model)
    price, equal = rest.multipliers * problem.limited_scale / money, problem.limited.equal
    faults = [
        np.abs(np.where(equal, slack, np.minimum(slack, price))),
        np.abs(model.flows(rest.x, rest.u)[0]) / np.minimum(size, 1e3 * model.scales.stock) / speeds,
        np.where(rest.x > model.minimum, np.abs(floor_price), -floor_price),
        np.where(rest.u < model.upper, push, 0),
        np.where(rest.u > model.lower, -push, 0),
    ]
    return float(np.concatenate(faults).max())


def _slopes(model: Model, rest: Rest, size: Array, unit: Array) -> list[Array]:
    """Return the Hamiltonian's slopes by the stocks, their past levels and the controls."""
    copies = len(model.delays) + 1
    parts = [len(size), len(size) * copies]
    at = np.append(np.tile(rest.x, copies), rest.u)
    steps = _STEP * np.append(np.tile(size, copies), unit)
    points = at + np.array([0, -1, 1, 2, 4])[:, None, None] * np.diag(steps)
    inputs = (*np.split(points, parts, axis=2), 0.0, model.parameters)
    rates, _, profit = model.equations.flows.over(*inputs)
    limits = limited(model).values.over(*inputs)[0] @ rest.multipliers if rest.multipliers.any() else 0.0
    here, below, *above = profit[..., 0] + rates @ rest.costates + limits
    # Where nothing lies below, as for a power of a stock at zero, the slopes from above converge like a
    # power of the step. Aitken's extrapolation finds their limit.
    near, middle, far = ((value - here) / length for value, length in zip(above, (1, 2, 4), strict=True))
    with np.errstate(all="ignore"):
        ratio = np.clip(np.nan_to_num((far - middle) / (middle - near), nan=2.0), 1.05, 4.0)
    from_above = near - (middle - near) / (ratio - 1)
    return np.split(np.where(np.isfinite(below), (above[0] - below) / 2, from_above) / steps, parts)
