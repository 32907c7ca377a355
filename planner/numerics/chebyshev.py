"""A stock's recent history as a polynomial through Chebyshev nodes.

Node 0 is the present and the last node is one unit of time ago. With the nodes' ages
a_j = (1 − cos(πj/N)) / 2 and weights w_j = (−1)^j, halved at both ends, the level at age a is

    Σ w_j x_j / (a − a_j)  /  Σ w_j / (a − a_j).

Source: Berrut and Trefethen (2004), SIAM Review 46, 501–517.
"""

from functools import lru_cache

import numpy as np

from planner.results import Array, freeze


@lru_cache(maxsize=128)
def _ages_and_weights(degree: int) -> tuple[Array, Array]:
    index = np.arange(degree + 1)
    weights = (-1.0) ** index
    weights[[0, -1]] /= 2
    return freeze(((1 - np.cos(np.pi * index / degree)) / 2, weights))


@lru_cache(maxsize=128)
def differentiation(degree: int) -> Array:
    """Return the matrix that turns the levels at the nodes into their rates of change in time."""
    ages, weights = _ages_and_weights(degree)
    matrix = weights / weights[:, None] / (ages - ages[:, None] + np.eye(degree + 1))
    return freeze(matrix - np.diag(matrix.sum(1)))


def interpolation(degree: int, ages: Array) -> Array:
    """Return, for each age from 0 to 1, the weights of the nodes in the level at that age."""
    nodes, weights = _ages_and_weights(degree)
    distance = ages[:, None] - nodes
    terms = weights / np.where(distance == 0, 1e-200, distance)
    return terms / terms.sum(1, keepdims=True)
