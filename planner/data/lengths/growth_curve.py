"""A von Bertalanffy growth curve from cohorts a year apart, and the doubts about it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from planner.data.intervals import central_range, critical_value, is_wide
from planner.data.lengths.cohorts import Mixture
from planner.data.lengths.life_history import ford_walford
from planner.results import Array, Interval, Notice

DRAWS = 4000
REMEDY = "Give --linf and --k from ageing, tagging or the literature."
_MIN_SEPARATION = 2  # cohorts closer than this many standard deviations cannot be told apart


class GrowthCurve(NamedTuple):
    linf: float
    k: float
    draws: tuple[Array, Array]  # other plausible L∞ and K
    intervals: Mapping[str, Interval]


def known_growth(linf: float, k: float) -> GrowthCurve:
    return GrowthCurve(linf, k, (np.array([linf]), np.array([k])), {})


def _doubt(problem: str) -> Notice:
    return Notice("poorly-determined", f"{problem} {REMEDY}")


def estimate_growth(
    mixture: Mixture, longest: float, means_given: bool
) -> tuple[GrowthCurve | None, list[Notice]]:
    """`longest` is the length of the longest fish."""
    means = mixture.means
    if len(means) < 3:
        few = "is one" if len(means) == 1 else "are two"
        return None, [_doubt(f"A growth curve needs three cohorts, and there {few}.")]
    linf, k = map(float, ford_walford(means))
    if k == 0:
        problem = "The steps between cohort means do not shrink with length, so they give no growth curve."
        return None, [_doubt(problem)]
    draws = _plausible_curves(means, mixture.covariance)
    exact = len(means) == 3 and means_given  # nothing to measure an error by
    intervals = {} if exact else {"linf": central_range(draws[0]), "k": central_range(draws[1])}
    separation = (2 * np.diff(means) / (mixture.sds[1:] + mixture.sds[:-1])).min()
    doubts = {
        "three means give two points, and any two points lie on a line": len(means) == 3,
        "the 95% interval of L∞ or K spans a factor of ten or more": any(map(is_wide, intervals.values())),
        "some cohorts overlap too much to be told apart": separation < _MIN_SEPARATION and not means_given,
        "L∞ is more than twice the longest fish": linf > 2 * longest,
    }
    reasons = "; ".join(reason for reason, holds in doubts.items() if holds)
    notices = [_doubt(f"Growth is poorly determined: {reasons}.")] if reasons else []
    return GrowthCurve(linf, k, draws, intervals), notices


def _plausible_curves(means: Array, covariance: Array) -> tuple[Array, Array]:
    """Draw L∞ and K, given the means' sampling error and their scatter about the line."""
    random = np.random.default_rng(0)
    trials = random.multivariate_normal(means, covariance, DRAWS, method="eigh", check_valid="ignore")
    if (freedom := len(means) - 3) > 0:
        slope, intercept = np.polyfit(means[:-1], means[1:], 1)
        scatter = np.sum((means[1:] - intercept - slope * means[:-1]) ** 2) / freedom / (1 + slope**2)
        beyond_sampling = math.sqrt(max(scatter - np.diag(covariance).mean(), 0))
        trials += beyond_sampling * critical_value(freedom) / 1.96 * random.standard_normal(trials.shape)
    return ford_walford(np.sort(trials))
