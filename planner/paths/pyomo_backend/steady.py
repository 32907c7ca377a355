"""Pontryagin's conditions at rest, stated and differentiated in Pyomo."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from planner.backends.pyomo_bridge import PYOMO, solve_pyomo
from planner.errors import NoAnswerError
from planner.model.flows import state_flows
from planner.model.model import Model
from planner.paths.limited import held_at_rest, limited, limited_scales
from planner.paths.pyomo_backend.dae import stated_limit
from planner.paths.steady.stationary import Rest
from planner.scenario.expression import TIME, evaluate

_NUDGE = 1.01  # the start is moved off the answer, so that agreement means something


def solve_rest(model: Model, near: Rest) -> Rest:
    """Solve the conditions with the same floors and bounds binding as at `near`."""
    scales, stocks, fleets = model.scales, model.stock_names, model.fleet_names
    size, absent = np.where(model.population & (near.x > 0), near.x, scales.stock), model.absent(near.x)
    price = np.maximum(np.abs(near.costates), scales.money / scales.rate / size)
    on_floor, on_bound = near.x == model.minimum, model.at_bound(near.u)
    binds = (near.multipliers != 0) | (limited(model).equal & held_at_rest(model))
    worth = scales.money / limited_scales(model)
    m = pyo.ConcreteModel()
    m.multiplier = pyo.Var(range(len(binds)))
    m.stock, m.past, m.costate, m.control = pyo.Var(stocks), pyo.Var(stocks), pyo.Var(stocks), pyo.Var(fleets)
    for variables, values, fixed in (
        (m.stock, near.x / size, on_floor),
        (m.past, near.x / size, on_floor),
        (m.costate, near.costates / price, absent),
        (m.multiplier, near.multipliers / worth, ~binds),
        (m.control, near.u / scales.control, on_bound),
    ):
        for variable, value, held in zip(variables.values(), values.tolist(), fixed.tolist(), strict=True):
            variable.set_value(value if held else value * _NUDGE)
            variable.fixed = held
    residuals = _residuals(m, model, size.tolist(), price.tolist())
    wanted = np.r_[~absent, ~on_floor, ~on_bound, ~on_floor, binds[: len(model.relations)]]
    if wanted.any():
        _solve(m, [residual for residual, keep in zip(residuals, wanted, strict=True) if keep])

    def solved(variables: Any) -> np.ndarray:
        return np.array([variable.value for variable in variables.values()])

    x = np.where(on_floor, near.x, solved(m.stock) * size)
    u = np.where(on_bound, near.u, solved(m.control) * scales.control)
    return Rest(x, u, solved(m.costate) * price, solved(m.multiplier) * worth)


def _solve(m: Any, residuals: list[Any]) -> None:
    """Solve as equations or, where fleets can stand in for each other, by least squares."""
    m.conditions = pyo.Constraint(range(len(residuals)), rule=lambda _, i: residuals[i] == 0)
    m.misfit = pyo.Objective(expr=sum(residual**2 for residual in residuals))
    try:
        solve_pyomo(m, tol=1e-12)
    except NoAnswerError:
        m.conditions.deactivate()
        solve_pyomo(m, tol=1e-14, check=False)


def _residuals(m: Any, model: Model, size: list[float], price: list[float]) -> list[Any]:
    """Return, scaled: rates, costate equations, switching functions, past less present, and slacks."""
    scales, parameters, discount = model.scales, model.scenario.parameters, model.discount_rate
    sizes = dict(zip(model.stock_names, size, strict=True))
    names = {**parameters, TIME: 0.0, **{name: sizes[name] * m.stock[name] for name in sizes}}
    names |= {
        name: scale * m.control[name] for name, scale in model.by_fleet(scales.control.tolist()).items()
    }

    def past(node: Any) -> Any:
        # Equal to the stock at rest, but its derivative by the stock is discounted over the delay.
        share = float(model.time.discount(evaluate(node.delay, parameters)))
        return share * names[node.stock] + (1 - share) * sizes[node.stock] * m.past[node.stock]

    flows = state_flows(model.scenario, names, PYOMO, past)
    costates = [unit * variable for unit, variable in zip(price, m.costate.values(), strict=True)]
    hamiltonian = flows.profit + sum(
        costate * rate for costate, rate in zip(costates, flows.rates, strict=True)
    )
    slacks = [
        stated_limit(constraint.relation, names) / scale
        for constraint, scale in zip(model.relations, limited_scales(model).tolist(), strict=False)
    ]
    hamiltonian += scales.money * sum(m.multiplier[k] * slack for k, slack in enumerate(slacks))
    by = [*m.stock.values(), *m.control.values()]
    slopes = differentiate(hamiltonian, wrt_list=by, mode=Modes.reverse_symbolic)
    money = max(p * s for p, s in zip(price, size, strict=True)) * scales.rate
    return [
        *(rate / (s * scales.rate) for rate, s in zip(flows.rates, size, strict=True)),
        *((discount * c * s - slope) / money for c, s, slope in zip(costates, size, slopes, strict=False)),
        *(slope / money for slope in slopes[len(size) :]),
        *(m.past[name] - m.stock[name] for name in sizes),
        *slacks,
    ]
