"""Controls that are set at intervals, and the limit on how much each decision may change them."""

import numpy as np

from planner.model.constraints import TOLERANCE
from planner.model.management import last_catch_rates, sets_catch
from planner.model.model import Model
from planner.results import Array


def decision_of(model: Model, nodes: Array) -> Array:
    """Number the decision under which each interval falls. Without an `interval`, each is its own."""
    if not (interval := model.management.interval):
        return np.arange(len(nodes) - 1)
    return np.floor((nodes[:-1] + nodes[1:]) / 2 / interval).astype(int)


def decision_starts(model: Model, nodes: Array) -> Array:
    """Return the first interval of each decision."""
    return np.flatnonzero(np.diff(decision_of(model, nodes), prepend=-1))


def mean_by_decision(model: Model, nodes: Array, values: Array, weights: Array) -> Array:
    """Average rows of values, one for each interval, over each decision."""
    starts = decision_starts(model, nodes)
    return np.asarray(
        np.add.reduceat(values * weights[:, None], starts) / np.add.reduceat(weights, starts)[:, None]
    )


def may_cut_freely(model: Model, x: Array) -> Array:
    """Tell at which rows of states a cut is not limited, since a stock is below its floor."""
    return np.asarray(((x < model.minimum * (1 - TOLERANCE)) & (model.minimum > 0)).any(-1))


def last_settings(model: Model) -> Array:
    """Return by control what the first decision is compared with: a control, or a catch per unit time."""
    return np.where(sets_catch(model, model.management.sets), last_catch_rates(model).sum(1), model.current)
