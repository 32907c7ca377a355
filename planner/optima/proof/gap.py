"""Whether an optimum is proved to be the global one."""

import math
import time

from planner.frozen import frozen
from planner.optima.proof.bound import Bound
from planner.optima.search.global_search import GlobalSearch
from planner.optima.tolerances import PROVED
from planner.results import Array, Record

_AIM = PROVED / 5  # the gap at which bounding stops, so that rounding cannot undo the proof
_FEW_VARIABLES = 3  # up to here interval arithmetic is quick enough to go first
_FIRST_ROUNDS = 80  # in which it usually settles such a problem


@frozen
class Proof(Record):
    global_: bool
    gap: float | None  # (bound − answer) / |answer|
    bound: float | None
    status: str  # proved, stability-limited, time-limit, open, no-bound or skipped
    method: str | None = None  # where the bound is from: intervals or scip


SKIPPED = Proof(False, None, None, "skipped")


def default_time_limit(stocks: int) -> float:
    return min(max(2.0, 1.5 * (stocks - 2)), 15.0)


def prove_best(search: GlobalSearch, seconds: float) -> Proof:
    """Bound the objective. A better point that the bounding meets is handed to the search first.

    Interval arithmetic holds for any model but suits only small ones. SCIP suits large ones, but only if they
    can be scaled for it.
    """
    from planner.optima.proof.interval_bound import interval_bound

    problem, deadline = search.problem, time.monotonic() + seconds
    if (problem.lower > problem.upper).any():
        return Proof(False, None, None, "no-bound")
    bounds: dict[str, Bound] = {}

    def enough(start: Array | None) -> float:
        if start is not None:
            search.start_from(start)
        # The bound counts unstable states too, so it cannot fall below those that are known.
        values = [found.value for found in (*search.admitted, *search.refused)]
        return max(values) + _AIM * _yardstick(search, max(values)) if values else -math.inf

    def left() -> float:
        return deadline - time.monotonic()

    if len(problem.sizes) <= _FEW_VARIABLES:
        alone = bool(problem.original.ages)  # survival over many ages is too steep to scale for SCIP
        limits = (left(), math.inf) if alone else (left() / 2, _FIRST_ROUNDS)
        bounds["intervals"] = interval_bound(problem, search.typical, enough, *limits)
        if alone or bounds["intervals"].value <= enough(None):
            return _judge(search, bounds)
    from planner.optima.proof.scip_bound import upper_bound  # SCIP takes a while to load

    first = search.best
    size = _yardstick(search, first.value) if first else search.gain
    bound = upper_bound(
        problem, search.typical, size, first.value + _AIM * size if first else -math.inf, left()
    )
    if first is None or bound.value > first.value + PROVED * size:
        for point in bound.points:
            search.start_from(point)
    if _gap(search, bound.value) >= -PROVED and (bound.value < math.inf or left() <= 0):
        bounds["scip"] = bound
    else:
        bounds["intervals"] = interval_bound(problem, search.typical, enough, left())
    return _judge(search, bounds)


def _yardstick(search: GlobalSearch, value: float) -> float:
    if abs(value) >= 0.05 * search.gain:
        return abs(value)
    # An answer near zero has no size of its own.
    problem = search.problem
    return 0.05 * max(search.gain, problem.model.scales.money * (problem.objective == "profit"))


def _gap(search: GlobalSearch, bound: float) -> float:
    best = search.best
    return (bound - best.value) / _yardstick(search, best.value) if best else math.inf


def _judge(search: GlobalSearch, bounds: dict[str, Bound]) -> Proof:
    best, finished = search.best, all(bound.finished for bound in bounds.values())
    # A bound below a verified steady state is a wrong bound, not a proof.
    usable = {
        name: bound.value for name, bound in bounds.items() if -PROVED <= _gap(search, bound.value) < math.inf
    }
    if best is None or not usable:
        return Proof(False, None, None, "no-bound" if finished else "time-limit")
    method = min(usable, key=usable.__getitem__)
    value, gap = usable[method], _gap(search, usable[method])
    if gap <= PROVED:
        return Proof(True, max(gap, 0.0), max(value, best.value), "proved", method)
    if not finished:
        return Proof(False, gap, value, "time-limit", method)
    unstable_is_better = any(found.beats(best) for found in search.refused)
    return Proof(False, gap, value, "stability-limited" if unstable_is_better else "open", method)
