"""A rectangular grid of states, and multilinear interpolation on it."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from planner.results import Array


class Grid:
    """A table has one entry for each node along its last axis. Points have one row for each state.

    A point beyond an edge is read at that edge.
    """

    def __init__(self, axes: Sequence[Array]) -> None:
        self.axes, self.shape = tuple(axes), tuple(len(axis) for axis in axes)
        self.size = math.prod(self.shape)
        self._counts = [np.arange(count, dtype=float) for count in self.shape]
        self._strides = [math.prod(self.shape[i + 1 :]) for i in range(len(axes))]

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

    def _cells(self, points: Array) -> tuple[Array, list[Array]]:
        """Return the first node of each point's cell, and how far across the cell it lies on each axis."""
        first: Any = 0
        shares = []
        for axis, counts, stride, levels in zip(self.axes, self._counts, self._strides, points, strict=True):
            place = np.interp(levels, axis, counts)
            cell = np.minimum(place.astype(np.intp), len(axis) - 2)
            first = first + cell * stride
            shares.append(place - cell)
        return first, shares

    def read(self, table: Array, points: Array) -> Array:
        if len(self.axes) == 1:
            if table.ndim == 1:
                return np.asarray(np.interp(points[0], self.axes[0], table))
            return np.array([self.read(row, points) for row in table])
        first, shares = self._cells(points)

        def along(axis: int, offset: int) -> Array:
            if axis == len(shares):
                return table[..., offset:].take(first, -1)
            near, far = along(axis + 1, offset), along(axis + 1, offset + self._strides[axis])
            return np.asarray(near * (1 - shares[axis]) + far * shares[axis])

        return along(0, 0)

    def reading(self, points: Array, chances: Array) -> Any:
        """Return the sparse matrix that reads a table's mean over points by state, outcome and row."""
        from scipy import sparse

        first, shares = self._cells(points)
        columns, weights = [], []
        for corner in itertools.product((0, 1), repeat=len(shares)):
            factors = (share if far else 1 - share for far, share in zip(corner, shares, strict=True))
            weights.append(math.prod(factors, start=chances[:, None]))
            columns.append(first + np.dot(corner, self._strides))
        entries, places = np.vstack(weights).T, np.vstack(columns).T
        starts = np.arange(len(entries) + 1) * entries.shape[1]
        return sparse.csr_array((entries.ravel(), places.ravel(), starts), (len(entries), self.size))

    def marginals(self, table: Array) -> list[Array]:
        block, axes = table.reshape(self.shape), range(len(self.shape))
        return [block.sum(tuple(other for other in axes if other != axis)) for axis in axes]
