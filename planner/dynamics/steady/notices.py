"""Warnings about a steady state."""

import numpy as np

from planner.dynamics.steady.point import Point
from planner.dynamics.steady.unfished import idle_controls, reference_levels, unfished_levels
from planner.model.model import Model
from planner.results import Array, Notice

EXTINCT_SHARE = 0.01  # of the unfished level
_SETBACK = 0.1  # of a stock's level: what one poor year can take


def steady_notices(point: Point) -> list[Notice]:
    """Warn of stocks that are all but gone, and of a state that constant controls would not hold."""
    notices = extinction_notices(point.model, point.x)
    if point.marginal:
        message = (
            "This state is on the edge of stability: with the controls held constant, the stocks may never "
            "return after a disturbance. Keep a margin, or adjust the controls to the stocks."
        )
        notices.append(Notice("marginal", message))
    elif not point.stable:
        verdict = "cannot be shown to be stable" if point.kind == "undecided" else "is unstable"
        message = (
            f"This state {verdict}: with the controls held constant, a small disturbance can grow. "
            "Holding it takes a rule that adjusts the controls to the stocks."
        )
        notices.append(Notice("unstable", message))
    return notices


def threshold_notices(model: Model, x: Array) -> list[Notice]:
    """Warn of each protected stock that ends by a level below which it falls unfished, as Allee stocks do."""
    if model.equations.seasonal_rates:
        return []
    notices, idle = [], idle_controls(model)
    for i in np.flatnonzero(model.protected & model.named):
        change = _SETBACK * x * (np.arange(len(x)) == i)
        below, above = (model.flows(near, idle)[0][i] for near in (x - change, x + change))
        if below < 0 < above:
            message = (
                f"The stock '{model.label(model.stock_names[i])}' ends at {x[i]:.3g}, by its Allee "
                f"threshold: {_SETBACK:.0%} lower, it would go on falling even with no fishing. For a margin "
                "of safety, give it a minimum well above that level."
            )
            notices.append(Notice("allee-threshold", message))
    return notices


def extinction_levels(model: Model) -> Array:
    """Return the level below which each stock counts as extinct. A pest or another state never does."""
    least = np.where(model.population, 0.0, -np.inf)
    return np.where(model.protected, EXTINCT_SHARE * reference_levels(model), least)


def extinction_notices(model: Model, x: Array) -> list[Notice]:
    """Warn of each protected stock that ends below 1% of its unfished level."""
    if (x >= EXTINCT_SHARE * reference_levels(model)).all():
        return []  # without asking which stocks are protected, which takes derivatives
    notices = []
    limits = extinction_levels(model)
    for name, level, limit, unfished, protected in zip(
        model.stock_names, x, limits, unfished_levels(model), model.protected, strict=True
    ):
        if level >= limit or not protected:
            continue
        if unfished == 0:
            fate = "dies out, as it would without any fishing"
        elif level <= 1e-7 * limit:
            fate = "is lost"
        else:
            reference = f"unfished level of {unfished:.4g}" if np.isfinite(unfished) else "level today"
            fate = f"ends at {level:.3g}, below {EXTINCT_SHARE:.0%} of its {reference}"
        notices.append(Notice("extinction", f"The stock '{model.label(name)}' {fate}."))
    return notices
