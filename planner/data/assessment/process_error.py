"""How far the observation-error estimates stray when the stock's growth is random too.

Linearised at the fit, the weighted errors are e = X·δ + σ·(ε + λ·S·w). Here δ is the error of the
coordinates and of each ln q, w holds each year's shock to ln B, S carries the shocks to the indices, and λ is
the ratio of process to observation error. Each estimate's error is then linear in ε and w. The residuals say
little about λ, so results are averaged over its restricted likelihood (Patterson and Thompson 1971).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from planner.data.assessment.production_fit import ProductionFit, Run
from planner.data.intervals import NORMAL_95, covariance, critical_value, sum_of_squares
from planner.results import Array

_LOG_RATIOS = np.linspace(-6, 3, 37)
_RATIO_PRIOR = (math.log(0.3), 1.5)  # the mean and sd of ln λ: λ is 0.016 to 5.7 in 95% of stocks


class Linear(NamedTuple):
    """How a logarithm changes with the coordinates and each ln q, and with each year's shock."""

    slopes: Array
    shocks: Array


class ProcessError:
    def __init__(self, fit: ProductionFit, run: Run) -> None:
        self.fit, self.run = fit, run
        self._biomass, self._seen = _shock_effects(run.carried)
        index, year = np.nonzero(fit.observed)
        weights = fit.precisions[fit.observed][:, None]
        design = weights * np.hstack([run.seen[year, 1:], np.eye(len(fit.observed))[index]])
        errors, shocks = fit.errors(run)[:, 0], weights * self._seen[year]
        fixed = "observation_sd" in fit.specification.fixed
        sigma = fit.sigma(sum_of_squares(errors))
        self._freedom = 1e9 if fixed else fit.freedom
        self._variance = sigma**2 * (1 if fixed else fit.count / fit.freedom)
        priors = np.pad(fit.prior_errors(run)[:, 1:], ((0, 0), (0, len(fit.observed))))
        self._plain = covariance(np.vstack([design / math.sqrt(self._variance), priors]), 1.0)
        self._by_errors = self._plain @ design.T / self._variance
        self._by_shocks = self._by_errors @ shocks
        self._weights, variances = _ratio_posterior(design, shocks, errors)
        self._variances = np.full(len(variances), self._variance) if fixed else variances * self._variance

    @property
    def process_sd(self) -> float:
        """The median, over λ, of the log sd of a year's shock. Its mean would follow the prior's tail."""
        below = np.cumsum(self._weights) - self._weights / 2
        return float(np.interp(0.5, below, np.exp(_LOG_RATIOS) * np.sqrt(self._variances)))

    def linear(self, name: str) -> Linear:
        """Return the form of one of the fit's quantities."""
        count = len(self.fit.free)
        slopes = np.pad(self.fit.quantities(self.run)[name][1:], (0, len(self.fit.observed)))
        direct = {
            "biomass": self._biomass[-1],
            "b_over_bmsy": self._biomass[-1],
            "f_over_fmsy": -self._seen[-1],
        }
        if name == "q":
            slopes = np.eye(len(slopes))[count]
        return Linear(slopes, direct.get(name, 0 * self._seen[-1]))

    def biomass(self) -> list[Linear]:
        """Return the form of each year's ln B."""
        slopes = np.pad(self.run.biomass[:, 1:], ((0, 0), (0, len(self.fit.observed))))
        return list(map(Linear, slopes, self._biomass))

    def per_biomass(self, years: Array) -> Linear:
        """Return the form of the mean, over the chosen years, of ln(a known amount / seen biomass)."""
        slopes = np.pad(-self.run.seen[years, 1:].mean(0), (0, len(self.fit.observed)))
        return Linear(slopes, -self._seen[years].mean(0))

    def by_shocks(self, form: Linear) -> Array:
        """Return how far each year's shock puts the estimate above the truth."""
        return np.asarray(form.slopes @ self._by_shocks - form.shocks)

    def _covariances(self, forms: list[Linear]) -> tuple[Array, Array]:
        """Return the covariance without process error, and that for each λ."""
        slopes, shocks = np.array([form.slopes for form in forms]), np.array(list(map(self.by_shocks, forms)))
        errors = slopes @ self._by_errors
        plain, variances = slopes @ self._plain @ slopes.T, self._variances[:, None, None]
        process = np.exp(2 * _LOG_RATIOS)[:, None, None] * (shocks @ shocks.T)
        return plain, plain + (variances - self._variance) * (errors @ errors.T) + variances * process

    def half_widths(self, form: Linear) -> tuple[float, float]:
        """Return the half width of a 95% interval without process error, and with it."""
        plain, each = self._covariances([form])
        spreads, t = np.sqrt(np.maximum(each.ravel(), 1e-200)), critical_value(self._freedom)

        def beyond(share: float) -> float:
            return float(self._weights @ stdtr(self._freedom, -share * t * spreads.max() / spreads) - 0.025)

        return t * math.sqrt(max(plain.item(), 0)), brentq(beyond, 0, 1.01, xtol=1e-14) * t * spreads.max()

    def sd(self, form: Linear) -> float:
        """Return the spread of the normal distribution that has the same 95% interval."""
        return max(self.half_widths(form)) / NORMAL_95

    def covariance(self, forms: Mapping[str, Linear]) -> Array:
        _, each = self._covariances(list(forms.values()))
        # One factor for all, since scaling each spread by itself would loosen what the data fix, such as r·K.
        mean = np.tensordot(self._weights, each, 1)
        return np.asarray(mean * (critical_value(self._freedom) / NORMAL_95) ** 2)


def _shock_effects(carried: Array) -> tuple[Array, Array]:
    """Return the derivatives of each year's ln B, and of the seen ln B, by a shock at each year's end."""
    biomass = np.zeros((len(carried) + 1, len(carried)))
    for year, factor in enumerate(carried[:, 0]):
        biomass[year + 1] = np.clip(factor * biomass[year], -1e12, 1e12)
        biomass[year + 1, year] = 1
    return biomass, carried[:, 1:] * biomass[:-1]


def _ratio_posterior(design: Array, shocks: Array, errors: Array) -> tuple[Array, Array]:
    """Return each λ's probability, and the estimate of σ² that it gives over that for λ = 0."""
    contrasts = np.linalg.svd(design)[0][:, design.shape[1] :]
    directions, strengths, _ = np.linalg.svd(contrasts.T @ shocks)
    strengths = np.pad(strengths, (0, len(directions) - len(strengths)))
    squares = (directions.T @ contrasts.T @ errors) ** 2 + 1e-300
    factors = 1 + np.outer(np.exp(2 * _LOG_RATIOS), strengths**2)
    variances = (squares / factors).sum(1) / squares.sum()
    mean, sd = _RATIO_PRIOR
    deviance = np.log(factors).sum(1) + len(squares) * np.log(variances) + ((_LOG_RATIOS - mean) / sd) ** 2
    weights = np.exp((deviance.min() - deviance) / 2)
    return weights / weights.sum(), variances
