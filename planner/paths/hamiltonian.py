"""The current-value Hamiltonian H = profit + costates · rates + multipliers · limited quantities."""

from typing import NamedTuple

import casadi
import numpy as np

from planner.model.model import Model
from planner.model.numeric import Numeric, finite
from planner.paths.limited import limited
from planner.paths.radau import Piecewise
from planner.results import Array


class Slopes(NamedTuple):
    by_stock: Array
    by_past: Array  # the stocks of the first delay, then those of the second, ...
    by_control: Array  # the switching function
    curvature: Array  # the second derivative by each control


def hamiltonian(model: Model) -> tuple[casadi.SX, list[casadi.SX]]:
    """Return it, and its inputs: x, past, u, t, p, costates, multipliers."""
    equations, quantities = model.equations, limited(model)
    costates, multipliers = (
        casadi.SX.sym("costates", equations.x.numel()),
        casadi.SX.sym("mu", quantities.count),
    )
    value = (
        equations.profit
        + casadi.dot(costates, equations.rates)
        + casadi.dot(multipliers, quantities.symbolic)
    )
    return value, [*equations.inputs, costates, multipliers]


def hamiltonian_slopes(model: Model) -> Numeric:
    """(x, past, u, t, p, costates, multipliers) -> Slopes."""
    equations = model.equations

    def build() -> Numeric:
        value, inputs = hamiltonian(model)
        by = (equations.x, casadi.vec(equations.past), equations.u)
        slopes = [casadi.gradient(value, symbols) for symbols in by]
        curvature = casadi.diag(casadi.jacobian(slopes[2], equations.u))
        return Numeric(inputs, [*slopes, curvature])

    return equations.kept(("hamiltonian slopes", limited(model)), build)


def slopes_at_rest(model: Model, x: Array, u: Array, costates: Array, multipliers: Array) -> Slopes:
    x = model.off_zero(x)
    past = np.tile(x, len(model.delays))
    columns = hamiltonian_slopes(model)(x, past, u, 0.0, model.parameters, costates, multipliers)
    return Slopes(*(column.ravel() for column in columns))


def slopes_along(
    model: Model,
    times: Array,
    stocks: Array,
    history: Piecewise,
    controls: Array,
    costates: Array,
    multipliers: Array,
) -> Slopes:
    """Return the slopes by interval and time within it. Where one does not exist it is 0."""
    past = history.delayed(times, model.delays)
    at = (stocks, past, controls[:, None], times[..., None], model.parameters, costates, multipliers[:, None])
    return Slopes(*map(finite, hamiltonian_slopes(model).over(*at)))


def discounted_past(model: Model, by_past: Array) -> Array:
    """Add up the delayed effects of each stock, each discounted over its delay."""
    effects = by_past.reshape(len(model.delays), len(model.stock_names))
    return np.asarray(model.time.discount(model.delays) @ effects)
