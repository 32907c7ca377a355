"""Numbers by age move with their stock. Arrays have the states on the first axis."""

import numpy as np

from planner.model.model import Model
from planner.results import Array


def owners(model: Model) -> Array:
    """Return for each state the named one to which it belongs: itself, or an age's spawning biomass."""
    index = np.arange(len(model.named))
    for stock in model.ages.values():
        index[stock.numbers] = stock.index
    return index


def sum_spawners(model: Model, x: Array) -> None:
    """Sum each spawning biomass afresh, in place. A matrix product's rounding could depend on the threads."""
    for stock in model.ages.values():
        x[stock.index] = (stock.spawning_weight[:, None] * x[stock.numbers]).sum(0)
