"""The observation-error method: a deterministic stock under exact catches, fitted to its indices."""

import math
from dataclasses import replace

import numpy as np

from planner.data.assessment.estimate import GROWTH, ROUNDING, Estimate, Innovations, Precision, at_limits
from planner.data.assessment.process_error import ProcessError
from planner.data.assessment.production_fit import ProductionFit, Run
from planner.data.assessment.profiles import allowed_rise, profile_intervals
from planner.data.assessment.specification import Specification
from planner.data.intervals import NORMAL_95
from planner.data.tables.catch_table import CatchSeries
from planner.errors import NoAnswerError
from planner.results import Array, Interval

_SHORTFALL = 1e-3  # of a catch: more than this is not the rounding of a fit at the edge of collapse


class ObservationFit:
    def __init__(self, series: CatchSeries, specification: Specification, near: Run | None = None) -> None:
        """`near` is a fit to similar data, which makes most other starts needless."""
        self.series, self.specification = series, specification
        self._fit = fit = ProductionFit(series, specification)
        self._optima = fit.optima([fit.run(near.parameters[:, 0])], starts=2) if near else fit.optima()
        self._run = self._optima[0]
        self.deviance, self.significant_rise = fit.deviance(self._run), allowed_rise(fit)
        self._errors = np.full(fit.observed.shape, np.nan)
        self._errors[fit.observed] = fit.errors(self._run)[:, 0]
        self._sigma = fit.sigma(np.nansum(self._errors**2))
        self.is_exact = np.nanmax(np.abs(self._errors)) < ROUNDING
        self.estimate = self._estimate()

    def _estimate(self) -> Estimate:
        fit, run, series = self._fit, self._run, self.series
        values = {name: math.exp(row[0]) for name, row in fit.quantities(run).items()}
        seen, spreads = np.exp(run.seen[:, 0]), self._sigma / fit.precisions[fit.observed]
        # The likelihood is that of the levels themselves, so that AICs compare with those of `fit`.
        scale = np.log(math.sqrt(2 * math.pi) * spreads * series.indices[fit.observed]).sum()
        unknowns = fit.count - fit.freedom + ("observation_sd" not in self.specification.fixed)
        errors = self._errors * self.specification.relative_errors(series)
        return Estimate(
            values=values | {"observation_sd": self._sigma},
            biomass=np.exp(run.biomass[:, 0]),
            f=series.catch / seen,
            q=np.exp(fit.log_q(run)[:, 0]),
            sigma=np.sqrt(np.nanmean(errors**2, axis=1)),
            seen=seen,
            ran_away=at_limits(values, series, self.specification),
            aic=np.nansum((self._errors / self._sigma) ** 2) + 2 * scale + 2 * unknowns,
        )

    def require_catches_taken(self) -> None:
        shortfall = np.abs(self._run.shortfall[:, 0])
        if shortfall.max() > _SHORTFALL:
            raise NoAnswerError(
                f"{self.series.origin}: the best fit leaves too few fish for the catch of "
                f"{self.series.years[shortfall.argmax()]}. Check it and any fixed values, or try another "
                "--model or --time."
            )

    def precision(self) -> Precision:
        fit, values = self._fit, self.estimate.values
        names, errors = list(fit.quantities(self._run)), ProcessError(fit, self._run)
        forms = {name: errors.linear(name) for name in names}
        profiles = profile_intervals(fit, self._optima, names)
        intervals = {
            name: _widened(values[name], profiles[name], *errors.half_widths(forms[name])) for name in names
        }
        for name, (low, high) in self.specification.limits(self.series).items():
            if name in intervals:  # only a profile can show that an interval is open
                intervals[name] = (
                    min(max(intervals[name][0], low), profiles[name][0]),
                    max(min(intervals[name][1], high), profiles[name][1]),
                )
        effort_q, gaps = None, np.zeros(0)
        if (per_effort := self.series.catch_per_effort) is not None:
            gaps = np.log(per_effort / self.estimate.seen)
            effort_q, forms["effort_q"] = math.exp(np.nanmean(gaps)), errors.per_biomass(np.isfinite(gaps))
        matrix = errors.covariance(forms)
        if effort_q is not None:
            # Given the biomass, ln q is a mean over the years, and has that mean's variance too.
            matrix[-1, -1] += max(self._sigma**2, np.nanvar(gaps)) / np.isfinite(gaps).sum()
        margins = NORMAL_95 * np.array([errors.sd(form) for form in errors.biomass()])
        with np.errstate(over="ignore"):
            band = self.estimate.biomass * np.exp([-margins, margins])
        return Precision(intervals, profiles, tuple(forms), matrix, band, effort_q, errors.process_sd)

    def innovations(self) -> Innovations:
        """Without process error, earlier index values say nothing more about the next."""
        return Innovations(self._errors / self._sigma, None)

    def refit(self, series: CatchSeries) -> "ObservationFit":
        return ObservationFit(series, self.specification, self._run)

    def with_free_start(self) -> "ObservationFit":
        return ObservationFit(self.series, replace(self.specification, start="free"))

    def next_seen(self, catch: float) -> float:
        series = self.series
        longer = CatchSeries(
            years=np.append(series.years, series.years[-1] + 1),
            catch=np.append(series.catch, catch),
            indices=np.pad(series.indices, ((0, 0), (0, 1)), constant_values=np.nan),
            names=series.names,
        )
        logs: Array = np.log([self.estimate.values[name] for name in GROWTH])
        return math.exp(ProductionFit(longer, self.specification).run(logs).seen[-1, 0])


def _widened(value: float, profile: Interval, plain: float, with_process: float) -> Interval:
    """Add, in quadrature on the log scale, what process error adds to the linearised half width."""
    if not value:
        return profile
    extra = math.sqrt(max(with_process**2 - plain**2, 0))
    with np.errstate(divide="ignore", over="ignore"):
        low, high = value * np.exp([-1, 1] * np.hypot(np.log(np.array(profile) / value), extra))
    return float(low), float(high)
