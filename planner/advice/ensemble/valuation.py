"""The value of a future that was simulated only for a while."""

import math

import numpy as np

from planner.model.model import Model
from planner.results import Array

SETTLED_SHARE = 0.75  # of the years simulated; what follows stands for the long run


def endless(model: Model) -> bool:
    """Whether there is no present value, so that policies are ranked by their long-run profit."""
    return model.discount_rate == 0 and model.horizon is None


def annuity(rate: Array | float, length: float) -> Array:
    """Return the present value of one unit of money per unit time."""
    with np.errstate(all="ignore"):
        return np.where(np.asarray(rate) > 0, -np.expm1(-rate * length) / rate, length)


def tail_value(rate: Array, late_value: Array, late_length: float, remaining: float = math.inf) -> Array:
    """Return the value of going on, for the remaining time, as in the last stretch."""
    with np.errstate(all="ignore"):
        late_rate = late_value / annuity(rate, late_length)
        return late_rate * np.exp(-rate * late_length) * annuity(rate, remaining)
