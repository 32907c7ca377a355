"""When a stock counts as below its floor, or as lost."""

import numpy as np

from planner.dynamics.steady.notices import extinction_levels
from planner.dynamics.steady.unfished import unfished_levels
from planner.model.model import Model
from planner.results import Array

FLOOR_SLACK = 1e-3  # a plan that runs along a floor holds it this closely


def below_floor(levels: Array, floors: Array | float) -> Array:
    """A level that could not be computed counts as below any floor there is."""
    return ~(levels >= floors * (1 - FLOOR_SLACK)) & ~np.less_equal(floors, 0)


def loss_levels(model: Model) -> Array:
    """Return the levels below which stocks are lost. No policy is blamed for one that dies out unfished."""
    return np.where(unfished_levels(model) > 0, extinction_levels(model), 0.0)
