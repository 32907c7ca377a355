"""Solving again after a change of numbers, from an earlier answer."""

from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.cycles import better_cycle
from planner.paths.mesh import constraint_times
from planner.paths.problem import Problem
from planner.paths.refinement.refine import refine
from planner.paths.search import Search
from planner.paths.steady.candidates import approachable
from planner.paths.steady.stationary import solve_stationary
from planner.paths.transcription.collocation import polish
from planner.paths.verification.audit import LOWER, Audit


def search_near(model: Model, horizon: float | None, earlier: Search) -> Search | None:
    """Carry an answer over to other numbers, looking for no other. Return None if it does not carry."""
    old, path = earlier.best.problem, earlier.best.trajectory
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
    anchor = old.anchor
    if anchor and old.endless:
        moved = solve_stationary(model, anchor.x[None], anchor.u[None], anchor.costates[None])
        if not moved or not approachable(model, moved[0]):
            return None
        anchor = moved[0]
    problem = Problem(model, anchor, old.endless)
    if (problem.starts_low != old.starts_low).any() or (problem.logarithmic != old.logarithmic).any():
        return None
    if old.endless and better_cycle(problem):
        return None
    bounds = np.where(earlier.best.sides == LOWER, model.lower, model.upper)
    guess = replace(path, controls=np.where(path.pinned, bounds, path.controls))
    try:
        return Search(refine(Audit(problem, polish(problem, guess)), polished=True), [], None)
    except NoAnswerError:
        return None
