"""Which starting levels of two stocks lead to which outcome."""

from collections.abc import Mapping, Sequence

import numpy as np

from planner.dynamics.simulation.flow import flow_of, slow_rate
from planner.dynamics.steady.newton import absent
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.stability import linearise
from planner.frozen import frozen
from planner.model.model import Model
from planner.numerics.deadline import Deadline
from planner.numerics.grid import map_regions
from planner.results import Array, Record

_ARC_STEP = 0.008  # of the picture's width


@frozen
class Attractor(Record):
    kind: str  # steady, collapse, cycle, unbounded or unknown
    lost: tuple[str, ...] = ()
    stocks: Mapping[str, float] | None = None  # of a steady outcome


@frozen
class Basins(Record):
    """`outcome[i][j]` indexes `outcomes` for the j-th level of the first stock and the i-th of the second."""

    levels: Mapping[str, Array]
    outcome: Array
    outcomes: tuple[Attractor, ...]
    today: int  # the outcome of the initial levels
    separatrices: tuple[Array, ...]  # the paths into saddles that divide outcomes, as rows of levels


def plane_corners(model: Model, states: Sequence[Array]) -> Array:
    """Return the lowest and the highest levels that a picture of the states should show, as two rows."""
    shown = np.array([model.initial, np.maximum(model.minimum, 0), *states])
    low, high = np.where(model.population, 0, shown.min(0)), shown.max(0)
    high = np.where(high > low, high, model.scales.stock)
    one_sided = model.population | (model.at_zero.keeps_sign & (low == 0))
    return np.array([low - 0.2 * (high - low) * ~one_sided, high + 0.2 * (high - low)])


def map_basins(
    model: Model, u: Array, points: Sequence[Point], fine: bool, deadline: Deadline
) -> Basins | None:
    """Map the outcomes around the steady states `points`. None if there is only one, or time runs out."""
    if model.has_delay and not fine and sum(point.stable for point in points) < 2:
        return None  # looking for other outcomes would take seconds
    corners = plane_corners(model, [point.x for point in points])
    low, extent = corners[0].copy(), corners[1] - corners[0]
    corners[0] += extent / 200
    judge = _Judge(model, u, points, extent, deadline)
    # A basin can be too small for the grid, so look beside each steady state as well.
    inside = [point.x for point in points if _is_inside(model, point.x)]
    relative = model.population | model.at_zero.keeps_sign
    beside = [x + shift * np.where(relative, x, extent / 5) for x in inside for shift in (-0.02, 0.02)]
    today = judge.classify(np.array([model.initial, *beside]))[0]
    map_regions(judge.classify, corners, 3, 0)  # a first look, for whether there is anything to map
    if len(judge.seen_from_inside) < 2:
        return None
    cells, halvings = ((8, 3) if fine else (4, 2)) if model.has_delay else ((16, 3) if fine else (8, 2))
    first, second, outcome = map_regions(judge.classify, corners, cells, halvings)
    if deadline.missed:
        return None
    traceable = not (model.has_delay or model.time.discrete)  # time can be run backwards
    saddles = [point for point in points if point.kind == "saddle" and traceable]
    paths = [path for saddle in saddles for path in _inflows(model, saddle, extent)]
    dividing = tuple(path for path in paths if _divides((path - low) / extent, outcome))
    return Basins(model.by_stock([first, second]), outcome, tuple(judge.outcomes.values()), today, dividing)


def _is_inside(model: Model, x: Array) -> bool:
    """Tell whether no state is at a zero that it may be unable to leave."""
    return bool(x[model.population | model.at_zero.keeps_sign].all())


class _Judge:
    """Runs the model from each start, and numbers the outcomes as they turn up."""

    def __init__(
        self, model: Model, u: Array, points: Sequence[Point], extent: Array, deadline: Deadline
    ) -> None:
        self._model, self._u, self._extent, self._deadline = model, u, extent, deadline
        self._stable = [point for point in points if point.stable]
        self._levels = np.array([point.x for point in self._stable]).reshape(-1, 1, len(extent))
        near = np.where(self._levels > 0, 0.1 * self._levels, 1e-3 * extent)
        self._near = np.where(model.population, near, 0.02 * extent)
        self._steady = [
            Attractor("steady", self._names(absent(model, point.x)), point.stocks) for point in self._stable
        ]
        self._flow = flow_of(model, 8, share=0.27, tolerance=1e-4)
        slowest = min((-point.mode.real for point in self._stable), default=np.inf)
        self._span = float(np.clip(7 / slowest, *(np.array([40, 3000]) / slow_rate(model))))
        self._span += 10 * model.delays.max(initial=0.0)
        self.outcomes: dict[object, Attractor] = {}
        self.seen_from_inside: set[int] = set()  # a stock that starts at zero does not count

    def classify(self, starts: Array) -> Array:
        numbers = np.zeros(len(starts), int)
        for k, start in enumerate(starts):
            if self._deadline.passed():
                break
            outcome = self._outcome(start)
            key = (outcome.kind, outcome.lost, tuple((outcome.stocks or {}).values()))
            self.outcomes.setdefault(key, outcome)
            numbers[k] = list(self.outcomes).index(key)
            if _is_inside(self._model, start) and outcome.kind != "unknown":
                self.seen_from_inside.add(numbers[k])
        return numbers

    def _outcome(self, start: Array) -> Attractor:
        model, late = self._model, self._flow(start, self._u, self._span)
        if late is not None and (steady := self._reached(late)):
            return steady
        if late is not None and self._stable and not absent(model, late[-1]).any():
            # A slow approach looks like a cycle at first, and a deep trough like a collapse.
            late = self._flow(start, self._u, 6 * self._span)
        if late is None:
            return Attractor("unknown")
        if steady := self._reached(late):
            return steady
        if np.any(np.abs(late[-1]) > 1e6 * self._extent):
            return Attractor("unbounded")
        falling = np.all(np.diff(late, axis=0) <= 0, axis=0)
        lost = (late[-1] == 0) | (falling & (late[0] < 1e-9 * self._extent))
        if absent(model, late[-1]).any():  # what lives on an emptied stock follows it
            lost |= late[-1] < 1e-3 * self._extent
        lost &= model.population
        return Attractor("collapse", self._names(lost)) if lost.any() else Attractor("cycle")

    def _reached(self, late: Array) -> Attractor | None:
        within = (np.abs(late[-4:] - self._levels) <= self._near).all((1, 2))
        return self._steady[within.argmax()] if within.any() else None

    def _names(self, mask: Array) -> tuple[str, ...]:
        return tuple(name for name, chosen in zip(self._model.stock_names, mask, strict=True) if chosen)


def _inflows(model: Model, saddle: Point, extent: Array) -> list[Array]:
    """Trace the two paths that lead into a saddle, backwards. They may leave the picture and return."""
    system = linearise(model, saddle.x, saddle.u)
    if system is None:
        return []
    values, vectors = np.linalg.eig(system.now)
    origin, direction, u = saddle.x / extent, vectors[:, values.real.argmin()].real / extent, saddle.u

    def backwards(place: Array) -> Array:
        velocity = model.flows(place * extent, u)[0] / extent
        return -_ARC_STEP * max(1, 2 * np.abs(place).max() - 1) * velocity / max(np.hypot(*velocity), 1e-300)

    paths, least = [], np.where(model.population, 0, -20)
    for sign in (1, -1):
        path = [origin, origin + sign * _ARC_STEP / 2 * direction / np.hypot(*direction)]
        while len(path) < 1000 and np.all((path[-1] > least) & (path[-1] < 20)):
            step = backwards(path[-1] + backwards(path[-1]) / 2)
            if not step @ (path[-1] - path[-2]) > 0:  # it has reached the state that it came from
                break
            path.append(path[-1] + step)
        paths.append(np.maximum(path, least) * extent)
    return [path for path in paths if len(path) > 3]


def _divides(path: Array, outcome: Array) -> bool:
    """Tell whether most of a path, in shares of the picture, has different outcomes on its two sides."""
    nodes = np.rint(path[((path >= 0) & (path <= 1)).all(1)] * (len(outcome) - 1)).astype(int)
    windows = (outcome[max(i - 2, 0) : i + 3, max(j - 2, 0) : j + 3] for j, i in nodes)
    return bool(np.mean([np.ptp(window) > 0 for window in windows]) > 0.6)
