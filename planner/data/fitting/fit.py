"""Estimating a scenario's parameters and initial levels from time series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from pathlib import Path

import numpy as np

from planner.data.fitting.calibration import calibrate
from planner.data.fitting.misfit import Misfit
from planner.data.fitting.unknowns import REACH, Unknowns
from planner.data.intervals import (
    aic,
    covariance,
    critical_value,
    derivatives,
    pattern_notices,
    sum_of_squares,
    width_notices,
)
from planner.data.spreads import correlations, spreads
from planner.data.tables.series_table import Observations
from planner.errors import InputError
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Array, Interval, Notice, Result, significant
from planner.scenario.schema import Scenario

_UNEQUAL = 30  # stocks this different in size cannot share one normal error


@frozen
class Fit(Result):
    parameters: Mapping[str, float]
    intervals: Mapping[str, Interval]
    correlations: Mapping[str, Mapping[str, float]]
    errors: str
    n: int
    sse: float
    sigma: float
    aic: float
    t: Array
    observed: Mapping[str, Array]
    fitted: Mapping[str, Array]  # unobserved stocks and states too
    residuals: Mapping[str, Array]
    scenario: Scenario = field(metadata=INTERNAL)  # with the estimates and their uncertainty
    data: Observations = field(metadata=INTERNAL)
    curve: tuple[Array, Array] = field(metadata=INTERNAL)  # times, and the fitted series by row


def fit_scenario(model: Model, data: Observations, estimate: Sequence[str] | None, errors: str) -> Fit:
    unknowns = Unknowns(model, estimate, data)
    names, count = unknowns.names, int(np.isfinite(data.levels).sum())
    if count <= len(names):
        raise InputError(
            f"{data.origin}: has {count} observations for {len(names)} unknowns. Add data, or estimate fewer."
        )
    misfit, z, doubts = calibrate(unknowns, data, errors)
    errors_found = misfit.residuals(z)
    sse, freedom = sum_of_squares(errors_found), count - len(names)
    matrix = covariance(derivatives(misfit.residuals, z), sse / freedom)
    intervals = _intervals(unknowns, z, critical_value(freedom) * np.sqrt(np.diag(matrix)))
    signs = np.sign(unknowns.slopes(z))
    related = correlations(matrix) * np.outer(signs, signs)
    trajectory, residuals = misfit.trajectory(z), np.full(data.levels.shape, np.nan)
    residuals[misfit.observed] = errors_found
    seen = [(i, name) for i, name in enumerate(data.names) if misfit.observed[i].any()]
    by_stock = {name: residuals[i] for i, name in seen}
    exact = np.abs(misfit.scaled_residuals(z)).max() < 1e-4  # what is left is rounding, not a pattern
    return Fit(
        parameters=dict(zip(names, unknowns.values(z), strict=True)),
        intervals=intervals,
        correlations={
            name: dict(zip(names, row, strict=True)) for name, row in zip(names, related, strict=True)
        },
        errors=errors,
        n=count,
        sse=sse,
        sigma=math.sqrt(sse / count),
        aic=aic(sse, misfit.levels, len(names), errors == "lognormal"),
        t=data.t,
        observed={name: data.levels[i] for i, name in seen},
        fitted=dict(zip(data.names, trajectory[:, misfit.nodes], strict=True)),
        residuals=by_stock,
        scenario=_fitted_scenario(unknowns, z, matrix, data),
        data=data,
        curve=(misfit.grid, trajectory),
        warnings=(
            *doubts,
            *_notices(misfit, z, intervals),
            *([] if exact else pattern_notices(by_stock)),
            *data.notices,
        ),
    )


def _intervals(unknowns: Unknowns, z: Array, margins: Array) -> dict[str, Interval]:
    with np.errstate(over="ignore", invalid="ignore"):
        ends = [unknowns.values(z + sign * np.where(margins > REACH, np.inf, margins)) for sign in (-1, 1)]
    linear = [unknowns.values(z) + sign * margins * unknowns.slopes(z) for sign in (-1, 1)]
    ends = list(np.where(unknowns.by_factors, ends, linear))
    return {name: (low, high) for name, low, high in zip(unknowns.names, *np.sort(ends, axis=0), strict=True)}


def _fitted_scenario(unknowns: Unknowns, z: Array, matrix: Array, data: Observations) -> Scenario:
    scenario, values = unknowns.model.scenario, unknowns.values(z)
    lognormal = unknowns.by_factors & (values > 0)
    units = np.where(lognormal, 1.0, unknowns.slopes(z))
    estimated = spreads(unknowns.parameters, matrix * np.outer(units, units), lognormal.tolist())
    kept = {
        name: replace(spread, correlation={o: c for o, c in spread.correlation.items() if o not in estimated})
        for name, spread in scenario.uncertainty.items()
        if name not in estimated
    }
    rounded = {name: significant(value, 9) for name, value in zip(unknowns.parameters, values, strict=True)}
    credit = f"{', '.join(unknowns.names)} fitted to {Path(data.origin).name}"
    return replace(
        scenario.with_values(rounded),
        uncertainty=kept | estimated,
        source=f"{scenario.source}; {credit}" if scenario.source else credit,
        omitted=scenario.omitted - {"source", "title"},
    )


def _notices(misfit: Misfit, z: Array, intervals: Mapping[str, Interval]) -> list[Notice]:
    unknowns = misfit.unknowns
    notices = width_notices(
        intervals, "Add data, or fix such values from other knowledge and estimate the rest."
    )
    for name, shift, by_factors in zip(unknowns.names, z, unknowns.by_factors, strict=True):
        if by_factors and shift < -5 and 0 in intervals[name]:
            message = (
                f"{name} ran towards 0. It keeps the sign that it starts with; start it at 0 to free it."
            )
            notices.append(Notice("poorly-determined", message))
    if misfit.errors == "normal" and misfit.sizes.max() > _UNEQUAL * misfit.sizes.min():
        message = (
            "The stocks differ so much in size that the largest decides the fit. Try --errors lognormal."
        )
        notices.append(Notice("unequal-scales", message))
    return notices
