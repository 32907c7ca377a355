"""Paths under [management]: the closures that a limit on change allows, and the free optimum beside them."""

from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.decisions import decision_starts, last_settings, may_cut_freely
from planner.paths.problem import ChangeLimit
from planner.paths.search import Search, search
from planner.paths.starts import SearchOptions
from planner.paths.steady.stationary import Rest
from planner.paths.verification.audit import Audit

_CLOSED = 1e-4  # of a control's scale


def search_managed(
    model: Model, horizon: float | None, turnpikes: list[Rest], options: SearchOptions
) -> Search:
    """What is closed may reopen at any level, so the length of a closure at the start is a whole-number
    choice. It starts at that of the plan with no limit on change, and moves while the value rises."""
    interval = model.management.interval
    if not (interval and model.management.max_change):
        return search(model, horizon, turnpikes, options)
    reference = last_settings(model)
    closable = ((reference == 0) | may_cut_freely(model, model.initial)) & (model.lower <= 0)
    signs, closed = np.sign(reference), np.zeros(len(reference))
    if closable.any():
        unlimited = [
            replace(rest, multipliers=rest.multipliers[: len(model.relations)]) for rest in turnpikes
        ]
        audit = search(_without(model, "max_change"), horizon, unlimited, options).refined
        controls = audit.trajectory.controls[decision_starts(model, audit.trajectory.nodes)]
        used = np.abs(controls) > _CLOSED * audit.problem.control_scale
        closed = np.where(used.any(0), used.argmax(0), np.inf) * 1.0
        closed[~closable] = 0
        first = controls[used.argmax(0), np.arange(len(closed))]
        signs = np.where(closable, np.where(first < 0, -1.0, 1.0), signs)

    def plan(shift: int) -> Search:
        until = np.where(closable, np.maximum(closed + shift, 0), 0) * interval
        limit = ChangeLimit(reference, signs, until)
        return search(model, horizon, turnpikes, options._replace(change_limit=limit))

    best, movable = plan(0), closed[closable & np.isfinite(closed)]
    for step in (1, -1) if movable.size else ():
        shift = step
        while movable.max() + shift >= 0:
            try:
                other = plan(shift)
            except NoAnswerError:
                break
            if other.ending.value <= best.ending.value + 1e-6 * best.refined.value_scale:
                break
            best, shift = other, shift + step
        if shift != step:
            break
    return best


def free_value(audit: Audit) -> float | None:
    """Return the value of the same problem with controls that vary freely, if they do not already."""
    model, problem = audit.model, audit.problem
    if not model.management.interval or (problem.endless and not model.discount_rate):
        return None
    turnpikes = [problem.turnpike] if problem.turnpike else []
    turnpikes = [replace(rest, multipliers=rest.multipliers[: len(model.relations)]) for rest in turnpikes]
    horizon = None if problem.endless else float(audit.trajectory.nodes[-1])
    try:
        free = _without(model, "interval", "max_change", "sets")
        return search(
            free,
            horizon,
            turnpikes,
            SearchOptions(any(problem.damping), problem.excused, time_limit=problem.time_limit),
        ).ending.value
    except NoAnswerError:
        return None


def _without(model: Model, *keys: str) -> Model:
    management = {key: value for key, value in model.scenario.management.items() if key not in keys}
    return Model(replace(model.scenario, management=management), model.equations)
