"""Levels that no stock exceeds in any steady state.

Branch and bound cannot close in on a variable without a bound, and a scenario gives its stocks none. So each
stock's range is cut into slices, and the highest are dropped while interval arithmetic shows that its balance
cannot hold in them, for any other variables up to CEILING times their size. One stock's ceiling can lower
another's, so this is repeated (shaving; Lhomme 1993, Consistency techniques for numeric CSPs).
"""

import time

import casadi
import numpy as np

from planner.optima.proof.intervals import Enclosure
from planner.optima.statement.problem import SteadyProblem
from planner.results import Array

_SLICES = 24  # of equal ratio, from a stock's typical size to its ceiling so far
_WORTH_REPEATING = 0.8  # a ceiling that falls to this share of what it was


def upper_limits(problem: SteadyProblem, sizes: Array, deadline: float) -> Array:
    """Return the variables' upper bounds, with each stock's ceiling where one can be shown."""
    whole, face = problem.functions.whole.function, problem.whole_face
    inputs = whole.sx_in()
    rows = casadi.Function("rows", inputs, [whole(*inputs)[2]])
    enclose = Enclosure(rows, problem.model.parameters)
    low, high = np.where(problem.is_stock, problem.lower, face.lower), face.upper.copy()
    stocks = np.flatnonzero(problem.is_stock & (sizes < high) & (sizes > 0))
    axes = np.repeat(stocks, _SLICES)
    own = np.arange(len(axes)), axes
    while stocks.size and time.monotonic() < deadline:
        cuts = np.geomspace(high[stocks], sizes[stocks], _SLICES + 1, axis=1)
        starts, ends = np.tile(low, (len(axes), 1)), np.tile(high, (len(axes), 1))
        starts[own], ends[own] = cuts[:, 1:].ravel(), cuts[:, :-1].ravel()
        with np.errstate(all="ignore"):
            least, most = enclose(starts, ends)[0][:, *own]
        dropped = np.cumprod(((least > 0) | (most < 0)).reshape(len(stocks), _SLICES), axis=1).sum(1)
        high[stocks] = cuts[np.arange(len(stocks)), dropped]
        if (high[stocks] > _WORTH_REPEATING * cuts[:, 0]).all():
            break
    return np.where(high < face.upper, np.maximum(high, low), problem.upper)
