"""Trajectories for the solver to start from."""

from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.mesh import graded, long_time, longest_step
from planner.paths.problem import Problem, Trajectory
from planner.paths.radau import RADAU, STAGES, Piecewise, by_interval, times_within


def first_guess(problem: Problem, horizon: float | None) -> Trajectory:
    """Return a smooth approach to the anchor, on a mesh that is fine only near the ends."""
    model, anchor = problem.model, problem.anchor
    rate = 1 / long_time(model, 1)
    if horizon is None:
        nodes = graded(
            0.3 / rate, longest_step(model), long_time(model, 25) + 4 * model.delays.max(initial=0)
        )
        if problem.pulsing:
            cycling = graded(
                min(0.3 / rate, problem.cycle / 16), problem.cycle / 16, problem.damping_from + 10 / rate
            )
            nodes = np.r_[cycling, cycling[-1] + nodes[1:]]
    else:
        longest = min(longest_step(model), horizon / (8 if anchor else 24), problem.cycle / 16)
        half = graded(min(0.4 / rate, horizon / 24), longest, horizon / 2)
        nodes = np.r_[half, horizon - half[-2::-1]]
    goal = anchor.x if anchor else np.maximum(model.initial, model.minimum)
    fading = np.exp(-rate * times_within(nodes, RADAU.points))[..., None]
    stocks = goal + (model.initial - goal) * fading
    controls = anchor.u if anchor else np.clip(model.scales.control / 4, model.lower, model.upper)
    return Trajectory(
        stocks=Piecewise(nodes, stocks, logarithmic=problem.logarithmic),
        controls=np.tile(controls, (len(nodes) - 1, 1)),
        adjoints=Piecewise(nodes, np.zeros_like(stocks) + problem.rest_adjoints),
        movable=np.zeros(len(nodes), bool),
        pinned=np.zeros((len(nodes) - 1, len(controls)), bool),
        floor_from=np.zeros(len(goal), int),
        floor_price=np.zeros((len(nodes) - 1, len(goal))),
    )


def unfished_guess(problem: Problem, guess: Trajectory) -> Trajectory:
    """Return the course under the least controls. It obeys the dynamics where a smooth guess cannot."""
    from planner.dynamics.rules import constant_rule
    from planner.dynamics.simulation.simulate import simulate

    model, times = problem.model, times_within(guess.nodes, STAGES).ravel()
    try:
        course = simulate(model, times[-1], constant_rule(model, model.lower), times=times, tolerance=1e-6)
    except NoAnswerError:
        return guess
    levels = by_interval(np.vstack([model.initial, course.x.T]))
    stocks = replace(guess.stocks, values=np.maximum(levels, 1e-12 * problem.stock_scale))
    return replace(guess, stocks=stocks, controls=np.zeros_like(guess.controls) + model.lower)
