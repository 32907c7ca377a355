"""The planner against itself, through the Python API: solving again, and solving on a far larger mesh."""

import resource
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import planner
from benchmarks.problems import PROBLEMS, Problem
from benchmarks.processes import in_new_process, peak_megabytes

ROUNDS = 7
CHANGE = 0.02  # in the growth rate r
HORIZONS = (60, 600)


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def again() -> dict[str, Any]:
    """For each problem with a parameter r, time the first solve and two later ones that start from it."""
    problems = [p for name, p in PROBLEMS.items() if not p.text and "r" in planner.load(name).parameters]
    return {"change": CHANGE, "problems": {problem.scenario: _again(problem) for problem in problems}}


def _again(problem: Problem) -> dict[str, float]:
    horizon = None if problem.rest else problem.horizon

    def first_solve() -> tuple[Any, Any]:
        fishery = planner.load(problem.scenario)
        return fishery, fishery.path(horizon=horizon)

    def later_solve(fishery: Any, change: float, near: Any) -> Any:
        return fishery.with_values(r=fishery.parameters["r"] * (1 + change)).path(horizon=horizon, near=near)

    seconds: dict[str, list[float]] = {"first": [], "second": [], "third": []}
    for _ in range(ROUNDS):
        first, (fishery, path) = _timed(first_solve)
        second, changed = _timed(partial(later_solve, fishery, CHANGE, path))
        third, _ = _timed(partial(later_solve, fishery, 2 * CHANGE, changed))
        for times, taken in zip(seconds.values(), (first, second, third), strict=True):
            times.append(taken)
    afresh = later_solve(planner.load(problem.scenario), CHANGE, None)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    return {**medians, "difference": abs(changed.present_value / afresh.present_value - 1)}


def growth() -> list[dict[str, Any]]:
    """A seasonal plan never comes to rest, so its mesh grows with the horizon."""
    return [in_new_process("library", "seasonal", horizon) for horizon in HORIZONS]


def seasonal(horizon: float) -> dict[str, Any]:
    planner.load("halibut").path()  # loads the libraries
    before = peak_megabytes(resource.getrusage(resource.RUSAGE_SELF))
    try:
        # Without discounting, the last season needs as fine a mesh as the first.
        seconds, path = _timed(lambda: planner.load("seasonal", discount_rate=0).path(horizon=horizon))
    except planner.NoAnswerError:
        return {"horizon": horizon, "fault": "no verified path"}
    added = peak_megabytes(resource.getrusage(resource.RUSAGE_SELF)) - before
    return {"horizon": horizon, "fault": None, "rows": len(path.t), "cpu_seconds": seconds, "added_mb": added}
