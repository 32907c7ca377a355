"""Courses for the solver to start from."""

import numpy as np

from planner.model.constraints import Kind
from planner.paths.steps.problem import Course, StepProblem, state_sizes
from planner.results import Array

_LONGEST_PERIOD = 200  # in decisions
_HALVINGS = 40


def approach(problem: StepProblem, steps: int, before: Course | None = None) -> Course:
    """Head for the turnpike or, without one, keep the states, from today or from the end of `before`."""
    model, turnpike = problem.model, problem.turnpike
    before = before or problem.guessed(model.initial[None], np.zeros((0, len(model.lower))))
    start, count = before.x[-1], steps - before.steps
    goal = turnpike.x if turnpike else np.where(model.absent(start), problem.stock_scale / 2, start)
    left = np.exp(-np.clip(model.scales.rate, 0.01, 0.7) * np.arange(1, count + 1))[:, None]
    u = turnpike.u if turnpike else np.clip(problem.control_scale / 2, model.lower, model.upper)
    return joined(
        problem, before, (goal + left * (start - goal)) * problem.model.possible, np.tile(u, (count, 1))
    )


def joined(problem: StepProblem, before: Course, x: Array, u: Array) -> Course:
    """Add steps to a course. Where their controls leave the model undefined, they are eased."""
    model, first = problem.model, before.steps
    x, u = np.vstack([before.x, x]), np.vstack([before.u, u])
    idle = np.clip(0.0, model.lower, model.upper)
    bounds = [
        k
        for k, item in enumerate(model.relations)
        if item.kind == Kind.BOUND and item.subject in model.fleet_names
    ]
    for _ in range(_HALVINGS if len(u) > first else 0):
        at = problem.inputs(model.off_zero(x), problem.off_zero(u, 1e-100), first)
        rates, _, profit = model.equations.flows.over(*at)
        wrong = ~np.isfinite(np.c_[rates, profit]).all(1)
        room = -1e-6 * problem.limited_scale[bounds] * (not problem.singular_at_zero)
        if bounds:
            wrong |= (problem.limited.values.over(*at)[0][:, bounds] <= room).any(1)
        if not wrong.any():
            break
        wrong = np.isin(np.arange(len(wrong)) // problem.interval, np.flatnonzero(wrong) // problem.interval)
        u[first:][wrong] = (u[first:][wrong] + idle) / 2
    whole = problem.guessed(x, u)
    whole.costates[:first], whole.multipliers[: first + 1] = before.costates, before.multipliers
    return whole


def mismatches(problem: StepProblem, course: Course, since: int = 0) -> tuple[Array, Array]:
    """Return periods, and how far the last turn of each is from the turn before, at its worst."""
    x, interval = course.x, problem.interval
    longest = min((course.steps - since - problem.memory) // 2, _LONGEST_PERIOD * interval)
    periods, sizes = np.arange(interval, longest + 1, interval), state_sizes(problem.model, x)
    misses = [
        apart(problem, x[-span:], x[-span - period : -period], sizes).max()
        for period, span in zip(periods, periods + problem.memory, strict=True)
    ]
    return periods, np.array(misses)


def apart(problem: StepProblem, x: Array, other: Array, sizes: Array) -> Array:
    """Return the distance between rows of states. Where the least level matters, a decline is no rest."""
    if problem.declines:
        sizes = np.where(
            problem.model.population, np.minimum(sizes, 100 * np.maximum(x, other) + 1e-300), sizes
        )
    return np.asarray((np.abs(x - other) / sizes).max(1))


def lengthened(problem: StepProblem, course: Course, steps: int) -> Course:
    """Go on as the course ends: repeat its last turn or, without a turnpike, follow a steady trend."""
    periods, misses = mismatches(problem, course)
    if not periods.size:
        return approach(problem, steps, course)
    period = int(periods[np.argmax(misses <= 2 * misses.min() + 1e-6)])
    later = np.arange(steps - course.steps)
    rows, turns = course.steps - period + later % period, later[:, None] // period + 1
    x, u = course.x[rows + 1], course.u[rows]
    if not problem.turnpike:
        x, u = x * _trend(course.x, period, turns), u * _trend(course.u, period, turns)
    return joined(problem, course, x, np.clip(u, problem.model.lower, problem.model.upper))


@np.errstate(all="ignore")
def _trend(rows: Array, period: int, turns: Array) -> Array:
    """Return the factor after so many turns, for each column that has lately changed by a steady factor."""
    late, early = (
        np.log(rows[-1] / rows[-1 - period]),
        np.log(rows[-1 - period] / rows[max(-1 - 2 * period, -len(rows))]),
    )
    steady = np.abs(late - early) < 0.1 * np.abs(late)
    return np.asarray(np.exp(np.clip(np.where(steady, late, 0.0) * turns, -150, 150)))
