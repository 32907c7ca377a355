"""Steady states scattered over each face, from whose peaks the local solves start."""

from dataclasses import dataclass

import numpy as np

from planner.optima.search.multistart import IDLE_POINTS, project, trial_points
from planner.optima.statement.problem import Face, SteadyProblem
from planner.results import Array

_CELLS = 20


@dataclass(frozen=True, eq=False)
class Samples:
    """Steady states on one face, one in each row of `z`, the best first."""

    face: Face
    z: Array
    value: Array
    slope: Array  # the objective's gradient

    def only(self, keep: Array) -> "Samples":
        return Samples(self.face, self.z[keep], self.value[keep], self.slope[keep])

    def peaks(self, sizes: Array, dimensions: int) -> list[int]:
        """Return the samples that are better than all of their nearest neighbours.

        Source: Törn and Viitanen (1992), topographical global optimization.
        """
        if len(self.z) < 2:
            return list(range(len(self.z)))
        points = np.arcsinh(self.z / sizes)
        spread = np.ptp(points, axis=0)
        points /= np.where(spread > 1e-6, spread, np.inf)
        # One sample stands for each small cell, or the best of any crowd would pass for a peak.
        cells = np.floor(points * _CELLS * dimensions**-1.5)
        distinct = np.flatnonzero(~np.tril((cells[:, None] == cells).all(2), -1).any(1))
        distances = np.linalg.norm(points[distinct, None] - points[distinct], axis=2)
        nearest = np.argsort(distances, axis=1)[:, : 1 + 4 * dimensions]
        return distinct[nearest.min(1) == np.arange(len(distinct))].tolist()


def sample_faces(problem: SteadyProblem, faces: list[Face], count: int) -> list[Samples]:
    """Move `count` trial points on each face to steady states. Faces on which none arrives are left out."""
    n, trials = problem.count, trial_points(problem, count)
    # Some points keep their controls and others their stocks, so that folds and narrow ranges are covered.
    mobility = np.where(np.arange(count) % 2, 0.02, 2.0)
    mobility[:IDLE_POINTS] = 0
    owner = np.repeat(np.arange(len(faces)), count)
    starts = np.tile(trials, (len(faces), 1))
    z, arrived = project(problem, faces, owner, starts, np.tile(mobility, len(faces)))
    if not arrived.any():
        return []
    z, owner = z[arrived], owner[arrived]
    value, slope, _, _ = problem.functions.whole.columns(z.T, problem.model.parameters)
    effort = (np.abs(z[:, n:]) / problem.sizes[n:]).sum(1)
    order = np.lexsort((effort, -value[0]))
    order = order[np.isfinite(value[0, order])]
    groups = ((face, order[owner[order] == i]) for i, face in enumerate(faces))
    return [Samples(face, z[rows], value[0, rows], slope.T[rows]) for face, rows in groups if len(rows)]
