"""A rough optimum on a coarse mesh: enough to compare steady states, and to show the arcs."""

import numpy as np

from planner.errors import NoAnswerError
from planner.model.numeric import finite
from planner.paths.mesh import (
    at_decision,
    constraint_times,
    lengthened,
    long_time,
    longest_step,
    most_intervals,
    subdivided,
)
from planner.paths.problem import Problem, Trajectory
from planner.paths.refinement.splitting import LOOSE
from planner.paths.search.conflict import require_possible_start
from planner.paths.search.guess import first_guess, unfished_guess
from planner.paths.search.rebuild import explain_failure, rebuilding_guess, require_growth_from_zero
from planner.paths.transcription.collocation import solve
from planner.paths.transcription.window import SolveError
from planner.paths.verification.audit import Audit

_ATTEMPTS = 3
_PROMPT = 3.0  # typical times: enough to leave one basin for another
_MISLEADING = 0.05  # a defect that shows the solution to be an artefact of the mesh


def sketch(problem: Problem, horizon: float | None) -> Audit:
    require_growth_from_zero(problem)
    require_possible_start(problem.model)
    return solve_coarsely(problem, first_guess(problem, horizon))


def prompt_sketch(problem: Problem) -> Audit | None:
    """Return a sketch that leaves for the turnpike at once, if such a plan is possible.

    Discounting hides what an earlier departure would gain, so the solver does not find one by itself. A
    short horizon forces it, and the path is then set free on the usual one.
    """
    model, guess = problem.model, first_guess(problem, None)
    soon = at_decision(model, long_time(model, _PROMPT))
    if problem.starts_low.any() or constraint_times(model).size:
        return None
    try:
        early = solve(problem, guess.part(0, int(guess.nodes.searchsorted(soon * (1 - 1e-12)))), "sketch")
        longer = lengthened(model, early, guess.nodes[-1], longest_step(model))
        return Audit(problem, solve(problem, longer, "resume"))
    except SolveError:
        return None


def solve_coarsely(problem: Problem, guess: Trajectory, since: float | None = None) -> Audit:
    """Each further attempt has twice the intervals. With `since`, the guess is an earlier solution, which
    is right until about that time."""
    rough, most, fresh = None, most_intervals(problem.model), since is None
    failure: NoAnswerError = SolveError(f"the horizon needs more than {most} intervals")
    options = "resume" if not fresh else "pulsing" if np.isfinite(problem.cycle) else "sketch"
    for attempt in range(_ATTEMPTS):
        if len(guess.steps) > most:
            break
        try:
            start = rebuilding_guess(problem, guess) if fresh and problem.starts_low.any() else guess
            rough = Audit(
                problem, solve(problem, start, "cold" if attempt and not rough else options, since=since or 0)
            )
            # On too coarse a mesh the solver exploits its errors, and would mislead what follows.
            if (rough.defects < LOOSE).mean() > 0.5 and finite(rough.defects).max() < _MISLEADING:
                break
        except SolveError as error:
            failure = error
            if (
                attempt < 2
                and not rough
                and (floor := explain_failure(problem, _simulated(problem, guess, fresh)))
            ):
                raise floor from None
        guess = subdivided(guess, np.where(guess.nodes[1:] > (since or 0), 2, 1))
        if not (rough and finite(rough.defects).max() < _MISLEADING):
            guess = _simulated(problem, guess, fresh)
    if rough is None:
        raise failure
    return rough


def _simulated(problem: Problem, guess: Trajectory, fresh: bool) -> Trajectory:
    return unfished_guess(problem, guess) if fresh else guess
