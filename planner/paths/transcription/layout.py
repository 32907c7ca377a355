"""Where each unknown of the collocation problem sits, and the linear map from them to all that it needs."""

from itertools import accumulate, pairwise
from typing import Any

import casadi
import numpy as np

from planner.model.equations import Equations
from planner.paths.radau import (
    DEGREE,
    DERIVATIVE,
    RADAU,
    STAGES,
    Piecewise,
    by_interval,
    locate,
    times_within,
)
from planner.paths.transcription.moving_mesh import MovingMesh
from planner.paths.transcription.stage import Inputs
from planner.results import Array

Entries = tuple[Any, Any, Any]  # rows, columns and values that broadcast together


class Layout:
    """The unknowns, all scaled, are the states (at the start, then at every stage), the controls, and
    the shifts of the switching times.

    `matrix() @ unknowns + offset()` holds each stage's Inputs, then the quantities that carry a quadratic
    penalty: the changes of the controls from one interval to the next, the shifts, and the last states.
    """

    def __init__(
        self,
        equations: Equations,
        nodes: Array,
        moving: MovingMesh,
        history: Piecewise | None,
        delays: Array,
        decisions: Array,
    ) -> None:
        """`history` holds the whole path's states, if there are delays. All times are scaled.

        `decisions` numbers the intervals from 0, alike where they share their controls.
        """
        sizes, intervals = Inputs.sizes(equations), len(nodes) - 1
        self.nodes, self.moving, self.history, self.delays = nodes, moving, history, delays
        self.stages = intervals * DEGREE
        self.points = np.arange((self.stages + 1) * sizes.states).reshape(-1, sizes.states)
        self.stocks = by_interval(self.points)
        self.controls = self.points.size + decisions[:, None] * sizes.controls + np.arange(sizes.controls)
        self.shifts = self.controls.max() + 1 + np.arange(len(moving.switches))
        self.size = int(self.controls.max()) + 1 + self.shifts.size
        rows = np.arange(self.stages * sum(sizes)).reshape(intervals, DEGREE, -1)
        self._rows = Inputs(*(rows[..., a:b] for a, b in pairwise(accumulate(sizes, initial=0))))
        self.inputs = rows.size
        self.penalised = self.controls[1:].size + self.shifts.size + sizes.states

    def matrix(self) -> casadi.DM:
        rows, node = self._rows, np.arange(len(self.nodes) - 1)[:, None, None]
        penalised = self.inputs + np.arange(self.penalised)
        entries = [
            (rows.states, self.stocks[:, 1:], 1.0),
            (rows.controls, self.controls[:, None], 1.0),
            (rows.slopes[:, :, None], self.stocks[:, None], DERIVATIVE[..., None]),
            (penalised, np.concatenate([self.controls[1:].ravel(), self.shifts, self.points[-1]]), 1.0),
            (penalised[: self.controls[1:].size], self.controls[:-1].ravel(), -1.0),
            *self._by_time(rows.time, node, STAGES[:, None], 1.0),
            *self._by_time(rows.step, node, 1.0, 1.0),
            *self._by_time(rows.step, node, 0.0, -1.0),
        ]
        for past, then, history in self._looks_back():
            inside, (source, position) = (then > self.nodes[0])[..., None], locate(self.nodes, then)
            weights = (RADAU.values(position) * inside)[..., None]
            entries.append((past[:, :, None], self.stocks[source], weights))
            # When nodes move, the point looked back to slides along the past: follow it to first order.
            slope = history.slope(then) * (then > history.nodes[0])[..., None]
            entries += self._by_time(past, node, STAGES[:, None], slope)
            entries += self._by_time(past, source[..., None], position[..., None], -slope * inside)
        return sparse((self.inputs + self.penalised, self.size), entries)

    def offset(self, last_states: Array) -> Array:
        """The penalty on the last states is centred on `last_states`."""
        offset, rows = np.zeros(self.inputs + self.penalised), self._rows
        offset[rows.time[..., 0]] = times_within(self.nodes, STAGES) - self.nodes[0]
        offset[rows.step] = np.diff(self.nodes)[:, None, None]
        offset[-len(last_states) :] = -last_states
        for past, then, history in self._looks_back():
            offset[past] = history(then) * (then <= self.nodes[0])[..., None]
        return offset

    def _looks_back(self) -> list[tuple[Array, Array, Piecewise]]:
        """Return for each delay the rows of its past states, the times looked back to, and the history."""
        if not self.history:
            return []
        times, rows = times_within(self.nodes, STAGES), np.split(self._rows.past, len(self.delays), axis=-1)
        return [(past, times - delay, self.history) for past, delay in zip(rows, self.delays, strict=True)]

    def _by_time(self, rows: Array, interval: Array, position: Any, factor: Any) -> list[Entries]:
        """Return the entries that add `factor` times the motion of a position in an interval."""
        if not self.shifts.size:
            return []
        leaders, shares = self.shifts[self.moving.leaders], self.moving.shares
        return [
            (rows[..., None], leaders[node], np.asarray(factor * weight)[..., None] * shares[node])
            for node, weight in ((interval, 1 - position), (interval + 1, position))
            if np.any(weight)
        ]


def sparse(shape: tuple[int, int], entries: list[Entries]) -> casadi.DM:
    """Repeated entries add up, and zeros are left out."""
    places, values = [], []
    for rows, columns, value in entries:
        place = columns * shape[0] + rows
        value = value + np.zeros(place.shape)
        places.append(place[value != 0])
        values.append(value[value != 0])
    distinct, which = np.unique(np.concatenate(places), return_inverse=True)
    starts = np.searchsorted(distinct, np.arange(shape[1] + 1) * shape[0])
    pattern = casadi.Sparsity(*shape, starts.tolist(), (distinct % shape[0]).tolist())
    return casadi.DM(pattern, np.bincount(which, np.concatenate(values)).tolist())
