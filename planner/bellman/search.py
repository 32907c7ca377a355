"""The best controls at every node at once: a scan of their whole range, then a pattern search."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from planner.bellman.step import CALL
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
    width = end - start

    def controls(s: Array) -> Array:
        u = unit * np.sinh(s)
        np.copyto(u, high, where=s >= end)
        np.copyto(u, low, where=s <= start)
        return u

    line = [0, *((k + (0.5 + turn * _GOLDEN) % 1) / (scan - 2) for k in range(scan - 2)), 1.000001]
    shares = np.array(list(itertools.product(line, repeat=count))).T[:, :, None]
    guessed = np.arcsinh(np.stack(guesses, 1) / unit)
    trials = np.minimum(np.maximum(np.hstack([guessed, start + shares * width]), start), end)
    merits = merit(controls(trials))
    top = merits.max(0)
    chosen = (merits >= top - _TIE * np.abs(top)).argmax(0)
    s, reach = trials[:, chosen, nodes], 1 / (scan - 2)
    for moves in (
        _along_a_line(reach, precision, len(nodes)) if count == 1 else _turning(reach, precision, count, turn)
    ):
        trials = np.minimum(np.maximum(s[:, None] + moves[:, :, None] * width, start), end)
        merits = merit(controls(trials))
        chosen = merits.argmax(0)
        best = merits[chosen, nodes]
        better = best > top + _TIE * np.abs(top)
        s, top = np.where(better, trials[:, chosen, nodes], s), np.where(better, best, top)
    return controls(s[:, None])[:, 0]


def _along_a_line(reach: float, precision: float, nodes: int) -> Iterator[Array]:
    """Yield the moves of each round for one control, as shares of its range.

    A round tries n − 1 points on either side, and narrows the search n times. On few nodes a call costs more
    than its columns, so fewer rounds with more points are quicker.
    """
    narrowing = reach / precision
    if narrowing <= 1:
        return
    counts = range(1, math.ceil(math.log(narrowing, 3)) + 1)
    plans = [(max(math.ceil(narrowing ** (1 / count)), 3), count) for count in counts]
    n, rounds = min(plans, key=lambda plan: plan[1] * (CALL + 2 * (plan[0] - 1) * nodes))
    moves = np.array([[k for k in range(1 - n, n) if k]])
    for k in range(1, rounds + 1):
        yield moves * reach / n**k


def _turning(reach: float, precision: float, count: int, turn: int) -> Iterator[Array]:
    """The same for several controls: along each of them, and along random directions at right angles."""
    random = np.random.default_rng(turn)
    while reach > precision:
        directions = np.hstack([np.eye(count), np.linalg.qr(random.normal(size=(count, count)))[0]])
        reach /= 2
        yield np.hstack([directions, -directions]) * reach
