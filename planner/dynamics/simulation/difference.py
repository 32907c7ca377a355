"""The model as a difference equation: x(t + step) = x(t) + step · rate."""

import math

import numpy as np

from planner.dynamics.rules import Rule
from planner.dynamics.simulation.closed_loop import ClosedLoop
from planner.dynamics.simulation.coordinates import Coordinates
from planner.dynamics.simulation.integration import Course
from planner.dynamics.steady.newton import smallest_sizes
from planner.errors import InputError, NoAnswerError
from planner.model.model import Model
from planner.results import Array

MAX_STEPS = 200_000


def iterate(model: Model, rule: Rule, until: float, step: float) -> Course:
    """Take whole steps as far as `until`. A stock that a step takes below zero is gone."""
    if not 1 - 1e-9 <= until / step <= MAX_STEPS:
        raise InputError(
            f"A step of {step:g} goes {until / step:.3g} times into {until:g}. "
            f"Choose one that goes 1 to {MAX_STEPS:,} times."
        )
    times = step * np.arange(math.floor(until / step + 1e-9) + 1)
    count, size = len(model.stock_names), smallest_sizes(model)
    loop = ClosedLoop(model, rule, Coordinates(np.zeros(count, bool), size, model.population))
    x, gone_at, totals = np.tile(model.initial, (len(times), 1)), np.full(count, np.inf), np.zeros(count + 1)
    observed = []
    for k, t in enumerate(times):
        state = np.concatenate([x[k] / size, totals])
        arguments = (state, _past(x, k, model.delays / step), t, t < gone_at)
        observed.append([values[:, 0] for values in loop.observe(*arguments)])
        if k + 1 == len(times):
            break
        change = step * loop.velocity(*arguments)[0][:, 0]
        if not np.all(np.abs(change) < 1e290):
            raise NoAnswerError(
                f"{model.scenario.origin}: the difference equation has no finite value after t = {t:g}. "
                "Take a shorter step, or stop earlier."
            )
        reached = x[k] + size * change[:count]
        emptied = model.population & ((reached < 0) | ((reached == 0) & (x[k] > 0)))
        gone_at[emptied], x[k + 1] = times[k + 1], np.where(emptied, 0, reached)
        # The last step can only catch what there is.
        caught = change[count:-1]
        landed = np.where(emptied, np.maximum(caught + reached / model.scales.stock, 0), caught)
        share = landed.sum() / caught.sum() if emptied.any() and caught.sum() > 0 else 1.0
        totals += np.append(landed, share * change[-1])
    u, catch, profit = (np.array(series) for series in zip(*observed, strict=True))
    return Course(
        times, x, u, catch, profit[:, 0], totals[:-1] * model.scales.stock, totals[-1] * loop.money, gone_at
    )


def _past(x: Array, now: int, lags: Array) -> Array:
    """Return the levels some steps ago, on a straight line between two steps where a lag is not whole."""
    position = np.maximum(now - lags, 0)
    before, share = position.astype(int), (position % 1)[:, None]
    return ((1 - share) * x[before] + share * x[np.minimum(before + 1, now)]).ravel()
