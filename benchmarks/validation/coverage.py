"""How often do an assessment's 95% intervals hold the truth?"""

import math
from typing import NamedTuple

from benchmarks.validation.stocks import random_fishery
from planner.data.assessment.doubts import precision_notices
from planner.data.assessment.specification import specify
from planner.data.assessment.status import best_fit
from planner.data.intervals import NORMAL_95
from planner.data.tables.catch_table import read_catch_series
from planner.data.tables.table import Reading
from planner.errors import NoAnswerError

QUANTITIES = ("msy", "b_over_bmsy", "f_over_fmsy", "biomass")


class Trial(NamedTuple):
    """Intervals are given as multiples of the truth, so one that covers it holds 1."""

    seed: int
    history: str
    doubted: bool  # whether the fit is said to be poorly determined
    estimates: dict[str, float]
    reported: dict[str, tuple[float, float]]
    saved: dict[str, tuple[float, float]]  # those of the lognormal that a saved scenario holds
    plain: dict[str, tuple[float, float]]  # by profile likelihood, or by the delta method


def trial(seed: int, method: str, process_sd: float) -> Trial | None:
    """Fit a Schaefer stock with the method's defaults. Return None if the fit failed or ran away."""
    fishery = random_fishery(seed, process_sd=process_sd, index_at_start=method == "state-space")
    series = read_catch_series(fishery.table, Reading.of({}))
    try:
        fit = best_fit(series, specify(method, "schaefer", "continuous", None, None, None, None))
    except NoAnswerError:
        return None
    if fit.estimate.ran_away:
        return None
    precision, truth = fit.precision(), fishery.truth
    estimates = {name: fit.estimate.values[name] / truth[name] for name in QUANTITIES}

    def relative(intervals: dict) -> dict[str, tuple[float, float]]:
        return {name: tuple(end / truth[name] for end in intervals[name]) for name in QUANTITIES}

    def lognormal(name: str) -> tuple[float, float]:
        i = precision.names.index(name)
        factor = math.exp(min(NORMAL_95 * math.sqrt(precision.covariance[i, i]), 100))
        return estimates[name] / factor, estimates[name] * factor

    saved = {name: lognormal(name) for name in QUANTITIES}
    reported, plain = relative(precision.intervals), relative(precision.plain_intervals)
    doubted = bool(precision_notices(fit, precision))
    return Trial(seed, fishery.history, doubted, estimates, reported, saved, plain)
