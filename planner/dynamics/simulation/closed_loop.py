"""A model under a harvest rule, in which a stock that is gone yields nothing."""

import casadi
import numpy as np

from planner.dynamics.rules import Rule
from planner.dynamics.simulation.coordinates import Coordinates
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE

EMPTY = 1e-10  # the share of its size at which a stock that is being drained is gone


class ClosedLoopEquations:
    """Functions of (state, past levels, t, alive), where `alive` is 1 or 0 for each stock.

    The state holds the stocks' coordinates, their catches so far, and the discounted profit so far.
    """

    def __init__(self, model: Model, rule: Rule, coordinates: Coordinates) -> None:
        equations, count = model.equations, len(model.stock_names)
        state, alive = casadi.SX.sym("state", 2 * count + 1), casadi.SX.sym("alive", count)
        z, t, p = state[:count], equations.t, casadi.DM(model.parameters)
        x = casadi.if_else(alive, coordinates.levels(z), TRACE * coordinates.size)
        past, least = casadi.SX(equations.past), np.where(model.population, coordinates.size, -np.inf)
        for k, delay in enumerate(model.delays):
            past[:, k] = casadi.fmax(past[:, k], TRACE * least) if delay > 0 else x

        decide = casadi.Function("rule", [equations.x, t, equations.p], [rule.symbolic(model)])
        u = decide(x, t, p) * _working(model, alive)
        rates, catch, _ = equations.flows.function(x, past, u, t, p)
        # A cost per unit of a vanishing stock has no finite integral, so money stops short of zero.
        priced = casadi.if_else(casadi.DM(coordinates.logarithmic * 1.0), x, casadi.fmax(x, EMPTY * least))
        profit = _profit(model, alive)(priced, past, u, t, p, alive)
        rates, catch = casadi.if_else(alive, rates, 0), casadi.if_else(alive, catch, 0)

        self.money = model.scales.money / model.scales.rate  # the unit of the last state
        counted = casadi.if_else(casadi.fabs(profit) < np.inf, profit, 0)  # the stocks go on without it
        discounted = casadi.exp(-model.discount_rate * t) * counted / self.money
        velocity = column([coordinates.velocity(z, rates), catch / model.scales.stock, discounted])
        inputs = [state, equations.past, t, alive]
        self.velocity = Numeric(inputs, [velocity])
        self.observe = Numeric(inputs, [u, catch, profit])


def _working(model: Model, alive: casadi.SX) -> casadi.SX:
    """Return 0 for each fleet whose stocks are all gone, which stays in port, and 1 for any other control."""
    working = []
    for fleet in model.scenario.controls.values():
        targets = np.array([name in fleet.catch for name in model.stock_names], float)
        working.append(casadi.dot(alive, targets) > 0 if fleet.fishing and targets.any() else 1)
    return column(working)


def _profit(model: Model, alive: casadi.SX) -> casadi.Function:
    equations = model.equations
    profit = equations.profit
    if not model.scenario.economics.profit:
        profit -= casadi.sum1(casadi.if_else(alive, 0, equations.price * equations.catch))
    return casadi.Function("profit", [*equations.inputs, alive], [profit])
