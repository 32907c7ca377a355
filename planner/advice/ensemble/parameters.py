"""The parameters in symbols, with only the uncertain ones left open."""

import casadi
import numpy as np

from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array


def drawn_parameters(model: Model) -> tuple[casadi.SX, casadi.SX]:
    """Return symbols for the uncertain parameters, and all parameters with the certain ones as numbers."""
    spreads = model.scenario.uncertainty
    symbols = casadi.SX.sym("drawn", len(spreads))
    drawn = dict(zip(spreads, symbols.elements(), strict=True))
    return symbols, column([drawn.get(name, value) for name, value in model.scenario.parameters.items()])


def nominal_parameters(model: Model) -> Array:
    """Return the stated values of the uncertain parameters, as one column."""
    return np.array([model.scenario.parameters[name] for name in model.scenario.uncertainty]).reshape(-1, 1)
