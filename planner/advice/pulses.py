"""What fishing in pulses would add to the best steady plan."""

from dataclasses import dataclass, field

from planner.advice.recommend_plan import Plan
from planner.paths.optimal import OptimalPath, optimal_path
from planner.paths.problem import Tail
from planner.paths.time_limit import TimeLimit
from planner.results import INTERNAL, Record

SECONDS = 5.0  # the gain is no part of the advice, which should not wait long for it
_SAME = 2e-5  # both values are known to 1e-5


@dataclass(frozen=True, eq=False)
class Pulses(Record):
    """The best path found that need not settle, within the same floors. There may be a better one."""

    present_value: float
    gain: float  # over the steady plan; 0 if no pulses were found that earn more
    period: float | None  # if it repeats
    path: OptimalPath = field(metadata=INTERNAL, repr=False)


def may_pulse(plan: Plan) -> bool:
    """Small pulses show in the steady state's curvature. A stock by age can gain from large ones alone.

    In continuous time the search takes minutes, so there a warning only says that pulses would gain.
    """
    path = plan.path
    if not (path and path.tail == Tail.REST and plan.model.discount_rate and plan.model.time.discrete):
        return False
    return bool(plan.model.ages or path.solution.cycle)


def best_pulses(plan: Plan) -> Pulses:
    assert plan.path is not None
    path = optimal_path(plan.model, excused=plan.excused, time_limit=TimeLimit(SECONDS))
    gain = path.present_value - plan.path.present_value
    period = None if path.repeats_from is None else float(path.t[-1] - path.repeats_from)
    return Pulses(path.present_value, gain if gain > _SAME * abs(path.present_value) else 0.0, period, path)
