"""Solving again after a change of numbers, from an earlier answer."""

from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.long_run.ending import ending
from planner.paths.mesh import constraint_times
from planner.paths.problem import Problem
from planner.paths.refinement.refine import refine
from planner.paths.search.best import Search
from planner.paths.steady.candidates import approachable
from planner.paths.steady.second_order import better_cycle
from planner.paths.steady.stationary import solve_stationary
from planner.paths.time_limit import TimeLimit
from planner.paths.transcription.collocation import polish
from planner.paths.verification.audit import LOWER, Audit


def search_near(model: Model, horizon: float | None, earlier: Search, limit: TimeLimit) -> Search | None:
    """Carry an answer over to other numbers, looking for no other. Return None if it does not carry."""
    old, path = earlier.refined.problem, earlier.refined.trajectory
    same_kind = old.endless == (horizon is None) and old.model.equations is model.equations
    if (
        not same_kind
        or old.change_limit
        or old.model.management != model.management
        or any(old.damping)
        or (horizon and horizon != path.nodes[-1])
    ):
        return None
    if constraint_times(model).tolist() != constraint_times(old.model).tolist():
        return None
    turnpike = old.turnpike
    if turnpike and old.rest:
        moved = solve_stationary(model, turnpike.x[None], turnpike.u[None], turnpike.costates[None])
        if not moved or not approachable(model, moved[0]):
            return None
        turnpike = moved[0]
    problem = Problem(model, turnpike, old.tail, time_limit=limit)
    if (problem.starts_low != old.starts_low).any() or (problem.logarithmic != old.logarithmic).any():
        return None
    if old.endless and (not old.rest or better_cycle(problem)):
        return None
    bounds = np.where(earlier.refined.sides == LOWER, model.lower, model.upper)
    guess = replace(path, controls=np.where(path.pinned, bounds, path.controls))
    try:
        refined = refine(Audit(problem, polish(problem, guess)), polished=True)
        ended = ending(refined)
    except NoAnswerError:
        return None
    return Search(refined, ended) if ended else None
