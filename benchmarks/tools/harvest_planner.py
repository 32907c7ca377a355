"""The planner: read the scenario, build, solve and verify. It chooses its own mesh and scales."""

import planner
from benchmarks.problems import Problem, Schedule, steps


def solve(problem: Problem, intervals: None = None) -> Schedule:
    fishery = planner.loads(problem.text) if problem.text else planner.load(problem.scenario)
    path = fishery.path(horizon=None if problem.rest else problem.horizon)
    return Schedule(steps(path.t, list(path.controls.values())))
