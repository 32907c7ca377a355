"""Process noise, as factors on the levels at some of the stops."""

import math
from typing import NamedTuple

import numpy as np

from planner.advice.ensemble.ages import owners, sum_spawners
from planner.advice.ensemble.draws import Draws, Stream, generator
from planner.advice.ensemble.settings import MAX_SHOCKS, Settings
from planner.advice.ensemble.tolerances import NOISE_PACE
from planner.dynamics.steady.unfished import idle_controls, reference_levels
from planner.model.model import Model
from planner.results import Array


class Shock(NamedTuple):
    factor: Array
    trough: Array  # the least that the factor was on its way


def shock_step(model: Model, settings: Settings) -> float | None:
    if not settings.noise or model.time.discrete:
        return settings.shock_step if settings.process_noise or settings.noise else None
    whole = min(settings.report_step, settings.interval or math.inf)
    return max(whole / max(1, math.ceil(whole * _pace(model) / NOISE_PACE)), settings.span / MAX_SHOCKS)


def _pace(model: Model) -> float:
    """Return how fast a shock fades or grows, today or when unfished.

    The model's typical rate also counts levels near zero, where a stock can be far faster.
    """
    states = (model.initial, model.current), (reference_levels(model), idle_controls(model))
    slopes = np.array([model.jacobians(x, u)[0] for x, u in states])
    if model.has_delay or model.equations.seasonal_rates or not np.isfinite(slopes).all():
        return model.scales.rate
    return min(model.scales.rate, float(np.abs(np.linalg.eigvals(slopes)).max()))


class Shocks:
    """`process_noise` strikes at the end of each step. [noise], dx = f dt + σ x dW, is split as by Strang:
    half a step of noise, a step of f, and another half of noise.

    Over a time s the noise alone changes log x by z ~ N(−σ²s/2, σ²s). The least change on the way is that
    of a Brownian bridge, (z − √(z² − 2σ²s log U))/2 with U uniform (Glasserman 2004, section 6.4).

    In yearly steps either is a factor on the next levels. For a stock by age, [noise] strikes the recruits.

    A shock is kept until it is past, so that a projection meets the same one as the run itself.
    """

    def __init__(self, model: Model, settings: Settings, draws: Draws, flags: Array) -> None:
        self._draws, self._flags, self._random = draws, flags, generator(draws.key, Stream.SHOCKS)
        self._model, self._split = model, bool(settings.noise) and not model.time.discrete
        self._rows = owners(model)  # of the random numbers, for each state
        sd = settings.process_noise * (model.population | ~model.population.any())[model.named]
        if settings.noise:
            sd = np.array([settings.noise.get(name, 0.0) for name in model.by_stock(model.noise)])
            for stock in model.ages.values():
                self._rows[stock.numbers.start + 1 : stock.numbers.stop] = -1
        self._sd = sd[:, None] * math.sqrt((shock_step(model, settings) or 0.0) / (1 + self._split))
        self._kept: dict[tuple[int, bool], Shock] = {}

    def strike(self, x: Array, stop: int, leaving: bool, lowest: Array | None = None) -> None:
        """Apply the shock on arriving at a stop, or on leaving it. They must first be asked for in order.

        The run itself gives the `lowest` levels so far, and the shock is then forgotten.
        """
        if not self._flags[stop] or (leaving and not self._split):
            return
        if (stop, leaving) not in self._kept:
            self._kept[stop, leaving] = self._draw()
        shock = self._kept[stop, leaving] if lowest is None else self._kept.pop((stop, leaving))
        if lowest is not None and self._split:
            np.minimum(lowest, x * shock.trough, out=lowest)
        x *= np.where(self._rows[:, None] < 0, 1.0, shock.factor[self._rows])
        sum_spawners(self._model, x)

    def _draw(self) -> Shock:
        sd, shape = self._sd, (len(self._sd), self._draws.count)
        least = change = sd * self._random.standard_normal(shape) - sd**2 / 2
        if self._split:
            least = (change - np.sqrt(change**2 + 2 * sd**2 * self._random.standard_exponential(shape))) / 2
        return Shock(self._draws.shared(np.exp(change)), self._draws.shared(np.exp(least)))
