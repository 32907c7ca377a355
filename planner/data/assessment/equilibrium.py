"""The equilibrium method: a regression of catch per effort on effort, beside the dynamic fit.

Schaefer's form is CPUE = a − b·E, with MSY = a²/4b at E = a/2b. Fox's is ln CPUE = a − b·E, with
MSY = e^(a−1)/b at E = 1/b. Both take each year's stock to be at rest under that year's effort.
"""

import math
from dataclasses import field, replace

import numpy as np

from planner.data.assessment.specification import Specification
from planner.data.assessment.status import Assessment, assess_stock
from planner.data.tables.catch_table import CatchSeries
from planner.errors import InputError, NoAnswerError, PlannerError
from planner.frozen import frozen
from planner.results import INTERNAL, Array, Notice, Result

_MIN_YEARS = 3
_SAME_EFFORT = 1e-9  # relative spread that is only rounding


@frozen
class EquilibriumAssessment(Result):
    method: str
    production_model: str
    unit: str | None
    msy: float
    effort_msy: float
    intercept: float
    slope: float
    r_squared: float
    years: Array
    catch: Array
    effort: Array
    dynamic: Assessment | None  # the observation method on the same table, if that has an answer
    data: CatchSeries = field(metadata=INTERNAL)

    def catch_per_effort(self, effort: Array) -> Array:
        line = self.intercept + self.slope * effort
        return np.exp(line) if self.production_model == "fox" else line


def regress_on_effort(series: CatchSeries, specification: Specification) -> EquilibriumAssessment:
    specification.check(series)
    per_effort, notices = _catch_per_effort(series)
    used = np.isfinite(per_effort) & (series.catch > 0)
    if used.sum() < _MIN_YEARS:
        raise InputError(f"{series.origin}: needs {_MIN_YEARS} years with both catch and effort. Add years.")
    effort, fox = (series.catch / per_effort)[used], specification.model == "fox"
    response = np.log(per_effort[used]) if fox else per_effort[used]
    varied = (
        np.ptp(effort) > _SAME_EFFORT * effort.max() and np.ptp(response) > _SAME_EFFORT * abs(response).max()
    )
    (variance, shared), (_, total) = np.cov(effort, response)
    if not varied or shared >= 0:
        raise NoAnswerError(
            f"{series.origin}: catch per effort does not fall as effort rises, so the equilibrium "
            "regression has no MSY. Use --method observation, which follows the stock through time."
        )
    slope = shared / variance
    intercept = response.mean() - slope * effort.mean()
    effort_msy = -1 / slope if fox else -intercept / (2 * slope)
    msy = effort_msy * (math.exp(intercept - 1) if fox else intercept / 2)
    if effort_msy > effort.max():
        message = "The effort at MSY is above any that was observed, so the MSY is an extrapolation."
        notices.append(Notice("extrapolated", message))
    try:
        dynamic = assess_stock(series, replace(specification, method="observation"))
    except PlannerError as error:
        dynamic = None
        notices.append(Notice("no-dynamic-fit", f"There is no dynamic fit to compare with. {error}"))
    assumed = Notice(
        "equilibrium-assumed",
        "The regression assumes that the stock was at rest in every year. It overstates the MSY of a "
        "declining stock, and effort stands on both of its sides, so a good fit proves little. Do not set "
        "a catch limit from it.",
    )
    return EquilibriumAssessment(
        method=specification.method,
        production_model=specification.model,
        unit=series.catch_unit,
        msy=msy,
        effort_msy=effort_msy,
        intercept=intercept,
        slope=slope,
        r_squared=shared**2 / (variance * total),
        years=series.years[used],
        catch=series.catch[used],
        effort=effort,
        dynamic=dynamic,
        data=series,
        warnings=(assumed, *notices, *series.notices),
    )


def _catch_per_effort(series: CatchSeries) -> tuple[Array, list[Notice]]:
    if series.catch_per_effort is not None:
        return series.catch_per_effort, []
    if len(series.names) > 1:
        raise InputError(
            f"{series.origin}: has no effort, and several indices that could give it "
            f"({', '.join(series.names)}). Choose one with --column index=NAME."
        )
    message = f"The table has no effort, so the catch over '{series.names[0]}' stands for it."
    return series.indices[0], [Notice("effort-derived", message)]
