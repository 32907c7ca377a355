"""How soon low stocks can be rebuilt, and which constraints cannot hold together.

Both come from elastic programming: each constraint may be missed, and the sum of the misses is minimised
(Chinneck 2008, Feasibility and Infeasibility in Optimization, section 6.1.4). If a miss remains, the rows
and bounds with a multiplier are those in conflict.
"""

from dataclasses import replace

import numpy as np

from planner.model.constraints import Kind
from planner.paths.decisions import may_cut_freely
from planner.paths.search.conflict import ConflictError
from planner.paths.steps.guesses import approach, lengthened
from planner.paths.steps.limits import CHANGE
from planner.paths.steps.problem import Course, StepProblem
from planner.paths.steps.pulses import unfished
from planner.paths.steps.window import Aim, Solved, Window
from planner.paths.transcription.window import SolveError

_MISSED = 1e-7  # of a row's size
_PRESSED = 1e-2  # the least sum of multipliers with which a limit takes part in a conflict
_LENGTHENINGS = 3


def with_rebuilding(problem: StepProblem, steps: int) -> StepProblem:
    """Find the first step from which each low stock's floor can be kept."""
    model, low = problem.model, problem.starts_low & (problem.model.minimum > 0)
    if not low.any():
        return problem
    steps = problem.horizon or steps
    lifting = replace(problem, free_cuts=np.inf if may_cut_freely(model, model.initial) else 0)
    guess = unfished(lifting, steps) or approach(lifting, steps)
    for _ in range(_LENGTHENINGS + 1):
        lifted = Window(lifting, guess, aim=Aim.LIMITS).solve("cold")
        below = low & (lifted.x < model.minimum * (1 - _MISSED))
        reached = np.where(below, np.arange(1, len(below) + 1)[:, None], 0).max(0)
        late = reached > (steps if problem.horizon else 0.7 * steps)
        rising = lifted.x[int(0.7 * steps)] > lifted.x[steps // 2] * (1 + 1e-6)
        if not late.any() or problem.horizon or not rising[late].all() or 4 * steps > problem.most_steps:
            break
        guess, steps = lengthened(lifting, lifted.until(problem.whole(0.7 * steps)), 4 * steps), 4 * steps
    if late.any():
        raise _floor_error(problem, lifted, int(late.argmax()))
    free_cuts = np.argmin(np.append(may_cut_freely(model, lifted.x), False))
    found = replace(problem, floor_from=reached, free_cuts=float(free_cuts))
    # The least sum of misses need not end them soonest, as where a fishery now would thin a predator.
    for i in np.flatnonzero(reached > 1).tolist():
        while reached[i] > 1 and _can_hold(
            sooner := replace(found, floor_from=reached - (np.arange(len(low)) == i)), lifted
        ):
            found, reached = sooner, np.asarray(sooner.floor_from)
    return found


def _can_hold(problem: StepProblem, guess: Course) -> bool:
    window = Window(problem, guess, aim=Aim.LIMITS)
    try:
        return bool(window.optimum("cold").z[window.reliefs].max() < _MISSED)
    except SolveError:
        return False


def find_conflict(problem: StepProblem, steps: int) -> ConflictError | None:
    """After a failed solve, look for constraints that even a plan devoted to them breaks."""
    model = problem.model
    if not (model.constraints or problem.change_limit or model.at_zero.drained.any()):
        return None
    window = Window(problem, unfished(problem, steps) or approach(problem, steps), aim=Aim.ALL_LIMITS)
    try:
        solved = window.optimum("cold")
    except SolveError:
        return None
    if solved.z[window.reliefs].max(initial=0) < _MISSED:
        return None
    steps = window.count * len(model.initial)
    pressure = np.bincount(
        window.limits.owner - CHANGE, np.abs(solved.on_rows[steps:]), len(model.constraints) + 1
    )
    broken = [item for item, size in zip(model.constraints, pressure[1:], strict=True) if size > _PRESSED]
    floors = [model.stock_names.index(item.subject) for item in broken if item.kind == Kind.FLOOR]
    if len(floors) == len(broken) == 1 and pressure[0] <= _PRESSED:
        return _floor_error(problem, window.course(solved), floors[0])
    emptied = window.relieved[(window.relieved < steps) & (solved.z[window.reliefs] > _MISSED)] % len(
        model.initial
    )
    names = [item.describe() for item in broken] + [
        f"{model.stock_names[i]} >= 0" for i in np.unique(emptied)
    ]
    names += _pressed_bounds(window, solved)
    if pressure[0] > _PRESSED:
        names.append(f"management.max_change = {model.management.max_change:g}")
    return ConflictError.among(model, names, floors[0] if floors else None)


def _pressed_bounds(window: Window, solved: Solved) -> list[str]:
    model, push = window.model, solved.on_bounds[window.controls]
    return [
        f"'{name}.{key}' ({name} {sign} {bound[k]:g})"
        for k, name in enumerate(model.fleet_names)
        for key, sign, side, bound in (("min", ">=", -1, model.lower), ("max", "<=", 1, model.upper))
        if np.maximum(side * push[:, k], 0).sum() > _PRESSED and np.isfinite(bound[k])
    ]


def _floor_error(problem: StepProblem, lifted: Course, stock: int) -> ConflictError:
    return ConflictError.of_floor(problem.model, lifted.x[:, stock], stock)
