"""What the states are worth where a stretch of the mesh ends."""

from typing import NamedTuple

import numpy as np

from planner.paths.decisions import decision_starts
from planner.paths.problem import Problem, Tail, Trajectory
from planner.paths.radau import STAGES, WEIGHTS, times_within
from planner.paths.transcription.stage import END_PENALTY
from planner.results import Array

EXACT = 1e7  # a penalty that leaves the last states within a tenth of the tolerance for rest
_LOOSE = 0.3  # one that lets the costates move a cycle to its best orbit, yet keeps the end in phase


class Terminal(NamedTuple):
    """The last states earn `adjoints` a unit, less `penalty` times their squared distance from `states`."""

    states: Array
    adjoints: Array
    penalty: float
    tracks: bool = False  # whether the objective is the distance from rest, in place of profit
    later_value: float | None = None  # if the end may move: what follows is worth, in the money of its time


def usual_terminal(problem: Problem, whole: Trajectory, last: int) -> Terminal:
    """Return the terminal condition at the node `last`."""
    steady = problem.rest_adjoints
    if last < len(whole.steps):
        # Along a floor that no control could leave, costates are arbitrary and can be vast.
        most = 10 * np.maximum(problem.money / (problem.model.discount_rate or 1e-300), np.abs(steady))
        return Terminal(
            problem.rest_states, steady + np.clip(whole.adjoints.values[last, 0] - steady, -most, most), 0
        )
    if problem.tail == Tail.CYCLE:
        return periodic_terminal(problem, whole, cycle_start(problem, whole))
    return Terminal(problem.rest_states, steady * problem.endless, END_PENALTY * bool(problem.rest))


def periodic_terminal(problem: Problem, path: Trajectory, start: float, penalty: float = _LOOSE) -> Terminal:
    """Value the end as the path itself values its states at the time `start`, one cycle earlier.

    A cycle of period P that earns J is worth V = J / (1 − exp(−δP)). Solving with P free for a given V, and
    then working V out again, is the method of Dinkelbach (1967, Management Science 13) for such a ratio.
    """
    at = np.array(start)
    value = None if problem.model.management.interval else cycle_value(problem, path, start)
    return Terminal(problem.encode(path.stocks(at)), path.adjoints(at), penalty, later_value=value)


def cycle_start(problem: Problem, path: Trajectory) -> float:
    """Return the time, about one period before the end, at which the states were nearest to their last."""
    end, last = path.nodes[-1], problem.encode(path.stocks.values[-1, -1])
    middle, reach = end - problem.cycle, 0.35 * problem.cycle

    def nearest(times: Array) -> float:
        return float(times[np.linalg.norm(problem.encode(path.stocks(times)) - last, axis=1).argmin()])

    if problem.model.management.interval:
        starts = path.nodes[decision_starts(problem.model, path.nodes)]
        return nearest(starts[np.abs(starts - middle) <= max(reach, np.abs(starts - middle).min())])
    for _ in range(4):
        middle, reach = nearest(np.maximum(middle + reach * np.linspace(-1, 1, 101), 0)), reach / 40
    return middle


def cycle_value(problem: Problem, path: Trajectory, start: float) -> float:
    """Return the value at the time `start` of repeating for ever what follows it."""
    model, nodes = problem.model, np.r_[start, path.nodes[path.nodes > start]]
    times, controls = times_within(nodes, STAGES), path.controls[1 - len(nodes) :, None]
    at = (path.stocks(times), path.stocks.delayed(times, model.delays), controls, times[..., None])
    profit = model.equations.flows.over(*at, model.parameters)[2][..., 0]
    earned = np.diff(nodes) @ (profit * model.time.discount(times - start)) @ WEIGHTS
    # What the cycle leaves short of its own start is priced at the costates.
    again, states = model.time.discount(nodes[-1] - start), problem.encode(path.stocks(nodes[[0, -1]]))
    return float((earned + again * path.adjoints(nodes[0, ...]) @ (states[1] - states[0])) / (1 - again))
