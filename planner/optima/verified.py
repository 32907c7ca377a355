"""From a solver's numbers to a point, checked against the model as written."""

import numpy as np

from planner.dynamics.steady.point import Point, make_point
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.results import Array, Notice

AT_REST = 1e-7


def imbalance(model: Model, z: Array) -> float:
    """Return the largest rate, each against the size of the flows that cancel in it.

    As a check on the solvers, it shares neither their functions nor their measure of rest.
    """
    x, u = np.split(z, [len(model.stock_names)])
    rates, catch, _ = model.flows(x, u)
    now, past, _ = model.jacobians(x, u)
    flows = sum(np.abs(matrix) for matrix in (now, *past)) @ x + np.abs(catch)
    return float(np.max(np.abs(rates) / (flows + 1e-6 * model.scales.rate * model.scales.stock)))


def point_at(model: Model, z: Array, present: Array) -> Point:
    """Describe a steady state in which the absent stocks are at a trace, and refuse one that drifts."""
    if not (drift := imbalance(model, z)) <= AT_REST:
        raise NoAnswerError(
            f"{model.scenario.origin}: the point found is not at rest (its rates miss by {drift:.1e}). "
            "Check the growth and catch expressions for jumps."
        )
    return make_point(model, np.where(present, z[: len(present)], 0.0), z[len(present) :])


def unpriced_notices(model: Model) -> list[Notice]:
    scenario = model.scenario
    if scenario.economics.profit or not all(f"stocks.{s}.price" in scenario.omitted for s in scenario.stocks):
        return []
    return [Notice("no-prices", "No stock has a price, so fishing earns nothing. Add price under a stock.")]
