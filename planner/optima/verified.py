"""From a solver's numbers to a point, checked against the model as written."""

from collections.abc import Collection

import numpy as np

from planner.dynamics.steady.point import Point, make_point
from planner.errors import NoAnswerError
from planner.model.constraints import Constraint
from planner.model.model import Model
from planner.model.numeric import finite
from planner.optima.statement.problem import all_states
from planner.optima.tolerances import ROUNDING, VERIFIED
from planner.results import Array


def _split(model: Model, z: Array) -> tuple[Array, Array]:
    named, u = np.split(z, [model.named.sum()])
    return model.with_steady_ages(named, u), u


def imbalance(model: Model, z: Array) -> float:
    """Return the largest rate, each against the size of the flows that cancel in it.

    As a check on the solvers, it shares neither their functions nor their measure of rest. Each age counts.
    """
    x, u = _split(model, z)
    rates, catch, _ = model.flows(x, u)
    now, past, by_control = model.jacobians(x, u)
    levels = np.where(model.population, x, np.maximum(np.abs(x), model.scales.stock))
    flows = sum(np.abs(finite(matrix)) for matrix in (now, *past)) @ levels + np.abs(catch)
    flows += np.abs(by_control) @ np.abs(u) * ~model.population
    return float(np.max(np.abs(rates) / (flows + 1e-6 * model.scales.rate * model.scales.stock)))


def slacks(model: Model, x: Array, u: Array) -> dict[Constraint, Array]:
    """Return the room that each relation leaves at rest, against the size of its terms. Negative if broken.

    Leading axes of x and u hold many points. An equation is broken by either sign.
    """
    if not model.relations:
        return {}
    greater, lesser = (np.moveaxis(side, -1, 0) for side in model.sides(model.off_zero(x), u))
    found = {}
    for constraint, high, low, usual in zip(
        model.relations, greater, lesser, model.constraint_scales, strict=False
    ):
        if constraint.lasting:
            found[constraint] = (high - low) / (np.abs(high) + np.abs(low) + usual / 10)
    return found


def violations(model: Model, z: Array) -> dict[Constraint, float]:
    """Return by how much each relation is missed at rest, on the same scale. NaN where it has no value."""
    room = slacks(model, *_split(model, z))
    return {
        c: float(np.abs(slack) if c.relation.equal else np.maximum(-slack, 0)) for c, slack in room.items()
    }


def require_constraints(model: Model, z: Array, among: Collection[Constraint]) -> float:
    """Refuse a point that breaks one of these constraints. Return the largest miss."""
    misses = {constraint: miss for constraint, miss in violations(model, z).items() if constraint in among}
    for constraint, miss in misses.items():
        if not miss <= VERIFIED:
            raise NoAnswerError(
                f"{model.scenario.origin}: the point found misses the constraint {constraint.describe()} by "
                f"{miss:.1e} of its size. Check the constraint for a jump or a division by zero."
            )
    return max(misses.values(), default=0.0)


def point_at(model: Model, z: Array, present: Array) -> Point:
    """Describe a steady state in which the absent stocks are at a trace, and refuse one that drifts."""
    if not (drift := imbalance(model, z)) <= VERIFIED:
        raise NoAnswerError(
            f"{model.scenario.origin}: the point found is not at rest (its rates miss by {drift:.1e}). "
            "Check the growth and catch expressions for jumps."
        )
    x, u = all_states(model, z, present), z[len(present) :]
    speck = ~model.population & (np.abs(x) < ROUNDING * model.scales.stock)
    return make_point(model, np.where(speck, 0.0, x), u)
