"""A rough optimum on a coarse mesh: enough to compare steady states, and to show the arcs."""

import numpy as np

from planner.errors import NoAnswerError
from planner.model.numeric import finite
from planner.paths.conflict import require_possible_start
from planner.paths.guess import first_guess, unfished_guess
from planner.paths.mesh import most_intervals, subdivided
from planner.paths.problem import Problem
from planner.paths.rebuild import explain_failure, rebuilding_guess, require_growth_from_zero
from planner.paths.refinement.splitting import LOOSE
from planner.paths.transcription.collocation import solve
from planner.paths.transcription.window import SolveError
from planner.paths.verification.audit import Audit


def sketch(problem: Problem, horizon: float | None, attempts: int = 3) -> Audit:
    """Each further attempt has twice the intervals."""
    require_growth_from_zero(problem)
    require_possible_start(problem.model)
    guess, rough, most = first_guess(problem, horizon), None, most_intervals(problem.model)
    failure: NoAnswerError = SolveError(f"the horizon needs more than {most} intervals")
    options = "pulsing" if np.isfinite(problem.cycle) else "sketch"
    for attempt in range(attempts):
        if len(guess.steps) > most:
            break
        try:
            start = rebuilding_guess(problem, guess) if problem.starts_low.any() else guess
            rough = Audit(problem, solve(problem, start, "cold" if attempt and not rough else options))
            # On too coarse a mesh the solver exploits its errors, and would mislead what follows.
            if (rough.defects < LOOSE).mean() > 0.5 and finite(rough.defects).max() < 0.05:
                break
        except SolveError as error:
            failure = error
            guess = guess if rough or attempt else unfished_guess(problem, guess)
            if attempt < 2 and not rough and (floor := explain_failure(problem, guess)):
                raise floor from None
        guess = subdivided(guess, np.full(len(guess.steps), 2))
    if rough is None:
        raise failure
    return rough
