"""The largest constant quota that each of today's stocks survives."""

import casadi
import numpy as np

from planner.dynamics.simulation.flow import flow_of, slow_rate
from planner.frozen import frozen
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.numerics.deadline import Deadline
from planner.results import Array, Record

_SAMPLES = 800


@frozen
class Quota(Record):
    stock: str
    largest: float | None  # None if it could not be found
    horizon: float | None  # how long survival was followed; None if it holds for ever


def largest_quotas(model: Model, u: Array, fine: bool, deadline: Deadline) -> list[Quota]:
    """For each fished stock but pests, replace its catch by a constant quota and leave other catches at u."""
    caught = {name for control in model.scenario.controls.values() for name in control.catch}
    fished = [i for i, name in enumerate(model.stock_names) if name in caught and model.protected[i]]
    lone = len(model.stock_names) == 1 and not (model.has_delay or model.equations.seasonal_rates)
    if lone and not model.time.discrete:  # a step can overshoot
        return [Quota(model.stock_names[i], _peak_growth(model, u), None) for i in fished]
    return [_by_simulation(model, i, u, fine, deadline) for i in fished]


def _peak_growth(model: Model, u: Array) -> float:
    """A lone stock survives a quota exactly if its growth matches it at some level up to today's."""
    equations = model.equations
    inputs = [equations.x, equations.u, equations.t, equations.p]
    growth = equations.kept("growth at rest", lambda: Numeric(inputs, [equations.at_rest(equations.growth)]))
    levels = model.initial[0] * np.sort(np.r_[np.linspace(0, 1, 1001), np.geomspace(1e-12, 0.9995, 1001)])
    for _ in range(4):
        gains = np.nan_to_num(growth.columns(levels[None], u, 0.0, model.parameters)[0][0])
        best = gains.argmax()
        levels = np.linspace(levels[max(best - 1, 0)], levels[min(best + 1, len(levels) - 1)], 101)
    return max(float(gains[best]), 0.0)


def _by_simulation(model: Model, stock: int, u: Array, fine: bool, deadline: Deadline) -> Quota:
    name, rate, level = model.stock_names[stock], slow_rate(model), model.initial[stock]
    if level == 0 and model.time.discrete and not model.at_zero.absorbing[stock]:
        level = model.scales.stock[stock]  # recruits are on their way
    if deadline.passed() or level == 0:
        return Quota(name, None if level else 0.0, None)
    if model.scenario.states[name].next and not casadi.depends_on(
        model.equations.catch[stock], model.equations.u
    ):
        return Quota(name, None, None)  # the catch is inside `next`, and no control can make it a quota
    flow = flow_of(model, _SAMPLES, share=2 / 3, quota_on=stock, tolerance=1e-6 if fine else 1e-5)
    precision, patience = (5e-4, 400) if fine else (4e-3, 100)

    def horizon(quota: float) -> float:
        # A slow stock shows itself in the long time that the quota takes to equal it.
        slowness = np.clip(level * rate / quota / 10, 1, 3)
        return float(patience * slowness / rate + 30 * model.delays.max(initial=0.0))

    survived, failed, quota = 0.0, np.inf, level * rate / 4
    while not deadline.passed() and quota < 1e9 * level * rate:
        course = flow(model.initial, u, horizon(quota), quota)
        if course is None:
            break
        survived, failed = (quota, failed) if _lasts(course[:, stock]) else (survived, quota)
        if failed - survived <= precision * survived or failed < 1e-5 * level * rate:
            return Quota(name, survived, horizon(failed))
        quota = 4 * survived if np.isinf(failed) else (survived + failed) / 2 if survived else failed / 4
    return Quota(name, None, None)


def _lasts(levels: Array) -> bool:
    """A stock that is still there, but falls ever faster or swings ever deeper, is not counted as safe."""
    earlier, later = np.split(levels, 2)
    window = np.hanning(len(later))
    spread = [np.cov(half, aweights=window) for half in (earlier, later)]
    worsens = spread[1] > 1.05 * spread[0] and later.min() < 0.999 * earlier.min()
    return bool(later[-1] > 0 and not worsens)
