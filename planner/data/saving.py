"""The scenarios that estimates lead to, with their uncertainty."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from planner.data.assessment.estimate import ROUNDING, freedom
from planner.data.assessment.retrospective import PEELS
from planner.data.assessment.specification import MODEL_NAMES
from planner.data.assessment.status import Assessment
from planner.data.fitting.fit import Fit
from planner.data.intervals import autocorrelation
from planner.data.spreads import MAX_LOG_SD, spreads
from planner.errors import NoAnswerError
from planner.results import Array, Notice, significant
from planner.scenario.reader import scenario_from_document
from planner.scenario.schema import Scenario
from planner.scenario.writer import scenario_text

_GROWTH = {"schaefer": "r*B*(1 - B/K)", "fox": "r*B*log(K/B)", "pella": "r*(B - K*(B/K)^n)/(n - 1)"}
_CAUTIONS = {
    "poorly-determined": "the data determine these estimates poorly",
    "free-start-preferred": "the data do not support the unfished start that was assumed",
}
_MOST_CORRELATION = 0.9  # a sample of a few dozen residuals cannot show more


def assessed_scenario_text(result: Assessment, price: float, cost: float, discount_rate: float) -> str:
    """One stock at its current biomass, fished by effort if the table gave one, else by the rate F."""
    _require_sound(result)
    shape = "fox" if result.fixed.get("n") == 1 else result.production_model
    estimates, names = _estimates(result, shape), result.precision.names
    fleet, label, catch = ("E", "effort", "q*E*B") if "q" in estimates else ("F", "fishing mortality", "F*B")
    q, history, state_space = result.precision.effort_q or 1.0, result.history, result.method == "state-space"
    first_year, last_year = map(int, history.years[[0, -1]])
    name = Path(result.data.origin.partition(", sheet '")[0]).name
    model = f"{MODEL_NAMES[result.production_model]}{' state-space' * state_space} model"
    document = {
        "title": f"Stock assessed from {name}",
        "source": f"{model} fitted to {name}, {first_year}–{last_year}",
        "time_unit": "year",
        "time": result.time,
        "parameters": {key: significant(value, 7) for key, (_, value) in estimates.items()}
        | {"p": price, "c": cost},
        "definitions": {"r": "MSY/K*n^(n/(n - 1))"} if shape == "pella" else {},
        "stocks": {
            "B": {"growth": _GROWTH[shape], "initial": "B_now", "price": "p", "label": "biomass"}
            | ({"unit": result.unit} if result.unit else {})
        },
        "fleets": {
            fleet: {
                "catch": {"B": catch},
                "cost": f"c*{fleet}",
                "max": significant(_highest_f(result) / q, 3),
                "current": significant(history.f[-1] / q, 7),
                "label": label,
            }
        },
        "economics": {"discount_rate": discount_rate},
        "management": {"first_year": last_year + 1, "interval": 1, "sets": "catch", **_index_errors(result)},
        "noise": {"B": noise} if (noise := round(result.precision.process_sd, 3)) else {},
        "history": _history(result, fleet, q),
    }
    uncertain = {key: names.index(name) for key, (name, _) in estimates.items() if name not in result.fixed}
    matrix = result.precision.covariance[np.ix_(*[list(uncertain.values())] * 2)]
    uncertainty = spreads(list(uncertain), matrix, [True] * len(uncertain))
    scenario = replace(scenario_from_document(document), uncertainty=uncertainty)
    return _annotated(scenario, _remarks(result, fleet), result.warnings)


def _highest_f(result: Assessment) -> float:
    past = result.history.f.max()
    wanted = max(2 * result.fmsy, 1.1 * past)
    # In yearly steps F is the share of the stock that is caught.
    return float(min(wanted, max(1, past)) if result.time == "discrete" else wanted)


def _require_sound(result: Assessment) -> None:
    if result.ran_away or any(notice.code == "extrapolated" for notice in result.warnings):
        codes = ("poorly-determined", "extrapolated", "free-start-preferred", "prior-would-help")
        reasons = " ".join(notice.message for notice in result.warnings if notice.code in codes)
        raise NoAnswerError(f"{result.data.origin}: no scenario was saved. {reasons}")


def _estimates(result: Assessment, shape: str) -> dict[str, tuple[str, float]]:
    """Return the scenario's parameters, each with the assessment's name for it and its value."""
    values = {**result.parameters, "msy": result.msy, "biomass": result.biomass}
    # With n uncertain, lognormal draws of r and K would scatter the MSY, which the data fix far better.
    names = {"MSY": "msy", "K": "K", "n": "n"} if shape == "pella" else {"r": "r", "K": "K"}
    estimates = {key: (name, values[name]) for key, name in (names | {"B_now": "biomass"}).items()}
    return estimates | ({"q": ("effort_q", q)} if (q := result.precision.effort_q) else {})


def _index_errors(result: Assessment) -> dict[str, float]:
    """Return the error of the indices' weighted mean in a recent year, and how it persists."""
    series = result.data
    observed = np.isfinite(series.indices)
    # An index that has ended says nothing about what a manager will see.
    last = np.flatnonzero(observed.any(0))[-1]
    used = observed & observed[:, max(last - PEELS, 0) :].any(1, keepdims=True)
    weights = used / np.array([[max(index.sigma, ROUNDING) ** 2] for index in result.indices])
    years = used.any(0)

    def yearly(errors: list[Array]) -> Array:
        return np.asarray((weights * np.nan_to_num(errors)).sum(0)[years] / weights.sum(0)[years])

    if result.method == "state-space":  # its residuals are shrunk, as the states follow the indices
        variance = np.mean(1 / weights.sum(0)[years])
    else:
        variance = np.mean(yearly([index.residuals for index in result.indices]) ** 2)
    correlation = autocorrelation(yearly([index.one_step_ahead for index in result.indices]))
    return {
        "observation_error": round(
            math.sqrt(variance * observed.sum() / freedom(series, result.specification)), 3
        ),
        "observation_correlation": round(min(max(correlation, 0.0), _MOST_CORRELATION), 2),
    }


def _history(result: Assessment, fleet: str, q: float) -> dict[str, Any]:
    history = result.history

    def listed(values: Array, digits: int = 4) -> list[float]:
        return [
            significant(x, digits) if math.isfinite(x) else math.nan for x in values[: len(history.years)]
        ]

    bands = {"low": history.biomass_low, "high": history.biomass_high}
    return {
        "years": history.years.tolist(),
        "catch": {"B": listed(history.catch, 12)},
        "stocks": {"B": listed(history.biomass)},
        **{key: {"B": listed(values)} for key, values in bands.items() if values is not None},
        "controls": {fleet: listed(history.f / q)},
    }


def _remarks(result: Assessment, fleet: str) -> list[str]:
    year = result.history.years[-1] + 1
    assumed = [
        f"{result.method} method",
        f"{result.time} time",
        f"{result.start} start",
        *(f"--prior {name}={p['median']:g},{p['log_sd']:g}" for name, p in result.priors.items()),
        *(f"--fix {name}={value:g}" for name, value in result.fixed.items()),
        *(f"--weight {name}={value:g}" for name, value in result.weights.items()),
    ]
    noise = (
        "[noise] is the fit's process error: the yearly log sd of chance changes in the stock."
        if result.method == "state-space"
        else "[noise] is the yearly log sd of chance changes in the stock, judged roughly from runs in "
        "the residuals. --method state-space estimates it within the fit."
    )
    return [
        f"Written by `planner assess` ({', '.join(assumed)}).",
        f"Time 0 is the start of {year}, and B_now the biomass then.",
        f"p is the price per unit of catch, and c the yearly cost per unit of {fleet}.",
        "The fleet's max is the larger of twice its level at MSY and a tenth above its highest past level"
        f"{', short of catching the whole stock' * (result.time == 'discrete')}.",
        f"[management] sets a catch limit once a year, from {year}. observation_error is the log sd of the "
        "indices about the fit, and observation_correlation how much of one year's error the next repeats. "
        "To keep each limit within 20% of the one before, add max_change = 0.2. If decisions rest on data a "
        "year older, add lag = 1; if catches miss the limit by about 10%, add implementation_error = 0.1.",
        "[uncertainty] holds the log sd of each estimate, and their correlations. Change them only together.",
        noise,
        "[history] is the assessed past, with biomass at the start of each year and its 95% band.",
    ]


def fitted_scenario_text(result: Fit) -> str:
    remark = (
        f"Written by `planner fit` ({result.errors} errors). Time 0 is {result.data.start}, where the data "
        "start; to plan from today, put today's levels under initial."
    )
    return _annotated(result.scenario, [remark], result.warnings)


def _annotated(scenario: Scenario, remarks: Sequence[str], warnings: Sequence[Notice]) -> str:
    """Write the doubts about a fit into its scenario, and into the source line that reports show."""
    remarks = [*remarks, *(f"Warning: {notice.message}" for notice in warnings)]
    if capped := [name for name, s in scenario.uncertainty.items() if s.lognormal and s.sd == MAX_LOG_SD]:
        remarks.append(
            f"Warning: log_sd is capped at {MAX_LOG_SD} for {', '.join(capped)}; the real doubt is larger."
        )
    if reasons := [reason for code, reason in _CAUTIONS.items() if any(n.code == code for n in warnings)]:
        caution = f"Caution: {', and '.join(reasons)}, so advice from them is tentative."
        scenario = replace(scenario, source=f"{scenario.source}. {caution}")
    return scenario_text(scenario, [line for remark in remarks for line in textwrap.wrap(remark, 108)])
