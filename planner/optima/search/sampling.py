"""Steady states scattered over each face, from whose peaks the local solves start."""

import numpy as np

from planner.frozen import frozen
from planner.numerics.multistart import scattered
from planner.optima.search.multistart import IDLE_POINTS, project, trial_points
from planner.optima.statement.problem import Face, SteadyProblem
from planner.results import Array

_CELLS = 20
_BRANCH_STARTS = 48


@frozen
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
    trials = trial_points(problem, count)
    # Some points keep their controls and others their stocks, so that folds and narrow ranges are covered.
    mobility = np.where(np.arange(count) % 2, 0.02, 2.0)
    mobility[:IDLE_POINTS] = 0
    return _projected(problem, faces, trials, mobility)


def sample_branches(problem: SteadyProblem, face: Face, z: Array) -> list[Samples]:
    """Return a face's other steady states under the controls of `z` and under idle ones, each once."""
    n = problem.count
    sizes = np.maximum(problem.sizes[:n], np.abs(z[:n]))
    levels = scattered(_BRANCH_STARTS, sizes, problem.lower[:n], problem.upper[:n], decades=(0, 0, 1))
    trials = np.hstack([levels, np.resize([z[n:], problem.idle], (len(levels), len(z) - n))])
    found = []
    for samples in _projected(problem, [face], trials, np.zeros(len(trials))):
        x = np.vstack([z, samples.z])[:, :n] / sizes
        repeated = np.tril((np.abs(x[:, None] - x) < 1e-2).all(2), -1).any(1)
        found.append(samples.only(~repeated[1:]))
    return found


def _projected(problem: SteadyProblem, faces: list[Face], trials: Array, mobility: Array) -> list[Samples]:
    n, owner = problem.count, np.repeat(np.arange(len(faces)), len(trials))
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
