"""Process noise, as factors on the levels at some of the stops."""

import math
from typing import NamedTuple

import numpy as np

from planner.advice.ensemble.draws import Draws, Stream, generator
from planner.advice.ensemble.settings import Settings
from planner.model.model import Model
from planner.results import Array


class Shock(NamedTuple):
    factor: Array
    trough: Array  # the least that the factor was on its way


def shock_step(model: Model, settings: Settings) -> float | None:
    if settings.noise:
        return settings.noise_step(model)
    return settings.shock_step if settings.process_noise else None


class Shocks:
    """`process_noise` strikes at the end of each step. [noise], dx = f dt + σ x dW, is split as by Strang:
    half a step of noise, a step of f, and another half of noise.

    Over a time s the noise alone changes log x by z ~ N(−σ²s/2, σ²s). The least change on the way is that
    of a Brownian bridge, (z − √(z² − 2σ²s log U))/2 with U uniform (Glasserman 2004, section 6.4).

    A shock is kept until it is past, so that a projection meets the same one as the run itself.
    """

    def __init__(self, model: Model, settings: Settings, draws: Draws, flags: Array) -> None:
        self._draws, self._flags, self._random = draws, flags, generator(draws.key, Stream.SHOCKS)
        self._split, step = bool(settings.noise), shock_step(model, settings) or 0.0
        sd = settings.process_noise * (model.population | ~model.population.any())
        if self._split:
            sd = np.array([settings.noise.get(name, 0.0) for name in model.stock_names]) / math.sqrt(2)
        self._sd = sd[:, None] * math.sqrt(step)
        self._kept: dict[tuple[int, bool], Shock] = {}

    def at(self, stop: int, leaving: bool) -> Shock | None:
        """Return the shock on arriving at a stop, or on leaving it. They must first be asked for in order."""
        if not self._flags[stop] or (leaving and not self._split):
            return None
        if (stop, leaving) not in self._kept:
            self._kept[stop, leaving] = self._draw()
        return self._kept[stop, leaving]

    def forget(self, stop: int, leaving: bool) -> None:
        del self._kept[stop, leaving]

    def _draw(self) -> Shock:
        sd, shape = self._sd, (len(self._sd), self._draws.count)
        least = change = sd * self._random.standard_normal(shape) - sd**2 / 2
        if self._split:
            least = (change - np.sqrt(change**2 + 2 * sd**2 * self._random.standard_exponential(shape))) / 2
        return Shock(self._draws.shared(np.exp(change)), self._draws.shared(np.exp(least)))
