"""Telling a pest from a resource, where the scenario does not say."""

import casadi
import numpy as np

from planner.model.equations import Equations
from planner.model.numeric import Numeric, finite
from planner.model.scales import Scales
from planner.results import Array

_SHARES = np.array([0.01, 0.1, 0.5, 1.0, 2.0])  # of the states' scales


def find_pests(equations: Equations, parameters: Array, scales: Scales, controls: Array) -> Array:
    """Mark the states that earn nothing, and more of which lowers the profit or the salvage value at
    every level probed. `controls` holds one probe in each row."""
    levels = _SHARES[:, None, None] * scales.stock
    slopes = equations.kept("worth of presence", lambda: _slopes(equations))
    by_state, of_salvage, by_control, price, caught = map(
        finite, slopes.over(levels, controls, 0.37, parameters)
    )
    effects = np.concatenate([by_state, of_salvage])
    harmful = (effects <= 0).all((0, 1)) & (effects < 0).any((0, 1))
    # A stated profit hides the prices, so a control that pays and catches one stock alone stands for them.
    targets = (caught > 0).any((0, 1)).reshape(controls.shape[1], len(scales.stock))
    paying = (by_control > 0).any((0, 1)) & (targets.sum(1) == 1)
    return np.asarray(harmful & ~(price > 0).any((0, 1)) & ~targets[paying].any(0))


def _slopes(equations: Equations) -> Numeric:
    x, u, profit = equations.x, equations.u, equations.at_rest(equations.profit)
    outputs = [
        casadi.gradient(profit, x),
        casadi.gradient(equations.salvage, x),
        casadi.gradient(profit, u),
        equations.at_rest(equations.price),
        casadi.jacobian(equations.at_rest(equations.catch), u),
    ]
    return Numeric([x, u, equations.t, equations.p], outputs)
