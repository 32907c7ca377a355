"""The state-space production model of Pedersen and Berg (2017), and the search for its parameters.

The states ln B and ln F take steps of dt = 1/16 year. With g the growth per unit of biomass:

    ln B′ ~ N(ln B + (g − F − σB²/2)·dt, σB·√dt)        ln catch ~ N(ln Σ F·B·dt over the year, σC)
    ln F′ ~ N(ln F, σF·√dt)                             ln index ~ N(ln q + ln B at the year's start, σI)

The states are integrated out by the Laplace approximation.
"""

import math
from contextlib import suppress
from functools import lru_cache

import casadi
import numpy as np
from scipy.optimize import minimize

from planner.data.assessment.laplace import Laplace, Mode, YearTerms
from planner.data.assessment.production import growth_rate
from planner.data.assessment.specification import Prior, Specification
from planner.data.tables.catch_table import CatchSeries
from planner.results import Array

STEPS = 16  # in a year. It is part of the published model: another step gives other estimates
# The parameters' logarithms stand in this order, followed by each index's q and then each index's σI.
SHARED = ("r", "K", "n", "process_sd", "f_sd", "catch_sd")
# The published model's priors, which keep the search away from the absurd and say little else.
SHAPE_PRIOR = Prior(2.0, 2.0)
_RATIO_PRIOR = Prior(1.0, 2.0)  # of σI/σB and σC/σF
_FIRST_PRIOR = Prior(math.exp(-0.2234), 10.0)  # of the first B/K and the first F

_KNOWN_SD = 1e-4  # the first B/K is a state, so a narrow prior fixes it
_NO_CATCH = 0.01  # of the mean catch: what stands for a catch of 0, which lognormal errors cannot give
_WALL = 0.1  # the log sd with which a parameter is held back beyond its limits
# Gradients by the logarithms. An estimate is off by about its variance times this.
EXACT = 3e-4
ROUGH = 2e-2
_CONVERGED = 5e-2  # what rounding can leave of a gradient where a line search gives up
_EVALUATIONS = 150  # three times what a sound fit needs
_FAILURES = 4  # of the search for the states, which mean that the likelihood has no smooth peak here
_CURVATURE_STEP = 1e-3  # small against any spread, and large against the gradient's rounding
_FIRST_VARIANCE = 0.02  # that of a log sd estimated from 25 values
_STARTING_RATES = (0.25, 0.9)


class _GaveUpError(Exception):
    """Ends a search from inside its objective."""


@lru_cache
def _year_terms(indices: int) -> YearTerms:
    """The residuals are those of each index, the catch, the first states and the steps."""
    states, dt = casadi.SX.sym("states", 2 * (STEPS + 1)), 1 / STEPS
    logs = casadi.SX.sym("parameters", len(SHARED) + 2 * indices)
    data = casadi.SX.sym("data", 5 + 2 * indices)
    r, _, n, process_sd, f_sd, catch_sd = casadi.exp(logs[: len(SHARED)]).elements()
    log_q, log_sigma = casadi.vertsplit(logs[len(SHARED) :], indices)
    catch, share, share_precision, first_f, f_precision = data[:5].elements()
    index, precision = casadi.vertsplit(data[5:], indices)
    b, f = states[0::2], states[1::2]
    drift = growth_rate(b[:-1] - logs[1], r, n) - casadi.exp(f[:-1]) - process_sd**2 / 2
    residuals = casadi.vertcat(
        (index - log_q - b[0]) * precision / casadi.exp(log_sigma),
        (catch - casadi.log(casadi.sum1(casadi.exp(b[:-1] + f[:-1])) * dt)) / catch_sd,
        (b[0] - logs[1] - share) * share_precision,
        (f[0] - first_f) * f_precision,
        (casadi.diff(b) - drift * dt) / (process_sd * math.sqrt(dt)),
        casadi.diff(f) / (f_sd * math.sqrt(dt)),
    )
    log_sds = (
        casadi.log(catch_sd) + STEPS * casadi.log(process_sd * f_sd) + casadi.dot(precision > 0, log_sigma)
    )
    return YearTerms(states, logs, data, residuals, log_sds)


class StateSpaceModel:
    """The unknowns `z` are the logarithms that are not fixed. Weighted indices share one σI."""

    def __init__(self, series: CatchSeries, specification: Specification) -> None:
        self.series, self.specification = series, specification
        count, known = len(series.names), specification.known
        self.names = [*SHARED, *["q"] * count, *["observation_sd"] * count]
        self.observed = np.isfinite(series.indices)
        least = min(_NO_CATCH * series.catch.mean(), series.catch[series.catch > 0].min())
        self.catch = np.maximum(series.catch, least)
        data = self._data()
        self.laplace = Laplace(_year_terms(count), data, shared=2)
        precisions = np.append(data[0, [2, 4]], data[:, 5 + count :].T[self.observed])
        measured = self.observed.sum() + len(data)
        # What the Laplace approximation leaves out of −ln(likelihood).
        self.constant = (
            measured * math.log(2 * math.pi) / 2
            - len(data) * STEPS * math.log(STEPS)
            - np.log(precisions).sum()
        )
        self._known = np.log([known.get(name, 1.0) for name in self.names])
        columns, self._sigmas = np.eye(len(self.names)), 1 if specification.weights else count
        if specification.weights:
            columns[-count:, -count] = 1
        distinct = self.names[: len(self.names) - count + self._sigmas]
        self.free = columns[:, [i for i, name in enumerate(distinct) if name not in known]]
        self._prior_rows, self._prior_means = self._priors()
        limits = specification.limits(series)
        limits |= {"f_sd": (1e-3, 10.0), "catch_sd": (1e-4, 3.0), "q": (1e-300, 1e300)}
        self._limits = np.log([limits[name] for name in self.names]).T

    def _data(self) -> Array:
        assumed = self.specification
        share = assumed.priors.get("initial_share", _FIRST_PRIOR)
        if "initial_share" in assumed.known:
            share = Prior(assumed.known["initial_share"], _KNOWN_SD)
        first = np.zeros((len(self.catch), 4))
        first[0] = [x for prior in (share, _FIRST_PRIOR) for x in (math.log(prior.median), 1 / prior.log_sd)]
        index = np.log(np.where(self.observed, self.series.indices, 1.0))
        precision = self.observed / assumed.relative_errors(self.series)
        return np.column_stack([np.log(self.catch), first, index.T, precision.T])

    def _priors(self) -> tuple[Array, Array]:
        """Return A and b such that A·parameters − b is standard normal."""
        unit, place = np.eye(len(self.names)), self.names.index
        sigmas = range(place("observation_sd"), place("observation_sd") + self._sigmas)
        stated = [(unit[i] - unit[place("process_sd")], _RATIO_PRIOR) for i in sigmas]
        stated.append((unit[place("catch_sd")] - unit[place("f_sd")], _RATIO_PRIOR))
        for name, prior in {"n": SHAPE_PRIOR, **self.specification.priors}.items():
            if name in self.names and name not in self.specification.known:
                stated += [(unit[i], prior) for i in (sigmas if name == "observation_sd" else [place(name)])]
        rows = np.array([row / prior.log_sd for row, prior in stated])
        return rows, np.array([math.log(prior.median) / prior.log_sd for _, prior in stated])

    def unknowns(self, parameters: Array) -> Array:
        return np.asarray(parameters @ self.free / self.free.sum(0))

    def mode(self, z: Array, near: Mode) -> Mode | None:
        parameters = self._known + self.free @ z
        predicted = near.states + near.slopes @ (parameters - near.parameters)
        return self.laplace.mode(parameters, predicted, near.states)

    def objective(self, mode: Mode) -> tuple[float, Array]:
        """Return −ln(marginal likelihood × priors) less a constant, and its gradient by the unknowns."""
        off = self._prior_rows @ mode.parameters - self._prior_means
        beyond = (mode.parameters - np.clip(mode.parameters, *self._limits)) / _WALL
        gradient = mode.gradient + off @ self._prior_rows + beyond / _WALL
        return mode.value + float(off @ off + beyond @ beyond) / 2, gradient @ self.free

    def starts(self) -> list[Mode]:
        """Return a slow and a fast stock, each with an MSY near the catches and B following the indices."""
        series, assumed = self.series, self.specification
        stated = {name: prior.median for name, prior in assumed.priors.items() if prior.log_sd < 1}
        logs, years = np.log(series.indices), np.arange(len(self.catch))
        centred = logs - np.nanmean(logs, axis=1, keepdims=True)
        seen = self.observed.any(0)
        trend = np.interp(years, years[seen], np.nanmean(centred[:, seen], axis=0))
        found = []
        for rate in _STARTING_RATES:
            values = {"r": rate, "n": 2.0, "q": 1.0} | stated | assumed.known
            values = {"K": 4 * np.quantile(self.catch, 0.75) / values["r"], "observation_sd": 0.2} | values
            parameters = np.log([values.get(name, 0.15) for name in self.names])
            biomass = parameters[1] + trend - trend.max()
            parameters[len(SHARED) : len(SHARED) + len(logs)] = np.nanmean(logs - biomass, axis=1)
            times = np.arange(STEPS * len(years) + 1) / STEPS
            states = [np.interp(times, years, course) for course in (biomass, np.log(self.catch) - biomass)]
            found.append(self.laplace.mode(parameters, np.column_stack(states).ravel()))
        return [mode for mode in found if mode]

    def descend(self, mode: Mode, tolerance: float, covariance: Array | None = None) -> Mode | None:
        """Return the nearest maximum of the likelihood by BFGS, or None if none was reached."""
        lowest, evaluations, failures = self.objective(mode)[0], 0, 0

        def evaluated(z: Array) -> tuple[float, Array]:
            nonlocal mode, lowest, evaluations, failures
            evaluations += 1
            if evaluations > _EVALUATIONS or failures >= _FAILURES:
                raise _GaveUpError
            if not (trial := self.mode(z, mode)):
                failures += 1
                return lowest + 10, np.zeros(len(z))
            value, gradient = self.objective(trial)
            if value <= lowest:
                mode, lowest = trial, value
            return value, gradient

        first = np.diag(self._first_variances()) if covariance is None else (covariance + covariance.T) / 2
        with suppress(_GaveUpError):
            options = {"gtol": tolerance, "hess_inv0": first}
            minimize(evaluated, self.unknowns(mode.parameters), jac=True, method="BFGS", options=options)
        slack = np.abs(self.objective(mode)[1]) * np.sqrt(self._first_variances() / _FIRST_VARIANCE)
        return mode if slack.max() < _CONVERGED else None

    def _first_variances(self) -> Array:
        """Guess each unknown's variance given the others, which a narrow prior makes small."""
        return np.asarray(1 / (1 / _FIRST_VARIANCE + ((self._prior_rows @ self.free) ** 2).sum(0)))

    def covariance(self, mode: Mode) -> Array:
        """Return the inverse of the objective's curvature, which is huge in directions that are flat."""
        z, gradient = self.unknowns(mode.parameters), self.objective(mode)[1]
        moved = (self.mode(z + shift, mode) or mode for shift in _CURVATURE_STEP * np.eye(len(z)))
        curvature = np.array([self.objective(other)[1] - gradient for other in moved]) / _CURVATURE_STEP
        strengths, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        return np.asarray(directions / np.maximum(strengths, 1e-4) @ directions.T)
