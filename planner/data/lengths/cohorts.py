"""Cohorts in a sample of lengths: a mixture of normal curves, fitted by maximum likelihood."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, softmax

from planner.data.intervals import derivatives
from planner.data.tables.length_table import LengthSample
from planner.frozen import frozen
from planner.results import Array

MAX_COHORTS = 12
_MAX_CHOSEN = 8
_MAX_CLASSES = 200
_MIN_CV = 0.03  # real cohorts vary more; narrower curves would fit the heaps that rounding leaves
_RANDOM_STARTS = 6


@frozen
class Mixture:
    means: Array  # rising
    sds: Array
    shares: Array
    covariance: Array  # of the means
    bic: float


class _Likelihood:
    """The unknowns are the means, the log coefficients of variation and the log weights.

    Each length stands for its whole class, so raw lengths and their counts give the same fit.
    """

    def __init__(self, sample: LengthSample) -> None:
        self.total = float(sample.counts.sum())
        self.centre = float(np.average(sample.lengths, weights=sample.counts))
        self.spread = math.sqrt(np.average((sample.lengths - self.centre) ** 2, weights=sample.counts))
        low, high, counts = sample.low, sample.high, sample.counts
        if len(counts) > _MAX_CLASSES:
            counts, edges = np.histogram(sample.lengths, _MAX_CLASSES, weights=counts)
            low, high = edges[:-1], edges[1:]
        self.edges, self.weights = np.array([low, high])[:, :, None] / self.spread, counts / self.total
        self.middles = self.edges.mean(0)[:, 0]

    def __call__(self, z: Array) -> tuple[float, Array]:
        """Return the negative log likelihood per fish, and its gradient."""
        means, log_cv, log_weights = z.reshape(3, -1)
        sds, shares = means * np.exp(log_cv), softmax(log_weights)
        scores = (self.edges - means) / sds
        mirrored = np.where(scores[0] > 0, -1.0, 1.0)  # upper tails would cancel to nothing
        parts = mirrored * (ndtr(mirrored * scores[1]) - ndtr(mirrored * scores[0]))
        chances = parts @ shares + 1e-200
        pull = self.weights / chances
        heights = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
        by_log_sd = shares * (pull @ (scores[0] * heights[0] - scores[1] * heights[1]))
        by_mean = shares * (pull @ (heights[0] - heights[1])) / sds + by_log_sd / means
        by_weight = shares * (pull @ parts - pull @ chances)
        return -float(self.weights @ np.log(chances)), -np.concatenate([by_mean, by_log_sd, by_weight])

    def start(self, means: Array) -> Array:
        sd = 1 / len(means)
        return np.concatenate([means, np.log(np.clip(sd / means, _MIN_CV, 1)), np.zeros(len(means))])

    def quantiles(self, shares: Array) -> Array:
        return np.asarray(np.interp(shares, np.cumsum(self.weights) - self.weights / 2, self.middles))

    def fit(self, starts: Sequence[Array], fixed: bool = False) -> Mixture:
        count = len(starts[0])
        span = (self.middles[0] / 2, self.edges.max())
        places = [(mean, mean) for mean in starts[0]] if fixed else [span] * count
        bounds = [*places, *[(math.log(_MIN_CV), 0.0)] * count, *[(-12.0, 12.0)] * count]

        def descend(z: Array, tolerance: float) -> Array:
            options = {"ftol": tolerance, "gtol": 1e-9, "maxiter": 500}
            return np.asarray(
                minimize(self, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
            )

        z = descend(
            min((descend(self.start(means), 1e-7) for means in starts), key=lambda z: self(z)[0]), 1e-14
        )
        means, log_cv, log_weights = z.reshape(3, -1)
        order = np.argsort(means)
        matrix = np.zeros((count, count)) if fixed else self._covariance(z)[np.ix_(order, order)]
        return Mixture(
            means=means[order] * self.spread,
            sds=(means * np.exp(log_cv))[order] * self.spread,
            shares=softmax(log_weights)[order],
            covariance=matrix * self.spread**2,
            bic=2 * self.total * self(z)[0] + ((2 if fixed else 3) * count - 1) * math.log(self.total),
        )

    def _covariance(self, z: Array) -> Array:
        """Invert the information, less the widths at their floor and one weight, which is arbitrary."""
        count = len(z) // 3
        free = np.ones(len(z), bool)
        free[count : 2 * count] = z[count : 2 * count] > math.log(_MIN_CV) + 1e-6
        free[2 * count + z[2 * count :].argmax()] = False
        information = self.total * derivatives(lambda trial: self(trial)[1], z)[np.ix_(free, free)]
        strengths, directions = np.linalg.eigh((information + information.T) / 2)
        return np.asarray((directions / np.maximum(strengths, 1e-4) @ directions.T)[:count, :count])


def fit_cohorts(sample: LengthSample, count: int | None, means: Sequence[float] | None) -> dict[int, Mixture]:
    """Return mixtures by their number of cohorts: the one asked for, or all that were worth trying."""
    likelihood = _Likelihood(sample)
    if means is not None:
        return {len(means): likelihood.fit([np.array(means) / likelihood.spread], fixed=True)}
    random = np.random.default_rng(0)
    fits: dict[int, Mixture] = {}
    for number in range(1, (count or min(_MAX_CHOSEN, most_cohorts(sample))) + 1):
        even = (np.arange(number) + 0.5) / number
        low, high = likelihood.quantiles(np.array([0.002, 0.998]))
        starts = [likelihood.quantiles(even), low + even * (high - low)]
        if number > 1:
            # The best mixture of one cohort fewer is a good start, with the new cohort tried in each gap.
            fewer = fits[number - 1].means / likelihood.spread
            gaps = np.convolve([low, *fewer, high], [0.5, 0.5], "valid")
            starts += [np.append(fewer, gap) for gap in gaps]
            starts += list(random.uniform(low, high, (_RANDOM_STARTS, number)))
        fits[number] = likelihood.fit(starts)
        if count is None and number - min(fits, key=lambda n: fits[n].bic) >= 2:
            break
    return {count: fits[count]} if count else fits


def most_cohorts(sample: LengthSample) -> int:
    """Each cohort takes three numbers to describe."""
    return max(1, min(MAX_COHORTS, len(sample.lengths) // 3, int(sample.counts.sum()) // 5))


def histogram(sample: LengthSample) -> tuple[Array, Array]:
    """Return the edges and counts of some 15 to 40 classes, each a whole number of the sample's own."""
    step, span = float((sample.high - sample.low).min()), sample.high[-1] - sample.low[0]
    wanted = span / np.clip(1.3 * math.sqrt(sample.counts.sum()), 15, 40)
    # Round widths, since lengths are heaped at whole and half centimetres.
    width = min(m * 10.0**e for e in range(-6, 4) for m in (1, 2, 5) if m * 10.0**e >= 0.7 * wanted)
    width = step * max(1, round(width / step))
    edges = sample.low[0] + width * np.arange(math.ceil(span / width - 1e-9) + 1)
    return edges, np.histogram(sample.lengths, edges, weights=sample.counts)[0]
