"""The likelihood of a surplus-production model with lognormal errors in the indices, and its search.

Below Bmsy a stock under given catches is unstable: a slightly smaller K collapses it and a slightly larger
one refills it. In (r, K) the best fit can then lie in a valley a millionth wide. The search therefore
replaces ln K by the mean of ln B over the years, which the indices constrain evenly, and solves for K. That
mean rises with K, so the root is bracketed. If K is fixed, r or the first biomass takes its place.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares

from planner.data.assessment.estimate import GROWTH, freedom, with_reference_points
from planner.data.assessment.production import projection
from planner.data.assessment.specification import Specification
from planner.data.tables.catch_table import CatchSeries
from planner.results import Array

_SHORTFALL_WEIGHT = 1000.0  # a catch that is 0.1% short counts as an index that is wrong by a factor of e
_LEAST_SIGMA = 1e-9  # what rounding leaves of exact data
_ROOT_TOLERANCE = 1e-10  # in mean ln B, so that the deviance is smooth to the search's own tolerance
_ROUGH_TOLERANCE = 0.1  # for the grid, whose points are about 1 apart
_ROOT_STEPS = 80  # enough to halve the widest bracket down to rounding
_DEVIANCE_TOLERANCE = 1e-10
_STARTS = 5
_RATES = 7  # of the grid
_MEAN_F = np.geomspace(0.004, 1.2, 7)  # of the grid: mean catch over mean biomass


class Run(NamedTuple):
    """The stock's history for one set of parameters.

    In the arrays of logarithms, the last axis has the value and then its derivatives by the coordinates.
    """

    coordinates: Array
    parameters: Array  # logarithms, in the order of GROWTH
    biomass: Array  # logarithms, at the start of each year and after the last
    seen: Array  # logarithms of what the indices measure
    shortfall: Array  # logarithms of each year's catch over what the stock could yield
    carried: Array  # by year, the derivatives of the last and the seen ln B by the first


class Pull(NamedTuple):
    """One more residual, which draws a quantity's logarithm towards a target."""

    name: str
    target: float
    weight: float


class ProductionFit:
    """Each index's q has a closed form and σ follows from the residuals, so neither is a coordinate."""

    def __init__(self, series: CatchSeries, specification: Specification) -> None:
        self.series, self.specification = series, specification
        self._project = projection(specification.model, specification.time, len(series.years))
        self.observed = np.isfinite(series.indices)
        self.count, self.freedom = int(self.observed.sum()), freedom(series, specification)
        self.precisions = self.observed / specification.relative_errors(series)
        self._averaging = self.precisions**2 / (self.precisions**2).sum(1, keepdims=True)
        self._log_index = np.log(np.where(self.observed, series.indices, 1.0))
        self._log_catch = np.log(np.maximum(series.catch, 1e-200 * series.catch.max()))
        known, limits = specification.known, specification.limits(series)
        self._known = np.log([known.get(name, 1.0) for name in GROWTH])
        self.free = [i for i, name in enumerate(GROWTH) if name not in known]
        self._limits = np.log([limits[name] for name in GROWTH])
        replaceable = (GROWTH.index(name) for name in ("K", "r", "initial_share"))
        self._solved = next((i for i in replaceable if i in self.free), None)
        bounds = self._limits.copy()
        if self._solved is not None:
            bounds[self._solved, 0] -= 10  # room for any mean ln(B/K) short of collapse
        self.bounds = bounds[self.free].T
        self._priors = [(GROWTH.index(name), p) for name, p in specification.priors.items() if name in GROWTH]

    def _projected(self, logs: Array) -> list[Array]:
        r, capacity, n, first = logs
        start = np.array([first, 0, 0, 0, 1])
        ends, *others = self._project(start, self._log_catch - capacity, r, n)
        return [np.vstack([start, ends.T]), *(values.T for values in others)]

    def run(self, logs: Array, projected: list[Array] | None = None) -> Run:
        """Follow the stock, given the logarithms of the parameters."""
        biomass, seen, shortfall, carried = projected or self._projected(logs)
        coordinates, change = logs.copy(), np.eye(5)
        if (i := self._solved) is not None:
            mean = biomass.mean(0)
            coordinates[i] += mean[0]
            change[i + 1, 1:] = -mean[1:]
            change[i + 1, i + 1] = 1
            change[i + 1] /= 1 + mean[i + 1] or 1.0
        change = change[:, [0, *(i + 1 for i in self.free)]]
        parameters = np.column_stack([logs, np.eye(4)]) @ change
        biomass, seen = (shares @ change + parameters[1] for shares in (biomass, seen))
        return Run(coordinates[self.free], parameters, biomass, seen, shortfall @ change, carried)

    def run_at(self, coordinates: Array, near: Run | None = None, tolerance: float = _ROOT_TOLERANCE) -> Run:
        """Solve for the replaced parameter by Newton's method, bisecting whenever that is too slow."""
        logs = self._known.copy()
        logs[self.free] = coordinates
        if (i := self._solved) is None:
            return self.run(logs)
        target, (low, high) = logs[i], self._limits[i]
        if near is not None:
            logs[i] = near.parameters[i] @ np.append(1, coordinates - near.coordinates)
        trial, last_step = min(max(logs[i], low), high), math.inf
        for _ in range(_ROOT_STEPS):
            logs[i] = trial
            projected = self._projected(logs)
            mean = projected[0].sum(0) / len(projected[0])
            gap = trial + mean[0] - target
            low, high = (low, trial) if gap > 0 else (trial, high)
            if abs(gap) < tolerance or high - low < 1e-15 * (1 + abs(trial)):
                break
            step = -gap / (1 + mean[i + 1] or 1.0)
            if not low <= trial + step <= high or abs(step) > last_step:
                step = (low + high) / 2 - trial
            if trial + step == trial:
                break
            trial, last_step = trial + step, abs(step)
        return self.run(logs, projected)

    def at_limit(self, run: Run) -> bool:
        return bool((np.abs(self._limits - run.parameters[:, :1])[self.free] < 0.01).any())

    def log_q(self, run: Run) -> Array:
        """Return each index's ln q with its derivatives."""
        rows = -self._averaging @ run.seen
        rows[:, 0] += (self._averaging * self._log_index).sum(1)
        return np.asarray(rows)

    def errors(self, run: Run) -> Array:
        """Return the weighted ln(observed/predicted) of the index values, with derivatives."""
        rows = -(run.seen + self.log_q(run)[:, None])
        rows[..., 0] += self._log_index
        return np.asarray((rows * self.precisions[..., None])[self.observed])

    def prior_errors(self, run: Run) -> Array:
        """Return how many standard deviations each parameter lies from its prior's median."""
        rows = np.zeros((len(self._priors), len(self.free) + 1))
        for row, (i, prior) in zip(rows, self._priors, strict=True):
            row[:] = run.parameters[i] / prior.log_sd
            row[0] -= math.log(prior.median) / prior.log_sd
        return rows

    def quantities(self, run: Run) -> dict[str, Array]:
        """Return the logarithms of what an assessment reports, with derivatives."""
        f = -run.seen[-1]
        f[0] += self._log_catch[-1] if self.series.catch[-1] else -math.inf
        logs = dict(zip(GROWTH, run.parameters, strict=True))
        return with_reference_points(logs | {"q": self.log_q(run)[0], "biomass": run.biomass[-1], "f": f})

    def sigma(self, squares: float) -> float:
        """Return the most likely σ for a sum of squared errors."""
        if "observation_sd" in self.specification.fixed:
            return self.specification.fixed["observation_sd"]
        plain = max(math.sqrt(squares / self.count), _LEAST_SIGMA)
        if (prior := self.specification.priors.get("observation_sd")) is None:
            return plain

        def slope(x: float) -> float:
            return self.count - squares * math.exp(-2 * x) + (x - math.log(prior.median)) / prior.log_sd**2

        low, high = sorted(np.log([plain, prior.median]))
        return max(math.exp(brentq(slope, low - 30, high + 1)), _LEAST_SIGMA)

    def _residuals(self, run: Run) -> tuple[Array, float]:
        """Return residuals with derivatives, and the rest of the deviance, which depends on σ alone."""
        errors = np.vstack([self.errors(run), _SHORTFALL_WEIGHT * run.shortfall])
        sigma = self.sigma(errors[:, 0] @ errors[:, 0])
        rest = 0.0 if "observation_sd" in self.specification.fixed else math.log(sigma / _LEAST_SIGMA)
        prior = self.specification.priors.get("observation_sd")
        off = math.log(sigma / prior.median) / prior.log_sd if prior else 0.0
        return np.vstack([errors / sigma, self.prior_errors(run)]), 2 * self.count * rest + off**2

    def deviance(self, run: Run) -> float:
        """Return −2·ln(likelihood × priors), up to a constant."""
        rows, rest = self._residuals(run)
        deviance = float(rows[:, 0] @ rows[:, 0] + rest)
        return deviance if math.isfinite(deviance) else math.inf

    def descend(self, run: Run, pull: Pull | None = None, tolerance: float = _DEVIANCE_TOLERANCE) -> Run:
        """Return the nearest minimum of the deviance."""
        if not self.free:
            return run
        tried: dict[bytes, tuple[Run, Array]] = {}

        def rows_at(coordinates: Array) -> Array:
            if (key := coordinates.tobytes()) not in tried:
                trial = self.run_at(coordinates, run)
                rows, rest = self._residuals(trial)
                # σ is at its optimum, so its share of the deviance adds nothing to the gradient.
                more = np.zeros((2, rows.shape[1]))
                more[0, 0] = math.sqrt(rest)
                if pull:
                    more[1] = pull.weight * self.quantities(trial)[pull.name]
                    more[1, 0] -= pull.weight * pull.target
                tried[key] = trial, np.nan_to_num(np.vstack([rows, more]), nan=1e6, posinf=1e6, neginf=-1e6)
            return tried[key][1]

        def jacobian(coordinates: Array) -> Array:
            nonlocal run
            rows = rows_at(coordinates)
            run = tried[coordinates.tobytes()][0]  # the step was accepted, so predict from here
            return rows[:, 1:]

        least_squares(
            lambda coordinates: rows_at(coordinates)[:, 0],
            np.clip(run.coordinates, *self.bounds),
            jacobian,
            bounds=self.bounds,
            ftol=max(tolerance / (1 + self.deviance(run)), 1e-15),
            xtol=1e-10,
            gtol=1e-8,
            max_nfev=20 if pull else 100,
        )
        return run

    def optima(self, also_from: Iterable[Run] = (), starts: int = _STARTS) -> list[Run]:
        """Return local optima, best first, from the best mean biomass of a grid for each r and start."""
        axes = [
            np.linspace(math.log(0.02), self._limits[0, 1] - 0.2, _RATES),
            np.log(self.series.catch.mean() / _MEAN_F),
            np.log([2.0]),
            np.log([0.2, 0.5, 1.0]),
        ]
        outer = [[0.0] if i == self._solved else axes[i] for i in self.free]
        grid = []
        for point in itertools.product(*outer):
            coordinates = np.array(point)
            runs: list[Run] = []
            for value in [0.0] if self._solved is None else axes[self._solved]:
                if self._solved is not None:
                    coordinates[self.free.index(self._solved)] = value
                runs.append(self.run_at(coordinates, runs[-1] if runs else None, _ROUGH_TOLERANCE))
            grid.append(min(runs, key=self.deviance))
        chosen = [*sorted(grid, key=self.deviance)[:starts], *also_from]
        return sorted(map(self.descend, chosen), key=self.deviance)
