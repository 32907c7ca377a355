"""Paths under [management]: the closures that a limit on change allows, and the free optimum beside them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.decisions import decision_starts, last_settings, may_cut_freely
from planner.paths.problem import ChangeLimit
from planner.paths.search.best import Search, search
from planner.paths.search.starts import SearchOptions
from planner.paths.steady.stationary import Rest
from planner.paths.verification.audit import Audit
from planner.results import Array

Plan = TypeVar("Plan")

_CLOSED = 1e-4  # of a control's scale


def search_managed(
    model: Model, horizon: float | None, turnpikes: list[Rest], options: SearchOptions
) -> Search:
    if not model.management.max_change:
        return search(model, horizon, turnpikes, options)

    def unlimited() -> Array:
        free = without_management(model, "max_change")
        audit = search(free, horizon, without_change_prices(model, turnpikes), options).refined
        controls = audit.trajectory.controls[decision_starts(model, audit.trajectory.nodes)]
        return np.asarray(controls / audit.problem.control_scale)

    return best_closure(
        model,
        unlimited,
        lambda limit: search(model, horizon, turnpikes, options._replace(change_limit=limit)),
        lambda found: found.ending.value - 1e-6 * found.refined.value_scale,
        lambda found: found.ending.value,
    )


def best_closure(
    model: Model,
    unlimited: Callable[[], Array],
    solve: Callable[[ChangeLimit], Plan],
    at_least: Callable[[Plan], float],
    value: Callable[[Plan], float],
) -> Plan:
    """What is closed may reopen at any level, so the length of a closure at the start is a whole-number
    choice. It starts at that of the `unlimited` plan, whose scaled controls come by decision, and moves
    while the value rises."""
    interval = model.management.interval or 1.0
    reference = last_settings(model)
    closable = ((reference == 0) | may_cut_freely(model, model.initial)) & (model.lower <= 0)
    signs, closed = np.sign(reference), np.zeros(len(reference))
    if closable.any():
        controls = unlimited()
        used = np.abs(controls) > _CLOSED
        closed = np.where(used.any(0), used.argmax(0), np.inf) * 1.0
        closed[~closable] = 0
        first = controls[used.argmax(0), np.arange(len(closed))]
        signs = np.where(closable, np.where(first < 0, -1.0, 1.0), signs)

    def plan(shift: int) -> Plan:
        until = np.where(closable, np.maximum(closed + shift, 0), 0) * interval
        return solve(ChangeLimit(reference, signs, until))

    best, movable = plan(0), closed[closable & np.isfinite(closed)]
    for step in (1, -1) if movable.size else ():
        shift = step
        while movable.max() + shift >= 0:
            try:
                other = plan(shift)
            except NoAnswerError:
                break
            if at_least(other) <= value(best):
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
    turnpikes = without_change_prices(model, [problem.turnpike] if problem.turnpike else [])
    horizon = None if problem.endless else float(audit.trajectory.nodes[-1])
    try:
        free = without_management(model, "interval", "max_change", "sets")
        return search(
            free,
            horizon,
            turnpikes,
            SearchOptions(any(problem.damping), problem.excused, time_limit=problem.time_limit),
        ).ending.value
    except NoAnswerError:
        return None


def without_change_prices(model: Model, turnpikes: list[Rest]) -> list[Rest]:
    return [replace(rest, multipliers=rest.multipliers[: len(model.relations)]) for rest in turnpikes]


def without_management(model: Model, *keys: str) -> Model:
    management = {key: value for key, value in model.scenario.management.items() if key not in keys}
    return Model(replace(model.scenario, management=management), model.equations)
