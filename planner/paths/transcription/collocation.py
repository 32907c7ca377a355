"""Solving a problem on one mesh with IPOPT."""

from dataclasses import replace

import numpy as np

from planner.model.model import Model
from planner.paths.decisions import decision_starts
from planner.paths.problem import Problem, Trajectory
from planner.paths.transcription.window import HASTE, SolveError, Window
from planner.results import Array

MOST_WINDOWS = 80
WINDOW = 7.0  # discount rate times the stretch whose controls one solve can be trusted with


def solve(
    problem: Problem, guess: Trajectory, options: str, haste: float = HASTE, lift: Array | None = None
) -> Trajectory:
    """Return the optimum on the guess's mesh. For the stocks in `lift`, the floor is a goal, not a bound.

    Discounting hides late controls from the solver. So a long mesh is solved two windows at a time,
    of which the first is kept.
    """
    count, firsts = len(guess.steps), windows(problem.model, guess.nodes)
    if len(firsts) > MOST_WINDOWS:
        raise SolveError("the plan lasts far longer than discounting lets the solver see")
    if lift is not None or len(firsts) == 1:
        return Window(problem, guess, 0, count).solve(options, haste, lift)
    starts = np.append(decision_starts(problem.model, guess.nodes), count)
    for first in firsts:
        last = int(guess.nodes.searchsorted(guess.nodes[first] + 2 * WINDOW / problem.model.discount_rate))
        # Rebuilding is not discounted, so every window before its end must see that end.
        last = max(last, int(guess.floor_from.max()) + 2)
        # A total is shared out over the whole plan.
        last = count if problem.limited.summed.any() else int(starts[starts.searchsorted(min(last, count))])
        guess = guess.with_part(first, Window(problem, guess, first, last).solve(options, haste, lift))
    return guess


def polish(problem: Problem, guess: Trajectory, insist: bool = True) -> Trajectory:
    """Solve tightly from a good guess, and put the controls that press on a bound exactly on it."""
    try:
        solution = solve(problem, guess, "warm")
    except SolveError:
        if not insist:
            raise
        solution = solve(problem, replace(guess, pinned=np.zeros_like(guess.pinned)), "cold")
    return snapped(problem, solution)


def snapped(problem: Problem, trajectory: Trajectory) -> Trajectory:
    controls = problem.model.onto_bounds(trajectory.controls, 1e-6 * problem.control_scale)
    return replace(trajectory, controls=controls)


def windows(model: Model, nodes: Array) -> list[int]:
    """Return the intervals from which to solve, each within the reach of discounting from the last."""
    reach, firsts = WINDOW / model.discount_rate if model.discount_rate else np.inf, [0]
    if nodes[-1] - nodes[0] <= 1.3 * reach:
        return firsts
    starts = decision_starts(model, nodes)
    times = nodes[starts]
    while nodes[-1] - times[firsts[-1]] > 1.3 * reach and firsts[-1] < len(times) - 1:
        firsts.append(max(firsts[-1] + 1, int(times.searchsorted(times[firsts[-1]] + reach)) - 1))
    return starts[firsts].tolist()
