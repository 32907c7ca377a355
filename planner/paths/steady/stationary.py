"""Pontryagin's conditions at rest, as equations that many starts can be solved from at once.

With H the Hamiltonian of hamiltonian.py, they are

    rates = 0,    δλ − ∂H/∂x = the floors' prices,    ∂H/∂u = the bounds' prices,

and each price or multiplier is zero unless its limit binds. Those pairs enter through the
Fischer–Burmeister function (Fischer 1992, Optimization 24), which is zero exactly where both arguments
are non-negative and one is zero. Stocks are solved for in logarithms and their costates as the value of
the whole stock, so that a nearly extinct stock is as easy as any other. Numbers by age are not, since
an age that no fish reaches still needs its price.
"""

import math
from dataclasses import replace

import casadi
import numpy as np

from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric, finite
from planner.model.scales import TRACE, Scales
from planner.numerics.newton import Settings, solve
from planner.paths.hamiltonian import discounted_past, hamiltonian_slopes, slopes_at_rest
from planner.paths.limited import held_at_rest, limited, limited_scales
from planner.results import Array

_RUNAWAY = np.log(1e9)  # a stock this far from its scale is a limit that the iteration is running to
_FAR = 100.0  # a bound further than this many scales counts as that far, so an absent one needs no case
_SOLVED = 1e-11  # of the scaled conditions: a hundred times what the iteration aims for
_ZOOM, _LEAST_ZOOM = 1e-4, 1e-30  # of a control's scale. At the latter even its square root is nothing.
_STOP_SHORT = 0.1  # the share of a steep control that a step leaves at least
# The steps are damped, since the conditions are singular wherever a control has no effect or two fleets
# can stand in for each other.
_SETTINGS = Settings(1e-13, iterations=80, damping=0.03, longest_step=3.0, patience=7, equilibrate=True)


@frozen
class Rest:
    """A steady state with its current-value costates, and the multipliers of its limited quantities."""

    x: Array
    u: Array
    costates: Array
    multipliers: Array


def solve_stationary(
    model: Model, x: Array, u: Array, costates: Array, scales: Scales | None = None
) -> list[Rest]:
    """Solve from each row of the arguments. A stock that starts at zero is held there."""
    scales, count = scales or model.scales, x.shape[1]
    population, sizes = model.population & model.named, limited_scales(model)
    absent = population & (x == 0)
    size = np.where(absent | ~population, scales.stock, x)
    worth = scales.money / scales.rate
    states = np.where(population, np.log(size / scales.stock), x / size)
    steep = _steep(model)
    shares = np.where(steep & (u == 0), _ZOOM, u / scales.control)
    start = np.hstack([states, shares, costates * size / worth, np.zeros((len(x), len(sizes)))])
    numbers = np.concatenate(
        [
            *(scales.stock, model.minimum, model.at_zero.drained),
            *(sizes, held_at_rest(model)),
            *(scales.control, model.lower, model.upper),
            model.time.discount(model.delays),
            [scales.money, scales.rate, model.discount_rate],
            model.parameters,
        ]
    )
    conditions = model.equations.kept(("stationary conditions", limited(model)), lambda: _conditions(model))

    def system(points: Array, rows: Array) -> tuple[Array, Array]:
        # Few sizes need few buffers.
        size = min(math.ceil(1.5 ** math.ceil(math.log(len(rows), 1.5))), len(start))
        padded = np.arange(size) % len(rows)
        residual, jacobian = conditions.over(points[padded], absent[rows[padded]], numbers)
        return residual[: len(rows)], jacobian[: len(rows)].reshape(*points.shape, -1).transpose(0, 2, 1)

    def move(points: Array, steps: Array, *_: Array) -> Array:
        """A steep control has no value below zero, so it stops short of that."""
        moved, columns = points + steps, count + np.flatnonzero(steep)
        moved[:, columns] = np.maximum(moved[:, columns], _STOP_SHORT * points[:, columns])
        return np.asarray(moved)

    unknowns, residuals, _ = solve(system, start, _SETTINGS, move if steep.any() else None)
    near = residuals < _ZOOM
    states, controls, values, prices = np.split(unknowns, np.cumsum([count, u.shape[1], count]), axis=1)
    near &= np.where(
        absent, states > -1e-9, np.abs(states) < np.where(population, _RUNAWAY, np.exp(_RUNAWAY))
    ).all(1)
    size = scales.stock * np.exp(np.where(absent | ~population | ~near[:, None], 0.0, states))
    levels = np.where(absent, 0.0, np.where(population, size, size * states * (np.abs(states) > _SOLVED)))
    levels = np.where(levels < model.minimum * (1 + 1e-9), model.minimum, levels)
    prices = prices * (np.abs(prices) > _SOLVED) * scales.money / sizes
    x, u, costates = levels[near], controls[near] * scales.control, (values * worth / size)[near]
    return _on_bounds(model, scales, steep, Rest(x, u, costates, prices[near]), residuals[near] < _SOLVED)


def _steep(model: Model) -> Array:
    """Mark the controls by which a rate has an endless slope at zero, as with a catch of E^0.7."""
    x, u = model.scales.stock, np.where(model.lower == 0, 0.0, model.scales.control)
    by_control = model.equations.jacobians(x, np.tile(x, len(model.delays)), u, 0.0, model.parameters)[2]
    return np.asarray(~np.isfinite(by_control).all(0) & (model.lower == 0))


def _on_bounds(model: Model, scales: Scales, steep: Array, rows: Rest, solved: Array) -> list[Rest]:
    """Return the solutions among the rows, with the controls on the bounds that they are next to.

    Even a tiny level of a steep control matters, and may be the optimum. It is then solved for again on a
    smaller scale.
    """
    u, tiny = model.onto_bounds(rows.u, 1e-9 * scales.control), steep & (rows.u < _ZOOM * scales.control)
    if tiny.any():
        x, both = model.off_zero(rows.x), np.array([u, np.where(tiny, rows.u, u)])
        snapped, exact = model.equations.flows.over(
            x, np.tile(x, len(model.delays)), both, 0.0, model.parameters
        )[0]
        allowed = _SOLVED * scales.rate * np.where(rows.x > 0, rows.x, scales.stock)
        solved = solved & (np.abs(exact - snapped) <= allowed).all(1)
    x = np.where(model.named, rows.x, finite(model.with_steady_ages(rows.x, u))) if solved.any() else rows.x
    found = [Rest(x[i], u[i], rows.costates[i], rows.multipliers[i]) for i in np.flatnonzero(solved)]
    for which in dict.fromkeys(map(tuple, tiny[~solved & tiny.any(1)])):
        again = ~solved & (tiny == which).all(1)
        closer = replace(scales, control=scales.control * np.where(which, _ZOOM, 1))
        if (closer.control > _LEAST_ZOOM * model.scales.control).all():
            found += solve_stationary(model, rows.x[again], rows.u[again], rows.costates[again], closer)
    return found


def floor_prices(model: Model, rest: Rest) -> Array:
    """Return by state the profit per unit time that a floor one unit lower would add."""
    slopes = slopes_at_rest(model, rest.x, rest.u, rest.costates, rest.multipliers)
    prices = model.discount_rate * rest.costates - slopes.by_stock - discounted_past(model, slopes.by_past)
    return np.where((rest.x == model.minimum) & (prices * rest.x > 1e-8 * model.scales.money), prices, 0.0)


def rest_prices(model: Model, rest: Rest) -> Array:
    """Return the same for each of the model's constraints."""
    return np.append(rest.multipliers[: len(model.relations)], floor_prices(model, rest)[model.minimum > 0])


def _conditions(model: Model) -> Numeric:
    equations, quantities, population = (
        model.equations,
        limited(model),
        1.0 * (model.population & model.named),
    )
    n, m, delays = equations.x.numel(), equations.u.numel(), len(equations.delays)
    states, values, absent, stock, floor, drained = (casadi.SX.sym("a", n) for _ in range(6))
    controls, control, lower, upper = (casadi.SX.sym("b", m) for _ in range(4))
    prices, sizes, held = (casadi.SX.sym("k", quantities.count) for _ in range(3))
    money, rate, discount = (casadi.SX.sym("c") for _ in range(3))
    factors = casadi.SX.sym("factors", delays)

    size = stock * casadi.exp(states * population * (1 - absent))
    x = size * (population * (1 - absent + TRACE * absent) + (1 - population) * states)
    u, costates = controls * control, values * money / rate / size
    at = (x, casadi.repmat(x, 1, delays) if delays else equations.past, u, 0, equations.p)
    rates, slack = equations.flows.function(*at)[0], quantities.values.function(*at) / sizes
    by_stock, by_past, by_control, _ = hamiltonian_slopes(model).function(
        *at, costates, prices * money / sizes
    )
    if delays:
        by_stock += casadi.reshape(by_past, n, delays) @ factors

    floor_price = (discount * costates - by_stock) * size / money
    room = states - casadi.log(casadi.fmax(floor / stock, 1e-300))
    when_present = casadi.if_else(floor > 0, -_complementary(room, floor_price), floor_price)
    at_upper = _complementary(casadi.fmin(upper / control - controls, _FAR), by_control * control / money)
    kept = [
        slack[k] if equal else _complementary(slack[k], prices[k]) for k, equal in enumerate(quantities.equal)
    ]
    residual = casadi.vertcat(
        rates / size / rate,
        # An absent stock's unused logarithm stands in for the price of its floor at zero.
        casadi.if_else(absent, floor_price - drained * states, when_present),
        _complementary(casadi.fmin(controls - lower / control, _FAR), at_upper),
        casadi.if_else(held, column(kept), prices),
    )
    unknowns = casadi.vertcat(states, controls, values, prices)
    numbers = [stock, floor, drained, sizes, held, control, lower, upper, factors, money, rate, discount]
    inputs = [unknowns, absent, casadi.vertcat(*numbers, equations.p)]
    return Numeric(inputs, [residual, casadi.jacobian(residual, unknowns)])


def _complementary(a: casadi.SX, b: casadi.SX) -> casadi.SX:
    return casadi.hypot(a, b + 1e-20) - a - b  # the speck keeps the slope finite at 0, 0
