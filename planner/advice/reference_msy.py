"""The MSY by which Bmsy and Fmsy are defined."""

from dataclasses import replace

import numpy as np

from planner.dynamics.steady.point import Point
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.optima.static import Optimum, best_steady_state


def reference_msy(within_limits: Point | None) -> Point | None:
    """A stock that yields nothing for good, as a mine does, has no Bmsy or Fmsy."""
    msy = _without_limits(within_limits)
    return msy if msy and msy.yield_ > 0 else None


def _without_limits(within_limits: Point | None) -> Point | None:
    """Bmsy and Fmsy belong to the stock, so a floor or a constraint that holds its MSY back is set aside.

    Several stocks keep their limits, without which the largest total yield may be had by losing one.
    """
    if not isinstance(within_limits, Optimum) or len(within_limits.model.scenario.stocks) > 1:
        return within_limits
    model = within_limits.model
    binding = [limit for limit in within_limits.constraints if limit.binding]
    if not any(limit.kind == "minimum" or limit.name in model.scenario.constraints for limit in binding):
        return within_limits
    free = Model(replace(model.scenario, constraints={})).with_floors(np.zeros(len(model.minimum)))
    try:
        return best_steady_state(free, "msy", prove=False)
    except NoAnswerError:  # the limits are what gives the yield a maximum
        return within_limits
