"""Steady states scattered over a range, from which every branch can be followed."""

import math

import numpy as np

from planner.dynamics.steady.newton import is_trace, per_capita, rest_rates, solve_each, solve_steady
from planner.dynamics.steady.starts import scattered_starts
from planner.dynamics.tipping.family import Family
from planner.results import Array

_NEAR_ENDS = np.array([1e-7, 1e-5, 1e-3])


def find_seeds(family: Family, present: Array, low: float, high: float, count: int) -> tuple[Array, Array]:
    """Return steady states with the given stocks present, one per row, and the value at each."""
    model, rng = family.model, np.random.default_rng(0)
    shares = rng.uniform(1e-3, 1 - 1e-3, count)
    # The very ends are left out: a quota of zero has steady states that no other quota has.
    at_ends = math.ceil(count / 5)
    shares[-at_ends:] = rng.choice(np.concatenate([_NEAR_ENDS, 1 - _NEAR_ENDS]), at_ends)
    x = scattered_starts(model, np.tile(present, (count, 1)), rng)
    free = slice(count // 2)
    x[free], shares[free] = _approach(family, x[free], shares[free], low, high)
    values = low + shares * (high - low)
    u, p, _ = family.settings(values)
    x, found = solve_steady(model, x, u, p, iterations=40)
    found &= ~is_trace(model, x, u, p)
    return x[found], values[found]


def _approach(family: Family, x: Array, shares: Array, low: float, high: float) -> tuple[Array, Array]:
    """Move the levels and the value together to the nearest branch, which finds even a narrow island."""
    for _ in range(25):
        values = low + shares * (high - low)
        u, p, _ = family.settings(values)
        residual, matrix, size = per_capita(*rest_rates(family.model, x, u, p), x)
        along = (x > 0) * family.slopes(x, values) * (high - low) / size
        wide = np.concatenate([matrix, along[:, :, None]], axis=2)
        step = np.nan_to_num(np.einsum("rij,ri->rj", wide, solve_each(wide @ wide.swapaxes(1, 2), -residual)))
        step /= np.maximum(np.abs(step).max(1, keepdims=True), 1)
        x, shares = x * np.exp(step[:, :-1]), np.clip(shares + step[:, -1], _NEAR_ENDS[0], 1 - _NEAR_ENDS[0])
    return x, shares
