"""The Karush–Kuhn–Tucker conditions at a point: ∇f = Σ λᵢ nᵢ over the outward normals nᵢ of the
constraints that bind, with λᵢ ≥ 0 for each inequality.

Source: Nocedal and Wright (2006), Numerical Optimization, section 12.3.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from planner.optima.tolerances import DEPENDENT, FEASIBLE
from planner.results import Array


class Multipliers(NamedTuple):
    normals: Array  # one in each row
    signed: Array  # marks the inequalities
    weights: Array
    misfit: float  # the largest entry of ∇f − Σ λᵢ nᵢ

    def least(self) -> Array:
        """Return each constraint's smallest multiplier: the gain per unit if it alone gives way.

        It differs from `weights` only where the normals are dependent, as when two constraints say the same.
        Source: Gauvin and Tolle (1977), SIAM Journal on Control and Optimization 15, 294–311.
        """
        least = self.weights.copy()
        if not _dependent(self.normals):
            return least
        from scipy.optimize import linprog

        bounds = [(0 if signed else None, None) for signed in self.signed]
        for i, unit in enumerate(np.eye(len(least))):
            found = linprog(unit, A_eq=self.normals.T, b_eq=self.weights @ self.normals, bounds=bounds)
            if found.success:  # otherwise this is an equation whose side cannot be raised
                least[i] = found.fun
        return least


def fit_multipliers(normals: Array, signed: Array, slope: Array) -> Multipliers:
    """Fit by least squares, and where that gives a wrong sign that another fit may avoid, by NNLS."""
    weights = np.linalg.lstsq(normals.T, slope, rcond=DEPENDENT / 10)[0] if len(normals) else np.zeros(0)
    if (weights[signed] < -FEASIBLE).any() and _dependent(normals):
        from scipy.optimize import nnls  # slow to import, and seldom needed

        with suppress(RuntimeError):  # it gave up; the misfit below then says so
            both = nnls(np.vstack([normals, -normals[~signed]]).T, slope, maxiter=100 * len(normals))[0]
            weights = both[: len(normals)]
            weights[~signed] -= both[len(normals) :]
    weights = np.where(signed, np.maximum(weights, 0), weights)
    return Multipliers(normals, signed, weights, float(np.abs(slope - weights @ normals).max()))


def _dependent(normals: Array) -> bool:
    return bool(len(normals) and np.linalg.matrix_rank(normals, DEPENDENT) < len(normals))
