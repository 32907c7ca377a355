"""What fishing in pulses would add to the best steady plan."""

import contextlib
from dataclasses import field

import numpy as np

from planner.advice.recommend_plan import Plan
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.constraints import Kind
from planner.paths.optimal import OptimalPath, optimal_path
from planner.paths.problem import Tail
from planner.paths.steps.draft import first_steps
from planner.paths.steps.pulses import periodic_starts
from planner.paths.steps.rivals import starts_allowed
from planner.paths.steps.search import StepSearch
from planner.paths.time_limit import TimeLimit
from planner.results import INTERNAL, Record

SECONDS = 4.0  # of processor time: the gain is no part of the advice, which should not wait long for it
_FEWEST_STARTS = 3  # a model too large for so many takes far longer than that
_PLANNED_STEPS = (0, 3)  # for which the plan is followed before regular pulses begin
_SAME = 2e-5  # both values are known to 1e-5


@frozen
class Pulses(Record):
    """The best course found that need not settle, within the same floors. There may be a better one."""

    present_value: float
    gain: float  # over the steady plan; 0 if no pulses were found that earn more
    optimised: bool  # if not, regular pulses of many periods and heights were only simulated
    period: float | None = None  # of an optimised course that repeats
    path: OptimalPath | None = field(default=None, metadata=INTERNAL, repr=False)


def may_pulse(plan: Plan) -> bool:
    """Small pulses show in the steady state's curvature. A stock by age can gain from large ones alone.

    In continuous time the search takes minutes, so there a warning only says that pulses would gain.
    """
    path = plan.path
    if not (path and path.tail == Tail.REST and plan.model.discount_rate and plan.model.time.discrete):
        return False
    return bool(plan.model.ages or path.solution.cycle)


def best_pulses(plan: Plan) -> Pulses:
    assert plan.path and isinstance(plan.path.solution, StepSearch)
    steady, search = plan.path.present_value, plan.path.solution

    def gain(value: float) -> float:
        return value - steady if value - steady > _SAME * abs(steady) else 0.0

    if starts_allowed(search.ending.problem) >= _FEWEST_STARTS:
        with contextlib.suppress(NoAnswerError):
            path = optimal_path(plan.model, excused=plan.excused, time_limit=TimeLimit(default=SECONDS))
            period = None if path.repeats_from is None else float(path.t[-1] - path.repeats_from)
            return Pulses(path.present_value, gain(path.present_value), True, period, path)
    totals = any(constraint.kind == Kind.TOTAL for constraint in plan.model.relations)
    if plan.model.management.max_change or totals:  # regular pulses take no account of these
        raise NoAnswerError("the search for pulses would take too long. `planner path` makes it.")
    value = max(steady, _simulated(search))
    return Pulses(value, gain(value), optimised=False)


def _simulated(search: StepSearch) -> float:
    problem, values = search.ending.problem, [-np.inf]
    for steps in _PLANNED_STEPS:
        first = min(
            problem.whole(max(steps, np.max(problem.floor_from))) if steps else 0, search.ending.count
        )
        before = search.ending.course.until(first)
        earned = problem.profits(before).sum() if first else 0.0
        starts = periodic_starts(problem, before, first + first_steps(problem, pulses=True), 1)
        values += [earned + problem.model.time.discount(first) * value for value, _ in starts]
    return float(max(values))
