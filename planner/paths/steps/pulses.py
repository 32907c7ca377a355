"""Starts for optima that fish in pulses, which a local solver does not find from a flat start.

Many plans are simulated at once, without the solver, and the best are handed to it: first pulses of every
period, height and phase, and then the best plan so far with its later pulses one decision earlier or later.
"""

import itertools

import numpy as np

from planner.model.constraints import Kind
from planner.paths.steps.guesses import approach, joined
from planner.paths.steps.limits import times_in_force
from planner.paths.steps.problem import Course, StepProblem
from planner.results import Array

_PERIODS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 25)  # in decisions
_HEIGHTS = (0.6, 1.0, 1.6, np.inf)  # against the same total as the steady controls would apply
_MOST_SHIFTS = 24
_SEEN = 1e-3  # the discount factor up to which plans are simulated


def is_pulsing(controls: Array) -> bool:
    """Tell whether any of these scaled controls, which come by decision, goes up and down."""
    for changes in np.diff(controls, axis=0).T:
        signs = np.sign(changes[np.abs(changes) > 1e-2])
        if (signs[1:] != signs[:-1]).sum() >= 2:
            return True
    return False


def periodic_starts(
    problem: StepProblem, before: Course, steps: int, count: int
) -> list[tuple[float, Course]]:
    """Return the best plan of each of `count` periods, with its simulated value, best first."""
    model, interval, flat = problem.model, problem.interval, approach(problem, steps, before)
    idle, (low, high) = np.clip(0.0, model.lower, model.upper), model.control_range
    steady, decisions = flat.u[-1], np.arange(steps - before.steps) // interval
    # A fleet that is idle at rest may still be worth its pulses.
    levels = [steady, *([np.clip(problem.control_scale / 2, low, high)] if (steady == idle).any() else [])]
    pulsed = model.fishing | ~model.fishing.any()  # other controls pulse only where there is no fleet

    def plan(period: int, phase: int, height: float, level: Array) -> Array:
        peak = np.clip(idle + (level - idle) * min(height * period, 1e9), low, high)
        return np.where(pulsed, np.where((decisions % period == phase)[:, None], peak, idle), steady)

    plans = [
        (period, plan(period, phase, height, level))
        for period, height, level in itertools.product(_PERIODS, _HEIGHTS, levels)
        for phase in sorted({0, period // 2, period - 1})
        if period <= decisions[-1] + 1
    ]
    if not plans:
        return []
    periods, controls = np.array([period for period, _ in plans]), np.array([u for _, u in plans])
    values = simulated(problem, before, controls[:, : problem.steps_to(_SEEN)])[1]
    best = [
        int(np.argmax(np.where(periods == period, np.maximum(values, -1e300), -np.inf)))
        for period in np.unique(periods)
    ]
    best = sorted(best, key=lambda i: -values[i])[:count]
    # Where the simulation fails, as under a quota, the flat start's states serve.
    x, whole = simulated(problem, before, controls[best], limited=False)
    x[~np.isfinite(whole + values[best])] = flat.x[before.steps + 1 :]
    return [(values[i], joined(problem, before, own, controls[i])) for i, own in zip(best, x, strict=True)]


def shifted_starts(problem: StepProblem, course: Course, first: int, count: int) -> list[Course]:
    """Return the `count` best plans that repeat or skip one decision before a pulse."""
    interval, steps = problem.interval, course.steps
    effort = (np.abs(course.u[first::interval]) / problem.control_scale).sum(1)
    rises = np.flatnonzero(np.diff(effort, prepend=0) > 0.3 * np.ptp(effort))[: _MOST_SHIFTS // 2]
    t = np.arange(first, steps)
    orders = [
        np.clip(t + shift * (t >= at), first, steps - 1)
        for rise in (first + rises * interval).tolist()
        for at, shift in ((rise - interval, interval), (rise, -interval))
        if at >= first
    ]
    if not orders:
        return []
    before, controls = course.until(first), course.u[np.array(orders)]
    if rises[0] == 0:  # the first pulse can only be put off by a closure
        controls[0, :interval] = np.clip(0.0, problem.model.lower, problem.model.upper)
    x, values = simulated(problem, before, controls, limited=False)
    return [
        joined(problem, before, x[i] if np.isfinite(values[i]) else course.x[orders[i] + 1], controls[i])
        for i in np.argsort(-values)[:count]
    ]


def unfished(problem: StepProblem, steps: int) -> Course | None:
    """Return the course under idle controls, if it is defined. Unlike a flat guess, it obeys the dynamics."""
    model, start = problem.model, approach(problem, 0)
    controls = np.tile(problem.off_zero(np.clip(0.0, model.lower, model.upper), 1e-3), (1, steps, 1))
    x, values = simulated(problem, start, controls, limited=False)
    sane = np.isfinite(values[0]) and (np.abs(x[0]) < 1e3 * problem.stock_scale).all()
    return joined(problem, start, x[0], controls[0]) if sane else None


@np.errstate(all="ignore")
def simulated(
    problem: StepProblem, before: Course, controls: Array, limited: bool = True
) -> tuple[Array, Array]:
    """Return each plan's later states, and its value, which is −∞ if it is undefined or breaks a limit."""
    model, first, last = problem.model, before.steps, before.steps + controls.shape[1]
    x, values = np.empty((len(controls), last + 1, len(model.initial))), np.zeros(len(controls))
    x[:, : first + 1] = before.x
    for t in range(first, last):
        past = x[:, np.maximum(t - problem.lags, 0)].reshape(len(x), -1)
        rates, _, profit = model.equations.flows.over(
            x[:, t], past, controls[:, t - first], float(t), model.parameters
        )
        x[:, t + 1] = x[:, t] + rates
        values += model.time.discount(t - first) * profit[:, 0]
    kept = ((x >= -1e-7 * problem.stock_scale) | ~model.population).all((1, 2)) & np.isfinite(values)
    for k, constraint in enumerate(model.constraints if limited else ()):
        times = times_in_force(problem, k, first + 1, last - 1)[:-1]
        if constraint.kind != Kind.TOTAL and times.size:
            greater, lesser = model.sides(x[:, times], controls[:, times - first], times)
            kept &= (greater[..., k] - lesser[..., k] >= -1e-2 * model.constraint_scales[k]).all(1)
    return x[:, first + 1 :], np.where(kept, values, -np.inf)
