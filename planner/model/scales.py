"""Typical sizes of a model's quantities, so that no solver or tolerance depends on units."""

from typing import NamedTuple

import numpy as np

from planner.frozen import frozen
from planner.model.equations import Equations
from planner.model.numeric import finite
from planner.results import Array

TRACE = 1e-100  # the share of a stock's scale that stands in for zero where a rate is undefined at zero

_STOCK_FACTORS = 2.0 ** np.arange(0, 56)
_SEASONS = (0.0, 0.23, 0.71, 1.9, 4.3, 37.0, 101.0)  # a seasonal rate can vanish at any one time
_CONTROL_FACTORS = 2.0 ** np.arange(-80, 1)
_NO_BOUND = 2.0**50  # the largest size tried for what has no bound


@frozen
class Scales:
    stock: Array  # a stock's start, or where its growth stops if that is higher; for states see below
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

    def sides(self, x: Array, u: Array) -> list[Array]:
        return [finite(side) for side in self.equations.sides.columns(x, u, 0.0, self.parameters)]

    def profit(self, x: Array, u: Array) -> Array:
        return finite(self.raw(x, u)[2][0])


class Ranges(NamedTuple):
    """What the scenario says of the controls."""

    lower: Array
    upper: Array
    current: Array


@np.errstate(all="ignore")  # probes of extreme numbers overflow, and then count as 0
def estimate_scales(
    equations: Equations, parameters: Array, start: Array, population: Array, ranges: Ranges
) -> Scales:
    probe, present, idle = _Probe(equations, parameters), start[population & (start > 0)], 0 * ranges.current
    if (empty := population & (start <= 0)).any():
        # With no stock to go by, what flows in during a unit of time shows the units.
        usual = present.max() if present.size else probe.rates(start[:, None], idle)[empty].max()
        start = np.where(empty, usual if usual > 0 else 1.0, start)
    if not np.isfinite(probe.raw(start[:, None], idle)[0]).all():
        idle = np.clip(idle, ranges.lower, ranges.upper)  # a control of zero has no meaning here
    stock = np.where(population, _stock_scales(probe, start, idle), np.abs(start))
    if not population.all():
        of_stocks = _scales_at(probe, np.where(stock > 0, stock, 1.0), population, idle, ranges)
        stock = np.where(population, stock, _state_scales(probe, of_stocks, start, population, ranges))
    return _scales_at(probe, stock, np.ones(len(stock), bool), idle, ranges)


def _scales_at(probe: _Probe, stock: Array, known: Array, idle: Array, ranges: Ranges) -> Scales:
    """Work out the other scales from those of the states that are `known`."""
    own_rates = _own_rates(probe, stock, idle, ranges.upper) * known
    rising = np.sort(own_rates[own_rates > 0]) if own_rates.any() else np.ones(1)
    below, above = rising[(len(rising) - 1) // 2], rising[len(rising) // 2]
    rate = float(min((below + above) / 2, 3 * below))  # the median, but stiff stocks set no pace
    if not len(idle):
        return Scales(stock, idle, rate, float(abs(probe.profit(stock[:, None] / 2, idle)[0])) or 1.0)
    growth = np.where(known, np.where(own_rates > 0, own_rates, rate) * stock / 2, np.inf)
    control = np.maximum(_control_scales(probe, stock / 2, growth, idle, ranges), ranges.lower)
    return Scales(stock, control, rate, _money(probe, stock, control, idle))


def _stock_scales(probe: _Probe, start: Array, idle: Array) -> Array:
    """Raise one stock at a time, with the others where they start, until it stops growing."""
    levels = _one_at_a_time(start, start[:, None] * _STOCK_FACTORS)
    growth = _own(probe.rates(levels, idle), len(start))
    stops = (growth[:, :-1] > 0) & (growth[:, 1:] <= 0)
    return np.asarray(start * np.where(stops.any(1), _STOCK_FACTORS[stops.argmax(1)], 1.0))


def _state_scales(probe: _Probe, known: Scales, start: Array, population: Array, ranges: Ranges) -> Array:
    """Give a state that is no population the size at which it matters, or that it can reach if that is less.

    It matters where it changes a stock's growth, or a constraint's slack, by about as much as there is.
    """
    count, base = len(start), np.where(population, known.stock / 2, 0.0)
    trials = np.tile(_NO_BOUND * 2.0 ** np.arange(-90, 1), (count, 1))
    levels = np.hstack([base[:, None], _one_at_a_time(base, trials)])
    rates, (greater, lesser) = probe.rates(levels, known.control), probe.sides(levels, known.control)
    effects = np.vstack([rates[population], greater - lesser])
    sizes = np.r_[known.rate * base[population], np.abs(greater - lesser)[:, 0]]
    enough = np.abs(effects[:, 1:] - effects[:, :1]) >= 0.7 * np.where(sizes > 0, sizes, np.inf)[:, None]
    matters = np.where(enough.any(0).reshape(trials.shape), trials, np.inf).min(1)
    # Today's controls say more about sizes than a bound that may have been set far out of the way.
    most = np.where(ranges.current != 0, 10 * np.abs(ranges.current), known.control)
    pushes = np.column_stack([np.clip(sign * most, ranges.lower, ranges.upper) for sign in (-1, 0, 1)])
    here = np.where(population, known.stock, start)
    own = known.stock[:, None] * [0, 0.01, 0.5, 1]
    decay = np.abs(np.diff(_own(probe.rates(_one_at_a_time(here, own), pushes[:, 1]), count)) / np.diff(own))
    pace = np.maximum(decay.max(1), known.rate * population.any())
    reach = np.abs(probe.rates(here[:, None], pushes)).max(1) / np.where(pace > 0, pace, 1.0)
    unlimited = np.isinf(ranges.upper - ranges.lower) & (ranges.current == 0)
    pushed = probe.rates(here[:, None], np.column_stack([pushes[:, 1], pushes[:, 1] + unlimited * most]))
    limited = (reach > 0) & (pushed[:, 0] == pushed[:, 1])  # a control without a bound can take it anywhere
    size = np.where(
        np.isfinite(matters), np.minimum(matters, np.where(limited, reach, np.inf)), reach * (start == 0)
    )
    size = np.maximum(size, np.abs(start))
    return np.where(size > 0, size, 1.0)


def _own_rates(probe: _Probe, stock: Array, idle: Array, upper: Array) -> Array:
    """Rates cancel at an equilibrium, so look at several mixtures of levels."""
    shares = stock[:, None] * np.array([0.05, 0.5, 0.75])
    levels = np.hstack([_one_at_a_time(stock, shares), shares])
    times = _SEASONS if probe.equations.seasonal_rates else (0.0,)
    # An inflow from other stocks is no faster for entering a small one, so it is taken off there.
    lowered, gone = np.kron(np.eye(len(stock), len(stock) + 1), np.ones(3)), _one_at_a_time(stock, 0 * shares)
    rates = np.zeros(len(stock))
    for t in times:
        whole, inflow = (
            probe.rates(levels, idle, t),
            probe.rates(np.hstack([gone, shares]), idle, t) * lowered,
        )
        rates = np.maximum(rates, (np.minimum(np.abs(whole), np.abs(whole - inflow)) / levels).max(1))
    if rates.any():
        return rates
    # Nothing grows, as in a mine, so the catch sets the pace.
    return np.asarray(
        np.abs(probe.rates(levels, np.where(np.isfinite(upper), upper, 1.0))).max(1) / stock / 4
    )


def _control_scales(probe: _Probe, x: Array, growth: Array, idle: Array, ranges: Ranges) -> Array:
    """Raise one control at a time until its catch is most of some stock's growth, or all that there is."""
    reach = np.maximum(np.abs(ranges.lower), np.abs(ranges.upper))
    bounded, reach = np.isfinite(reach), np.where(np.isfinite(reach), reach, _NO_BOUND)
    trials = np.where(reach > 0, reach, 1.0)[:, None] * _CONTROL_FACTORS
    raw = probe.raw(x[:, None], np.hstack([idle[:, None], _one_at_a_time(idle, trials)]))[0]
    rates, defined = finite(raw), np.isfinite(raw[:, 1:]).all(0).reshape(trials.shape)
    enough = (np.abs(rates[:, 1:] - rates[:, :1]) >= 0.7 * growth[:, None]).any(0).reshape(trials.shape)
    enough[:, :-1] |= defined[:, :-1] & ~defined[:, 1:]  # a catch above the stock leaves the rates undefined
    otherwise = np.where(bounded, trials[:, -1], np.where(ranges.current != 0, np.abs(ranges.current), 1.0))
    return np.where(enough.any(1), trials[np.arange(len(idle)), enough.argmax(1)], otherwise)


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
