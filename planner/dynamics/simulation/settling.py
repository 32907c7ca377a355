"""Where stocks end up under constant controls."""

import numpy as np

from planner.dynamics.simulation.flow import flow_of, slow_rate
from planner.dynamics.simulation.orbits import BOUNDLESS
from planner.dynamics.steady.newton import solve_steady
from planner.dynamics.steady.stability import assess_stability
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array

_SAMPLES = 2000
_DYING = 1e-7  # of a state's highest level so far: the accuracy of the integration
_REPEATS = 2e-3  # the change in a mean from one stretch to the next, which the cut of a cycle can cause
_AMID = 0.01  # how far a steady state may lie outside the course's range, and be the one that it nears


@frozen
class Fate:
    """`levels` are where the stocks settle, or what they cycle about; infinite for boundless growth."""

    levels: Array
    steady: bool  # whether the levels are a steady state, reached or circled


def settle(model: Model, start: Array, u: Array) -> Fate | None:
    """Follow the stocks for longer and longer until their fate is plain. None if they cannot be followed."""
    flow, fate = flow_of(model, _SAMPLES), None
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
    earlier, late = course[len(course) // 4 : len(course) // 2], course[len(course) // 2 :]
    boundless, peak = _boundless(model, late[-1]), np.abs(course).max(0)
    if (boundless & model.population).any():
        return Fate(np.where(boundless, np.copysign(np.inf, late[-1]), _others(model, course)), False), True
    dying = np.abs(late[len(late) // 2 :]).max(0) <= _DYING * peak
    mean = np.where(dying, 0, _mean(late))
    # The mean of a state that swings about zero is judged against its swings.
    size = np.where(model.population, mean, np.abs(late).max(0))
    repeats = bool(np.all(dying | boundless | (np.abs(_mean(earlier) - mean) <= _REPEATS * size)))
    if model.equations.seasonal_rates or boundless.any():
        return Fate(np.where(boundless, np.copysign(np.inf, late[-1]), mean), False), repeats
    (x,), (found,) = solve_steady(model.steady_form, mean[None, model.named], u)
    x = model.with_steady_ages(x, u)
    x = np.where(model.population & (x < _DYING * peak), 0, x)
    gap = np.abs(x - np.clip(x, late.min(0), late.max(0)))
    if found and np.all((dying & (model.population | (gap <= _DYING * peak))) | (gap <= _AMID * np.abs(x))):
        circled = np.allclose(np.ptp(earlier, axis=0)[~dying], np.ptp(late, axis=0)[~dying], rtol=0.2, atol=0)
        return Fate(x, True), repeats or circled or assess_stability(model, x, u).stable
    return Fate(mean, False), repeats


def _boundless(model: Model, x: Array) -> Array:
    return np.asarray(np.abs(x) > BOUNDLESS / 10 * model.scales.stock)


def _beyond(course: Array, means: Array) -> Array:
    """A state that rises or falls like a power of time, even in the longest run, will not stop."""
    ends = (len(course) // 4, len(course) // 2, len(course))
    quarter, half, last = (_mean(np.abs(course[end // 2 : end])) for end in ends)
    rising = (half > 1.1 * quarter) & (last > 1.1 * half)
    falling = (quarter > 1.1 * half) & (half > 1.1 * last)
    return np.select([rising, falling], [np.copysign(np.inf, means), 0.0], means)


def _others(model: Model, course: Array) -> Array:
    """Return the levels when the first stock ran away, with infinity for those on the same road."""
    last = int((_boundless(model, course) & model.population).any(1).argmax())
    rising = np.abs(course[last]) > 1.5 * np.abs(course[last // 2])
    return np.where(rising, np.copysign(np.inf, course[last]), course[last])


def _mean(course: Array) -> Array:
    # A smooth window makes the mean of a cycle independent of where it is cut.
    return np.average(course, axis=0, weights=np.hanning(len(course)) ** 2)
