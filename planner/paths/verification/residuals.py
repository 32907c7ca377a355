"""How far a trajectory misses Pontryagin's conditions."""

import numpy as np

from planner.paths.verification.audit import FREE, Audit
from planner.paths.verification.replay import SAMPLE_WEIGHTS
from planner.results import Array

# The conditions hold for a control free to vary at every instant, so steps meet them only this closely.
RESIDUAL = 0.02
_IMPULSE = 1e-5  # in typical times: in so short an interval only the sum of a control is determined
_NEARLY_AT_REST = 2e-4


def _adjoint_scale(audit: Audit) -> Array:
    return np.asarray(np.maximum(np.abs(audit.mean(audit.adjoints)).max(0), 0.1 * audit.problem.worth))


def costate_residual(audit: Audit) -> Array:
    """Integrate the costate equation along the replay, and compare with the change from node to node."""
    model, problem, path = audit.model, audit.problem, audit.trajectory
    unit = problem.unit(audit.stocks)
    slope = unit * (model.discount_rate * audit.costates - audit.slopes.by_stock)
    past = path.stocks.delayed(audit.times, model.delays)
    rates = model.equations.flows.over(
        audit.stocks, past, path.controls[:, None], audit.times[..., None], model.parameters
    )[0]
    slope += problem.logarithmic * audit.costates * rates
    expected = path.steps[:, None] * (SAMPLE_WEIGHTS @ slope)
    if len(model.delays):
        expected -= (SAMPLE_WEIGHTS @ unit) * _later_effects(audit)
    residual = np.abs(np.diff(path.adjoints.at_nodes, axis=0) - expected) / _adjoint_scale(audit)
    # On a floor its multiplier enters the equation, and is whatever makes it hold.
    touching = audit.on_limit | np.r_[audit.on_limit[1:], audit.on_limit[-1:]]
    return np.asarray(np.where(touching, 0, residual).max(1) / np.maximum(1, model.scales.rate * path.steps))


def _later_effects(audit: Audit) -> Array:
    """Integrate over each interval the discounted effect that its stocks have one delay later."""
    model, path, count = audit.model, audit.trajectory, len(audit.model.stock_names)
    total, times = np.zeros((len(path.steps), count)), np.r_[0.0, audit.times[:, 1:].ravel()]
    for k, delay in enumerate(model.delays):
        effect = audit.slopes.by_past[..., k * count : (k + 1) * count]
        pieces = (effect[:, 1:] + effect[:, :-1]) / 2 * np.diff(audit.times)[..., None]
        running = np.r_[np.zeros((1, count)), np.cumsum(pieces.reshape(-1, count), axis=0)]
        later = np.array([np.interp(path.nodes + delay, times, column) for column in running.T]).T
        if audit.problem.endless:
            later += np.maximum(path.nodes + delay - times[-1], 0)[:, None] * (SAMPLE_WEIGHTS @ effect[-1])
        total += np.exp(-model.discount_rate * delay) * np.diff(later, axis=0)
    return total


def switching_residual(audit: Audit) -> Array:
    """How far the switching function has the wrong sign on a bound, or is off zero between the bounds."""
    switching = audit.switching * audit.control_units[:, None] / audit.problem.money
    # Beside a floor the costates are known only as means over an interval.
    worst = (-audit.sides[:, None] * switching).max(1)
    by_means = audit.on_limit.any(1, keepdims=True) | bool(audit.model.management.interval)
    wrong = np.where(by_means, -audit.sides * audit.push, worst)
    residual = np.where(audit.sides == FREE, np.abs(audit.push), np.maximum(wrong, 0))
    residual *= ~audit.rebuilding[:, None] & (audit.model.lower < audit.model.upper)
    residual *= audit.trajectory.steps[:, None] > _IMPULSE * audit.problem.time_scale
    if limit := audit.problem.change_limit:
        residual *= ~limit.closed(audit.trajectory.nodes)
    return np.asarray(
        (residual / np.maximum(np.abs(audit.push[~audit.rebuilding]).max(0, initial=0), 1)).max(1)
    )


def transversality_residual(audit: Audit, count: int) -> float:
    """Compare the last costates with the salvage value of a unit or, discounted, with the steady state's.

    `count` intervals are optimal. Of those near rest the best is taken, as the mesh's end disturbs the last.
    """
    model, problem, path = audit.model, audit.problem, audit.trajectory
    if problem.rest:
        away = np.abs(path.stocks.values[:count] - problem.rest.x).max(1) / audit.largest
        near = np.r_[np.flatnonzero(away.max(1) < _NEARLY_AT_REST), count - 1]
        ends = np.where(
            audit.along_limit.any(1, keepdims=True), audit.mean(audit.adjoints), audit.adjoints[:, -1]
        )
        gaps = (ends - problem.rest_adjoints)[near] * model.time.discount(path.nodes[near + 1, None])
    elif problem.endless:  # what is left must be worth nothing today
        gaps = audit.adjoints[count - 1 :, -1] * model.time.discount(path.nodes[count:, None])
    else:
        x = path.stocks.values[-1, -1]
        gaps = audit.adjoints[-1:, -1] - problem.unit(x) * model.salvage_slopes(x, path.nodes[-1])
    priced = audit.on_limit[count - 1 if problem.endless else -1 :].any(0)  # a floor adds its own price
    return float((np.where(priced, 0, np.abs(gaps)) / _adjoint_scale(audit)).max(1).min())
