"""Meshes, and carrying a trajectory over from one to another."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from planner.model.model import Model
from planner.paths.problem import Trajectory
from planner.paths.radau import RADAU, Piecewise, locate, times_within
from planner.results import Array

MAX_INTERVALS = 6000


def most_intervals(model: Model) -> int:
    """The solver's work on an interval grows with the number of stocks."""
    return min(MAX_INTERVALS, max(400, 2 * MAX_INTERVALS // len(model.stock_names)))


def long_time(model: Model, count: float) -> float:
    """Return `count` typical times, or less where discounting is much quicker than the stocks."""
    return count / max(model.scales.rate, model.discount_rate / 1.5)


def seasonal_span(model: Model) -> tuple[float, float]:
    """Return how much of an endless seasonal plan to report, and how far to solve so that no end shows."""
    rate, period = model.scales.rate, model.shortest_period
    shown = max(12 * period, 10 / rate) if np.isfinite(period) else 100 / rate
    if model.discount_rate:
        shown = min(shown, np.log(1e3) / model.discount_rate)
    return shown, shown + 10 / rate


def longest_step(model: Model) -> float:
    return min(model.shortest_period / 8, 3 / model.discount_rate if model.discount_rate else np.inf)


def graded(first: float, longest: float, length: float) -> Array:
    """Return nodes from 0 to `length` whose steps grow from `first` to at most `longest`."""
    nodes = [0.0]
    while nodes[-1] < length * (1 - 1e-9) and len(nodes) <= MAX_INTERVALS:
        nodes.append(
            nodes[-1] + min(first * (1 + (nodes[-1] / first / 12) ** 2), first + 0.3 * nodes[-1], longest)
        )
    return np.array(nodes) * (length / nodes[-1])


def constraint_times(model: Model) -> Array:
    """Return the times after the start at which a constraint begins or ends."""
    return merged(time for item in model.relations for time in (item.start, item.end) if 0 < time < np.inf)


def with_fixed_times(model: Model, nodes: Array) -> tuple[Array, Array]:
    """Return nodes as fine as these that include each decision's and constraint's time, and those times."""
    times, interval = constraint_times(model), model.management.interval
    times = times[(times > nodes[0]) & (times <= nodes[-1])]
    if not interval:
        return nodes, times
    first, last = round(nodes[0] / interval), min(np.ceil(nodes[-1] / interval - 1e-9), 2 * MAX_INTERVALS)
    decisions = interval * np.arange(first + 1, last)
    apart = np.abs(decisions[:, None] - times).min(1, initial=np.inf) > 1e-9 * interval
    times = merged(times.tolist(), decisions[apart].tolist())
    ends = merged([nodes[0], nodes[-1]], times.tolist())
    counts = np.diff(np.interp(ends, nodes, np.arange(len(nodes))))
    return split(ends, np.maximum(np.round(counts), 1).astype(int)), times


def at_decision(model: Model, time: float) -> float:
    """Round a time up to the next at which the controls may change."""
    interval = model.management.interval
    return float(np.ceil(time / interval - 1e-9) * interval) if interval else time


def lengthened(
    model: Model, trajectory: Trajectory, end: float, longest: float = np.inf, step: float | None = None
) -> Trajectory:
    """Add intervals up to `end`, in which everything stays as it last was. They grow from `step`."""
    nodes, step = trajectory.nodes, step or float(trajectory.steps[-4:].max())
    end = at_decision(model, end)
    more = nodes[-1] + graded(step, max(step, longest), end - nodes[-1])
    more[-1] = end
    more, times = with_fixed_times(model, more)
    fixed = [*times, *nodes[-1:][: bool(model.management.interval)]]
    longer = resampled(trajectory, np.r_[nodes, more[1:]], nodes[trajectory.movable], fixed)
    longer.pinned[: len(trajectory.steps)] = trajectory.pinned
    return longer


def merged(*times: Iterable[float]) -> Array:
    """Return the distinct times in order. numpy's own way loads its masked arrays, which is slow."""
    return np.array(sorted({time for some in times for time in some}), float)


def split(nodes: Array, pieces: Array) -> Array:
    """Cut each interval into its number of equal pieces."""
    index = np.repeat(np.arange(len(pieces)), pieces)
    share = (np.arange(len(index)) - np.repeat(np.cumsum(pieces) - pieces, pieces)) / pieces[index]
    return np.r_[nodes[index] + share * np.diff(nodes)[index], nodes[-1]]


def subdivided(trajectory: Trajectory, pieces: Array) -> Trajectory:
    """Split the intervals, fix the nodes and free the controls."""
    return resampled(trajectory, split(trajectory.nodes, pieces), np.zeros(0))


def divided(trajectory: Trajectory, pieces: Array) -> Trajectory:
    """Split the intervals, and keep the arcs."""
    finer = resampled(trajectory, split(trajectory.nodes, pieces), trajectory.nodes[trajectory.movable])
    return replace(finer, pinned=np.repeat(trajectory.pinned, pieces, axis=0))


def cut_at(trajectory: Trajectory, end: float) -> Trajectory:
    """Return the part up to that time."""
    nodes, count = trajectory.nodes, int(trajectory.nodes.searchsorted(end))
    if nodes[count] == end:
        return trajectory.part(0, count)
    sliver = count > 1 and end - nodes[count - 1] < 0.3 * trajectory.steps[count - 2]
    count -= int(sliver and not (trajectory.movable | trajectory.fixed)[count - 1])
    cut = resampled(trajectory, np.r_[nodes[:count], end], nodes[trajectory.movable])
    return replace(cut, pinned=trajectory.pinned[:count].copy())


def repeated(trajectory: Trajectory, start: float, times: int) -> Trajectory:
    """Add copies of the part from that time on."""
    path, first = trajectory, int(trajectory.nodes.searchsorted(start, side="right")) - 1
    sliver = path.nodes[first + 1] - start < 0.3 * path.steps[first] and not path.movable[first + 1]
    first, count = first + int(sliver and start > path.nodes[first]), len(path.steps)
    period, source = path.nodes[-1] - start, np.r_[np.arange(count), np.tile(np.arange(first, count), times)]
    shifts = period * np.r_[np.zeros(count), np.repeat(np.arange(times) + 1, count - first)]
    nodes = np.r_[0.0, path.nodes[source + 1] + shifts]
    seen = times_within(nodes, np.clip(RADAU.points, 1e-12, 1 - 1e-12)) - shifts[:, None]
    stocks, adjoints = path.stocks(seen), path.adjoints(seen)
    stocks[:count], stocks[count:, 0] = (
        path.stocks.values,
        np.vstack([path.stocks.values[-1, -1], stocks[count:-1, -1]]),
    )
    ends = np.r_[0, source + 1]
    return replace(
        path,
        stocks=replace(path.stocks, nodes=nodes, values=stocks),
        adjoints=Piecewise(nodes, adjoints),
        controls=path.controls[source],
        movable=path.movable[ends] & (ends < count),
        fixed=path.fixed[ends],
        pinned=path.pinned[source],
        multipliers=path.multipliers[source],
        floor_price=path.floor_price[source],
    )


def among(nodes: Array, times: Iterable[float]) -> Array:
    """Mark the nodes that are at one of the times."""
    wanted = set(times)
    return np.array([node in wanted for node in nodes.tolist()], bool)


def resampled(
    trajectory: Trajectory, nodes: Array, movable: Array, fixed: Iterable[float] = ()
) -> Trajectory:
    """Carry a trajectory over to new nodes, of which those at the times `movable` may move.

    Its fixed nodes must be among the new ones. `fixed` are the times of further such nodes.
    """
    times = times_within(nodes, RADAU.points)
    inside = times_within(nodes, np.clip(RADAU.points, 1e-9, 1 - 1e-9))  # costates can jump at a node
    source = locate(trajectory.nodes, (nodes[:-1] + nodes[1:]) / 2)[0]
    floor_from = np.abs(nodes[:, None] - trajectory.nodes[trajectory.floor_from]).argmin(0)
    free = among(nodes, movable)
    free[floor_from] = True
    stays = among(nodes, (*trajectory.nodes[trajectory.fixed].tolist(), *fixed))
    free[[0, -1]] = False
    return Trajectory(
        stocks=replace(trajectory.stocks, nodes=nodes, values=trajectory.stocks(times)),
        controls=trajectory.controls[source],
        adjoints=Piecewise(nodes, trajectory.adjoints(inside)),
        movable=free & ~stays,
        fixed=stays,
        multipliers=trajectory.multipliers[source],
        pinned=np.zeros_like(trajectory.pinned[source]),
        floor_from=floor_from,
        floor_price=trajectory.floor_price[source],
    )
