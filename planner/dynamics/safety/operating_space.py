"""The safe operating space: where, over a control and one more quantity, every stock persists stably.

A pest may be absent.
"""

from collections.abc import Mapping

import numpy as np

from planner.dynamics.breaches import room_at_rest
from planner.dynamics.steady.newton import absent, is_trace, solve_steady
from planner.dynamics.steady.roots import Linearisation
from planner.dynamics.steady.starts import scattered_starts
from planner.dynamics.tipping.family import Axis, Family, control_axes, delay_axes
from planner.frozen import frozen
from planner.model.constraints import TOLERANCE
from planner.model.model import Model
from planner.numerics.deadline import Deadline
from planner.numerics.grid import map_regions
from planner.results import Array, Record

STATES = ("lost", "unstable", "below-minimum", "safe")  # worst first
LOST, UNSTABLE, BELOW_MINIMUM, SAFE = range(4)


@frozen
class OperatingSpace(Record):
    """`state[i][j]` indexes `legend` for the j-th value of the first axis and the i-th of the second."""

    names: tuple[str, str]
    labels: tuple[str, str]
    values: tuple[Array, Array]
    state: Array
    marks: Mapping[str, tuple[float, float]]  # policies, by name
    legend: tuple[str, ...] = STATES


def default_axes(model: Model) -> tuple[Axis, Axis] | None:
    """Return the first two controls, or the only control and the first delay."""
    axes = [*control_axes(model), *delay_axes(model)]
    return (axes[0], axes[1]) if model.fleet_names and len(axes) > 1 else None


def map_operating_space(
    model: Model,
    axes: tuple[Axis, Axis],
    u: Array,
    policies: Mapping[str, Array],
    known: Array | None,
    fine: bool,
    deadline: Deadline,
) -> OperatingSpace | None:
    """Map two axes, the first a control, with the other controls at u. None if time runs out.

    `known` is a steady state somewhere on the map, from which others are sought.
    """
    marks = {name: tuple(axis.value(model, controls) for axis in axes) for name, controls in policies.items()}
    surveyor = _Surveyor(model, axes, u, known, deadline)
    with np.errstate(all="ignore"):
        corners = _frame(surveyor, np.array([*marks.values(), [axis.value(model, u) for axis in axes]]))
        delayed = model.has_delay or axes[1].is_delay
        cells, halvings = ((16, 3) if fine else (8, 2)) if delayed else ((24, 3) if fine else (16, 2))
        first, second, state = map_regions(surveyor.classify, corners, cells, halvings)
    if deadline.missed:
        return None
    (a, b), places = axes, {name: (point[0], point[1]) for name, point in marks.items()}
    return OperatingSpace((a.name, b.name), (a.label, b.label), (first, second), state, places)


class _Surveyor:
    def __init__(
        self, model: Model, axes: tuple[Axis, Axis], u: Array, known: Array | None, deadline: Deadline
    ) -> None:
        self.model, self.axes, self._deadline = model.steady_form, axes, deadline
        self._family, self._rng = Family(model, axes[1], u), np.random.default_rng(0)
        usable = known is not None and not (absent(model, known) & model.protected).any()
        self._found = np.array([known if usable else model.scales.stock])[:, model.named]
        self._pests = self.model.population & ~self.model.protected

    def coexisting(self, points: Array) -> tuple[Array, Array]:
        """Return steady states with every protected stock present, and the index of the point for each."""
        model = self.model
        u, p, _ = self._settings(points)
        scattered = scattered_starts(
            model, np.ones((len(points), len(model.initial)), bool), len(self._found)
        )
        earlier = self._rng.choice(self._found, 2 * len(points))
        starts = np.vstack([np.tile(2 * model.scales.stock, (len(points), 1)), scattered, earlier])
        if self._pests.any():
            some = self._pests & (self._rng.random(starts.shape) < 0.7)
            starts = np.vstack([starts, np.where(some, 0, starts), np.where(self._pests, 0, starts)])
        owner = np.resize(np.arange(len(points)), len(starts))
        x, found = solve_steady(model, starts, u[owner], p[owner], iterations=20)
        found &= ~is_trace(model, x, u[owner], p[owner])
        x, owner = x[found], owner[found]
        sizes = np.where(model.population, np.log(np.abs(x) + 1e-300), np.arcsinh(x / model.scales.stock))
        _, distinct = np.unique(np.column_stack([owner, sizes.round(5)]), axis=0, return_index=True)
        self._found = np.vstack([self._found, x[distinct]])
        return x[distinct], owner[distinct]

    def classify(self, points: Array) -> Array:
        model, state = self._family.whole, np.full(len(points), LOST)
        u, p, delays = self._settings(points)
        levels, owner = self.coexisting(points)
        if not len(owner):
            return state
        allowed = np.all(levels >= self.model.minimum * (1 - 1e-9), axis=1)
        allowed &= (room_at_rest(self.model, levels, u[owner], p[owner]) >= -TOLERANCE).all(1)
        states = model.off_zero(model.with_steady_ages(levels, u[owner], p[owner]))
        for x, k, obeys in zip(states, owner, allowed, strict=True):
            if state[k] == SAFE or self._deadline.passed():
                continue
            now, past, _ = model.equations.jacobians(x, np.tile(x, delays.shape[1]), u[k], 0.0, p[k])
            stable = Linearisation.of_wide(now, past, delays[k], model.time.discrete).is_stable()
            state[k] = max(state[k], (SAFE if obeys else BELOW_MINIMUM) if stable else UNSTABLE)
        return state

    def _settings(self, points: Array) -> tuple[Array, Array, Array]:
        u, p, delays = self._family.settings(points[:, 1])
        u[:, self.axes[0].index] = points[:, 0]
        return u, p, delays


def _frame(surveyor: _Surveyor, marks: Array) -> Array:
    """Return corners that hold the marks and the region of coexistence, with a little room."""
    spans = [_span(surveyor.model, axis, values) for axis, values in zip(surveyor.axes, marks.T, strict=True)]
    (low, widest), reach = np.array(spans).T, marks.max(0)
    high = widest
    for _ in range(10):
        (first, second), step = np.linspace(low, high, 11).T, (high - low) / 10
        points = np.array(np.meshgrid(first, second)).reshape(2, -1).T
        reach = np.vstack([points[surveyor.coexisting(points)[1]], reach]).max(0)
        # A thin region can slip through a coarse grid, so widen the frame again if it is touched.
        wanted = np.minimum(widest, reach + np.where(reach >= high, 6, 1.5) * step)
        if np.all((wanted <= high + step) & (wanted > high - 2 * step)):
            break
        high = wanted
    return np.array([low, high])


def _span(model: Model, axis: Axis, marked: Array) -> tuple[float, float]:
    """Return the widest range of an axis that could be of interest."""
    if axis.group == "controls":
        low, high = model.lower[axis.index], model.upper[axis.index]
        size = model.scales.control[axis.index]
        if not model.fishing[axis.index]:  # the frame would not shrink, as the stocks may persist throughout
            reach = 4 * max(size, np.abs(marked).max())
            low, high = max(low, min(high, 0) - reach), min(high, max(low, 0) + reach)
        low = low if np.isfinite(low) else min(high, 0) - 2 * size
        high = high if np.isfinite(high) else low + 200 * size
    else:
        high = max(2.5 * np.abs(marked).max(), 2 / model.scales.rate if axis.is_delay else 0)
        low = -high if marked.min() < 0 else 0.0
    low, high = min(low, marked.min()), max(high, marked.max())
    return low, high if high > low else low + (abs(low) or 1.0)
