"""A rectangular grid of states, and interpolation on it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from planner.results import Array


class Cells(NamedTuple):
    """Where points lie on a grid."""

    first: Array  # the first node of each point's cell
    steps: list[tuple[Array, int]]  # by axis: how far across the cell the point lies, and the axis's stride


class Grid:
    """A table has one entry for each node along its last axis. Points have one row for each state.

    A point beyond an edge is read at that edge. Interpolation is in x + c·ln x, with c from `rare` for each
    axis. In x alone, a rare stock that multiplies would hardly ever leave its node.
    """

    def __init__(self, axes: Sequence[Array], rare: Sequence[float] = (0, 0, 0)) -> None:
        self.axes, self.shape = tuple(axes), tuple(len(axis) for axis in axes)
        self.size = math.prod(self.shape)
        self._rare = rare
        self.coordinates = [self._coordinate(i, axis) for i, axis in enumerate(axes)]
        self._widths = [np.diff(axis) for axis in self.coordinates]
        self._counts = [np.arange(count, dtype=float) for count in self.shape]
        self._strides = [math.prod(self.shape[i + 1 :]) for i in range(len(axes))]

    def _coordinate(self, i: int, levels: Array) -> Array:
        if not self._rare[i]:
            return levels
        return np.asarray(levels + self._rare[i] * np.log(np.maximum(levels, self.axes[i][1] / 2)))

    @cached_property
    def nodes(self) -> Array:
        return np.array(np.meshgrid(*self.axes, indexing="ij")).reshape(len(self.axes), -1)

    def nearest(self, point: Array) -> int:
        places = [np.abs(axis - level).argmin() for axis, level in zip(self.axes, point, strict=True)]
        return int(np.dot(places, self._strides))

    def within(self, low: Array, high: Array | float) -> Array:
        return np.asarray(((low <= self.nodes.T) & (high >= self.nodes.T)).all(1))

    def neighbours(self, distance: int) -> list[Array]:
        """Return each node's neighbour at that distance, in each direction."""
        index = np.arange(self.size).reshape(self.shape)
        return [
            index.take(np.arange(count) + offset, axis, mode="clip").ravel()
            for axis, count in enumerate(self.shape)
            for offset in (-distance, distance)
        ]

    def cells(self, points: Array) -> Cells:
        first: Any = None
        steps = []
        for i, (axis, stride) in enumerate(zip(self.coordinates, self._strides, strict=True)):
            place = np.interp(self._coordinate(i, points[i]), axis, self._counts[i])
            cell = np.minimum(place.astype(np.intp), len(axis) - 2)
            first = first * len(axis) + cell if i else cell
            steps.append((place - cell, stride))
        return Cells(first, steps)

    def read(self, table: Array, points: Array) -> Array:
        return _blended(table, *self.cells(points))

    def surface(self, table: Array) -> Callable[[Cells], Array]:
        """Return a reader that subtracts s(1 − s)·h²V″/2 on each axis, at the share s of a cell of width h.

        V″ is the lesser of the second differences at the cell's ends, or 0 if their signs differ (minmod), so
        that a corner is not smeared. It is limited so that V stays monotone along each edge of a cell.
        """
        bends = [
            _bends(widths, table.reshape(self.shape), i).ravel() for i, widths in enumerate(self._widths)
        ]

        def read(cells: Cells) -> Array:
            first, steps = cells
            total = _blended(table, first, steps)
            for i, (share, _) in enumerate(steps):
                total -= share * (1 - share) * _blended(bends[i], first, steps[:i] + steps[i + 1 :])
            return total

        return read

    def reading(self, cells: Cells, chances: Array, factors: Array | float = 1.0) -> Any:
        """Return the sparse matrix that reads a table's mean over the cells, times a factor for each row.

        The cells are by outcome and row.
        """
        from scipy import sparse

        columns, weights = [cells.first], [chances[:, None] * factors]
        for share, stride in cells.steps:
            columns = [column + far for column in columns for far in (0, stride)]
            weights = [weight * part for weight in weights for part in (1 - share, share)]
        entries, places = np.concatenate(weights).T, np.concatenate(columns, dtype=np.int32).T
        starts = np.arange(len(entries) + 1, dtype=np.int32) * entries.shape[1]
        return sparse.csr_array((entries.ravel(), places.ravel(), starts), (len(entries), self.size))

    def marginals(self, table: Array) -> list[Array]:
        block, axes = table.reshape(self.shape), range(len(self.shape))
        return [block.sum(tuple(other for other in axes if other != axis)) for axis in axes]


def _blended(table: Array, first: Array, steps: list[tuple[Array, int]]) -> Array:
    """Interpolate linearly from the entries `first`, by a share of each stride."""
    if not steps:
        return table.take(first, -1)
    (share, stride), *others = steps
    near, far = _blended(table, first, others), _blended(table[..., stride:], first, others)
    return np.asarray(near + (far - near) * share)


def _bends(widths: Array, block: Array, i: int) -> Array:
    """Return h²V″/2 along axis i, for the cell that starts at each node."""
    block = block.swapaxes(i, -1)
    rises = block[..., 1:] - block[..., :-1]
    slopes = rises / widths
    second = (slopes[..., 1:] - slopes[..., :-1]) / (widths[:-1] + widths[1:])
    left, right, bends = second[..., :-1], second[..., 1:], np.zeros(block.shape)
    lesser = np.minimum(np.maximum(left, np.minimum(right, 0)), np.maximum(right, 0))
    most = np.abs(rises[..., 1:-1])
    bends[..., 1:-2] = np.minimum(np.maximum(lesser * widths[1:-1] ** 2, -most), most)
    return bends.swapaxes(i, -1)
