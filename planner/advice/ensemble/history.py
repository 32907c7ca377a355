"""The recent past of every draw, for models with delays."""

import numpy as np

from planner.advice.ensemble.closed_loop import PAST_TERMS
from planner.advice.ensemble.draws import Draws
from planner.errors import InputError
from planner.results import Array

MAX_NUMBERS = 40_000_000

_SHARES = (np.polynomial.legendre.leggauss(PAST_TERMS)[0] + 1) / 2
_FIT = np.linalg.inv(np.vander(_SHARES, increasing=True))


class History:
    """Keeps one Hermite cubic for each stretch between two times, as far back as the longest delay."""

    def __init__(self, times: Array, draws: Draws, foresight: float = 0.0) -> None:
        """Projections may write as far as `foresight` ahead, without loss of the past."""
        self._times, self._initial = times, draws.initial
        self._delays = np.nan_to_num(draws.delays)
        oldest = np.searchsorted(times, times - self._delays.max() - foresight, "right")
        self._depth = int((np.arange(len(times)) - oldest).max()) + 3
        if self._depth * 4 * draws.initial.size > MAX_NUMBERS:
            raise InputError(
                "The delays span too many time steps to keep the past of so many draws. "
                "Use fewer draws, or a longer decision interval."
            )
        self._cubics = np.zeros((4, len(draws.initial), self._depth * draws.width))
        self._columns, self._stepped = np.arange(draws.width), False

    def add(self, stretch: int, first: Array, first_rate: Array, last: Array, last_rate: Array) -> None:
        length = self._times[stretch + 1] - self._times[stretch]
        change, a, b = last - first, length * first_rate, length * last_rate
        start = stretch % self._depth * len(self._columns)
        cubic = first, a, 3 * change - 2 * a - b, a + b - 2 * change
        self._cubics[:, :, start : start + len(self._columns)] = cubic

    def hold(self, stretch: int, levels: Array) -> None:
        """In yearly steps, keep the levels of the step that begins."""
        self._stepped = True
        self.add(stretch, levels, 0 * levels, levels, 0 * levels)

    def ahead(self, stretch: int) -> Array:
        """Return the delayed levels during a stretch, as coefficients by power, delay and stock."""
        start, end = self._times[stretch : stretch + 2]
        if self._stepped:
            steps = (stretch - np.rint(self._delays).astype(int)).clip(0)
            held = self._cubics[0].take(steps % self._depth * len(self._columns) + self._columns, axis=1)
            constant = np.moveaxis(held, 0, 1).reshape(-1, len(self._columns))
            return np.vstack([constant, np.zeros(((PAST_TERMS - 1) * len(constant), len(self._columns)))])
        when = (start + _SHARES * (end - start))[:, None, None] - self._delays
        levels = np.moveaxis(self._levels(when, stretch), 0, 2)
        return np.einsum("ij,j...->i...", _FIT, levels).reshape(-1, len(self._columns))

    def _levels(self, when: Array, stretch: int) -> Array:
        initial = np.broadcast_to(self._initial[:, None, None], (len(self._initial), *when.shape))
        if stretch == 0:
            return initial
        # A delay shorter than the stretch looks beyond what is known, and extends the last cubic.
        index = (np.searchsorted(self._times, when, "right") - 1).clip(0, stretch - 1)
        share = (when - self._times[index]) / (self._times[index + 1] - self._times[index])
        a, b, c, d = self._cubics.take(index % self._depth * len(self._columns) + self._columns, axis=2)
        return np.where(when > 0, a + share * (b + share * (c + share * d)), initial)
