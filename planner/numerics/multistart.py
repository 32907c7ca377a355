"""Starting points for searches from many starts. The same arguments always give the same points."""

import random

import numpy as np

from planner.results import Array

_NEAR = 1.8  # a near start is at most this many times its scale


def latin_hypercube(count: int, dimensions: int, seed: int = 0) -> Array:
    """Return points in the open unit cube, one per row, with one in each of `count` slices of every axis.

    Source: McKay, Beckman and Conover (1979), Technometrics 21, 239–245. The numbers come from the standard
    library because NumPy's generators take longer to load than most searches take to run.
    """
    bits = np.frombuffer(random.Random(seed).randbytes(8 * count * dimensions), "<u4")
    order, offset = ((bits + 0.5) / 2**32).reshape(2, count, dimensions)
    return np.asarray((order.argsort(0) + offset) / max(count, 1))


def scattered(
    count: int,
    scales: Array,
    lower: Array | float = 0.0,
    upper: Array | float = np.inf,
    decades: tuple[float, ...] = (0, 3),
    seed: int = 0,
) -> Array:
    """Return starts within the bounds, which may be infinite, one per row.

    Each lies about its scale from the allowed value nearest to zero, on either side where both are allowed.
    The rows take the `decades` in turn. With 0 the distance is spread evenly. Otherwise its logarithm is,
    over so many powers of ten each way, in case the scales mislead.
    """
    shares, sides = np.split(latin_hypercube(count, 2 * len(scales), seed), 2, axis=1)
    origin, width = np.clip(0.0, lower, upper), np.resize(decades, count)[:, None]
    downward = (lower < origin) & ((sides < 0.5) | (upper <= origin))
    room = np.where(downward, origin - lower, upper - origin)
    farthest = np.minimum(room, scales * np.where(width > 0, 10.0**width, _NEAR))
    distance = farthest * np.where(width > 0, 10.0 ** (2 * width * (shares - 1)), shares)
    return np.asarray(np.clip(origin + np.where(downward, -distance, distance), lower, upper))
