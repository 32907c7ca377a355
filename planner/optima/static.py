"""The steady state with the highest yield or profit."""

from dataclasses import dataclass

from planner.dynamics.steady.notices import steady_notices
from planner.dynamics.steady.point import Point
from planner.errors import require_choice
from planner.model.model import Model
from planner.optima.limits import Limit, limits_of
from planner.optima.proof.gap import SKIPPED, Proof, default_time_limit, prove_best
from planner.optima.refusals import no_maximum, no_steady_state, unverified
from planner.optima.search.global_search import Search
from planner.optima.search.piece import Candidate
from planner.optima.search.plateaus import least_effort, other_peaks
from planner.optima.search.solvers import Solver, solve_with_ipopt
from planner.optima.statement.problem import SteadyProblem, require_steady
from planner.optima.verified import imbalance, point_at, unpriced_notices
from planner.results import Record

OBJECTIVES = ("msy", "profit")
BACKENDS = ("casadi", "pyomo")


@dataclass(frozen=True, eq=False)
class StaticChecks(Record):
    imbalance: float  # the largest rate, against the flows that cancel in it
    optimality: float  # the scaled residual of the Karush–Kuhn–Tucker conditions
    every_combination: bool  # each combination of surviving species was searched


@dataclass(frozen=True, eq=False)
class Optimum(Point):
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
        proof = prove_best(search, time_limit or default_time_limit(len(model.stock_names)))
    best = _verified_best(search)
    limits = limits_of(search, best, totals=prove)
    point = point_at(model, best.z, best.present)
    stability_cost = next((limit.cost for limit in limits if limit.kind == "stability"), 0.0)
    notices = (*steady_notices(point), *(unpriced_notices(model) if objective == "profit" else ()))
    return Optimum(
        **{**point.point_fields(), "warnings": notices},
        objective=objective,
        value=point.yield_ if objective == "msy" else point.profit,
        allow_unstable=allow_unstable,
        proof=proof,
        constraints=tuple(limits),
        price_of_stability=stability_cost if prove and not allow_unstable else None,
        local_optima=tuple(point_at(model, other.z, other.present) for other in other_peaks(search, best)),
        checks=StaticChecks(imbalance(model, best.z), best.optimality, search.exhaustive),
    )


def global_search(model: Model, objective: str, allow_unstable: bool, backend: str = "casadi") -> Search:
    require_choice("objective", objective, OBJECTIVES)
    require_choice("backend", backend, BACKENDS)
    require_steady(model)
    solver: Solver = solve_with_ipopt
    if backend == "pyomo":
        from planner.optima.pyomo_static import solve_with_pyomo

        solver = solve_with_pyomo
    return Search(SteadyProblem(model, objective, allow_unstable), solver).run()


def _verified_best(search: Search) -> Candidate:
    best = search.best
    if best is None:
        raise no_steady_state(search)
    if best.runaways.any():
        raise no_maximum(best)
    if not best.optimal:
        raise unverified(best)
    return least_effort(best)
