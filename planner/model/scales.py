"""Typical sizes of a model's quantities, so that no solver or tolerance depends on units."""

from dataclasses import dataclass

import numpy as np

from planner.model.equations import Equations
from planner.model.numeric import finite
from planner.results import Array

TRACE = 1e-100  # the share of a stock's scale that stands in for zero where a rate is undefined at zero

_STOCK_FACTORS = 2.0 ** np.arange(0, 56)
_SEASONS = (0.0, 0.23, 0.71, 1.9, 4.3, 37.0, 101.0)  # a seasonal rate can vanish at any one time
_CONTROL_FACTORS = 2.0 ** np.arange(-40, 1)


@dataclass(frozen=True, eq=False)
class Scales:
    stock: Array  # the start, or the level at which growth stops if that is higher
    control: Array  # about the level whose catch matches a stock's growth, at most the bound
    rate: float  # a typical growth rate per unit of stock; its inverse is a typical time
    money: float  # a typical profit per unit time


def estimate_scales(
    equations: Equations, parameters: Array, start: Array, lower: Array, upper: Array
) -> Scales:
    def flows(x: Array, u: Array, t: float = 0.0) -> list[Array]:
        past = np.tile(x, (len(equations.delays), 1))
        return [finite(flow) for flow in equations.flows.columns(x, past, u, t, parameters)]

    present = start[start > 0]
    start = np.where(start > 0, start, present.max() if present.size else 1.0)
    count, idle = len(start), np.zeros(len(lower))
    if not np.isfinite(
        equations.flows(start, np.tile(start, len(equations.delays)), idle, 0.0, parameters)[0]
    ).all():
        idle = np.clip(idle, lower, upper)  # a control of zero has no meaning here

    # Vary one stock at a time, with the others where they start.
    levels = _one_at_a_time(start, start[:, None] * _STOCK_FACTORS)
    growth = _own(flows(levels, idle)[0], count)
    stops = (growth[:, :-1] > 0) & (growth[:, 1:] <= 0)
    stock = start * np.where(stops.any(1), _STOCK_FACTORS[stops.argmax(1)], 1.0)

    # Rates cancel at an equilibrium, so look at several mixtures of levels.
    shares = np.array([0.05, 0.5, 0.75])
    levels = np.hstack([_one_at_a_time(stock, stock[:, None] * shares), stock[:, None] * shares])
    times = _SEASONS if equations.seasonal_rates else (0.0,)
    own_rate = np.max([np.abs(flows(levels, idle, t)[0] / levels).max(1) for t in times], axis=0)
    if not own_rate.any():  # nothing grows, as in a mine, so the catch sets the pace
        own_rate = (
            np.abs(flows(levels, np.where(np.isfinite(upper), upper, 1.0))[0] / stock[:, None]).max(1) / 4
        )
    rising = np.sort(own_rate[own_rate > 0]) if own_rate.any() else np.ones(1)
    below, above = rising[(len(rising) - 1) // 2], rising[len(rising) // 2]
    rate = float(min((below + above) / 2, 3 * below))  # the median, but stiff stocks set no pace
    own_rate = np.where(own_rate > 0, own_rate, rate)

    half = stock[:, None] / 2
    base_rates, _, base_profit = flows(half, idle)
    if not len(idle):
        return Scales(stock, idle, rate, float(abs(base_profit[0, 0])) or 1.0)
    reach = np.maximum(np.abs(lower), np.where(np.isfinite(upper), np.abs(upper), 2.0**20))
    trials = np.where(reach > 0, reach, 1.0)[:, None] * _CONTROL_FACTORS
    controls = _one_at_a_time(idle, trials)
    rates, _, profit = flows(np.repeat(half, controls.shape[1], 1), controls)
    effect = (np.abs(rates - base_rates) / (half * own_rate[:, None])).max(0).reshape(trials.shape)
    chosen = np.where((effect >= 0.7).any(1), (effect >= 0.7).argmax(1), trials.shape[1] - 1)
    fleets = np.arange(len(idle))
    control = np.maximum(trials[fleets, chosen], lower)

    # Revenue and cost cancel at one level of the stocks, so look at two.
    levels = np.hstack([half, 2 * half])
    earned = np.abs(flows(levels, control)[2] - flows(levels, idle)[2]).max()
    gained = np.abs(profit.reshape(trials.shape)[fleets, chosen] - base_profit[0, 0]).max()
    money = max(earned / 4, gained, float(np.ptp(flows(levels, idle)[2])))
    return Scales(stock, control, rate, float(money or abs(base_profit[0, 0]) or 1.0))


def _one_at_a_time(base: Array, trials: Array) -> Array:
    """Return columns equal to `base`, but for entry i running through row i of `trials`."""
    count, width = trials.shape
    columns = np.tile(base[:, None, None], (1, count, width))
    columns[np.arange(count), np.arange(count)] = trials
    return columns.reshape(count, -1)


def _own(values: Array, count: int) -> Array:
    """Pick each entry's response to its own trials from the result of `_one_at_a_time`."""
    return values.reshape(count, count, -1)[np.arange(count), np.arange(count)]
