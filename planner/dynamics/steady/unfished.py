"""Each stock's level when nothing is caught, against which depletion is measured."""

from weakref import WeakKeyDictionary

import numpy as np

from planner.dynamics.steady.newton import rest_rates, solve_steady
from planner.model.model import Model
from planner.results import Array, freeze

_KNOWN: WeakKeyDictionary[Model, Array] = WeakKeyDictionary()


def unfished_levels(model: Model) -> Array:
    """Return where each stock settles, or the level it cycles about; infinity if it grows without bound.

    A stock that starts too depleted to recover still gets the level that a healthy one would keep.
    """
    if model not in _KNOWN:
        u = idle_controls(model)
        levels = None if model.equations.seasonal_rates else _coexistence(model, u)
        _KNOWN[model] = freeze(_by_simulation(model, u) if levels is None else levels)
    return _KNOWN[model]


def reference_levels(model: Model) -> Array:
    """Return the unfished levels, or today's for a stock that would die out or grow without bound."""
    unfished = unfished_levels(model)
    return np.where(np.isfinite(unfished) & (unfished > 0), unfished, model.initial)


def idle_controls(model: Model) -> Array:
    """Return the controls that catch nothing: zero, or the nearest allowed if zero has no meaning."""
    zero = np.zeros(len(model.fleet_names))
    rates, _, _ = model.flows(model.scales.stock, zero)
    return zero if np.isfinite(rates).all() else np.clip(zero, model.lower, model.upper)


def _coexistence(model: Model, u: Array) -> Array | None:
    """Return a steady state of all stocks that they settle at or circle, if Newton's method finds one."""
    scale = model.scales.stock
    for multiples in ([1], [2, 0.5, 30]):
        levels, found = solve_steady(model, np.outer(multiples, scale), u, iterations=25)
        for x in levels[found & (levels > 1e-9 * scale).all(1)]:
            if _holds_without_delay(model, x, u):
                return x
    return None


def _holds_without_delay(model: Model, x: Array, u: Array) -> bool:
    """A delay can only make the stocks cycle about a state that is stable without it."""
    slopes = rest_rates(model, x[None], u, model.parameters)[1][0] / x
    if not np.isfinite(slopes).all():
        return False
    roots = np.linalg.eigvals(slopes)
    sizes = np.abs(roots)
    return bool((roots.real <= 1e-9 * sizes).all() and sizes.min() > 1e-9 * model.scales.rate)


def _by_simulation(model: Model, u: Array) -> Array:
    from planner.dynamics.simulation.settling import settle  # most commands never get here

    scale = model.scales.stock
    fate = settle(model, model.initial, u)
    levels = fate.levels if fate else scale
    for abundance in (1, 30):
        if levels.all():
            break
        # Try the lost stocks again from plenty, but not at the price of one that had survived.
        start = np.where((levels > 0) & (model.initial > 0), model.initial, abundance * scale)
        fate = settle(model, start, u)
        if fate and fate.levels[levels > 0].all() and fate.levels[levels == 0].any():
            levels = fate.levels
    return levels
