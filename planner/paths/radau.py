"""Radau collocation on the unit interval, and polynomials pieced together over a mesh."""

from typing import Any

import casadi
import numpy as np

from planner.frozen import frozen
from planner.results import Array

DEGREE = 4


class Basis:
    """The Lagrange polynomials through points of [0, 1]."""

    def __init__(self, points: Array) -> None:
        self.points, self._powers = points, np.arange(len(points))
        self._coefficients = np.linalg.inv((points[:, None] - 0.5) ** self._powers)

    def values(self, at: Array) -> Array:
        return np.asarray(self._monomials(at) @ self._coefficients)

    def slopes(self, at: Array) -> Array:
        return np.asarray(self._monomials(at)[..., :-1] * self._powers[1:] @ self._coefficients[1:])

    def _monomials(self, at: Array) -> Array:
        count = len(self.points)
        return np.vander(at.ravel() - 0.5, count, increasing=True).reshape(*at.shape, count)

    def integrals(self) -> Array:
        """Return the weights of the quadrature on these points."""
        raised = self._powers + 1
        return np.asarray((0.5**raised - (-0.5) ** raised) / raised @ self._coefficients)


STAGES = np.array(casadi.collocation_points(DEGREE, "radau"))
WEIGHTS = Basis(STAGES).integrals()
RADAU = Basis(np.r_[0.0, STAGES])  # an interval's start, then its stages
DERIVATIVE = RADAU.slopes(STAGES)
AT_START = Basis(STAGES).values(np.array(0.0))  # extrapolates from the stages to the interval's start


def by_interval(points: Array) -> Array:
    """Regroup rows for the start and every stage, so that each interval has its own start and stages."""
    return points[np.arange(0, len(points) - 1, DEGREE)[:, None] + np.arange(DEGREE + 1)]


def locate(nodes: Array, times: Array) -> tuple[Array, Array]:
    """Return the interval of each time and the position in it. Times outside go to the nearer end."""
    index = nodes[1:-1].searchsorted(times, side="right")
    start = nodes[index]
    return index, np.minimum(np.maximum((times - start) / (nodes[index + 1] - start), 0), 1)


def times_within(nodes: Array, positions: Array) -> Array:
    """Return, for each interval, the times at the given positions in it."""
    return np.asarray(nodes[:-1, None] + (nodes[1:] - nodes[:-1])[:, None] * positions)


@frozen
class Piecewise:
    """`values[i, j]` is the vector at point j of `basis` in interval i.

    The entries marked `logarithmic` are polynomials in their logarithms.
    """

    nodes: Array
    values: Array
    basis: Basis = RADAU
    logarithmic: Any = False

    def _combined(self, weights: Array, values: Array) -> Array:
        if not np.any(self.logarithmic):
            return np.asarray(weights @ values)
        mixed = weights @ np.where(self.logarithmic, np.log(np.maximum(values, 1e-300)), values)
        return np.where(self.logarithmic, np.exp(np.minimum(mixed, 600)), mixed)

    def within(self, positions: Array) -> Array:
        """Return the values at the same positions in every interval."""
        return self._combined(self.basis.values(positions), self.values)

    def __call__(self, times: Array) -> Array:
        index, position = locate(self.nodes, times)
        return self._combined(self.basis.values(position)[..., None, :], self.values[index])[..., 0, :]

    def slope(self, times: Array) -> Array:
        index, position = locate(self.nodes, times)
        change = np.einsum("...j,...jk->...k", self.basis.slopes(position), self.values[index])
        return np.asarray(change / np.diff(self.nodes)[index][..., None])

    def delayed(self, times: Array, delays: Array) -> Array:
        """Return the values each delay before each time, side by side. Before 0 they are those at 0."""
        if not len(delays):
            return np.empty((*times.shape, 0))
        return self(times[..., None] - delays).reshape(*times.shape, -1)

    @property
    def at_nodes(self) -> Array:
        return np.concatenate([self.values[:, 0], self.values[-1:, -1]])
