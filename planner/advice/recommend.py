"""The main job: the recommended plan, with everything needed to defend it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import TypeVar

import numpy as np

from planner.advice.aims import harvested, landed
from planner.advice.catch_advice import CatchAdvice, Status, catch_advice, stock_status
from planner.advice.comparison.compare import Comparison, compare_policies
from planner.advice.comparison.path_course import path_arrays
from planner.advice.fishing_down import fishing_down_notices
from planner.advice.policies.feedback import Feedback
from planner.advice.pulses import Pulses, best_pulses, may_pulse
from planner.advice.reasons import reason
from planner.advice.recommend_plan import Plan, recommended_plan, without_stability
from planner.advice.reference_msy import reference_msy
from planner.advice.risk.robust import RobustAdvice, advised_rule
from planner.bellman.global_search import GlobalCheck, check_notices, global_check
from planner.dynamics.safety.assessment import Safety, assess_safety
from planner.dynamics.simulation.simulate import Simulation, simulate
from planner.dynamics.steady.equilibria import Equilibria, find_equilibria
from planner.dynamics.steady.notices import extinction_notices
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.unfished import unfished_levels
from planner.errors import PlannerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.landscape import Landscape, landscape
from planner.optima.open_access.equilibrium import open_access
from planner.optima.reference_points import reference_points
from planner.optima.static import best_steady_state
from planner.paths.optimal import OptimalPath, optimal_path
from planner.paths.problem import Tail
from planner.paths.search.shortlist import shortlist
from planner.paths.time_limit import TimeLimit
from planner.results import INTERNAL, Notice, Record, Result

RESULT_FORMAT = 1
PROOF_SECONDS = 1.0
PRECAUTION_SECONDS = 15.0  # of processor time, for the plan without the floors, which only prices them

Part = TypeVar("Part")


@frozen
class Precaution(Record):
    """The floors that were added, and what a plan without them would have done."""

    floors: Mapping[str, float]
    cost: float | None  # in present value, or in steady profit where that is not finite; None if unknown
    stocks_without: Mapping[str, float] | None


@frozen
class Advice(Result):
    """A part that does not apply is None. `omitted` says why for those that failed."""

    format: int
    title: str
    advice: CatchAdvice | None  # for the first interval
    status: Status
    recommendation: Point | None  # `stable` refers to `rule`
    rule: Mapping[str, str] | None
    feedback: Feedback | None
    robust: RobustAdvice | None
    path: OptimalPath | None
    pulses: Pulses | None
    outlook: Simulation | None  # where there is no path: under the rule, or else under today's controls
    floors: Mapping[str, float]
    unfished: Mapping[str, float]
    precaution: Precaution | None
    optima: Mapping[str, Point]
    comparison: Comparison | None
    equilibria: Equilibria | None
    safety: Safety | None
    global_search: GlobalCheck | None
    omitted: Mapping[str, str]
    landscape: Landscape | None = field(metadata=INTERNAL, repr=False)
    model: Model = field(metadata=INTERNAL, repr=False)


class _Parts:
    """Supporting analyses. One that fails is recorded, and takes nothing else with it."""

    def __init__(self) -> None:
        self.failures: dict[str, PlannerError] = {}

    def attempt(self, name: str, analysis: Callable[[], Part], applies: object = True) -> Part | None:
        try:
            return analysis() if applies else None
        except PlannerError as error:
            self.failures[name] = error
            return None


def recommend(model: Model, global_search: bool = False) -> Advice:
    plan, parts = recommended_plan(model, global_start=True), _Parts()
    target, steady = plan.target, not model.equations.seasonal_rates
    optima = _optima(model, plan.exists, parts)
    u = target.u if target else model.current
    equilibria = parts.attempt("equilibria", lambda: find_equilibria(model, u), steady)
    tested = plan.exists and _uncertain(model) and harvested(model).any()  # the rules are harvest rules
    robust = parts.attempt("robust", lambda: advised_rule(plan), tested)
    status = stock_status(plan, reference_msy(optima.get("msy")))
    advice = Advice(
        format=RESULT_FORMAT,
        title=model.scenario.title,
        advice=parts.attempt("advice", lambda: catch_advice(plan, robust, status), plan.exists),
        status=status,
        recommendation=target,
        rule=plan.rule.texts() if plan.rule else None,
        feedback=plan.feedback,
        robust=robust,
        path=plan.path,
        pulses=parts.attempt("pulses", lambda: best_pulses(plan), may_pulse(plan)),
        outlook=parts.attempt("outlook", lambda: _outlook(plan), not plan.path),
        floors=model.by_stock(plan.model.minimum),
        unfished=model.by_stock(unfished_levels(model)),
        precaution=_precaution(model, plan, parts),
        optima=optima,
        comparison=parts.attempt(
            "comparison", lambda: _comparison(plan, optima, parts, robust), model.fleet_names
        ),
        equilibria=equilibria,
        safety=parts.attempt("safety", lambda: _safety(plan, equilibria), steady),
        landscape=parts.attempt("landscape", lambda: _landscape(plan, optima)),
        global_search=global_check(plan.model, plan.path.present_value, global_search) if plan.path else None,
        omitted={name: reason(model, error) for name, error in parts.failures.items()},
        model=model,
    )
    return replace(advice, warnings=_warnings(plan, advice))


def _uncertain(model: Model) -> bool:
    """Tell whether the stocks are uncertain, or seen wrongly or late, so that a plan alone is poor advice."""
    management = model.management
    errors = management.observation_error or management.implementation_error or management.lag
    return bool(model.scenario.uncertainty or model.noise.any() or errors)


def _optima(model: Model, priced: bool, parts: _Parts) -> dict[str, Point]:
    if not model.fleet_names or model.equations.seasonal:
        return {}

    def best(objective: str) -> Point:
        point = best_steady_state(model, objective, time_limit=PROOF_SECONDS)
        if objective == "msy" and model.ages:
            return replace(point, reference_points=reference_points(model, point.x, point.u))
        return point

    found = {
        "msy": parts.attempt("msy", lambda: best("msy"), landed(model).any()),
        "profit": parts.attempt("profit", lambda: best("profit"), priced),
        "open_access": parts.attempt(
            "open_access", lambda: open_access(model), priced and harvested(model).any()
        ),
    }
    return {name: point for name, point in found.items() if point}


def _comparison(
    plan: Plan, optima: dict[str, Point], parts: _Parts, robust: RobustAdvice | None
) -> Comparison:
    """Where a rule was tested under the errors, the table shows what each policy does without them."""
    names = None if plan.exists else ["no_fishing", "current", "msy", *plan.model.scenario.policies]
    return compare_policies(
        plan.model, names=names, known={**parts.failures, **optima}, plan=plan, with_errors=not robust
    )


def _landscape(plan: Plan, optima: dict[str, Point]) -> Landscape | None:
    around = plan.target or optima.get("msy")
    return landscape(plan.model, around, list(optima.values())) if around else None


def _precaution(model: Model, plan: Plan, parts: _Parts) -> Precaution | None:
    if not plan.precautionary:
        return None
    path = free = plan.path
    if path and not _untouched(model, path):
        limit = TimeLimit(default=PRECAUTION_SECONDS)
        free = parts.attempt(
            "precaution", lambda: optimal_path(model, settle=True, time_limit=limit, value_only=True)
        )
        free = None if limit.reached else free  # a path that was cut short would understate the cost
    if not (path and free):
        return Precaution(plan.precautionary, None, None)
    value, without = path.present_value, free.present_value
    if free.target and path.target and not np.isfinite(value):
        value, without = path.target.profit, free.target.profit
    cost = without - value if without - value > 2e-5 * abs(without) else 0.0  # both are known to 1e-5
    last = {name: levels[-1] for name, levels in free.stocks.items()}
    return Precaution(plan.precautionary, cost, free.target.stocks if free.target and free.tail else last)


def _untouched(model: Model, path: OptimalPath) -> bool:
    """Tell whether the added floors are never met, and exclude no other steady state."""
    added = path.model.minimum > model.minimum
    lowest = path_arrays(path)[0].min(1)
    clear = path.target is not None and (lowest[added] > 1.05 * path.model.minimum[added]).all()
    return bool(clear and all((rest.x > path.model.minimum)[added].all() for rest in shortlist(model)))


def _outlook(plan: Plan) -> Simulation:
    model = plan.model
    until = model.horizon or 30 / model.scales.rate + 5 * model.delays.max(initial=0)
    return simulate(model, math.ceil(until) if model.time.discrete else until, plan.rule)


def _safety(plan: Plan, equilibria: Equilibria | None) -> Safety:
    """Assess the target or, without one, the fullest steady state under today's controls."""
    if plan.target:
        return assess_safety(plan.model, plan.target.x, plan.target.u, recommended=plan.target.u)
    points = equilibria.equilibria if equilibria else ()
    state = max(points, key=lambda point: (point.stable and point.x.any(), (point.x > 0).sum()), default=None)
    return assess_safety(plan.model, state.x if state else None, plan.model.current)


def _warnings(plan: Plan, advice: Advice) -> tuple[Notice, ...]:
    notices = [*fishing_down_notices(plan, advice.advice, advice.status, bool(advice.robust)), *plan.notices]
    notices += advice.robust.warnings if advice.robust else ()
    if plan.path:
        notices += without_stability(plan.path.warnings)
        cycling = plan.path.tail == Tail.CYCLE
        if cycling or (advice.pulses and advice.pulses.gain):  # the sheet has the better account
            message = (
                "No plan was found that comes to rest. Cycles have many local optima."
                if cycling
                else "Pulses would earn more than this steady plan, which gives that gain up."
            )
            notices = [*(notice for notice in notices if notice.code != "cycles"), Notice("cycles", message)]
    elif advice.outlook:
        notices += extinction_notices(plan.model, plan.target.x) if plan.target else advice.outlook.warnings
    notices += check_notices(plan.model, advice.global_search)
    if plan.exists and _uncertain(plan.model) and not advice.robust:
        message = (
            "No rule was tested under the scenario's uncertainty, so this advice takes the model as exact. "
            "`planner risk` tries the plan under it."
        )
        notices.append(Notice("not-tested", message))
    if not plan.exists:
        missing = "prices" if plan.model.fleet_names else "fleets"
        notices.append(Notice("no-plan", f"The scenario has no {missing}, so no harvest is recommended."))
    return tuple(dict.fromkeys(notices))
