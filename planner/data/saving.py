"""The scenarios that estimates lead to, with their uncertainty."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from planner.data.assessment.production import SHAPES
from planner.data.assessment.status import Assessment
from planner.data.fitting.fit import Fit
from planner.data.spreads import MAX_LOG_SD, spreads
from planner.results import Notice, significant
from planner.scenario.reader import scenario_from_document
from planner.scenario.schema import Scenario
from planner.scenario.writer import scenario_text


def assessed_scenario_text(result: Assessment, price: float, cost: float, discount_rate: float) -> str:
    """One stock at its current biomass, fished by effort if the table gave one, else by the rate F."""
    estimates = dict(zip(("r", "K", "B_now", "q"), np.exp(result.log_estimates), strict=False))
    fleet, label, catch = ("E", "Effort", "q*E*B") if "q" in estimates else ("F", "Fishing mortality", "F*B")
    q = estimates.get("q", 1.0)
    (first_year, last_year), now = result.history.years[[0, -1]], result.history.f[-1]
    name = Path(result.data.origin.partition(", sheet '")[0]).name
    document = {
        "title": f"Stock assessed from {name}",
        "source": f"{result.production_model.capitalize()} model fitted to {name}, {first_year}–{last_year}",
        "time_unit": "year",
        "parameters": {
            **{key: significant(value, 7) for key, value in estimates.items()},
            "p": price,
            "c": cost,
        },
        "stocks": {
            "B": {
                "growth": SHAPES[result.production_model].growth,
                "initial": "B_now",
                "price": "p",
                "label": "Biomass",
            }
        },
        "fleets": {
            fleet: {
                "catch": {"B": catch},
                "cost": f"c*{fleet}",
                "max": significant(max(2 * result.fmsy, 1.1 * result.history.f.max()) / q, 3),
                "current": significant(now / q, 7),
                "label": label,
            }
        },
        "economics": {"discount_rate": discount_rate},
    }
    uncertainty = spreads(list(estimates), result.log_covariance, [True] * len(estimates))
    remarks = [
        f"Written by `planner assess` ({result.time} time, {result.start} start).",
        f"Time 0 is the end of {last_year}, and B_now the biomass then.",
        f"p is the price per unit of catch, and c the yearly cost per unit of {fleet}.",
        "The fleet's max is the larger of twice its level at MSY and a tenth above its highest past level.",
    ]
    scenario = replace(scenario_from_document(document), uncertainty=uncertainty)
    return _annotated(scenario, remarks, result.warnings)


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
    if any(notice.code == "poorly-determined" for notice in warnings):
        caution = "Caution: the data determine these estimates poorly, so advice from them is tentative."
        scenario = replace(scenario, source=f"{scenario.source}. {caution}")
    return scenario_text(scenario, [line for remark in remarks for line in textwrap.wrap(remark, 108)])
