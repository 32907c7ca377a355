"""Following a steady state from the nominal parameters to those of each draw."""

import casadi
import numpy as np

from planner.advice.ensemble.tolerances import SOLVED
from planner.model.batched import Batched
from planner.numerics import newton
from planner.results import Array

STAGES = 4
_NEWTON = newton.Settings(residual_tolerance=SOLVED / 10, iterations=12, longest_step=1.0)


class Conditions:
    """Scaled equations F(z, p) = 0, in unknowns z of order one and the uncertain parameters p."""

    def __init__(self, unknowns: casadi.SX, drawn: casadi.SX, residuals: casadi.SX) -> None:
        slopes = casadi.vec(casadi.jacobian(residuals, unknowns).T)
        self._function = Batched(casadi.vertcat(unknowns, drawn), casadi.vertcat(residuals, slopes))

    def __call__(self, points: Array, parameters: Array) -> tuple[Array, Array]:
        """Return F and its Jacobian. Each row of `points` goes with a column of `parameters`."""
        size = points.shape[1]
        residuals, slopes = np.hsplit(self._function(np.vstack([points.T, parameters])).T, [size])
        return residuals, slopes.reshape(-1, size, size)

    def solve(self, starts: Array, parameters: Array) -> tuple[Array, Array]:
        """Return a point for each start, and which of them are solutions."""
        found = newton.solve(lambda points, rows: self(points, parameters[:, rows]), starts, _NEWTON)
        return found.points, found.residuals < SOLVED

    def follow(self, start: Array, nominal: Array, parameters: Array) -> tuple[Array, Array]:
        """Solve at p₀ + s (p − p₀) for s rising to 1, each time from the last solution, which keeps to one
        branch (natural continuation; Allgower and Georg 1990)."""
        points = np.tile(start, (parameters.shape[1], 1))
        for share in np.arange(1, STAGES + 1) / STAGES:
            points, solved = self.solve(points, nominal + share * (parameters - nominal))
        return points, solved
