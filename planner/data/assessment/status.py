"""A stock's status from catch and abundance indices, with intervals and a retrospective check."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from planner.data.assessment.production_errors import (
    MULTIPLES,
    log_covariance,
    log_estimates,
    profile_intervals,
)
from planner.data.assessment.production_fit import MIN_FREEDOM, ProductionFit, Run
from planner.data.assessment.retrospective import (
    History,
    Retrospective,
    look_back,
    retrospective_notices,
    stock_history,
)
from planner.data.intervals import aic, pattern_notices, sum_of_squares, width_notices
from planner.data.tables.catch_table import CatchSeries
from planner.errors import InputError, NoAnswerError
from planner.results import INTERNAL, Array, Interval, Notice, Record, Result

_NEAR_COLLAPSE = 0.05  # of K
LABELS = {
    "r": "r",
    "K": "K",
    "q": "q",
    "initial_share": "first B/K",
    "msy": "MSY",
    "bmsy": "Bmsy",
    "fmsy": "Fmsy",
    "biomass": "B",
    "b_over_bmsy": "B/Bmsy",
    "f_over_fmsy": "F/Fmsy",
}


@dataclass(frozen=True, eq=False)
class IndexFit(Record):
    name: str
    q: float
    sigma: float
    observed: Array
    predicted: Array
    residuals: Array


@dataclass(frozen=True, eq=False)
class Assessment(Result):
    production_model: str
    time: str
    start: str
    parameters: Mapping[str, float]
    msy: float
    bmsy: float
    fmsy: float
    biomass: float
    b_over_bmsy: float
    f_over_fmsy: float
    overfished: bool | None  # B < Bmsy; None if the interval holds Bmsy
    overfishing: bool | None  # F > Fmsy; likewise
    sigma: float
    aic: float
    intervals: Mapping[str, Interval]
    indices: tuple[IndexFit, ...]
    history: History
    retrospective: Retrospective
    data: CatchSeries = field(metadata=INTERNAL)
    log_estimates: Array = field(metadata=INTERNAL)  # what a saved scenario needs
    log_covariance: Array = field(metadata=INTERNAL)


def assess_stock(series: CatchSeries, model: str, time: str, start: str) -> Assessment:
    fit = ProductionFit(series, model, time, start)
    count = int(fit.observed.sum())
    if fit.freedom < MIN_FREEDOM:
        raise InputError(
            f"{series.origin}: has {count} index values in years with a catch, but this model "
            f"needs at least {count - fit.freedom + MIN_FREEDOM}. Add years."
        )
    optima = fit.optima()
    z, run = optima[0], fit.run(optima[0])
    if np.abs(run.shortfall).max() > 1e-3:
        raise NoAnswerError(
            f"{series.origin}: the best fit leaves too few fish for the catch of "
            f"{series.years[np.abs(run.shortfall).argmax()]}. Check it, or try another --model or --time."
        )
    values, sse = fit.quantities(z), max(sum_of_squares(run.errors[fit.observed]), 1e-16)
    intervals = profile_intervals(fit, optima, sse)
    indices, history = _index_fits(fit, run), stock_history(fit, z)
    retrospective = look_back(fit, z, history)
    return Assessment(
        production_model=model,
        time=time,
        start=start,
        parameters={name: values[name] for name in ("r", "K", "q", "initial_share") if name in values},
        msy=values["msy"],
        bmsy=values["bmsy"],
        fmsy=values["fmsy"],
        biomass=values["biomass"],
        b_over_bmsy=values["b_over_bmsy"],
        f_over_fmsy=values["f_over_fmsy"],
        overfished=_side(intervals["b_over_bmsy"], above=False),
        overfishing=_side(intervals["f_over_fmsy"], above=True),
        sigma=math.sqrt(sse / count),
        aic=aic(sse, series.indices[fit.observed], count - fit.freedom, lognormal=True),
        intervals=intervals,
        indices=indices,
        history=history,
        retrospective=retrospective,
        data=series,
        log_estimates=log_estimates(fit, z),
        log_covariance=log_covariance(fit, z, sse / fit.freedom),
        warnings=(*_notices(fit, z, intervals, indices, retrospective), *series.notices),
    )


def _side(interval: Interval, above: bool) -> bool | None:
    return None if interval[0] <= 1 <= interval[1] else bool(interval[0] > 1) == above


def _index_fits(fit: ProductionFit, run: Run) -> tuple[IndexFit, ...]:
    errors = np.where(fit.observed, run.errors, np.nan)
    return tuple(
        IndexFit(name, q, math.sqrt(np.nanmean(error**2)), observed, q * run.seen, error)
        for name, q, observed, error in zip(
            fit.series.names, np.exp(run.log_q), fit.series.indices, errors, strict=True
        )
    )


def _notices(
    fit: ProductionFit,
    z: Array,
    intervals: Mapping[str, Interval],
    indices: tuple[IndexFit, ...],
    retrospective: Retrospective,
) -> list[Notice]:
    judged = {LABELS[name]: ends for name, ends in intervals.items() if name not in MULTIPLES}
    notices = width_notices(judged, "The series needs more contrast: years of decline and years of recovery.")
    for name, value, ends in zip(("r", "K", "initial_share"), z, fit.bounds.T, strict=False):
        if np.abs(ends - value).min() < 0.01:
            message = f"{LABELS[name]} ran away to the limit of the search, {math.exp(value):.3g}."
            notices.append(Notice("poorly-determined", message))
    shares = fit.run(z).biomass / math.exp(z[1])
    if shares.min() < _NEAR_COLLAPSE and shares[-1] > 10 * shares.min():
        message = (
            f"The fit has the stock fall to {shares.min():.1%} of K and recover. Such a fit rests on a knife "
            "edge: a slightly different catch would change it, and its intervals are unreliable."
        )
        notices.append(Notice("near-collapse", message))
    notices += retrospective_notices(retrospective)
    inexact = [index for index in indices if index.sigma > 1e-4]  # less is rounding, not a pattern
    return notices + pattern_notices({index.name: index.residuals for index in inexact})
