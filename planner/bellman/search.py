"""The best controls at every node at once: a scan of their whole range, then a pattern search."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from planner.results import Array

Merit = Callable[[Array], Array]  # controls by control, trial and node -> merit by trial and node

_GOLDEN = (5**0.5 - 1) / 2
_TIE = 1e-15  # of the merit: a gain within rounding changes no control


def best_controls(
    merit: Merit,
    bounds: tuple[Array, Array],
    unit: Array,
    guesses: Sequence[Array],
    scan: int,
    precision: float,
    turn: int,
) -> Array:
    """Search in s = asinh(u/unit), so that a bound which is far away costs little.

    `scan` points are tried for each control, and the search ends at `precision` of their range. Each `turn`
    scans other points and searches in other directions, so that repeated searches miss no peak or ridge.
    """
    low, high = (bound[:, None] for bound in bounds)
    unit, count, nodes = unit[:, None], len(unit), np.arange(unit.shape[1])
    start, end = np.arcsinh(low / unit), np.arcsinh(high / unit)

    def controls(s: Array) -> Array:
        return np.where(s <= start, low, np.where(s >= end, high, unit * np.sinh(s)))

    line = np.r_[0, (np.arange(scan - 2) + (0.5 + turn * _GOLDEN) % 1) / (scan - 2), 1.000001]
    shares = np.array(list(itertools.product(line, repeat=count))).T[:, :, None]
    guessed = [np.arcsinh(guess[:, None] / unit) for guess in guesses]
    trials = np.minimum(np.maximum(np.hstack([*guessed, start + shares * (end - start)]), start), end)
    merits = merit(controls(trials))
    top = merits.max(0)
    chosen = (merits >= top - _TIE * np.abs(top)).argmax(0)
    s, reach, random = trials[:, chosen, nodes], 1 / (scan - 2), np.random.default_rng(turn)
    while reach > precision:
        if count == 1:
            moves, reach = np.array([[-2, -1, 1, 2]]) * reach / 3, reach / 3
        else:
            turned = np.linalg.qr(random.normal(size=(count, count)))[0]
            directions = np.hstack([np.eye(count), turned])
            moves, reach = np.hstack([directions, -directions]) * reach / 2, reach / 2
        trials = np.minimum(np.maximum(s[:, None] + moves[:, :, None] * (end - start), start), end)
        merits = merit(controls(trials))
        chosen = merits.argmax(0)
        best = merits[chosen, nodes]
        better = best > top + _TIE * np.abs(top)
        s, top = np.where(better, trials[:, chosen, nodes], s), np.where(better, best, top)
    return controls(s[:, None])[:, 0]
