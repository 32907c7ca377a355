"""Where stocks end up under constant controls."""

from dataclasses import dataclass

import numpy as np

from planner.dynamics.simulation.flow import BOUNDLESS, Flow, slow_rate
from planner.dynamics.steady.newton import solve_steady
from planner.dynamics.steady.stability import assess_stability
from planner.model.model import Model
from planner.results import Array

_SAMPLES = 2000
_DYING = 1e-7  # of a stock's highest level so far


@dataclass(frozen=True, eq=False)
class Fate:
    """`levels` are where the stocks settle, or what they cycle about; infinite for boundless growth."""

    levels: Array
    steady: bool  # whether the levels are a steady state, reached or circled


def settle(model: Model, start: Array, u: Array) -> Fate | None:
    """Follow the stocks for longer and longer until their fate is plain. None if they cannot be followed."""
    flow, fate = Flow(model, _SAMPLES), None
    span = 60 / slow_rate(model) + 20 * model.delays.max(initial=0.0)
    for tries_left in reversed(range(6)):
        course = flow(start, u, span)
        if course is None:
            break
        fate, plain = _read(model, course, u)
        if plain:
            break
        if not tries_left and not fate.steady:
            fate = Fate(_beyond(course, fate.levels), False)
        span *= 5
    return fate


def _read(model: Model, course: Array, u: Array) -> tuple[Fate, bool]:
    """Return the fate that a course suggests, and whether a longer one would show the same."""
    earlier, late = course[_SAMPLES // 4 : _SAMPLES // 2], course[_SAMPLES // 2 :]
    boundless = late[-1] > BOUNDLESS / 10 * model.scales.stock
    if boundless.any():
        return Fate(np.where(boundless, np.inf, _others(model, course)), False), True
    dying = late[len(late) // 2 :].max(0) <= _DYING * course.max(0)
    mean = np.where(dying, 0, _mean(late))
    repeats = np.allclose(_mean(earlier)[~dying], mean[~dying], rtol=2e-3, atol=0)
    if model.equations.seasonal_rates:
        return Fate(mean, False), repeats
    (x,), (found,) = solve_steady(model, mean[None], u)
    x = np.where(x < _DYING * course.max(0), 0, x)
    if found and np.all(dying | ((x >= 0.99 * late.min(0)) & (x <= 1.01 * late.max(0)))):
        circled = np.allclose(np.ptp(earlier, axis=0)[~dying], np.ptp(late, axis=0)[~dying], rtol=0.2, atol=0)
        return Fate(x, True), repeats or circled or assess_stability(model, x, u).stable
    return Fate(mean, False), repeats


def _beyond(course: Array, means: Array) -> Array:
    """A stock that rises or falls like a power of time, even in the longest run, will not stop."""
    quarter, half, last = (_mean(course[end // 2 : end]) for end in (_SAMPLES // 4, _SAMPLES // 2, _SAMPLES))
    rising = (half > 1.1 * quarter) & (last > 1.1 * half)
    falling = (quarter > 1.1 * half) & (half > 1.1 * last)
    return np.select([rising, falling], [np.inf, 0.0], means)


def _others(model: Model, course: Array) -> Array:
    """Return the levels when the first stock ran away, with infinity for those on the same road."""
    last = int((course > BOUNDLESS / 10 * model.scales.stock).any(1).argmax())
    return np.where(course[last] > 1.5 * course[last // 2], np.inf, course[last])


def _mean(course: Array) -> Array:
    # A smooth window makes the mean of a cycle independent of where it is cut.
    return np.average(course, axis=0, weights=np.hanning(len(course)) ** 2)
