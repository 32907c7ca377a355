"""The covariance of estimates as a scenario's [uncertainty]."""

import math
from collections.abc import Sequence

import numpy as np

from planner.results import Array, significant
from planner.scenario.schema import Spread

MAX_LOG_SD = 1.2  # a saved scenario is sampled, and wider spreads would give absurd draws


def correlations(matrix: Array) -> Array:
    sd = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    return np.asarray(np.clip(matrix / np.outer(sd, sd), -1, 1))


def spreads(names: Sequence[str], matrix: Array, lognormal: Sequence[bool]) -> dict[str, Spread]:
    """Return a covariance as a scenario's [uncertainty], rounded for a file."""
    matrix = _capped(matrix, lognormal)
    result, related = {}, correlations((matrix + matrix.T) / 2).round(6)
    for i, name in enumerate(names):
        sd = significant(math.sqrt(max(matrix[i, i], 0)), 5)
        others = {other: float(related[i, j]) for j, other in enumerate(names) if j != i}
        result[name] = Spread(min(sd, MAX_LOG_SD) if lognormal[i] else sd, lognormal[i], others)
    return result


def _capped(matrix: Array, lognormal: Sequence[bool]) -> Array:
    """Shorten only the directions that are too long, so that what the data fix, such as r·K, stays fixed."""
    units = np.where(lognormal, 1.0, np.sqrt(np.maximum(np.diag(matrix), 1e-200)))
    variances, directions = np.linalg.eigh(matrix / np.outer(units, units))
    variances = np.clip(variances, 0, MAX_LOG_SD**2 / np.max(directions**2, axis=0))
    return np.asarray(directions * variances @ directions.T * np.outer(units, units))
