"""The value of a future that was simulated only for a while."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from planner.model.model import Model
from planner.results import Array

SETTLED_SHARE = 0.75  # of the years simulated; what follows stands for the long run


def endless(model: Model) -> bool:
    """Whether there is no present value, so that policies are ranked by their long-run profit."""
    return model.discount_rate == 0 and model.horizon is None


def time_base(model: Model, discount_rate: Any) -> Any:
    """Return the model's time base at other discount rates: one for each draw."""
    return replace(model.time, discount_rate=discount_rate)


def tail_value(time: Any, late_value: Array, late_length: float, remaining: float = math.inf) -> Array:
    """Return the value of going on, for the remaining time, as in the last stretch."""
    with np.errstate(all="ignore"):
        late_rate = late_value / time.annuity(late_length)
        return np.asarray(late_rate * time.discount(late_length) * time.annuity(remaining))
