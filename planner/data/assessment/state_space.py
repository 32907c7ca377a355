"""The state-space method: its best fit, what follows from it, and the precision of that."""

import math
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from planner.data.assessment.estimate import (
    Estimate,
    Innovations,
    Precision,
    at_limits,
    freedom,
    with_reference_points,
)
from planner.data.assessment.laplace import Mode
from planner.data.assessment.slices import Slice, enclosing, noisier_fits, reach
from planner.data.assessment.specification import Specification
from planner.data.assessment.state_space_model import EXACT, ROUGH, SHARED, STEPS, StateSpaceModel
from planner.data.intervals import NORMAL_95, critical_value
from planner.data.tables.catch_table import CatchSeries
from planner.errors import NoAnswerError
from planner.results import Array, Interval


def fit_state_space(series: CatchSeries, specification: Specification) -> "StateSpaceFit":
    model = StateSpaceModel(series, specification)
    optima = [mode for start in model.starts() if (mode := model.descend(start, ROUGH))]
    if optima:
        best = min(optima, key=lambda mode: model.objective(mode)[0])
        if exact := model.descend(best, EXACT, model.covariance(best)):
            return StateSpaceFit(model, exact)
    shape = "" if "n" in specification.known else " and --prior n=2,0.5"
    raise NoAnswerError(
        f"{series.origin}: the state-space likelihood has no peak that could be found, as when the data say "
        f"little. Add priors, such as --prior r=MEDIAN,0.5{shape}, or use --method observation."
    )


class StateSpaceFit:
    """A logarithm's row holds its value, then its derivatives by the parameters, then those by the states."""

    def __init__(self, model: StateSpaceModel, mode: Mode, similar: Array | None = None) -> None:
        """`similar` is the covariance of a fit to similar data, which speeds up further searches."""
        self.series, self.specification = model.series, model.specification
        self._model, self._mode, self._similar = model, mode, similar
        self._first_state = 1 + len(mode.parameters)
        self._logs = self._quantities()
        values = {name: math.exp(row[0]) for name, row in self._logs.items()} | self.specification.known
        b, f = mode.states[0::2], mode.states[1::2]
        self._mean_biomass = np.exp(b[:-1]).reshape(-1, STEPS).mean(1)
        q, sigma = np.split(np.exp(mode.parameters[len(SHARED) :]), 2)
        relative = np.where(model.observed, self.specification.relative_errors(self.series), np.nan)
        self.estimate = Estimate(
            values=values,
            biomass=np.exp(b[::STEPS]),
            f=np.exp(b + f)[:-1].reshape(-1, STEPS).mean(1) / self._mean_biomass,
            q=q,
            sigma=sigma * np.sqrt(np.nanmean(relative**2, axis=1)),
            seen=np.exp(b[:-1:STEPS]),
            ran_away=at_limits(values, self.series, self.specification),
            aic=2 * (mode.value + model.constant + model.free.shape[1]),
        )

    def _row(self, value: float, places: Array | int, slopes: Array | float = 1.0) -> Array:
        row = np.zeros(self._first_state + len(self._mode.states))
        row[0], row[places] = value, slopes
        return row

    def _biomass(self, year: int) -> Array:
        return self._row(self._mode.states[2 * STEPS * year], self._first_state + 2 * STEPS * year)

    def _year_mean(self, year: int, of_catch: bool) -> Array:
        """Return the row of a year's mean B, or of its mean F·B."""
        places = 2 * (STEPS * year + np.arange(STEPS)) + np.arange(1 + of_catch)[:, None]
        logs = self._mode.states[places].sum(0)
        return self._row(logsumexp(logs, b=1 / STEPS), self._first_state + places, softmax(logs))

    def _quantities(self) -> dict[str, Array]:
        names, years = self._model.names, len(self.series.years)
        places = {name: names.index(name) for name in ("r", "K", "n", "q", "process_sd", "observation_sd")}
        logs = {name: self._row(self._mode.parameters[i], 1 + i) for name, i in places.items()}
        logs["initial_share"], logs["biomass"] = self._biomass(0) - logs["K"], self._biomass(years)
        logs["f"] = self._year_mean(years - 1, of_catch=True) - self._year_mean(years - 1, of_catch=False)
        return with_reference_points(logs)

    @cached_property
    def _covariance(self) -> Array:
        return self._model.covariance(self._mode)

    def _delta_method(self, covariance: Array) -> Slice:
        """Return the quantities, then any q of effort, then each year's B.

        Their covariance is that of the states given the parameters, plus that through the parameters.
        """
        rows, sampling = list(self._logs.values()), 0.0
        if (per_effort := self.series.catch_per_effort) is not None:
            gaps = np.log(per_effort / self._mean_biomass)
            years = np.flatnonzero(np.isfinite(gaps)).tolist()
            rows.append(-np.mean([self._year_mean(year, of_catch=False) for year in years], axis=0))
            rows[-1][0], sampling = np.nanmean(gaps), np.nanvar(gaps) / len(years)
        last = len(rows) - 1
        logs = np.array([*rows, *map(self._biomass, range(len(self.series.years) + 1))])
        by_states = logs[:, self._first_state :]
        by_unknowns = (logs[:, 1 : self._first_state] + by_states @ self._mode.slopes) @ self._model.free
        matrix = by_states @ self._mode.factor.solve(by_states.T) + by_unknowns @ covariance @ by_unknowns.T
        matrix[last, last] += sampling
        return Slice(logs[:, 0], matrix)

    def precision(self) -> Precision:
        critical, slices = self._critical_deviance(), [self._delta_method(self._covariance)]
        for model, mode, covariance, deviance in noisier_fits(
            self._model, self._mode, self._covariance, critical
        ):
            slices.append(StateSpaceFit(model, mode)._delta_method(covariance)._replace(deviance=deviance))
        names = (*self._logs, *["effort_q"] * (self.series.catch_per_effort is not None))
        count, means = len(names), slices[0].means
        with np.errstate(over="ignore"):
            ends, plain = np.exp(reach(slices, critical)), np.exp(reach(slices[:1], NORMAL_95**2))
        known = {name: (value, value) for name, value in self.specification.known.items()}

        def intervals(low: Array, high: Array) -> dict[str, Interval]:
            return {name: (low[i], high[i]) for i, name in enumerate(self._logs)} | known

        reported = [Slice(s.means[:count], s.covariance[:count, :count], s.deviance) for s in slices]
        return Precision(
            intervals(*ends),
            intervals(*plain),
            names,
            enclosing(reported, critical) / NORMAL_95**2,
            ends[:, count:],
            math.exp(means[count - 1]) if "effort_q" in names else None,
            self.estimate.values["process_sd"],
        )

    def _critical_deviance(self) -> float:
        """Maximum likelihood understates variances and takes them as known; correct both as in regression."""
        count, left = self._model.observed.sum(), freedom(self.series, self.specification)
        return float(count / left * critical_value(left) ** 2)

    def innovations(self) -> Innovations:
        observed = self._model.observed
        found = self._model.laplace.innovations(
            self._mode, np.pad(observed.T, ((0, 0), (0, 1)), constant_values=True)
        )
        # Nothing predicts the first catch, nor the first index value from a free start.
        found[0, -1] = np.nan
        if "initial_share" not in self.specification.known:
            found[tuple(np.argwhere(observed.T)[0])] = np.nan
        return Innovations(found[:, :-1].T, found[:, -1])

    def refit(self, series: CatchSeries) -> "StateSpaceFit":
        if series.names != self.series.names:
            return fit_state_space(series, self.specification)
        model = StateSpaceModel(series, self.specification)
        start = model.laplace.mode(self._mode.parameters, self._mode.states[: model.laplace.chain.length])
        similar = self._covariance if self._similar is None else self._similar
        if not (mode := start and model.descend(start, ROUGH, similar)):
            raise NoAnswerError(f"{series.origin}: no fit was found up to {series.years[-1]}.")
        return StateSpaceFit(model, mode, similar)

    def next_seen(self, catch: float) -> float:
        """An index measures the start of its year, which that year's catch does not affect."""
        return float(self.estimate.biomass[-1])
