"""Levenberg-Marquardt steps from many starts at once.

Newton's method will not do for Pontryagin's conditions, which are singular wherever a control has no
effect or two fleets can stand in for each other.
"""

import math
from collections.abc import Callable

import numpy as np

from planner.results import Array

# (points, the starts that they came from) -> residuals, and Jacobians with one row for each unknown
System = Callable[[Array, Array], tuple[Array, Array]]

_ITERATIONS = 80
_SOLVED = 1e-11
_LONGEST_STEP = 3.0
_PATIENCE, _PROGRESS = 7, 0.7  # a start is given up when so many steps leave this share of its residual


def solve_from_each(system: System, starts: Array) -> tuple[Array, Array]:
    """Return the last iterates, one per row, and which of them solve the system."""
    rows, points = np.arange(len(starts)), starts.copy()
    last, solved = starts.copy(), np.zeros(len(starts), bool)
    with np.errstate(all="ignore"):
        residual, slopes = system(points, rows)
        # A stiff stock's equations would drown the others, and could not be met so closely.
        weights = 10 / np.maximum(np.abs(slopes).max(1), 10)
        normal, descent, norm = _normal_equations(residual, slopes, weights)
        damping, recent = np.full(len(rows), 0.03), np.full((len(rows), _PATIENCE), math.inf)
        for iteration in range(_ITERATIONS + 1):
            going = (norm > 1e-13) & (norm < _PROGRESS * recent[:, iteration % _PATIENCE])
            going &= iteration < _ITERATIONS
            if not going.all():
                last[rows], solved[rows] = points, norm < _SOLVED
                if not going.any():
                    break
                rows, points, weights, normal, descent, norm, damping, recent = (
                    array[going] for array in (rows, points, weights, normal, descent, norm, damping, recent)
                )
            recent[:, iteration % _PATIENCE] = norm
            trial = points - _step(normal, descent, damping * np.minimum(norm, 1) ** 1.5)
            new = _normal_equations(*system(trial, rows), weights)
            better = new[2] < norm
            for kept, found in zip((points, normal, descent, norm), (trial, *new), strict=True):
                np.copyto(kept.T, found.T, where=better)
            damping *= np.where(better, 0.2, 10.0)
    return last, solved


def _normal_equations(residual: Array, slopes: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return their two sides, and the residual's norm, which is NaN where a slope is not finite."""
    residual, slopes = (residual * weights)[..., None], slopes * weights[:, None]
    normal = slopes @ slopes.transpose(0, 2, 1)
    return normal, slopes @ residual, np.sqrt((residual * residual).sum((1, 2))) + 0 * normal.sum((1, 2))


def _step(normal: Array, descent: Array, damping: Array) -> Array:
    damped = normal.copy()
    diagonal = np.einsum("ijj->ij", damped)
    diagonal += 1e-14 * diagonal + (damping[:, None] + 1e-24)
    step = np.linalg.solve(damped, descent)[..., 0]
    return np.asarray(step / np.maximum(1, np.abs(step).max(1, keepdims=True) / _LONGEST_STEP))
