"""Trajectories for the solver to start from."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.mesh import (
    among,
    at_decision,
    constraint_times,
    graded,
    long_time,
    longest_step,
    merged,
    subdivided,
    with_fixed_times,
)
from planner.paths.problem import Problem, Tail, Trajectory
from planner.paths.radau import RADAU, STAGES, Piecewise, by_interval, times_within
from planner.results import Array


def first_guess(problem: Problem, horizon: float | None) -> Trajectory:
    """Return a smooth approach to the turnpike, on a mesh that is fine only near the ends."""
    model, turnpike = problem.model, problem.turnpike
    rate = 1 / long_time(model, 1)
    ends = [0.0, *(time for time in constraint_times(model).tolist() if time < (horizon or np.inf))]
    stretches = [
        _between(problem, start, end) for start, end in pairwise([*ends, horizon] if horizon else ends)
    ]
    if horizon is None:
        length = long_time(model, 25) + 4 * model.delays.max(initial=0)
        first, longest = min(0.3 / rate, problem.cycle / 16), min(longest_step(model), problem.cycle / 16)
        if problem.tail != Tail.REST:  # the path may never slow down
            turns = min(7 * np.nan_to_num(problem.cycle, posinf=0), 9 / max(model.discount_rate, 1e-300))
            length, longest = max(length, turns), min(longest, 1 / rate)
        later = ends[-1] + graded(first, longest, length)
        stretches.append(np.r_[later[:-1], at_decision(model, later[-1])])
    nodes, fixed = with_fixed_times(model, merged(*(stretch.tolist() for stretch in stretches)))
    goal = turnpike.x if turnpike else np.maximum(model.initial, model.minimum)
    fading = np.exp(-rate * times_within(nodes, RADAU.points))[..., None]
    stocks = goal + (model.initial - goal) * fading
    controls = turnpike.u if turnpike else np.clip(model.scales.control / 4, model.lower, model.upper)
    return Trajectory(
        stocks=Piecewise(nodes, stocks, logarithmic=problem.logarithmic),
        controls=np.tile(controls, (len(nodes) - 1, 1)),
        adjoints=Piecewise(nodes, np.zeros_like(stocks) + problem.rest_adjoints),
        movable=np.zeros(len(nodes), bool),
        fixed=among(nodes, fixed.tolist()),
        multipliers=np.zeros((len(nodes) - 1, problem.limited.count)),
        pinned=np.zeros((len(nodes) - 1, len(controls)), bool),
        floor_from=np.zeros(len(goal), int),
        floor_price=np.zeros((len(nodes) - 1, len(goal))),
    )


def guess_from(problem: Problem, horizon: float | None, t: Array, x: Array, u: Array) -> Trajectory:
    """Return a guess that follows rows of times, states and controls."""
    guess = first_guess(problem, horizon)
    guess = subdivided(guess, np.full(len(guess.steps), 2))
    times = times_within(guess.nodes, RADAU.points)
    levels = np.stack([np.interp(times, t, column) for column in x.T], axis=-1)
    rows = t.searchsorted(times[:, 2], side="right") - 1
    return replace(
        guess, stocks=replace(guess.stocks, values=levels), controls=u[np.minimum(rows, len(u) - 1)]
    )


def _between(problem: Problem, start: float, end: float) -> Array:
    """Return nodes that are close together at both ends."""
    model, length = problem.model, end - start
    longest = min(longest_step(model), length / (8 if problem.turnpike else 24), problem.cycle / 16)
    half = graded(min(long_time(model, 0.4), length / 24), longest, length / 2)
    return np.r_[start + half, end - half[-2::-1]]


def unfished_guess(problem: Problem, guess: Trajectory) -> Trajectory:
    """Return the course under the least controls. It obeys the dynamics where a smooth guess cannot."""
    from planner.dynamics.rules import constant_rule
    from planner.dynamics.simulation.simulate import simulate

    model, times = problem.model, times_within(guess.nodes, STAGES).ravel()
    least = np.clip(0.0, model.lower, model.upper)
    try:
        course = simulate(model, times[-1], constant_rule(model, least), times=times, tolerance=1e-6)
    except NoAnswerError:
        return guess
    levels = by_interval(np.vstack([model.initial, course.x.T]))
    stocks = replace(
        guess.stocks,
        values=np.where(model.population, np.maximum(levels, 1e-12 * problem.stock_scale), levels),
    )
    return replace(guess, stocks=stocks, controls=np.zeros_like(guess.controls) + least)
