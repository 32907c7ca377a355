"""Stocks that start below their floors, and floors that cannot be kept."""

from dataclasses import replace

import numpy as np

from planner.paths.mesh import at_decision, lengthened, merged, resampled
from planner.paths.problem import Problem, Trajectory
from planner.paths.radau import Piecewise, times_within
from planner.paths.refinement.remesh import remeshed
from planner.paths.restocking import deadlines
from planner.paths.search.conflict import ConflictError, find_conflict
from planner.paths.transcription.collocation import solve
from planner.paths.transcription.window import TIME_PRICE, SolveError
from planner.results import Array

_NUDGE = 0.05


def require_growth_from_zero(problem: Problem) -> None:
    """Refuse a floor on a stock that is absent and that nothing brings in."""
    model = problem.model
    for i in np.flatnonzero(problem.starts_low & ~model.possible):
        raise ConflictError(
            f"{model.scenario.origin}: stocks.{model.stock_names[i]}.minimum cannot be reached, since "
            "the stock starts at 0 and cannot grow from there. Give it a positive initial level.",
            int(i),
        )


def rebuilding_guess(problem: Problem, guess: Trajectory) -> Trajectory:
    """Find about when each low stock can reach its floor, and start that floor on a node there."""
    for _ in range(4 if problem.endless else 1):
        lifted = solve(problem, guess, "sketch", lift=problem.starts_low)
        sinking = problem.starts_low & (lifted.stocks.values[-1, -1] < 1e-3 * problem.model.initial)
        if sinking.any():
            raise _floor_error(problem, lifted, int(np.argmax(sinking)))
        times = times_within(lifted.nodes, np.linspace(0, 1, 33)[1:]).ravel()
        below = (lifted.stocks(times) < problem.model.minimum) & problem.starts_low
        # At the very end nothing rewards staying up, so judge a little before it.
        below[times > 0.97 * times[-1]] &= below.all(0) | below[times <= 0.97 * times[-1]][-1]
        if not below[-1].any():
            break
        guess = lengthened(problem.model, lifted, 4 * guess.nodes[-1])
    else:
        raise _floor_error(problem, lifted, int(np.flatnonzero(below[-1])[0]))
    last_below = np.where(below, np.arange(len(times))[:, None], -1).max(0)
    reached = np.where(
        last_below >= 0, times[last_below + 1], times[0] * (problem.model.initial < problem.model.minimum)
    )
    if (given := deadlines(problem.model) > 0).any():
        reached = np.where(given, deadlines(problem.model), reached)
        lifted = lifted if (problem.starts_low & ~given).any() else guess  # its restocking is extreme
    reached = np.array([min(at_decision(problem.model, time), lifted.nodes[-1]) for time in reached])
    if problem.model.management.interval:
        reached = lifted.nodes[np.abs(lifted.nodes[:, None] - reached).argmin(0)]
    nodes = merged(lifted.nodes, reached)
    marked = resampled(lifted, nodes, reached, fixed=reached[given])
    marked = replace(marked, floor_from=np.searchsorted(nodes, reached))
    return remeshed(marked, [], np.ones(len(nodes) - 1, int))


def explain_failure(problem: Problem, guess: Trajectory) -> ConflictError | None:
    """After a failed solve, look for constraints that even a plan devoted to them breaks."""
    floors = np.maximum(problem.model.minimum, 0)
    if problem.limited.count:
        return find_conflict(problem, float(guess.nodes[-1]))
    if not floors.any():
        return None
    try:
        lifted = solve(problem, guess, "sketch", lift=floors > 0)
    except SolveError:
        return None
    levels = lifted.stocks.values.reshape(-1, len(floors))
    due = (np.maximum.accumulate(levels) >= floors) & np.logical_not(problem.excused)
    due[-1] = True
    shortfall = np.where(due & (floors > 0), 1 - levels / np.where(floors > 0, floors, 1), 0).max(0)
    return _floor_error(problem, lifted, int(shortfall.argmax())) if shortfall.max() > 1e-3 else None


def _floor_error(problem: Problem, lifted: Trajectory, stock: int) -> ConflictError:
    return ConflictError.of_floor(problem.model, lifted.stocks.values[..., stock].ravel(), stock)


def without_time_price(problem: Problem, trajectory: Trajectory) -> Trajectory:
    """Remove from the costates the price that was put on rebuilding time.

    A costate is the slope of the value, less that price times the slope of the time. Its change with the
    price is the slope of the time alone, so its tangent at the price meets zero at the slope of the value.
    """

    def adjoints_at(time_price: float) -> Array:
        try:
            return solve(problem, trajectory, "warm", time_price).adjoints.values
        except SolveError:
            return solve(problem, trajectory, "cold", time_price).adjoints.values

    count, adjoints = trajectory.floor_from.max(), trajectory.adjoints.values.copy()
    low, high = TIME_PRICE * (1 - _NUDGE), TIME_PRICE * (1 + _NUDGE)
    adjoints[:count] = (high * adjoints_at(low) - low * adjoints_at(high))[:count] / (high - low)
    return replace(trajectory, adjoints=Piecewise(trajectory.nodes, adjoints))
