"""Reading the long run from the part of a solution that its own end does not disturb.

An optimal path spends most of a long horizon near a turnpike, whatever its end is worth (McKenzie 1986,
Handbook of Mathematical Economics 3, chapter 26). That turnpike is a steady state, a cycle or neither.
"""

import numpy as np

from planner.paths.mesh import constraint_times, long_time
from planner.paths.problem import Tail
from planner.paths.radau import times_within
from planner.paths.steady.candidates import approachable, candidates_near
from planner.paths.steady.slow_approach import slowly_approached
from planner.paths.steady.stationary import Rest
from planner.paths.verification.audit import Audit
from planner.results import Array

NEAR = 0.03  # of each state's largest level. From here on, motion about a turnpike is close to linear.
# Discounted to today, a distance d from a turnpike is worth about d² times the discount factor. This
# bounds the root of that, so that the last approach may be other than optimal at a cost under 1e-5.
HARMLESS = 2e-3
LEFT_OUT = 4e-7  # the share of the value that a path which never settles may leave out; 1e-6 is promised
_MESH_NOISE = 1e-3  # a distance that a coarse mesh alone can cause
ROUGHLY = 0.1  # of its range: how nearly a cycle closes on a coarse mesh
_MOST_TURNS = 4  # that a cycle may take before it closes


def trusted_until(audit: Audit) -> float:
    """Return the time up to which the end of the mesh has no effect worth counting."""
    end = float(audit.trajectory.nodes[-1])
    if audit.problem.tail == Tail.CYCLE:
        return end
    return end - min(0.3 * (end - last_event(audit)), long_time(audit.model, 40))


def last_event(audit: Audit) -> float:
    """From this time on, the problem is the same from every state."""
    path = audit.trajectory
    return float(max(constraint_times(audit.model).max(initial=0), path.nodes[path.floor_from.max()]))


def _later(audit: Audit, first: float, last: float, count: int = 40) -> Array:
    """Return times between two shares of the trusted part that follows the last event."""
    start = last_event(audit)
    return np.asarray(start + (trusted_until(audit) - start) * np.linspace(first, last, count))


def distance(audit: Audit, rest: Rest, times: Array) -> Array:
    """Return how far the path is from a steady state. A rare stock must also be near it in proportion."""
    x, rare = audit.trajectory.stocks(times), audit.problem.logarithmic & (rest.x > 0)
    ratios = np.log(np.maximum(x, 1e-300) / np.where(rare, rest.x, 1.0), where=rare, out=np.zeros_like(x))
    return np.asarray(np.maximum(np.abs(x - rest.x) / audit.largest, 0.05 * np.abs(ratios)).max(-1))


def approaches(audit: Audit, rest: Rest) -> bool:
    middle, late = distance(audit, rest, np.array([_later(audit, 0.3, 0.6), _later(audit, 0.75, 1)])).max(1)
    return bool(late < _MESH_NOISE or late < min(0.8 * middle, 10 * NEAR))


def has_arrived(audit: Audit, rest: Rest) -> bool:
    """Tell whether it no longer matters how the path goes on to the steady state."""
    times = _later(audit, 0.9, 1)
    away = distance(audit, rest, times).max()
    harmless = away * np.sqrt(audit.model.time.discount(times[-1])) < HARMLESS
    return bool(away < NEAR and harmless and approaches(audit, rest))


def steady_limit(audit: Audit) -> Rest | None:
    """Return the steady state that the path approaches, polished from the path's own late rows."""
    problem = audit.problem
    if problem.turnpike and has_arrived(audit, problem.turnpike):
        return problem.turnpike
    starts = _rows(audit, _later(audit, 0.7, 1, 6))
    found = candidates_near(audit.model, *(np.vstack([part[-1], part.mean(0)]) for part in starts))
    known = [problem.turnpike] if problem.turnpike else []
    limits = [rest for rest in known + found if approachable(audit.model, rest) and approaches(audit, rest)]
    return min(
        limits, key=lambda rest: round(distance(audit, rest, _later(audit, 1, 1, 1))[0], 6), default=None
    )


def distant_limit(audit: Audit) -> Rest | None:
    """Return the steady state towards which the path drifts, though it is still far from it."""
    x, u, costates = _rows(audit, _later(audit, 0.4, 0.85, 4))
    return slowly_approached(audit.model, x, u, costates, [audit.problem.turnpike])


def _rows(audit: Audit, times: Array) -> tuple[Array, Array, Array]:
    """Return the states, controls and costates of the intervals that hold those times."""
    path = audit.trajectory
    rows = path.nodes.searchsorted(times) - 1
    x = path.stocks.values[rows, -1]
    return x, path.controls[rows], path.adjoints.values[rows].mean(1) / audit.problem.unit(x)


def returns(audit: Audit) -> Array:
    """Return the times at which an oscillating path rises through a Poincaré section, in its trusted part."""
    path, (start, end) = audit.trajectory, _later(audit, 0.15, 1, 2)
    times = times_within(path.nodes, np.arange(8) / 8).ravel()
    times = times[(times >= start) & (times <= end)]
    x = path.stocks(times) / audit.largest
    later = x[len(x) // 2 :]
    if len(x) < 16 or np.ptp(later, axis=0).max() < 10 * _MESH_NOISE:
        return np.zeros(0)
    k = int(np.ptp(later, axis=0).argmax())
    height = x[:, k] - (later[:, k].min() + later[:, k].max()) / 2
    up = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    return np.asarray(times[up] + (times[up + 1] - times[up]) * height[up] / (height[up] - height[up + 1]))


def recurrence(audit: Audit) -> tuple[float, float] | None:
    """Return the start and end of the last cycle that roughly closes, unless the cycles are dying down."""
    times, stocks = returns(audit), audit.trajectory.stocks

    def extent(start: float, end: float) -> float:
        return float(np.ptp(stocks(np.linspace(start, end, 200)) / audit.largest, axis=0).max())

    # Where the steady state is a local optimum, even a slight decay is taken to lead to it.
    sustained = 0.9 if np.isfinite(audit.problem.cycle) else 0.99
    for turns in range(1, min(_MOST_TURNS, (len(times) - 1) // 2) + 1):
        before, start, end = times[[-1 - 2 * turns, -1 - turns, -1]]
        mismatch, size = (np.abs(stocks(end) - stocks(start)) / audit.largest).max(), extent(start, end)
        if mismatch < ROUGHLY * size and size > sustained * extent(before, start):
            return float(start), float(end)
    return None


def intervals_that_count(audit: Audit) -> int | None:
    """Return after how many trusted intervals the rest is worth next to nothing, if it ever is."""
    model, nodes, values = audit.model, audit.trajectory.nodes, audit.collocation_values
    count = int(nodes.searchsorted(trusted_until(audit)))
    if not model.discount_rate:
        return None
    # Beyond the trusted part, the discounted flow is taken to go on falling as it has lately.
    sums = np.r_[0, np.cumsum(np.abs(values))]
    earlier, later = np.diff(np.interp(_later(audit, 0.6, 1, 3), nodes, sums))
    if later >= earlier > 0:
        return None
    left = sums[count] - sums[: count + 1] + (later**2 / (earlier - later) if earlier else 0.0)
    small = (left <= LEFT_OUT * max(abs(values.sum()), 1e-3 * sums[-1])) & (
        nodes[: count + 1] > last_event(audit)
    )
    if sums[-1] - sums[count] > 10 * LEFT_OUT * sums[-1]:  # running the stocks down at the end still pays
        return None
    if not later and model.time.discount(nodes[count]) > LEFT_OUT:  # earnings may be yet to begin
        return None
    return int(small.argmax()) if small.any() else None


def reported_until(audit: Audit) -> float:
    """Return the time after which a path that neither rests nor cycles only prices what is reported."""
    problem = audit.problem
    if problem.tail != Tail.NEGLIGIBLE or np.isfinite(problem.cycle):
        return np.inf
    count = intervals_that_count(audit)
    return float(audit.trajectory.nodes[count]) if count else trusted_until(audit)
