"""Whether an optimum is proved to be the global one."""

import math
from dataclasses import dataclass

from planner.optima.search import Search
from planner.results import Record

PROVED = 1e-5  # the largest gap that counts as the bound meeting the answer
_AIM = 2e-6


@dataclass(frozen=True, eq=False)
class Proof(Record):
    global_: bool
    gap: float | None  # (bound − answer) / |answer|
    bound: float | None
    status: str  # proved, stability-limited, time-limit, open, no-bound or skipped


SKIPPED = Proof(False, None, None, "skipped")


def default_time_limit(stocks: int) -> float:
    return min(max(2.0, 1.5 * (stocks - 2)), 15.0)


def prove_best(search: Search, seconds: float) -> Proof:
    """Bound the objective. A better point that the bounding meets is handed to the search first."""
    from planner.optima.bound import upper_bound

    problem = search.problem

    def yardstick(value: float) -> float:
        if abs(value) >= 0.05 * search.gain:
            return abs(value)
        # An answer near zero has no size of its own.
        return 0.05 * max(search.gain, problem.model.scales.money * (problem.objective == "profit"))

    first = search.best
    size = yardstick(first.value) if first else search.gain
    enough = first.value + _AIM * size if first else -math.inf
    bound = upper_bound(problem, search.typical, size, enough, seconds)
    if first is None or bound.value > first.value + PROVED * size:
        for point in bound.points:
            search.start_from(point)
    best = search.best
    gap = (bound.value - best.value) / yardstick(best.value) if best else math.nan
    # A bound below a verified steady state is a wrong bound, not a proof.
    if best is None or not -PROVED <= gap < math.inf:
        return Proof(False, None, None, "no-bound" if bound.finished else "time-limit")
    if gap <= PROVED:
        return Proof(True, max(gap, 0.0), max(bound.value, best.value), "proved")
    if not bound.finished:
        return Proof(False, gap, bound.value, "time-limit")
    unstable_is_better = any(found.beats(best) for found in search.refused)
    return Proof(False, gap, bound.value, "stability-limited" if unstable_is_better else "open")
