"""Steady states scattered over each face, from whose peaks the local solves start.

Unlike in `dynamics.newton`, the controls move as well as the stocks, and both keep within their bounds.
"""

from dataclasses import dataclass

import numpy as np

from planner.optima.statement.problem import Face, SteadyProblem
from planner.results import Array

_STEPS = 25
_AT_REST = 1e-9
_IDLE_SAMPLES = 3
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
        """Return the samples that are better than all of their nearest neighbours."""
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


def scatter(problem: SteadyProblem, count: int) -> Array:
    """Return trial points: most of a typical size, and some far from it in case the scales mislead."""
    model, n, random = problem.model, problem.count, np.random.default_rng(0)
    shape = (count, len(problem.sizes))
    even = (random.random(shape).argsort(0) + random.random(shape)) / count  # a Latin hypercube
    kind = np.arange(count)[:, None] % 8
    x = problem.sizes[:n] * np.where(kind < 6, 1.2 * even[:, :n], 10 ** (6 * even[:, :n] - 3))
    reach = 2.5 * problem.sizes[n:]
    low, high = np.maximum(model.lower, problem.idle - reach), np.minimum(model.upper, problem.idle + reach)
    anywhere = model.lower + (model.upper - model.lower) * even[:, n:] ** np.where(kind == 1, 1, 6)
    u = np.where((kind == 1) | (kind == 4), anywhere, low + (high - low) * even[:, n:])
    u[:_IDLE_SAMPLES] = problem.idle
    return np.hstack([x, u])


def sample_faces(problem: SteadyProblem, faces: list[Face], count: int) -> list[Samples]:
    """Move `count` trial points on each face to steady states. Faces on which none arrives are left out."""
    n, trials = problem.count, scatter(problem, count)
    # Some points keep their controls and others their stocks, so that folds and narrow ranges are covered.
    mobility = np.where(np.arange(count) % 2, 0.02, 2.0)
    mobility[:_IDLE_SAMPLES] = 0
    owner = np.repeat(np.arange(len(faces)), count)
    starts = np.tile(trials, (len(faces), 1))
    z, arrived = _project(problem, faces, owner, starts, np.tile(mobility, len(faces)))
    if not arrived.any():
        return []
    z, owner = z[arrived], owner[arrived]
    value, slope, _, _ = problem.functions.whole.columns(z.T, problem.model.parameters)
    effort = (np.abs(z[:, n:]) / problem.sizes[n:]).sum(1)
    order = np.lexsort((effort, -value[0]))
    order = order[np.isfinite(value[0, order])]
    groups = ((face, order[owner[order] == i]) for i, face in enumerate(faces))
    return [Samples(face, z[rows], value[0, rows], slope.T[rows]) for face, rows in groups if len(rows)]


def _project(
    problem: SteadyProblem, faces: list[Face], owner: Array, z: Array, mobility: Array
) -> tuple[Array, Array]:
    """Take the shortest Newton steps towards balance, within the bounds. Also say which points arrived."""
    n = problem.count
    lower, upper, row_lower, row_upper = (
        np.array([getattr(face, name) for face in faces])[owner]
        for name in ("lower", "upper", "row_lower", "row_upper")
    )
    z, arrived, moving = np.clip(z, lower, upper), np.zeros(len(z), bool), np.arange(len(z))
    before = np.full((len(z), n), np.inf)
    for _ in range(_STEPS):
        here, low, high = z[moving], lower[moving], upper[moving]
        _, _, rows, jacobian = problem.functions.whole.over(here, problem.model.parameters)
        with np.errstate(all="ignore"):
            jacobian[~np.isfinite(jacobian)] = 0  # as of a root of effort, at no effort
            miss = rows - np.clip(rows, row_lower[moving], row_upper[moving])
            metric = np.maximum(np.abs(here), problem.sizes * (np.arange(z.shape[1]) >= n)) * (low < high)
            jacobian = jacobian.reshape(len(here), -1, n).transpose(0, 2, 1) * metric[:, None]
            norm = np.abs(jacobian).max(2) + 1e-200
            error = np.abs(miss / norm).max(1)
        arrived[moving] = error < _AT_REST
        # A miss that no longer changes means that the bounds block the way.
        blocked = (np.abs(miss - before[moving]) <= 1e-3 * np.abs(miss) + _AT_REST * norm).all(1)
        going = (error >= _AT_REST) & (error < 1e100) & ~blocked
        before[moving] = miss
        if not going.any():
            break
        moving, here, low, high, metric = moving[going], here[going], low[going], high[going], metric[going]
        binding = (row_lower[moving] == 0) | (miss[going] != 0)
        weights = np.ones_like(here)
        weights[:, n:] = mobility[moving, None]
        matrix = jacobian[going] * (binding / norm[going])[:, :, None]
        target = -miss[going] / norm[going]
        step = _shortest(matrix, target, weights)
        outward = ((here <= low) & (step < 0)) | ((here >= high) & (step > 0))
        if outward.any():
            step = _shortest(matrix, target, np.where(outward, 0, weights))
        step[:, :n] = np.clip(step[:, :n], -0.9, 100)
        z[moving] = np.clip(here + step * metric, low, high)
    return z, arrived


def _shortest(matrices: Array, targets: Array, weights: Array) -> Array:
    weighted = matrices * weights[:, None]
    normal = weighted @ weighted.transpose(0, 2, 1)
    diagonal = np.einsum("kii->ki", normal)
    diagonal += 1e-11 * diagonal + 1e-30
    return (np.linalg.solve(normal, targets[:, :, None]) * weighted).sum(1) * weights
