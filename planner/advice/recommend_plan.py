"""The plan to recommend: the best path within the floors, and a rule that holds its target."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from planner.advice.aims import has_aim
from planner.advice.comparison.objections import broken_limits
from planner.advice.comparison.rule_course import rule_course
from planner.advice.ensemble.settings import default_years
from planner.advice.floors import below_floor
from planner.advice.policies.feedback import Feedback, find_feedback, holds_itself
from planner.advice.reasons import reason
from planner.dynamics.rules import Rule, constant_rule
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.unfished import idle_controls, unfished_levels
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.static import best_steady_state
from planner.paths.optimal import OptimalPath, optimal_path
from planner.paths.problem import Tail
from planner.paths.search.conflict import ConflictError
from planner.paths.steady.optimum import present_value_optimum
from planner.results import Array, Notice
from planner.scenario.expression import Expression

PRECAUTIONARY_SHARE = 0.2  # of the unfished level
_SAFE_MARGIN = 0.02  # in typical rates: how far inside the stable region a second-best target lies
_ON_THRESHOLD = (
    "the optimum fishes a stock down to its Allee threshold, where a small setback would wipe it out. "
    "Give the stock a minimum well above that level, or see `planner path` for that optimum."
)


@frozen
class Plan:
    model: Model  # with the precautionary floors
    precautionary: Mapping[str, float]
    target: Point | None = None  # its stability is that under `rule`
    path: OptimalPath | None = None  # None if `rule` is to be followed from today
    rule: Rule | None = None
    feedback: Feedback | None = None
    notices: tuple[Notice, ...] = ()
    excused: Array | bool = False  # the stocks that may dip below their floors first

    @property
    def exists(self) -> bool:
        """Without controls or an aim there is nothing to recommend."""
        return bool(self.path or self.rule)

    def noting(self, code: str, message: str) -> "Plan":
        return replace(self, notices=(*self.notices, Notice(code, message)))


def without_stability(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Drop the warnings about constant controls, where a rule answers for stability."""
    return tuple(notice for notice in notices if notice.code not in ("unstable", "marginal"))


def pest_notices(model: Model) -> list[Notice]:
    return [
        Notice(
            "pest-assumed",
            f"The stock '{model.label(name)}' earns nothing and lowers the profit, so it is taken for a "
            "pest: it gets no precautionary floor, and its loss is no fault. If that is wrong, give it "
            "protect = true.",
        )
        for name, assumed in model.by_stock(model.assumed_pests & model.population).items()
        if assumed
    ]


def recommended_plan(model: Model, global_start: bool = False) -> Plan:
    if not has_aim(model):
        return Plan(model, {})
    model.require_controls()
    plan, failure = within_floors(model, global_start=global_start)
    if plan.model.equations.seasonal:
        if failure:
            raise failure
        return plan
    if plan.path and any(notice.code == "allee-threshold" for notice in plan.path.warnings):
        with suppress(NoAnswerError):  # without a safe state, the path and its warning are all there is
            return _second_best(plan, NoAnswerError(f"{model.scenario.origin}: {_ON_THRESHOLD}"))
        return plan
    target = plan.path.target if plan.path else None
    if plan.path and plan.path.tail in (
        Tail.CYCLE,
        Tail.NEGLIGIBLE,
    ):  # it comes to no state that must be held
        return (_held(plan, target) or replace(plan, target=target)) if target else plan
    try:
        target = target or present_value_optimum(plan.model)
    except NoAnswerError as error:
        failure = failure or error
    held = _held(plan, target) if target else None
    if plan.path and plan.path.horizon:  # the path is the plan; a target only says what it hovers near
        return held or plan
    if held and held.path:
        return held
    if held and failure and _reaches(held):
        return held.noting("no-path", f"Follow the rule from today, since {reason(model, failure)}")
    if plan.path and target and target.marginal and np.array_equal(target.u, idle_controls(model)):
        return replace(
            plan, target=target, rule=constant_rule(model, target.u)
        )  # as a mine that is left shut
    return _second_best(plan, failure or _not_held(model, target))


def _not_held(model: Model, target: Point | None) -> NoAnswerError:
    if target and target.marginal:
        problem = (
            "the optimal steady state is on the edge of stability, and no rule was found that brings the "
            "stocks back to it. `planner path` gives the optimum all the same."
        )
    else:
        problem = (
            "the optimal steady state is unstable, and no rule within the controls' bounds was found that "
            "holds it. Widen the bounds, or see `planner path` for the unstable optimum."
        )
    return NoAnswerError(f"{model.scenario.origin}: {problem}")


def within_floors(
    model: Model, near: OptimalPath | None = None, global_start: bool = False
) -> tuple[Plan, NoAnswerError | None]:
    """Find the path under precautionary floors, giving way on those that no plan can keep."""
    unfished = unfished_levels(model)
    added = np.where(
        model.protected & (model.minimum == 0) & np.isfinite(unfished), PRECAUTIONARY_SHARE * unfished, 0.0
    )
    excused = np.zeros(len(added), bool)
    notices = pest_notices(model)
    while True:
        floored = model.with_floors(np.where(added > 0, added, model.minimum))
        floors = {name: floor for name, floor in model.by_stock(added).items() if floor}
        plan = Plan(floored, floors, notices=tuple(notices), excused=excused.copy())
        try:
            path = optimal_path(floored, near=near, settle=True, excused=excused, global_start=global_start)
            return replace(plan, path=path), None
        except ConflictError as error:
            if error.stock is None:
                raise
            # Blame the added floor that failed or, if the user's own did, any added one that may hinder it.
            stock = error.stock if added[error.stock] else next(iter(np.flatnonzero(added)), None)
            if stock is None:
                raise
            hopeless = stock != error.stock
        except NoAnswerError as error:
            stock, hopeless = _dips_unfished(floored, added), bool(model.horizon)
            if stock is None:
                return plan, error
        if hopeless or excused[stock] or model.initial[stock] < added[stock]:
            notices.append(_dropped_notice(model, int(stock), added[stock]))
            added[stock] = 0
        excused[stock] = added[stock] > 0


def _dips_unfished(model: Model, added: Array) -> int | None:
    """Return a stock that falls through its added floor even unfished, which may be why no path exists."""
    try:
        idle = constant_rule(model, idle_controls(model), clipped=False)
        levels = rule_course(model, idle, None, default_years(model), closure=True).series.stocks
    except NoAnswerError:
        return None
    falls = (below_floor(levels.T, added) & (np.maximum.accumulate(levels.T) >= added)).any(0)
    return next(iter(np.flatnonzero(falls).tolist()), None)


def _dropped_notice(model: Model, stock: int, floor: float) -> Notice:
    return Notice(
        "floor-dropped",
        f"No plan was found that keeps the floors with a precautionary one of {floor:.4g} "
        f"on '{model.label(model.stock_names[stock])}', so that one was dropped.",
    )


def _held(plan: Plan, target: Point) -> Plan | None:
    """Give the plan its target and a rule that holds it, if there is one."""
    if holds_itself(target):
        return replace(plan, target=target, rule=constant_rule(plan.model, target.u))
    feedback = find_feedback(plan.model, target)
    if feedback is None:
        return None
    steadied = replace(
        target,
        stable=True,
        marginal=False,
        kind=feedback.stability.kind,
        eigenvalues=feedback.stability.eigenvalues,
        warnings=without_stability(target.warnings),
    )
    return replace(plan, target=steadied, rule=feedback.rule, feedback=feedback)


def _reaches(plan: Plan) -> bool:
    """Tell whether the rule alone leads from today's stocks to the target, within the constraints."""
    assert plan.target and plan.rule
    model, target = plan.model, plan.target
    try:
        course = rule_course(model, plan.rule, target, default_years(model))
    except NoAnswerError:
        return False
    size = np.maximum(np.abs(target.x), np.where(model.population, 1e-3, 1.0) * model.scales.stock)
    arrived = np.abs(course.closing - target.x) <= 0.01 * size
    return bool(arrived.all()) and not any(broken_limits(model, course))


def _second_best(plan: Plan, cause: NoAnswerError) -> Plan:
    """Fall back on the most profitable state that is safely stable under constant controls."""
    model = plan.model
    margin = Expression.constant(max(model.stability_margin, _SAFE_MARGIN * model.scales.rate))
    cautious = Model(replace(model.scenario, stability_margin=margin), model.equations)
    try:
        target = best_steady_state(cautious, "profit", prove=False)
    except NoAnswerError:
        raise cause from None
    steady = replace(plan, target=target, path=None, rule=constant_rule(model, target.u))
    if not (target.stable and _reaches(steady)):
        raise cause
    message = f"This is the most profitable safely stable state, not the optimum: {reason(model, cause)}"
    return steady.noting("second-best", message)
