"""Maximum likelihood for a surplus-production model with lognormal errors in the indices."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from planner.data.assessment.production import SHAPES, projection
from planner.data.intervals import sum_of_squares
from planner.data.tables.catch_table import CatchSeries
from planner.results import Array

MIN_FREEDOM = 2  # more index values than unknowns
_SHORTFALL_WEIGHT = 1000.0


class Run(NamedTuple):
    """The stock's history for one set of parameters."""

    biomass: Array  # at the start of each year, and after the last
    seen: Array  # what the indices measure
    f: Array
    log_q: Array  # by index
    errors: Array  # log of observed over predicted, by index and year
    shortfall: Array  # the share of each year's catch that the stock could not yield


class ProductionFit:
    """The unknowns `z` are the logarithms of r, K and, with a free start, the first biomass over K.

    Each index's q has a closed form, so it is no unknown.
    """

    def __init__(self, series: CatchSeries, model: str, time: str, start: str) -> None:
        self.series, self.model, self.time, self.start = series, model, time, start
        self.shape = SHAPES[model]
        self._project = projection(model, time, len(series.years))
        self.observed = np.isfinite(series.indices)
        self._log_index = np.log(np.where(self.observed, series.indices, 1.0))
        self._counts = self.observed.sum(1)
        # Beyond r = 2 the yearly model no longer settles at K.
        top, fastest = series.catch.max(), 2.0 if time == "discrete" else 6.0
        limits = [(1e-3, fastest), (top / 5, top * 1e5), (0.005, 4.0)][: 3 if start == "free" else 2]
        self.bounds = np.log(limits).T
        self.freedom = int(self._counts.sum()) - len(limits) - len(self._counts)

    def run(self, z: Array) -> Run:
        r, capacity, first = (*np.exp(z), 1.0)[:3]
        wanted = self.series.catch / capacity
        end, seen, taken = (values[0] for values in self._project(first, wanted, r))
        gaps = (self._log_index - np.log(seen * capacity)) * self.observed
        log_q = gaps.sum(1) / self._counts
        return Run(
            biomass=np.append(first, end) * capacity,
            seen=seen * capacity,
            f=wanted / seen,
            log_q=log_q,
            errors=gaps - log_q[:, None],
            shortfall=np.log((wanted + 1e-300) / (taken + 1e-300)),
        )

    def residuals(self, z: Array, run: Run | None = None) -> Array:
        run = run or self.run(z)
        return np.append(run.errors[self.observed], _SHORTFALL_WEIGHT * run.shortfall)

    def misfit(self, z: Array) -> float:
        return sum_of_squares(self.residuals(z))

    def quantities(self, z: Array, run: Run | None = None) -> dict[str, float]:
        """Return what an assessment reports. B is that after the last year, F that of the last year."""
        run = run or self.run(z)
        r, capacity = np.exp(z[:2])
        bmsy, fmsy = self.shape.bmsy * capacity, self.shape.fmsy * r
        return {
            "r": r,
            "K": capacity,
            "q": np.exp(run.log_q[0]),
            **({"initial_share": np.exp(z[2])} if self.start == "free" else {}),
            "msy": bmsy * fmsy,
            "bmsy": bmsy,
            "fmsy": fmsy,
            "biomass": run.biomass[-1],
            "b_over_bmsy": run.biomass[-1] / bmsy,
            "f_over_fmsy": run.f[-1] / fmsy,
        }

    def optima(self, also_from: Iterable[Array] = (), starts: int = 10) -> list[Array]:
        """Return local optima, best first, from the best K of a grid for each r and start."""
        rates = np.linspace(np.log(0.02), self.bounds[1, 0] - 0.2, 9)
        capacities = np.log(self.series.catch.max() * np.geomspace(1, 1000, 28))
        shares = [[np.log(share)] for share in (0.2, 0.5, 1.0)] if self.start == "free" else [[]]
        grid = [
            min((np.array([rate, capacity, *share]) for capacity in capacities), key=self.misfit)
            for rate in rates
            for share in shares
        ]
        chosen = [*sorted(grid, key=self.misfit)[:starts], *also_from]
        return sorted(map(self._descend, chosen), key=self.misfit)

    def _descend(self, z: Array) -> Array:
        start = np.clip(z, *self.bounds)
        options = {"ftol": 1e-12, "xtol": 1e-10, "gtol": 1e-12, "max_nfev": 150}
        return np.asarray(least_squares(self.residuals, start, bounds=self.bounds, **options).x)
