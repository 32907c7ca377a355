"""Pontryagin's conditions at rest, as equations that many starts can be solved from at once.

Bounds and floors enter through the Fischer-Burmeister function, which is zero exactly where
both arguments are non-negative and one is zero. Stocks are solved for in logarithms and costates
as the value of the whole stock, so that a nearly extinct stock is as easy as any other.
"""

import math
from dataclasses import dataclass

import casadi
import numpy as np

from planner.model.equations import Equations
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.numerics.newton import Settings, solve
from planner.paths.hamiltonian import hamiltonian_slopes
from planner.results import Array

_RUNAWAY = np.log(1e9)  # a stock this far from its scale is a limit that the iteration is running to
_SOLVED = 1e-11  # of the scaled conditions: a hundred times what the iteration aims for
# The steps are damped, since the conditions are singular wherever a control has no effect or two fleets
# can stand in for each other.
_SETTINGS = Settings(1e-13, iterations=80, damping=0.03, longest_step=3.0, patience=7, equilibrate=True)


@dataclass(frozen=True, eq=False)
class Rest:
    """A steady state with its current-value costates."""

    x: Array
    u: Array
    costates: Array


def solve_stationary(model: Model, x: Array, u: Array, costates: Array) -> list[Rest]:
    """Solve from each row of the arguments. A stock that starts at zero is held there."""
    scales, count = model.scales, x.shape[1]
    absent = x == 0
    size = np.where(absent, scales.stock, x)
    worth = scales.money / scales.rate
    start = np.hstack([np.log(size / scales.stock), u / scales.control, costates * size / worth])
    numbers = np.concatenate(
        [
            *(scales.stock, model.minimum, _taken_at_zero(model)),
            *(scales.control, model.lower, model.upper),
            np.exp(-model.discount_rate * model.delays),
            [scales.money, scales.rate, model.discount_rate],
            model.parameters,
        ]
    )
    conditions = model.equations.kept("stationary conditions", lambda: _conditions(model.equations))

    def system(points: Array, rows: Array) -> tuple[Array, Array]:
        padded = np.arange(4 ** math.ceil(math.log(len(rows), 4))) % len(rows)  # few sizes, few buffers
        padded = padded[: len(start)]
        residual, jacobian = conditions.over(points[padded], absent[rows[padded]], numbers)
        return residual[: len(rows)], jacobian[: len(rows)].reshape(*points.shape, -1).transpose(0, 2, 1)

    unknowns, residuals, _ = solve(system, start, _SETTINGS)
    solved = residuals < _SOLVED
    logs, controls, values = np.split(unknowns, [count, count + u.shape[1]], axis=1)
    solved &= np.where(absent, logs > -1e-9, np.abs(logs) < _RUNAWAY).all(1)
    size = scales.stock * np.exp(np.where(absent | ~solved[:, None], 0.0, logs))
    levels = np.where(absent, 0.0, size)
    levels = np.where(levels < model.minimum * (1 + 1e-9), model.minimum, levels)
    controls = model.onto_bounds(controls * scales.control, 1e-9 * scales.control)
    return [Rest(levels[i], controls[i], values[i] * worth / size[i]) for i in np.flatnonzero(solved)]


def _taken_at_zero(model: Model) -> Array:
    """Mark the stocks that a catch could push below zero, so that zero acts as a floor."""
    levels = model.scales.stock[:, None] * (1 - np.eye(len(model.stock_names)))
    past = np.tile(levels, (len(model.delays), 1))
    rates = model.equations.flows.columns(levels, past, model.upper, 0.0, model.parameters)[0]
    return np.asarray(np.diag(rates) < 0, float)


def _conditions(equations: Equations) -> Numeric:
    n, m, delays = equations.x.numel(), equations.u.numel(), len(equations.delays)
    logs, values, absent, stock, floor, taken = (casadi.SX.sym("a", n) for _ in range(6))
    controls, control, lower, upper = (casadi.SX.sym("b", m) for _ in range(4))
    money, rate, discount = (casadi.SX.sym("c") for _ in range(3))
    factors = casadi.SX.sym("factors", delays)

    size = stock * casadi.exp(logs * (1 - absent))
    x, u, costates = size * (1 - absent + TRACE * absent), controls * control, values * money / rate / size
    at = (x, casadi.repmat(x, 1, delays) if delays else equations.past, u, 0, equations.p)
    rates = equations.flows.function(*at)[0]
    by_stock, by_past, by_control, _ = hamiltonian_slopes(equations).function(*at, costates)
    if delays:
        by_stock += casadi.reshape(by_past, n, delays) @ factors

    floor_price = (discount * costates - by_stock) * size / money
    room = logs - casadi.log(casadi.fmax(floor / stock, 1e-300))
    when_present = casadi.if_else(floor > 0, -_complementary(room, floor_price), floor_price)
    at_upper = _complementary(upper / control - controls, by_control * control / money)
    residual = casadi.vertcat(
        rates / size / rate,
        # An absent stock's unused logarithm stands in for the price of its floor at zero.
        casadi.if_else(absent, floor_price - taken * logs, when_present),
        _complementary(controls - lower / control, at_upper),
    )
    unknowns = casadi.vertcat(logs, controls, values)
    numbers = [stock, floor, taken, control, lower, upper, factors, money, rate, discount, equations.p]
    inputs = [unknowns, absent, casadi.vertcat(*numbers)]
    return Numeric(inputs, [residual, casadi.jacobian(residual, unknowns)])


def _complementary(a: casadi.SX, b: casadi.SX) -> casadi.SX:
    return casadi.hypot(a, b + 1e-20) - a - b  # the speck keeps the slope finite at 0, 0
