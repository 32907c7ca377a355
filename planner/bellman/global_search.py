"""The best course from today's states by dynamic programming, as a start for paths and a check on them."""

from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from planner.bellman.confirmation import Confirmed, confirmed_solution
from planner.bellman.optimal import LongRun, long_runs
from planner.bellman.outcomes import threshold_curves
from planner.bellman.refinement import WORK
from planner.bellman.scope import changing_until, decision_interval, obstacle, with_horizon
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array, Notice, Record

AGREEMENT = 1e-3  # values that differ by less than this share agree
QUICK_WORK = 2e6  # see refinement.WORK: a few tenths of a second
QUICK_STEPS = 20  # on the first grid, each of which has its own rule
NEAR_THRESHOLD = 0.1  # of today's levels

_FOUND: WeakKeyDictionary[Model, dict[tuple[float | None, bool], "Course | None"]] = WeakKeyDictionary()


@frozen
class Course:
    """`x` and `u` have a row for each time. `u[k]` holds from `t[k]` to `t[k + 1]`."""

    t: Array
    x: Array
    u: Array
    value: float  # what this course earns, with what follows its last row
    error: float  # by how much the optimum may exceed that
    rests: bool
    solved: Confirmed


@frozen
class Threshold(Record):
    """The nearest states from which the best plan would end elsewhere."""

    stocks: Mapping[str, float]
    distance: float  # as a share of today's levels
    beyond: LongRun | None


@frozen
class GlobalCheck(Record):
    value: float
    error: float
    agreement: float  # the share to which the plan's value is confirmed
    gain: float  # the share by which the search's course earns more, or 0 if that is within AGREEMENT
    threshold: Threshold | None


def is_quick(model: Model) -> bool:
    """Tell whether a search takes well under a second."""
    step = decision_interval(model) or 0.2 / model.scales.rate
    return len(model.initial) == 1 and changing_until(model) <= QUICK_STEPS * step


def best_course(model: Model, horizon: float | None = None, thorough: bool = False) -> Course | None:
    """Return the best course without noise, or None if a grid cannot hold or solve the problem."""
    found = _FOUND.setdefault(model, {})
    if (horizon, thorough) not in found:
        certain = Model(replace(model.scenario, noise={}), model.equations)
        found[horizon, thorough] = _searched(with_horizon(certain, horizon), thorough)
    return found[horizon, thorough]


def _searched(model: Model, thorough: bool) -> Course | None:
    if not model.fleet_names or obstacle(model) or not (model.horizon or model.discount_rate):
        return None
    try:
        solved = confirmed_solution(model, WORK if thorough else QUICK_WORK, AGREEMENT / 3)
    except NoAnswerError:
        return None
    runs = solved.runs
    return Course(runs.t, runs.x[..., 0], runs.u[..., 0], runs.value, solved.error, runs.rests, solved)


def global_check(model: Model, value: float, thorough: bool = False) -> GlobalCheck | None:
    """Compare a plan's present value with the best there is. Unless `thorough`, only if that is quick."""
    course = (
        best_course(model, None, thorough) if np.isfinite(value) and (thorough or is_quick(model)) else None
    )
    if course is None:
        return None
    size = course.solved.refined.size
    gain = (course.value - value) / size
    agreement = max(abs(gain), course.error / size)
    return GlobalCheck(
        course.value, course.error, agreement, gain if gain > AGREEMENT else 0.0, _nearest(course.solved)
    )


def _nearest(solved: Confirmed) -> Threshold | None:
    refined, model = solved.refined, solved.step.model
    solution, basins = refined.solution, refined.basins
    if basins is None:
        return None
    points = refined.thresholds[:, None]
    if len(model.initial) == 2:
        points = np.vstack([np.zeros((0, 2)), *threshold_curves(solution, refined.domain, basins)])
    if not len(points):
        return None
    sizes = np.where(model.initial != 0, np.abs(model.initial), model.scales.stock)
    distances = np.linalg.norm((points - model.initial) / sizes, axis=1)
    point = points[distances.argmin()]
    others = (basins.labels != basins.labels[solution.today]) & (basins.chances.max(0) > 0.5)
    apart = np.where(others, np.linalg.norm((solution.grid.nodes.T - point) / sizes, axis=1), np.inf)
    beyond = list(long_runs(solved))[basins.labels[apart.argmin()]] if others.any() else None
    return Threshold(model.by_stock(point), float(distances.min()), beyond)


def check_notices(model: Model, check: GlobalCheck | None) -> list[Notice]:
    notices = []
    if check and check.gain:
        message = (
            f"A global search found a course that is worth {100 * check.gain:.2g}% more than this plan. "
            "`planner policy` gives its rule."
        )
        notices.append(Notice("better-course", message))
    if check and check.threshold and check.threshold.distance < NEAR_THRESHOLD:
        where = " and ".join(f"{model.label(name)} at {x:.3g}" for name, x in check.threshold.stocks.items())
        message = (
            f"Today's levels lie within {max(100 * check.threshold.distance, 0.1):.2g}% of a threshold, with "
            f"{where}. Beyond it the best plan ends elsewhere, so the advice needs them to be well known."
        )
        notices.append(Notice("near-threshold", message))
    return notices
