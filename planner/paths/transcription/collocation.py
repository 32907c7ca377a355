"""Solving a problem on one mesh with IPOPT."""

from dataclasses import replace

import numpy as np

from planner.model.model import Model
from planner.paths.decisions import decision_starts
from planner.paths.problem import Problem, Trajectory
from planner.paths.transcription.window import TIME_PRICE, SolveError, Window
from planner.results import Array

MOST_WINDOWS = 80
WINDOW = 7.0  # discount rate times the stretch whose controls one solve can be trusted with


def solve(
    problem: Problem,
    guess: Trajectory,
    options: str,
    time_price: float = TIME_PRICE,
    lift: Array | None = None,
    since: float = 0.0,
) -> Trajectory:
    """Return the optimum on the guess's mesh. For the stocks in `lift`, the floor is a goal, not a bound.

    Discounting hides late controls from the solver. So a long mesh is solved two windows at a time,
    of which the first is kept. What comes before the time `since` stays as it is.
    """
    count, firsts = len(guess.steps), windows(problem.model, guess.nodes, since)
    if len(firsts) > MOST_WINDOWS:
        raise SolveError("the plan lasts far longer than discounting lets the solver see")
    if lift is not None or firsts == [0]:
        problem.time_limit.note(f"solving on a mesh of {count} intervals")
        return Window(problem, guess, 0, count).solve(options, time_price, lift)
    starts = np.append(decision_starts(problem.model, guess.nodes), count)
    for first in firsts:
        last = int(guess.nodes.searchsorted(guess.nodes[first] + 2 * _reach(problem.model)))
        # Rebuilding is not discounted, so every window before its end must see that end.
        last = max(last, int(guess.floor_from.max()) + 2)
        # A total is shared out over the whole plan.
        last = count if problem.limited.summed.any() else int(starts[starts.searchsorted(min(last, count))])
        problem.time_limit.note(f"solving from t = {guess.nodes[first]:.3g} on a mesh of {count} intervals")
        guess = guess.with_part(first, Window(problem, guess, first, last).solve(options, time_price, lift))
    return guess


def polish(problem: Problem, guess: Trajectory, insist: bool = True, options: str = "warm") -> Trajectory:
    """Solve tightly from a good guess, and put the controls that press on a bound exactly on it."""
    try:
        solution = solve(problem, guess, options)
    except SolveError:
        if not insist:
            raise
        solution = solve(problem, replace(guess, pinned=np.zeros_like(guess.pinned)), "cold")
    return snapped(problem, solution)


def snapped(problem: Problem, trajectory: Trajectory) -> Trajectory:
    controls = problem.model.onto_bounds(
        trajectory.controls, np.where(problem.steep, 1e-18, 1e-6) * problem.control_scale
    )
    return replace(trajectory, controls=controls)


def _reach(model: Model) -> float:
    return WINDOW / model.discount_rate if model.discount_rate else np.inf


def windows(model: Model, nodes: Array, since: float = 0.0) -> list[int]:
    """Return the intervals from which to solve, each within the reach of discounting from the last."""
    reach, starts = _reach(model), decision_starts(model, nodes)
    times = nodes[starts]
    firsts = [max(int(times.searchsorted(since)) - 1, 0)]
    while nodes[-1] - times[firsts[-1]] > 1.3 * reach and firsts[-1] < len(times) - 1:
        firsts.append(max(firsts[-1] + 1, int(times.searchsorted(times[firsts[-1]] + reach)) - 1))
    return starts[firsts].tolist()
