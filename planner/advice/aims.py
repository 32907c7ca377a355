"""What kind of problem a scenario poses, and so which advice suits it."""

import casadi
import numpy as np

from planner.model.model import Model
from planner.results import Array


def has_aim(model: Model) -> bool:
    """Tell whether the scenario says what its controls are for.

    Costs alone are an aim if doing nothing is not free, or not allowed. Otherwise a price was left out.
    """
    equations, economics = model.equations, model.scenario.economics
    if not model.fleet_names:
        return False
    if economics.profit or economics.salvage or _priced(model).any():
        return True
    profit = _with_numbers(model, equations.at_rest(equations.profit))
    idle = casadi.substitute(profit, equations.u, casadi.SX.zeros(equations.u.numel()))
    compelled = bool(model.relations) or not model.fishing.all() or not model.protected.all()
    return bool(casadi.depends_on(idle, equations.x)) or (compelled and not profit.is_constant())


def landed(model: Model) -> Array:
    """Mark the protected stocks that are caught for their own sake, not in passing while culling a pest."""
    caught = _caught(model, np.ones(len(model.fleet_names), bool))
    culling = (caught & model.population & ~model.protected).any()
    return np.asarray(caught & model.protected & (_priced(model) if culling else True))


def harvested(model: Model) -> Array:
    """Mark those of them that a fleet catches. Only for these is the advice a catch."""
    return np.asarray(landed(model) & _caught(model, model.fishing))


def culled(model: Model) -> Array:
    """Mark the stocks that are caught only to be rid of them."""
    caught = _caught(model, np.ones(len(model.fleet_names), bool))
    return np.asarray(caught & model.population & ~model.protected & ~_priced(model))


def _caught(model: Model, by: Array) -> Array:
    controls = [control for control, used in zip(model.scenario.controls.values(), by, strict=True) if used]
    return np.array([any(name in control.catch for control in controls) for name in model.stock_names])


def _priced(model: Model) -> Array:
    return np.array([not price.is_zero() for price in _with_numbers(model, model.equations.price).elements()])


def _with_numbers(model: Model, expression: casadi.SX) -> casadi.SX:
    return casadi.substitute(expression, model.equations.p, casadi.SX(model.parameters))
