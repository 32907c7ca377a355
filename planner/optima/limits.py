"""What holds an optimum back, and what each limit costs."""

import math

import numpy as np

from planner.frozen import frozen
from planner.model.constraints import Constraint
from planner.model.model import Model
from planner.optima.search.global_search import GlobalSearch
from planner.optima.search.piece import FeasiblePoint, Prices
from planner.optima.search.plateaus import unattained
from planner.optima.statement.constraints import bound_level, is_upper_bound
from planner.optima.tolerances import STATIONARY, VERIFIED
from planner.optima.verified import slacks
from planner.results import Record


@frozen
class Limit(Record):
    """A limit that binds, or that rules out a better peak elsewhere."""

    kind: str  # minimum (of a stock), min or max (of a control, if constant), stability, or constraint
    name: str  # the stock, the control or the constraint; empty for stability
    level: float | None  # the floor, the bound or the stability margin
    binding: bool  # the optimum lies on it
    price: float  # the objective's gain per unit that it gives way, or that an equation's right side rises
    cost: float | None  # the gain if it were dropped altogether; None if not worked out, or endless


@frozen
class StatedLimit(Limit):
    """An entry of [constraints], a state's bound, or a control's that varies. It is listed even if slack."""

    text: str
    equation: bool
    lasting: bool  # it holds for ever; steady states obey no others


def relation_limit(
    model: Model, constraint: Constraint, binding: bool, price: float, cost: float | None
) -> StatedLimit:
    relation, level = constraint.relation, bound_level(model, constraint)
    return StatedLimit(
        "constraint",
        constraint.name,
        level,
        binding,
        price,
        cost,
        relation.text,
        relation.equal,
        constraint.lasting,
    )


def limits_of(search: GlobalSearch, best: FeasiblePoint, totals: bool, proved: bool = False) -> list[Limit]:
    """List the limits. `totals` also repeats the search without each floor, constraint and stability.

    `proved` says that no steady state, stable or not, beats the best.
    """
    # The scenario's constraints may repeat a bound or each other, and then neither gains by giving way.
    prices = best.prices(alone=bool(search.problem.constraints))
    limits = [*_floors(search, best, prices, totals), *_control_bounds(search, prices)]
    if not search.problem.allow_unstable:
        limits.append(_stability(search, best, totals, proved))
    return [
        *_relations(search, best, prices, totals),
        *(limit for limit in limits if limit.binding or limit.cost),
    ]


def _relations(search: GlobalSearch, best: FeasiblePoint, prices: Prices, totals: bool) -> list[StatedLimit]:
    problem, model, limits = search.problem, search.problem.model, []
    room = slacks(model, *np.split(best.z, [problem.count]))
    for constraint in model.relations:
        binding, price, cost = constraint.lasting and bool(abs(room[constraint]) <= VERIFIED), 0.0, None
        if binding and constraint in problem.constraints:
            k = problem.constraints.index(constraint)
            price = _significant(search, prices.rows[problem.count + k], problem.constraint_sizes[k])
        elif binding:
            i = model.stock_names.index(constraint.subject)
            of_bounds = prices.upper if is_upper_bound(constraint) else prices.lower
            price = _significant(search, of_bounds[i], search.typical[i])
        if totals and constraint.lasting and (binding or search.exhaustive):
            cost = _gain(
                search.relaxed(problem.original.without([constraint.name]), problem.allow_unstable), best
            )
        limits.append(relation_limit(model, constraint, binding, price, cost))
    return limits


def _significant(search: GlobalSearch, price: float, size: float) -> float:
    return float(price) if abs(price) * size > STATIONARY * search.gain else 0.0


def _floors(search: GlobalSearch, best: FeasiblePoint, prices: Prices, totals: bool) -> list[Limit]:
    model, limits = search.problem.model, []
    for i in np.flatnonzero(model.minimum > 0):
        name, floor, cost = model.stock_names[i], model.minimum[i], None
        binding = bool(best.z[i] <= floor)
        if totals and (binding or search.exhaustive):
            freed = search.problem.original.without([f"{name}.minimum"])
            cost = _gain(search.relaxed(freed, search.problem.allow_unstable), best)
        limits.append(Limit("minimum", name, floor, binding, prices.lower[i], cost))
    return limits


def _control_bounds(search: GlobalSearch, prices: Prices) -> list[Limit]:
    model, n, limits = search.problem.model, search.problem.count, []
    for j, name in enumerate(model.fleet_names):
        for kind, level, of_bounds in (
            ("min", model.lower[j], prices.lower),
            ("max", model.upper[j], prices.upper),
        ):
            if price := _significant(search, of_bounds[n + j], search.typical[n + j]):
                limits.append(Limit(kind, name, level, True, price, None))
    return limits


def _stability(search: GlobalSearch, best: FeasiblePoint, totals: bool, proved: bool) -> Limit:
    problem, piece = search.problem, best.piece
    # Absent stocks' rows and the roots move with the margin; the constraints and the kinks do not.
    by_margin = np.concatenate([-np.ones(problem.count), np.zeros(len(problem.constraints)), 0 * piece.sides])
    if piece.stabilised:
        with np.errstate(invalid="ignore"):  # of the slopes by z, which are not used
            by_margin = np.concatenate([by_margin, piece.roots.rows(best.z, piece.paired).by_margin])
    price = 0.0 - float((best.prices().rows * best.tight) @ by_margin)
    binding = bool((best.tight & (by_margin != 0)).any())
    if proved and not (binding or search.refused):
        return Limit("stability", "", problem.model.stability_margin, binding, price, 0.0)
    cost = _gain(search.relaxed(problem.original, allow_unstable=True), best) if totals else None
    if totals and cost is None:
        cost = math.inf
    return Limit("stability", "", problem.model.stability_margin, binding, price, cost)


def _gain(relaxed: GlobalSearch, best: FeasiblePoint) -> float | None:
    found = relaxed.best
    if not (found and found.beats(best)):
        return 0.0
    return found.value - best.value if unattained(found) is None else None
