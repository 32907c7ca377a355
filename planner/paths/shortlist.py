"""The steady states worth a path: those found at once, and those that long plans stay near."""

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.conflict import ConflictError, require_possible_start
from planner.paths.guess import first_guess
from planner.paths.mesh import long_time
from planner.paths.problem import Problem, Trajectory
from planner.paths.rebuild import explain_failure, require_growth_from_zero
from planner.paths.sketch import sketch
from planner.paths.steady.candidates import (
    ENUMERATED_STOCKS,
    approachable,
    candidates_near,
    distinct,
    find_candidates,
)
from planner.paths.steady.stationary import Rest

MAX_CANDIDATES = 8


def shortlist(model: Model) -> list[Rest]:
    """Return the steady states that a path from the initial stocks might approach."""
    found = [rest for rest in find_candidates(model) if approachable(model, rest)]
    if not any(rest.x.all() for rest in found) and len(model.stock_names) > 1:
        found += [rest for rest in find_candidates(model, effort=4) if approachable(model, rest)]
    if not found or len(model.stock_names) > ENUMERATED_STOCKS:
        found += _explored(model)
    return distinct(model, found)[:MAX_CANDIDATES]


def _explored(model: Model) -> list[Rest]:
    """Find steady states from the middle of a long plan, which stays near the best of them."""
    problem = Problem(model, None, endless=False)
    for length in (40, 200):
        try:
            found = plateaus(problem, sketch(problem, long_time(model, length), attempts=1).trajectory)
        except ConflictError:
            break
        except NoAnswerError:
            continue
        if found:
            return found
    return []


def plateaus(problem: Problem, trajectory: Trajectory) -> list[Rest]:
    model, end = problem.model, trajectory.nodes[-1]
    rows = np.searchsorted(trajectory.nodes, end * np.array([0.2, 0.35, 0.5, 0.65])) - 1
    x = trajectory.stocks.values[rows, -1]
    costates = trajectory.adjoints.values[rows].mean(1) / problem.unit(x)
    near = candidates_near(model, x, trajectory.controls[rows], costates)
    return [rest for rest in near if approachable(model, rest)]


def no_steady_state(model: Model) -> NoAnswerError:
    """Explain why nothing meets Pontryagin's conditions at rest."""
    problem = Problem(model, None, endless=False)
    require_growth_from_zero(problem)
    require_possible_start(model)
    return explain_failure(problem, first_guess(problem, long_time(model, 60))) or NoAnswerError(
        f"{model.scenario.origin}: no steady state within the bounds and floors meets Pontryagin's "
        "conditions. A stock may grow without limit, or cycle. Widen the fleets' bounds, or plan over a "
        "finite --horizon."
    )
