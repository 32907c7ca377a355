"""Does the search find the best fit? It must never do worse than the true parameters."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.validation.stocks import Fishery, random_fishery
from planner.data.assessment.production_fit import ProductionFit
from planner.data.assessment.specification import EXPONENTS, Specification
from planner.data.tables.catch_table import read_catch_series
from planner.data.tables.table import Reading

KINDS = list(itertools.product(("schaefer", "fox"), ("continuous", "discrete")))


class Trial(NamedTuple):
    seed: int
    history: str
    lowest_share: float  # of K
    fitted: float  # the root mean square of the log errors
    true: float  # likewise, on the stock's true course

    @property
    def missed(self) -> bool:
        return self.fitted > self.true


def trial(seed: int, model: str, time: str, start: str) -> Trial:
    fishery = random_fishery(seed, EXPONENTS[model], time)
    table = fishery.table
    series = read_catch_series(table, Reading.of({}))
    fit = ProductionFit(series, Specification(model=model, time=time, start=start))
    best = fit.optima()[0]
    feasible = np.abs(best.shortfall[:, 0]).max() < 1e-3
    fitted = _misfit(fishery, np.exp(best.seen[:, 0])) if feasible else np.inf
    lowest = fishery.biomass.min() / fishery.stock.K
    return Trial(seed, fishery.history, lowest, fitted, _misfit(fishery, table["catch"] / fishery.f))


def _misfit(fishery: Fishery, seen: np.ndarray) -> float:
    return float(np.nanstd(np.log(fishery.table["index"] / seen)))


def trials(seeds: Iterable[int]) -> list[Trial]:
    """Every 16 seeds cover each history under each model and time. Every third 16 have a free start."""
    return [
        trial(seed, *KINDS[seed // 4 % 4], "free" if seed // 16 % 3 == 2 else "unfished") for seed in seeds
    ]
