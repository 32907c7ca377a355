"""What holds an optimum back, and what each limit costs."""

import math
from dataclasses import dataclass

import numpy as np

from planner.optima.search.global_search import Search
from planner.optima.search.piece import STATIONARY, Candidate
from planner.results import Record


@dataclass(frozen=True, eq=False)
class Limit(Record):
    """A constraint that binds, or that rules out a better peak elsewhere."""

    kind: str  # minimum (of a stock), min or max (of a fleet), or stability
    name: str  # the stock or the fleet; empty for stability
    level: float  # the floor, the bound or the stability margin
    binding: bool  # the optimum lies on it
    price: float  # the objective's gain per unit that it gives way
    cost: float | None  # the gain if it were dropped altogether; None if not worked out, or endless


def limits_of(search: Search, best: Candidate, totals: bool) -> list[Limit]:
    """List the limits. `totals` also repeats the search without each floor, and without stability."""
    limits = [*_floors(search, best, totals), *_fleet_bounds(search, best)]
    if not search.problem.allow_unstable:
        limits.append(_stability(search, best, totals))
    return [limit for limit in limits if limit.binding or limit.cost]


def _floors(search: Search, best: Candidate, totals: bool) -> list[Limit]:
    model, limits = search.problem.model, []
    for i in np.flatnonzero(model.minimum > 0):
        floor, cost = model.minimum[i], None
        binding = bool(best.z[i] <= floor)
        if totals and (binding or search.exhaustive):
            freed = model.with_floors(np.where(np.arange(len(model.minimum)) == i, 0.0, model.minimum))
            cost = _gain(search.relaxed(freed, search.problem.allow_unstable), best)
        limits.append(Limit("minimum", model.stock_names[i], floor, binding, best.lower_prices[i], cost))
    return limits


def _fleet_bounds(search: Search, best: Candidate) -> list[Limit]:
    model, n, limits = search.problem.model, search.problem.count, []
    for j, name in enumerate(model.fleet_names):
        for kind, level, prices in (
            ("min", model.lower[j], best.lower_prices),
            ("max", model.upper[j], best.upper_prices),
        ):
            if prices[n + j] * search.typical[n + j] > STATIONARY * search.gain:
                limits.append(Limit(kind, name, level, True, prices[n + j], None))
    return limits


def _stability(search: Search, best: Candidate, totals: bool) -> Limit:
    problem = search.problem
    piece = best.piece
    # Absent stocks' rows and the roots move with the margin; a kink is no constraint.
    by_margin = np.concatenate([-np.ones(problem.count), 0 * piece.sides])
    if piece.guarded:
        by_margin = np.concatenate([by_margin, piece.roots.clearance(best.z, piece.paired).by_margin])
    price = 0.0 - float((best.row_prices * best.tight) @ by_margin)
    binding = bool((best.tight & (by_margin != 0)).any())
    cost = _gain(search.relaxed(problem.model, allow_unstable=True), best) if totals else None
    if totals and cost is None:
        cost = math.inf
    return Limit("stability", "", problem.model.stability_margin, binding, price, cost)


def _gain(relaxed: Search, best: Candidate) -> float | None:
    found = relaxed.best
    if found and found.runaways.any():
        return None
    return found.value - best.value if found and found.beats(best) else 0.0
