"""What a dynamic fit gives, whichever its method."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from planner.data.assessment.production import log_bmsy_share
from planner.data.assessment.specification import Specification
from planner.data.tables.catch_table import CatchSeries
from planner.frozen import frozen
from planner.results import Array, Interval

MIN_FREEDOM = 2  # more index values than unknowns
ROUNDING = 1e-4  # log errors below this are those of exact data, and show no pattern
GROWTH = ("r", "K", "n", "initial_share")
LABELS = {
    "r": "r",
    "K": "K",
    "n": "n",
    "q": "q",
    "initial_share": "first B/K",
    "process_sd": "process sd",
    "observation_sd": "observation sd",
    "msy": "MSY",
    "bmsy": "Bmsy",
    "fmsy": "Fmsy",
    "biomass": "B",
    "b_over_bmsy": "B/Bmsy",
    "f_over_fmsy": "F/Fmsy",
}


@frozen
class Estimate:
    values: Mapping[str, float]  # by the names in LABELS. B is that after the last year, F that in it
    biomass: Array  # at the start of each year, and after the last
    f: Array
    q: Array  # by index
    sigma: Array  # by index
    seen: Array  # the biomass that the indices measure
    ran_away: tuple[str, ...]  # the parameters that ended at a limit of the search
    aic: float


@frozen
class Precision:
    """How well an estimate is determined. Spreads are of logarithms, and 1.96 of them span 95%."""

    intervals: Mapping[str, Interval]
    plain_intervals: Mapping[str, Interval]  # as other programs give them: by profile, or by the delta method
    names: tuple[str, ...]  # of the covariance's rows
    covariance: Array
    band: Array  # the 95% interval of each year's biomass: a row of low ends, and one of high ends
    effort_q: float | None  # catch per unit of effort and biomass, if the table has effort
    process_sd: float  # the yearly log sd of chance changes in the stock


class Innovations(NamedTuple):
    """Each value's error when predicted from the earlier ones, in standard deviations."""

    indices: Array
    catch: Array | None  # None where catches are taken as exact


class Fitted(Protocol):
    """A model at its best fit to one series."""

    series: CatchSeries
    specification: Specification
    estimate: Estimate

    def precision(self) -> Precision: ...

    def innovations(self) -> Innovations: ...

    def refit(self, series: CatchSeries) -> "Fitted":
        """Fit the same model to the first years of the series."""

    def next_seen(self, catch: float) -> float:
        """Predict the biomass that the indices will measure in the year after the last."""


def freedom(series: CatchSeries, specification: Specification) -> int:
    """Return the number of index values, less one for each q and each unknown of the stock's growth."""
    unknown = sum(name not in specification.known for name in GROWTH)
    return int(np.isfinite(series.indices).sum()) - unknown - len(series.names)


def with_reference_points(logs: Mapping[str, Array]) -> dict[str, Array]:
    """Add MSY and the status to r, K, n, biomass and f. Each is a logarithm followed by its derivatives."""
    share, slope = log_bmsy_share(math.exp(logs["n"][0]))
    bmsy, fmsy = logs["K"] + np.append(share, slope * logs["n"][1:]), logs["r"] - logs["n"]
    return {name: row for name, row in logs.items() if name != "f"} | {
        "msy": bmsy + fmsy,
        "bmsy": bmsy,
        "fmsy": fmsy,
        "b_over_bmsy": logs["biomass"] - bmsy,
        "f_over_fmsy": logs["f"] - fmsy,
    }


def at_limits(values: Mapping[str, float], series: CatchSeries, assumed: Specification) -> tuple[str, ...]:
    """Return the estimated parameters of growth that the data and the priors did not stop."""
    found = []
    for name in GROWTH:
        low, high = assumed.limits(series)[name]
        # The likelihood is so flat as K rises, or r or n falls, that a search stops well short of the limit.
        low, high = low * (2 if name == "r" else 1.02), high / (10 if name == "K" else 1.02)
        if name not in assumed.known and not low < values[name] < high:
            found.append(name)
    return tuple(found)
