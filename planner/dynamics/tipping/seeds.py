"""Steady states scattered over a range, from which every branch can be followed."""

import math

import numpy as np

from planner.dynamics.steady.newton import absent, is_trace, per_capita, rest_rates, shifted, solve_steady
from planner.dynamics.steady.starts import scattered_starts
from planner.dynamics.tipping.family import Family
from planner.numerics.multistart import latin_hypercube
from planner.numerics.newton import Settings, solve
from planner.results import Array

# The very ends of the range are left out: a quota of zero has steady states that no other quota has.
_NEAR_ENDS = np.array([1e-7, 1e-5, 1e-3])
_APPROACH = Settings(step_tolerance=1e-9, iterations=25, longest_step=1.0)  # `solve_steady` then finishes


def find_seeds(family: Family, present: Array, low: float, high: float, count: int) -> tuple[Array, Array]:
    """Return steady states with the given stocks present, one per row, and the value at each."""
    model, at_ends = family.model, math.ceil(count / 5)
    shares = latin_hypercube(count, 1, seed=1)[:, 0].clip(_NEAR_ENDS[-1], 1 - _NEAR_ENDS[-1])
    # Each end has a run of starts, so that it gets starts of every spread.
    shares[-at_ends:] = np.sort(np.resize(np.concatenate([_NEAR_ENDS, 1 - _NEAR_ENDS]), at_ends))
    x = scattered_starts(model, np.tile(present, (count, 1)), seed=0)
    free = slice(count // 2)
    x[free], shares[free] = _approach(family, x[free], shares[free], low, high)
    values = low + shares * (high - low)
    u, p, _ = family.settings(values)
    x, found = solve_steady(model, x, u, p, iterations=40)
    found &= ~is_trace(model, x, u, p)
    return x[found], values[found]


def _approach(family: Family, x: Array, shares: Array, low: float, high: float) -> tuple[Array, Array]:
    """Move the levels and the value together to the nearest branch, which finds even a narrow island."""
    model = family.model

    def system(points: Array, _: Array) -> tuple[Array, Array]:
        x, values = points[:, :-1], low + points[:, -1] * (high - low)
        u, p, _ = family.settings(values)
        residual, matrix, size = per_capita(model, *rest_rates(model, x, u, p), x)
        along = ~absent(model, x) * family.slopes(x, values) * (high - low) / size
        return residual, np.concatenate([matrix, along[:, :, None]], axis=2)

    def move(points: Array, step: Array, *_: Array) -> Array:
        shares = np.clip(points[:, -1] + step[:, -1], _NEAR_ENDS[0], 1 - _NEAR_ENDS[0])
        return np.column_stack([shifted(model, points[:, :-1], step[:, :-1]), shares])

    points = solve(system, np.column_stack([x, shares]), _APPROACH, move).points
    return points[:, :-1], points[:, -1]
