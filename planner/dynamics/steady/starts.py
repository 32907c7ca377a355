"""Where Newton's method starts: which stocks are present, and at what levels."""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from planner.dynamics.steady.newton import rest_rates, smallest_sizes
from planner.model.model import Model
from planner.results import Array


def possible_communities(model: Model, u: Array, limit: int) -> tuple[Array, bool]:
    """Return masks of the sets of stocks that could be present alone, and whether these are all.

    If there are too many, those with few stocks absent or few present are taken.
    """
    count = len(model.stock_names)
    trials = np.vstack([np.zeros(count), 0.7 * model.scales.stock * (1 - np.eye(count))])
    with np.errstate(all="ignore"):
        rates = rest_rates(model, trials, u, model.parameters)[0]
    # A stock under a quota, or with immigration, cannot rest at zero.
    optional = np.flatnonzero((rates[0] == 0) | (np.diag(rates[1:]) == 0))

    def masks() -> Iterator[Array]:
        for size in sorted(range(len(optional) + 1), key=lambda k: min(k, len(optional) - k + 0.5)):
            for absent in combinations(optional, size):
                yield ~np.isin(np.arange(count), absent)

    return np.array(list(islice(masks(), limit))), 2 ** len(optional) <= limit


def scattered_starts(model: Model, masks: Array, rng: np.random.Generator) -> Array:
    """Return a start for each mask: most near the stocks' scales, some many orders of magnitude away."""
    spread = rng.choice([0.3, 1.0, 2.5, 7.0], (len(masks), 1))
    logarithms = spread * (rng.normal(size=masks.shape) + 0.5 * rng.normal(size=spread.shape))
    centres = np.where(rng.random(spread.shape) < 0.75, model.scales.stock, smallest_sizes(model))
    return masks * centres * np.exp(np.clip(logarithms, -25, 25))
