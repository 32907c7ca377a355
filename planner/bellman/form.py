"""Recognising a rule of one control and one state that can be told in a sentence."""

from enum import StrEnum

import numpy as np

from planner.bellman.refinement import Refined
from planner.bellman.scope import changing_until
from planner.frozen import frozen
from planner.results import Array, Record

SAME = 0.01  # quantities that differ by less than this share are told as one number
_RARE = 0.01  # of the reported range: a form need not hold for a stock below this


class Kind(StrEnum):
    CONSTANT = "constant"  # the control is `level`
    SHARE = "share"  # the catch is `level` times the stock
    ESCAPEMENT = "escapement"  # the stock less the catch is `level`, as far as the bounds allow
    TARGET = "target"  # the state is taken to `level` as fast as the bounds allow


@frozen
class Form(Record):
    """It holds between the thresholds on either side of today's level, where there are any."""

    kind: Kind
    level: float
    above: float | None
    below: float | None
    raises: str | None = None  # for a target, the bound that raises the state: "min" or "max"


def find_form(refined: Refined) -> Form | None:
    solution, model = refined.solution, refined.solution.model
    if len(model.initial) > 1 or len(model.lower) > 1 or changing_until(model):
        return None
    (axis,), (today,), (high,), stage = (
        solution.grid.axes,
        model.initial,
        refined.domain.high,
        solution.stages[0],
    )
    thresholds = refined.thresholds
    ends = (
        max(thresholds[thresholds < today], default=None),
        min(thresholds[thresholds >= today], default=None),
    )
    first = max(refined.domain.low[0], _RARE * high if model.population[0] else -np.inf)
    clear = np.abs(axis[:, None] - thresholds).min(1, initial=np.inf) > _RARE * high
    kept = (
        clear
        & (axis >= first)
        & (axis <= high)
        & (thresholds.searchsorted(axis) == thresholds.searchsorted(today))
    )
    if kept.sum() < 10:
        return None
    x, after = axis[kept], stage.after[0, kept]
    (u,), ((lower,), (upper,)) = (
        refined.step.admissible(x[None], stage.controls[:, kept], 0),
        refined.step.limits(x[None], 0),
    )
    past = np.tile(x[:, None], len(model.delays))
    catch = model.equations.flows.over(x[:, None], past, u[:, None], [0.0], model.parameters)[1][:, 0]
    yearly = model.time.discrete and stage.length == 1
    if _same(u):
        return Form(Kind.CONSTANT, float(np.median(u)), *ends)
    if (yearly or not refined.step.held) and (catch > 0).all() and _same(catch / x):
        return Form(Kind.SHARE, float(np.median(catch / x)), *ends)
    # Interpolation nudges a control off its bound, the more so the shorter the step.
    margin = (0.02 if refined.step.held else 0.2) * model.scales.control[0]
    free = (u > lower + margin) & (u < upper - margin)
    if not free.any():
        return None
    for kind, aim in [(Kind.ESCAPEMENT, x - catch)] * yearly + [(Kind.TARGET, after)]:
        level = float(np.median(aim[free]))
        held = ~free & (np.abs(aim - level) > SAME * abs(level))  # a bound keeps it from the level
        short, least = (aim < level)[held], (u <= lower + margin)[held]
        if _same(aim[free]) and ((short == least).all() or (kind == Kind.TARGET and (short != least).all())):
            return Form(kind, level, *ends, "min" if (short == least).all() else "max")
    return None


def _same(values: Array) -> bool:
    return bool(np.ptp(values) <= SAME * np.abs(values).max())
