"""A fitted stock's history, and how it would have looked with fewer years of data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from planner.data.assessment.production_fit import MIN_FREEDOM, ProductionFit
from planner.results import Array, Notice, Record

PEELS = 5
# Mohn's rho outside this range is commonly taken for a pattern, even in short-lived species.
_USUAL_RHO = (-0.22, 0.30)


@dataclass(frozen=True, eq=False)
class History(Record):
    """Biomass is that at the start of each year, with one more value for after the last."""

    years: Array
    catch: Array
    biomass: Array
    f: Array
    b_over_bmsy: Array
    f_over_fmsy: Array


@dataclass(frozen=True, eq=False)
class Retrospective(Record):
    peels: tuple[History, ...]  # refitted without the last year, the last two years, ...
    rho: Mapping[str, float]  # Mohn's, for b_over_bmsy and f_over_fmsy; NaN without peels


def stock_history(fit: ProductionFit, z: Array) -> History:
    run, values, series = fit.run(z), fit.quantities(z), fit.series
    ratios = (run.biomass / values["bmsy"], run.f / values["fmsy"])
    return History(series.years, series.catch, run.biomass, run.f, *ratios)


def look_back(fit: ProductionFit, z: Array, whole: History) -> Retrospective:
    peels = []
    for count in range(len(whole.years) - 1, max(len(whole.years) - 1 - PEELS, 2), -1):
        series = fit.series.until(count)
        if not series.names or not series.catch.any():
            break
        shorter = ProductionFit(series, fit.model, fit.time, fit.start)
        if shorter.freedom < MIN_FREEDOM:
            break
        peels.append(stock_history(shorter, shorter.optima(also_from=[z], starts=3)[0]))
    rho = {
        name: _mohns_rho([getattr(peel, name) for peel in peels], getattr(whole, name))
        for name in ("b_over_bmsy", "f_over_fmsy")
    }
    return Retrospective(tuple(peels), rho)


def _mohns_rho(peels: list[Array], whole: Array) -> float:
    """Return the mean share by which each peel's last value exceeds that of the whole series."""
    shifts = [peel[-1] / whole[len(peel) - 1] - 1 for peel in peels if whole[len(peel) - 1] > 0]
    return float(np.mean(shifts)) if shifts else math.nan


def retrospective_notices(retrospective: Retrospective) -> list[Notice]:
    rho = retrospective.rho["b_over_bmsy"]
    if math.isnan(rho) or _USUAL_RHO[0] <= rho <= _USUAL_RHO[1]:
        return []
    message = (
        f"Fits to fewer years put B/Bmsy {abs(rho):.0%} {'higher' if rho > 0 else 'lower'} on average "
        "than the whole series does (Mohn's rho). Expect today's status to be revised too."
    )
    return [Notice("retrospective-pattern", message)]
