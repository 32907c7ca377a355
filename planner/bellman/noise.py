"""Expectations over process noise, which multiplies each state by a lognormal factor of mean 1."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from planner.bellman.grid import Grid
from planner.bellman.step import Factors
from planner.model.model import Model
from planner.results import Array

_TAIL = 4.5  # standard deviations that evenly spaced points cover


def normal_points(count: int) -> tuple[Array, Array]:
    """Return points and weights for a standard normal.

    A few are Gauss-Hermite's. Many are evenly spaced, which does better where the value has a corner.
    """
    if count <= 7:
        points, weights = np.polynomial.hermite_e.hermegauss(count)
    else:
        points = np.linspace(-_TAIL, _TAIL, count)
        weights = np.exp(-(points**2) / 2)
    weights = weights / weights.sum()
    return points / np.sqrt(weights @ points**2), weights


class Shock:
    """The noise of one step in state i, applied after the step."""

    def __init__(self, model: Model, grid: Grid, i: int, length: float, count: int) -> None:
        points, self._weights = normal_points(count)
        axis, factors = grid.axes[i], np.exp(model.noise[i] * np.sqrt(length) * points)
        levels = factors[:, None] / (self._weights @ factors) * axis
        if model.population[i]:
            levels[:, 1:] = np.maximum(levels[:, 1:], axis[1])  # noise alone never ends a stock
        shocked = np.repeat(grid.nodes[:, None], count, 1)
        shocked[i] = levels[:, np.unravel_index(np.arange(grid.size), grid.shape)[i]]
        self._grid, self._cells = grid, grid.cells(shocked)

    def mean(self, table: Array) -> Array:
        return np.asarray(self._weights @ self._grid.surface(table)(self._cells))

    @cached_property
    def matrix(self) -> Any:
        """The same with linear interpolation."""
        matrix = self._grid.reading(self._cells, self._weights)
        matrix.eliminate_zeros()
        return matrix


def noise_within(model: Model, length: float, count: int) -> tuple[list[Factors], Array]:
    """Return a few courses of the noise through a long step, and their chances.

    Each is the mean factor given the Brownian motion's end, W(T) = ξ√T: exp(σξs/√T − σ²s²/2T) at time s.
    """
    points, weights = normal_points(count)
    noisy, sd = np.flatnonzero(model.noise), model.noise[:, None]

    def course(choice: tuple[int, ...]) -> Factors:
        drift = np.zeros_like(sd)
        drift[noisy] = sd[noisy] * points[list(choice), None] / np.sqrt(length)
        return lambda _, start, end: np.exp((end - start) * (drift - sd**2 * (start + end) / (2 * length)))

    choices = list(itertools.product(range(count), repeat=len(noisy)))
    return [course(choice) for choice in choices], weights[choices].prod(1)
