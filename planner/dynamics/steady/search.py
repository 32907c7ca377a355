"""The search for all steady states: Newton's method from many starts, for each set of surviving stocks."""

import numpy as np

from planner.dynamics.steady.newton import (
    RESIDUAL,
    absent,
    imbalance,
    is_trace,
    per_capita,
    rest_rates,
    shifted,
    solve_steady,
    step_units,
)
from planner.dynamics.steady.starts import possible_communities, scattered_starts
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.numerics.multistart import latin_hypercube
from planner.results import Array

MAX_COMMUNITIES = 1024
_WORK = 250_000  # entries of all the Jacobians in one round
_MAX_ROUNDS = 6
_SAMPLES_OF_CONTINUUM = 3

_LINEAR = 1e-11  # the most by which rounding makes a linear function miss, against the size of its terms
_ROUNDING = 1e-15  # of one difference
_SAME = 1e-7  # the relative gap between two finds of one root, even a double one
_CLOSE = 1e-3  # likewise for a root of higher multiplicity, if the rates also vanish in between
_SINGULAR = 1e-7  # a scaled singular value below which a state may have neighbours


@frozen
class SteadyStates:
    states: Array  # one per row
    on_continuum: Array  # by state
    exhaustive: bool  # every equation was linear, so nothing can have been missed
    every_community: bool  # every set of surviving stocks was tried
    saturated: bool  # the last round found nothing new
    starts: int


def search_steady_states(model: Model, u: Array) -> SteadyStates:
    count = len(model.stock_names)
    masks, every_community = possible_communities(model, u, min(MAX_COMMUNITIES, 8 * _WORK // count**2))
    linear = _is_lotka_volterra(model, u)
    states, on_continuum, tried, saturated = np.empty((0, count)), np.empty(0, bool), 0, False
    for seed in range(_MAX_ROUNDS):
        starts = masks * model.scales.stock if linear else _next_starts(model, masks, states, seed)
        levels, found = solve_steady(model, starts, u)
        known, tried = int(np.sum(~on_continuum)), tried + len(starts)
        states, on_continuum = _distinct(model, np.vstack([states, levels[found]]), u)
        saturated = linear or (np.sum(~on_continuum) == known and tried > len(starts))
        if saturated or len(states) > MAX_COMMUNITIES:
            break
    exhaustive = linear and every_community
    return SteadyStates(states, on_continuum, exhaustive, every_community, bool(saturated), tried)


def require_constant_rates(model: Model, u: Array, p: Array | None = None) -> None:
    """Refuse a model whose rates change with time under these controls."""
    if not model.equations.seasonal_rates:
        return
    times = np.append(0, np.geomspace(1e-3, 1e4, 400)) / model.scales.rate
    x = 0.7 * model.scales.stock
    past, p = np.tile(x, len(model.delays)), model.parameters if p is None else p
    if np.ptp(model.equations.flows.columns(x, past, u, times[None], p)[0], axis=1).any():
        raise NoAnswerError(
            f"{model.scenario.origin}: the rates depend on the time t, as with a seasonal term, so there is "
            "no steady state. Use `planner simulate`, or replace the seasonal term by its average."
        )


def _next_starts(model: Model, masks: Array, known: Array, seed: int) -> Array:
    """Scatter starts over every community, and around the known states, which often come in close pairs."""
    each = int(np.clip(_WORK / masks.shape[1] ** 2 / len(masks), 2, 300))
    scattered = scattered_starts(model, np.repeat(masks, each, 0), seed)
    near = np.repeat(known, min(20, len(scattered) // max(len(known), 1)), 0)
    reach, shares = np.split(latin_hypercube(len(near), near.shape[1] + 1, seed), [1], axis=1)
    return np.vstack([scattered, shifted(model, near, reach * (4 * shares - 2))])


def _is_lotka_volterra(model: Model, u: Array) -> bool:
    """Tell whether each stock's rate per head and each other rate is linear, by trying levels far apart."""
    count, scale = len(model.stock_names), model.scales.stock
    x = scattered_starts(model, np.ones((200, count), bool), seed=1)
    with np.errstate(all="ignore"):
        (base,), (slopes,) = rest_rates(model, scale[None], u, model.parameters)
        by_share = slopes * scale / step_units(model, scale)
        terms = (by_share - np.diag(base * model.population)) / scale[:, None]
        rates = rest_rates(model, x, u, model.parameters)[0] / np.where(model.population, x, scale)
        error = rates - base / scale - (x / scale - 1) @ terms.T
        own, far = model.scales.rate + np.abs(base / scale), np.abs(x) / scale + 1
        # A stock's own term is a difference, whose rounding grows with the level.
        allowed = _LINEAR * (own + far @ np.abs(terms).T) + _ROUNDING * own * far
    return bool(np.all(np.abs(error) <= allowed))


def _distinct(model: Model, states: Array, u: Array) -> tuple[Array, Array]:
    """Return each steady state once, with a few samples of each continuum, and which those are."""
    if not len(states):
        return states, np.empty(0, bool)
    states, kept = states[~is_trace(model, states, u, model.parameters)], []
    while len(states):
        units = step_units(model, states)
        gap = (np.abs(states - states[0]) / np.maximum(np.maximum(units, units[0]), 1e-300)).max(1)
        same, close = gap < _SAME, (gap >= _SAME) & (gap < _CLOSE)
        if close.any():  # a multiple root is found only roughly, but the rates vanish in between
            between = (states[close] + states[0]) / 2
            same[close] = imbalance(model, between, u, model.parameters) <= 10 * RESIDUAL
        kept.append(np.sort(states[same], axis=0)[same.sum() // 2])
        states = states[~same]
    if not kept:
        return states, np.empty(0, bool)
    states = np.array(kept)
    on_continuum = _on_continuum(model, states, u)
    keep, present = ~on_continuum, ~absent(model, states)
    for mask in np.array(sorted({*map(tuple, present[on_continuum])})):
        members = np.flatnonzero(on_continuum & (present == mask).all(1))
        shares = np.maximum(states[members][:, mask] / model.scales.stock[mask], 1e-300)
        oddness = np.abs(np.log(shares)).sum(1)
        keep[members[oddness.argsort()[:_SAMPLES_OF_CONTINUUM]]] = True
    return states[keep], on_continuum[keep]


def _on_continuum(model: Model, states: Array, u: Array) -> Array:
    """Tell which states have others right beside them, in the direction that the equations leave free."""
    with np.errstate(all="ignore"):
        rates, slopes = rest_rates(model, states, u, model.parameters)
        _, matrix, size = per_capita(model, rates, slopes, states)
    units = step_units(model, states)
    flat = size < 1e-9 * model.scales.rate * units  # rows of nothing but rounding
    _, values, directions = np.linalg.svd(np.nan_to_num(matrix) * ~flat[:, :, None])
    suspects = np.flatnonzero(values[:, -1] < _SINGULAR)
    verdict = np.zeros(len(states), bool)
    for sign in (0.05, -0.05) if len(suspects) else ():
        moved, found = solve_steady(
            model, shifted(model, states[suspects], sign * directions[suspects, -1]), u
        )
        verdict[suspects] |= found & (np.abs(moved - states[suspects]) > 0.005 * units[suspects]).any(1)
    return verdict
