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


class _Probe:
    """The flows at many levels and controls, one in each column. What is not finite counts as 0."""

    def __init__(self, equations: Equations, parameters: Array) -> None:
        self.equations, self.parameters = equations, parameters

    def raw(self, x: Array, u: Array, t: float = 0.0) -> list[Array]:
        past = np.tile(x, (len(self.equations.delays), 1))
        return self.equations.flows.columns(x, past, u, t, self.parameters)

    def rates(self, x: Array, u: Array, t: float = 0.0) -> Array:
        return finite(self.raw(x, u, t)[0])

    def profit(self, x: Array, u: Array) -> Array:
        return finite(self.raw(x, u)[2][0])


def estimate_scales(
    equations: Equations, parameters: Array, start: Array, lower: Array, upper: Array
) -> Scales:
    probe, present, idle = _Probe(equations, parameters), start[start > 0], np.zeros(len(lower))
    start = np.where(start > 0, start, present.max() if present.size else 1.0)
    if not np.isfinite(probe.raw(start[:, None], idle)[0]).all():
        idle = np.clip(idle, lower, upper)  # a control of zero has no meaning here
    stock = _stock_scales(probe, start, idle)
    own_rates = _own_rates(probe, stock, idle, upper)
    rising = np.sort(own_rates[own_rates > 0]) if own_rates.any() else np.ones(1)
    below, above = rising[(len(rising) - 1) // 2], rising[len(rising) // 2]
    rate = float(min((below + above) / 2, 3 * below))  # the median, but stiff stocks set no pace
    if not len(idle):
        return Scales(stock, idle, rate, float(abs(probe.profit(stock[:, None] / 2, idle)[0])) or 1.0)
    growth = np.where(own_rates > 0, own_rates, rate) * stock / 2
    control = np.maximum(_control_scales(probe, stock / 2, growth, idle, lower, upper), lower)
    return Scales(stock, control, rate, _money(probe, stock, control, idle))


def _stock_scales(probe: _Probe, start: Array, idle: Array) -> Array:
    """Raise one stock at a time, with the others where they start, until it stops growing."""
    levels = _one_at_a_time(start, start[:, None] * _STOCK_FACTORS)
    growth = _own(probe.rates(levels, idle), len(start))
    stops = (growth[:, :-1] > 0) & (growth[:, 1:] <= 0)
    return np.asarray(start * np.where(stops.any(1), _STOCK_FACTORS[stops.argmax(1)], 1.0))


def _own_rates(probe: _Probe, stock: Array, idle: Array, upper: Array) -> Array:
    """Rates cancel at an equilibrium, so look at several mixtures of levels."""
    shares = stock[:, None] * np.array([0.05, 0.5, 0.75])
    levels = np.hstack([_one_at_a_time(stock, shares), shares])
    times = _SEASONS if probe.equations.seasonal_rates else (0.0,)
    rates: Array = np.max([np.abs(probe.rates(levels, idle, t) / levels).max(1) for t in times], axis=0)
    if rates.any():
        return rates
    # Nothing grows, as in a mine, so the catch sets the pace.
    return np.asarray(
        np.abs(probe.rates(levels, np.where(np.isfinite(upper), upper, 1.0))).max(1) / stock / 4
    )


def _control_scales(probe: _Probe, x: Array, growth: Array, idle: Array, lower: Array, upper: Array) -> Array:
    """Raise one control at a time until its catch is most of some stock's growth."""
    reach = np.maximum(np.abs(lower), np.where(np.isfinite(upper), np.abs(upper), 2.0**20))
    trials = np.where(reach > 0, reach, 1.0)[:, None] * _CONTROL_FACTORS
    rates = probe.rates(x[:, None], np.hstack([idle[:, None], _one_at_a_time(idle, trials)]))
    enough = (np.abs(rates[:, 1:] - rates[:, :1]) >= 0.7 * growth[:, None]).any(0).reshape(trials.shape)
    enough[:, -1] = True
    return np.asarray(trials[np.arange(len(idle)), enough.argmax(1)])


def _money(probe: _Probe, stock: Array, control: Array, idle: Array) -> float:
    """Revenue and cost cancel at one level of the stocks, so look at two."""
    controls = np.hstack([idle[:, None], control[:, None], _one_at_a_time(idle, control[:, None])])
    count = controls.shape[1]
    levels = stock[:, None] * np.repeat([0.5, 1.0], count)
    profits = probe.profit(levels, np.tile(controls, 2)).reshape(2, count)
    gains = np.abs(profits - profits[:, :1])
    money = max(gains[:, 1].max() / 4, gains[0, 2:].max(), abs(profits[1, 0] - profits[0, 0]))
    return float(money or abs(profits[0, 0]) or 1.0)


def _one_at_a_time(base: Array, trials: Array) -> Array:
    """Return columns equal to `base`, but for entry i running through row i of `trials`."""
    count, width = trials.shape
    columns = np.tile(base[:, None, None], (1, count, width))
    columns[np.arange(count), np.arange(count)] = trials
    return columns.reshape(count, -1)


def _own(values: Array, count: int) -> Array:
    """Pick each entry's response to its own trials from the result of `_one_at_a_time`."""
    return values.reshape(count, count, -1)[np.arange(count), np.arange(count)]
