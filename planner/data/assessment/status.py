"""A stock's status from catch and abundance indices, with intervals and the checks of the fit."""

import math
from collections.abc import Mapping
from dataclasses import field

import numpy as np

from planner.data.assessment import doubts
from planner.data.assessment.estimate import MIN_FREEDOM, ROUNDING, Fitted, Precision, freedom
from planner.data.assessment.observation import ObservationFit
from planner.data.assessment.retrospective import (
    Hindcast,
    History,
    Retrospective,
    hindcast,
    look_back,
    peel,
    stock_history,
)
from planner.data.assessment.specification import Specification
from planner.data.assessment.state_space import fit_state_space
from planner.data.intervals import autocorrelation
from planner.data.tables.catch_table import CatchSeries
from planner.errors import InputError
from planner.frozen import frozen
from planner.results import INTERNAL, Array, Interval, Record, Result

_STATUS = ("msy", "bmsy", "fmsy", "biomass", "b_over_bmsy", "f_over_fmsy")


@frozen
class IndexFit(Record):
    name: str
    q: float
    sigma: float
    observed: Array
    predicted: Array
    residuals: Array  # ln(observed/predicted)
    one_step_ahead: Array  # in standard deviations
    autocorrelation: float  # of those
    hindcast: Hindcast


@frozen
class Assessment(Result):
    method: str
    production_model: str
    time: str
    start: str
    priors: Mapping[str, Mapping[str, float]]
    fixed: Mapping[str, float]
    weights: Mapping[str, float]
    read: str  # which rows and columns of the table were used
    unit: str | None  # of catch and biomass
    parameters: Mapping[str, float]
    msy: float
    bmsy: float
    fmsy: float
    biomass: float
    b_over_bmsy: float
    f_over_fmsy: float
    overfished: bool | None  # B < Bmsy; None if the data do not show it
    overfishing: bool | None  # F > Fmsy; likewise
    ran_away: tuple[str, ...]
    sigma: float
    aic: float
    intervals: Mapping[str, Interval]
    plain_intervals: Mapping[str, Interval]
    indices: tuple[IndexFit, ...]
    catch_one_step_ahead: Array | None
    history: History
    retrospective: Retrospective
    free_start: doubts.FreeStart | None
    helpful_prior: str | None
    data: CatchSeries = field(metadata=INTERNAL)
    specification: Specification = field(metadata=INTERNAL)
    precision: Precision = field(metadata=INTERNAL)  # what a saved scenario needs


def best_fit(series: CatchSeries, specification: Specification) -> Fitted:
    specification.check(series)
    count, left = int(np.isfinite(series.indices).sum()), freedom(series, specification)
    if left < MIN_FREEDOM:
        raise InputError(
            f"{series.origin}: has {count} index values in years with a catch, but this model "
            f"needs at least {count - left + MIN_FREEDOM}. Add years."
        )
    if specification.method == "state-space":
        return fit_state_space(series, specification)
    fit = ObservationFit(series, specification)
    fit.require_catches_taken()
    return fit


def assess_stock(series: CatchSeries, specification: Specification) -> Assessment:
    fit = best_fit(series, specification)
    estimate, precision, peels, innovations = fit.estimate, fit.precision(), peel(fit), fit.innovations()
    free = doubts.try_free_start(fit) if isinstance(fit, ObservationFit) else None
    history = stock_history(fit, precision.band)
    retrospective, indices = look_back(history, peels), _index_fits(fit, innovations.indices, peels)
    weak = doubts.precision_notices(fit, precision)
    # The start is mended first, since a wrong one is the usual reason for a fit to run away.
    extrapolated = doubts.extrapolation_notices(fit) if weak else []
    start_in_doubt = extrapolated or (free and free.preferred)
    prior = doubts.helpful_prior(fit, precision) if weak and not start_in_doubt else None
    notices = [*weak, *extrapolated, *doubts.free_start_notices(free, fit), *doubts.prior_notices(prior)]
    if not estimate.ran_away:
        inexact = [index for index in indices if np.nanmax(np.abs(index.residuals)) > ROUNDING]
        notices += doubts.course_notices(fit) + doubts.retrospective_notices(retrospective)
        notices += doubts.streak_notices(fit, {index.name: index.one_step_ahead for index in inexact})
        notices += doubts.hindcast_notices({index.name: index.hindcast for index in inexact})
    names = _parameter_names(specification)

    def reported(intervals: Mapping[str, Interval]) -> dict[str, Interval]:
        return {name: intervals[name] for name in (*names, *_STATUS)}

    return Assessment(
        method=specification.method,
        production_model=specification.model,
        time=specification.time,
        start=specification.start,
        priors={name: prior._asdict() for name, prior in specification.priors.items()},
        fixed=specification.fixed,
        weights=specification.weights,
        read=series.summary,
        unit=series.catch_unit,
        parameters={name: estimate.values[name] for name in names},
        msy=estimate.values["msy"],
        bmsy=estimate.values["bmsy"],
        fmsy=estimate.values["fmsy"],
        biomass=estimate.values["biomass"],
        b_over_bmsy=estimate.values["b_over_bmsy"],
        f_over_fmsy=estimate.values["f_over_fmsy"],
        overfished=None
        if extrapolated
        else _verdict("b_over_bmsy", fit, precision, free, bad_if_above=False),
        overfishing=None
        if extrapolated
        else _verdict("f_over_fmsy", fit, precision, free, bad_if_above=True),
        ran_away=estimate.ran_away,
        sigma=estimate.values["observation_sd"],
        aic=estimate.aic,
        intervals=reported(precision.intervals),
        plain_intervals=reported(precision.plain_intervals),
        indices=indices,
        catch_one_step_ahead=innovations.catch,
        history=history,
        retrospective=retrospective,
        free_start=free,
        helpful_prior=prior,
        data=series,
        specification=specification,
        precision=precision,
        warnings=(*notices, *series.notices),
    )


def _parameter_names(specification: Specification) -> list[str]:
    return [
        "r",
        "K",
        "q",
        *["initial_share"] * (specification.start == "free"),
        *["n"] * (specification.model == "pella"),
        *["process_sd", "observation_sd"] * (specification.method == "state-space"),
    ]


def _verdict(
    name: str, fit: Fitted, precision: Precision, free: doubts.FreeStart | None, bad_if_above: bool
) -> bool | None:
    """Say on which side of 1 a ratio lies, if its whole interval does and nothing discredits the fit."""
    low, high = precision.intervals[name]
    if fit.estimate.ran_away or not (low > 1 or high < 1):
        return None
    if free and free.preferred and (free.ran_away or (getattr(free, name) > 1) != (low > 1)):
        return None
    bad = bool(low > 1) == bad_if_above
    # If K has no upper end, the indices show no effect of fishing, and good news would be an assumption.
    return None if not bad and precision.intervals["K"][1] == math.inf else bad


def _index_fits(fit: Fitted, innovations: Array, peels: list[Fitted]) -> tuple[IndexFit, ...]:
    series, estimate = fit.series, fit.estimate
    return tuple(
        IndexFit(
            name=name,
            q=q,
            sigma=sigma,
            observed=observed,
            predicted=q * estimate.seen,
            residuals=np.log(observed / (q * estimate.seen)),
            one_step_ahead=errors,
            autocorrelation=autocorrelation(errors),
            hindcast=hindcast(series, name, peels),
        )
        for name, q, sigma, observed, errors in zip(
            series.names, estimate.q, estimate.sigma, series.indices, innovations, strict=True
        )
    )
