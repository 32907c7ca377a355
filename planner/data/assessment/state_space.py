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
from planner.data.assessment.specification import Specification
from planner.data.assessment.state_space_model import EXACT, ROUGH, SHARED, STEPS, StateSpaceModel
from planner.data.intervals import NORMAL_95, critical_value
from planner.data.tables.catch_table import CatchSeries
from planner.errors import NoAnswerError
from planner.results import Array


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

    def precision(self) -> Precision:
        """By the delta method: the states' variance given the parameters, plus that through those."""
        logs, effort_q, gaps = dict(self._logs), None, np.zeros(0)
        if (per_effort := self.series.catch_per_effort) is not None:
            gaps = np.log(per_effort / self._mean_biomass)
            years = np.flatnonzero(np.isfinite(gaps)).tolist()
            logs["effort_q"] = -np.mean([self._year_mean(year, of_catch=False) for year in years], axis=0)
            effort_q = math.exp(np.nanmean(gaps))
        rows = np.array([*logs.values(), *map(self._biomass, range(len(self.series.years) + 1))])
        by_states = rows[:, self._first_state :]
        by_unknowns = (rows[:, 1 : self._first_state] + by_states @ self._mode.slopes) @ self._model.free
        matrix = (
            by_states @ self._mode.factor.solve(by_states.T) + by_unknowns @ self._covariance @ by_unknowns.T
        )
        if effort_q is not None:
            matrix[len(logs) - 1, len(logs) - 1] += np.nanvar(gaps) / np.isfinite(gaps).sum()
        matrix *= self._small_sample_factor() ** 2
        spreads, values = np.sqrt(np.maximum(np.diag(matrix), 0)), self.estimate.values
        with np.errstate(over="ignore"):
            factors = dict(zip(logs, np.exp(NORMAL_95 * spreads), strict=False))
        factors |= dict.fromkeys(self.specification.known, 1.0)
        intervals = {name: (value / factors[name], value * factors[name]) for name, value in values.items()}
        return Precision(
            intervals, tuple(logs), matrix[: len(logs), : len(logs)], spreads[len(logs) :], effort_q
        )

    def _small_sample_factor(self) -> float:
        """Maximum likelihood understates variances and takes them as known; correct both as in regression."""
        count, left = self._model.observed.sum(), freedom(self.series, self.specification)
        return math.sqrt(count / left) * critical_value(left) / NORMAL_95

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
