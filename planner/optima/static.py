"""The steady state with the highest yield or profit."""

import numpy as np

from planner.dynamics.steady.notices import steady_notices
from planner.dynamics.steady.point import Point
from planner.errors import require_choice
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.limits import Limit, limits_of
from planner.optima.notices import (
    passing_constraint_notices,
    token_effort_notices,
    uncaught_notices,
    unpriced_notices,
)
from planner.optima.proof.gap import SKIPPED, Proof, default_time_limit, prove_best
from planner.optima.reference_points import ReferencedPoint
from planner.optima.refusals import no_maximum, no_steady_state, unverified
from planner.optima.search.global_search import GlobalSearch
from planner.optima.search.piece import FeasiblePoint
from planner.optima.search.plateaus import break_ties, other_peaks, unattained
from planner.optima.search.solvers import Solver, solve_with_ipopt
from planner.optima.statement.problem import SteadyProblem, require_steady
from planner.optima.tolerances import FIRST_BOAT
from planner.optima.verified import imbalance, point_at, require_constraints
from planner.results import Record

OBJECTIVES = ("msy", "profit")
BACKENDS = ("casadi", "pyomo")


@frozen
class StaticChecks(Record):
    imbalance: float  # the largest rate, against the flows that cancel in it
    optimality: float  # the scaled residual of the Karush–Kuhn–Tucker conditions
    every_combination: bool  # each combination of surviving species was searched
    violation: float = 0.0  # the most by which a constraint is missed, against the size of its terms


@frozen
class Optimum(ReferencedPoint):
    objective: str
    value: float  # the yield or the profit
    allow_unstable: bool
    proof: Proof
    constraints: tuple[Limit, ...]
    price_of_stability: float | None  # what the best steady state of all, stable or not, gives in addition
    local_optima: tuple[Point, ...]  # the other peaks, the best first
    checks: StaticChecks


def best_steady_state(
    model: Model,
    objective: str,
    allow_unstable: bool = False,
    backend: str = "casadi",
    prove: bool = True,
    time_limit: float | None = None,
) -> Optimum:
    """Without `prove`, skip the proof, and the further searches that give each constraint's total cost."""
    search = global_search(model, objective, allow_unstable, backend)
    proof = SKIPPED
    if prove and not (search.best and search.best.runaways.any()):
        proof = prove_best(search, time_limit or default_time_limit(search.problem.count))
    best = _verified_best(search)
    limits = limits_of(search, best, totals=prove, proved=proof.global_)
    point = point_at(model, best.z, best.present)
    stability_cost = next((limit.cost for limit in limits if limit.kind == "stability"), 0.0)
    violation = require_constraints(model, best.z, model.relations)
    notices = [*steady_notices(point), *passing_constraint_notices(model)]
    notices += token_effort_notices(model, _token_controls(best))
    notices += unpriced_notices(model) if objective == "profit" else uncaught_notices(model)
    return Optimum(
        **{**point.point_fields(), "warnings": tuple(notices)},
        objective=objective,
        value=point.yield_ if objective == "msy" else point.profit,
        allow_unstable=allow_unstable,
        proof=proof,
        constraints=tuple(limits),
        price_of_stability=stability_cost if prove and not allow_unstable else None,
        local_optima=tuple(point_at(model, other.z, other.present) for other in other_peaks(search, best)),
        checks=StaticChecks(imbalance(model, best.z), best.optimality, search.exhaustive, violation),
    )


def global_search(
    model: Model, objective: str, allow_unstable: bool, backend: str = "casadi"
) -> GlobalSearch:
    require_choice("objective", objective, OBJECTIVES)
    require_choice("backend", backend, BACKENDS)
    require_steady(model)
    solver: Solver = solve_with_ipopt
    if backend == "pyomo":
        from planner.optima.pyomo_static import solve_with_pyomo

        solver = solve_with_pyomo
    return GlobalSearch(SteadyProblem(model, objective, allow_unstable), solver).run()


def _token_controls(best: FeasiblePoint) -> list[str]:
    """Name the controls that are next to zero, but without which the state would be unstable."""
    problem, z = best.piece.problem, best.z
    slight = np.flatnonzero(((z > 0) & (z <= FIRST_BOAT * problem.sizes))[problem.count :])
    return [
        problem.model.fleet_names[k]
        for k in slight
        if not problem.admits(np.where(np.arange(len(z)) == problem.count + k, 0.0, z), best.present)
    ]


def _verified_best(search: GlobalSearch) -> FeasiblePoint:
    best = search.best
    if best is None:
        raise no_steady_state(search)
    best = break_ties(best)
    if (endless := unattained(best)) is not None:
        raise no_maximum(search.problem, endless, best.z[endless])
    if not best.optimal:
        raise unverified(best)
    return best
