"""Where Newton's method starts: which stocks are present, and at what levels."""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from planner.dynamics.steady.newton import rest_rates, smallest_sizes
from planner.model.model import Model
from planner.numerics.multistart import scattered
from planner.results import Array

_DECADES = (0, 1, 3, 8)


def possible_communities(model: Model, u: Array, limit: int) -> tuple[Array, bool]:
    """Return masks of the sets of stocks that could be present alone, and whether these are all.

    If there are too many, those with few stocks absent or few present are taken. A state that is no
    population is in every set.
    """
    count = len(model.stock_names)
    trials = np.vstack([np.zeros(count), 0.7 * model.scales.stock * (1 - np.eye(count))])
    with np.errstate(all="ignore"):
        rates = rest_rates(model, trials, u, model.parameters)[0]
    # A stock under a quota, or with immigration, cannot rest at zero.
    optional = np.flatnonzero(model.population & ((rates[0] == 0) | (np.diag(rates[1:]) == 0)))

    def masks() -> Iterator[Array]:
        for size in sorted(range(len(optional) + 1), key=lambda k: min(k, len(optional) - k + 0.5)):
            for absent in combinations(optional, size):
                yield ~np.isin(np.arange(count), absent)

    return np.array(list(islice(masks(), limit))), 2 ** len(optional) <= limit


def scattered_starts(model: Model, masks: Array, seed: int) -> Array:
    """Return a start for each mask: most near the scales, some many orders of magnitude away.

    A fifth lie about today's stocks instead, where those are far below their scales.
    """
    lower = np.where(model.population, 0.0, -np.inf)
    starts = masks * scattered(len(masks), model.scales.stock, lower, decades=_DECADES, seed=seed)
    starts[4::5] *= smallest_sizes(model) / model.scales.stock
    return np.asarray(starts)
