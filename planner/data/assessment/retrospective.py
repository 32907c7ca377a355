"""A fitted stock's history, and how it would have looked with fewer years of data."""

import math
from collections.abc import Mapping

import numpy as np

from planner.data.assessment.estimate import MIN_FREEDOM, Fitted, freedom
from planner.data.tables.catch_table import CatchSeries
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.results import Array, Record

PEELS = 5


@frozen
class History(Record):
    """Biomass is that at the start of each year, with one more value for after the last."""

    years: Array
    catch: Array
    biomass: Array
    f: Array
    b_over_bmsy: Array
    f_over_fmsy: Array
    biomass_low: Array | None  # a 95% band, which peels lack
    biomass_high: Array | None


@frozen
class Retrospective(Record):
    peels: tuple[History, ...]  # refitted without the last year, the last two years, ...
    rho: Mapping[str, float]  # Mohn's, for b_over_bmsy and f_over_fmsy; NaN without peels


@frozen
class Hindcast(Record):
    """An index's last values, each predicted by a fit to the years before it (Kell et al. 2021)."""

    years: Array
    observed: Array
    predicted: Array
    mase: float  # the mean absolute log error, over that of repeating the previous value; NaN without years


def stock_history(fit: Fitted, band: Array | None = None) -> History:
    estimate, series = fit.estimate, fit.series
    ratios = (estimate.biomass / estimate.values["bmsy"], estimate.f / estimate.values["fmsy"])
    low, high = (None, None) if band is None else band
    return History(series.years, series.catch, estimate.biomass, estimate.f, *ratios, low, high)


def peel(fit: Fitted) -> list[Fitted]:
    """Refit without the last year, the last two years, and so on, for as long as that can be done."""
    fits, years = [], len(fit.series.years)
    for count in range(years - 1, max(years - 1 - PEELS, 2), -1):
        series = fit.series.until(count)
        if not series.names or not series.catch.any() or freedom(series, fit.specification) < MIN_FREEDOM:
            break
        try:
            fit = fit.refit(series)
        except NoAnswerError:
            break
        fits.append(fit)
    return fits


def look_back(whole: History, fits: list[Fitted]) -> Retrospective:
    peels = tuple(map(stock_history, fits))
    rho = {
        name: _mohns_rho([getattr(peel, name) for peel in peels], getattr(whole, name))
        for name in ("b_over_bmsy", "f_over_fmsy")
    }
    return Retrospective(peels, rho)


def hindcast(series: CatchSeries, name: str, fits: list[Fitted]) -> Hindcast:
    index, rows = series.indices[series.names.index(name)], []
    for fit in reversed(fits):
        year = len(fit.series.years)
        if name in fit.series.names and np.isfinite(index[year]):
            predicted = fit.estimate.q[fit.series.names.index(name)] * fit.next_seen(series.catch[year])
            rows.append(
                (series.years[year], index[year], predicted, index[:year][np.isfinite(index[:year])][-1])
            )
    years, observed, predicted, previous = np.reshape(rows, (-1, 4)).T
    error, naive = (np.abs(np.log(observed / guess)).sum() for guess in (predicted, previous))
    return Hindcast(years.astype(int), observed, predicted, error / naive if naive else math.nan)


def _mohns_rho(peels: list[Array], whole: Array) -> float:
    """Return the mean share by which each peel's last value exceeds that of the whole series."""
    shifts = [peel[-1] / whole[len(peel) - 1] - 1 for peel in peels if whole[len(peel) - 1] > 0]
    return float(np.mean(shifts)) if shifts else math.nan
