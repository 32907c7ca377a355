"""The steady states from which the search for a path starts."""

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.mesh import long_time
from planner.paths.problem import Problem
from planner.paths.search.conflict import require_possible_start
from planner.paths.search.guess import first_guess
from planner.paths.search.rebuild import explain_failure, require_growth_from_zero
from planner.paths.search.undefined import undefined_term
from planner.paths.steady.candidates import approachable, find_candidates
from planner.paths.steady.stationary import Rest

MAX_CANDIDATES = 8


def shortlist(model: Model) -> list[Rest]:
    """Return the steady states that a path from the initial stocks might approach."""
    for effort in (1, 4):
        if found := [rest for rest in find_candidates(model, effort) if approachable(model, rest)]:
            break
    return found[: 1 if model.indifferent else MAX_CANDIDATES]


def no_steady_state(model: Model) -> NoAnswerError:
    """Explain why nothing meets Pontryagin's conditions at rest."""
    problem = Problem(model, None)
    if term := undefined_term(model):
        return NoAnswerError(term)
    require_growth_from_zero(problem)
    require_possible_start(model)
    conflict = (
        None if model.time.discrete else explain_failure(problem, first_guess(problem, long_time(model, 60)))
    )
    return conflict or NoAnswerError(
        f"{model.scenario.origin}: no steady state within the bounds and floors meets Pontryagin's "
        "conditions. A stock may grow without limit, or cycle. Widen the fleets' bounds, or plan over a "
        "finite --horizon."
    )
