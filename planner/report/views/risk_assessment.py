"""Policies under uncertainty: their risks, their values, and the Kobe matrix."""

import numpy as np

from planner.advice.ensemble.breaches import watched
from planner.advice.risk.assessment import RiskAssessment
from planner.advice.risk.kobe import Kobe
from planner.report.blocks import Block, Bullets, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures.risk import draw_kobe_matrix, draw_value_and_risk
from planner.report.views import robust_advice
from planner.report.views.outcome import conditions, fan_figure, measure, risk_tables, value_table
from planner.report.words import capitalised, chance, duration, number

KOBE_COLUMNS = np.array([0.02, 0.04, 0.06, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1])  # as shares of the years


def blocks(result: RiskAssessment) -> list[Block]:
    model, settings, outcomes = result.model, result.settings, result.policies

    span = duration(settings.span, model.scenario.time_unit)
    caption = (
        "Each policy's mean value, with half and nine tenths of the draws, and its risk against the limit."
    )
    shown: list[Block] = [
        Paragraph(_lead(result), lead=True),
        Paragraph(
            f"All policies meet the same {settings.draws:,} draws, over {span}. {conditions(model, settings)}"
        ),
        *risk_tables(model, outcomes, result.rebuild_by),
        value_table(model, outcomes, result.recommended),
        Bullets([f"{name} is left out: {why}" for name, why in result.skipped.items()]),
        Figure(caption, lambda *axes: draw_value_and_risk(axes, outcomes, result.limit, measure(model)), 2),
        *(fan_figure(model, name, outcome) for name, outcome in outcomes.items()),
    ]
    if result.kobe:
        shown += _kobe_blocks(result.kobe, model.scenario.time_unit)
    if result.robust:
        shown += [
            Heading("The robust rule"),
            *robust_advice.summary(result.robust),
            *robust_advice.rule_blocks(result.robust),
        ]
    return shown


def _lead(result: RiskAssessment) -> str:
    limit = chance(result.limit)
    constrained = bool(watched(result.model))
    if not (any(result.floors.values()) or constrained):
        return _without_floors(result)
    if result.recommended is None:
        safest = min(result.policies, key=lambda name: result.policies[name].worst_risk)
        return (
            f"No policy keeps every risk within {limit}. The lowest risk of falling below a floor"
            f"{' or breaking a constraint' * constrained} is "
            f"{chance(result.policies[safest].worst_risk)}, under {safest}."
        )
    best = result.policies[result.recommended]
    lead = (
        f"Of the policies that keep every risk within {limit}, {result.recommended} has the highest mean "
        f"{measure(result.model)}: {number(best.present_value['mean'])}, at a risk of "
        f"{chance(best.worst_risk)}."
    )
    if best.worst[1][1] > result.limit:
        lead += " That is within sampling error of the limit, so use more draws."
    return lead


def _without_floors(result: RiskAssessment) -> str:
    opening = "No stock has a minimum, so only extinction counts as a risk."
    if result.recommended is None:
        return f"{opening} No policy keeps it within {chance(result.limit)}."
    value = number(result.policies[result.recommended].present_value["mean"])
    verdict = f"{result.recommended} has the highest mean {measure(result.model)}: {value}."
    if not result.model.protected.any():
        return f"Nothing here is protected, so the value alone counts: {verdict}"
    return f"{opening} Of the policies that keep it within {chance(result.limit)}, {verdict}"


def _kobe_blocks(kobe: Kobe, time_unit: str) -> list[Block]:
    columns = np.unique(np.rint(KOBE_COLUMNS * len(kobe.t)).astype(int).clip(1) - 1)
    shares = (kobe.above_floor if kobe.green is None else kobe.green)[:, columns]
    event = (
        "every stock is above its floor"
        if kobe.green is None
        else "B ≥ Bmsy and F ≤ Fmsy for every fished stock"
    )
    caption = f"The chance, in percent, that {event}, under a constant catch."
    note = f"{caption} From {kobe.draws:,} draws." if kobe.draws > 1 else caption
    if kobe.own_reference_points is not None and kobe.own_reference_points < 1:
        others = chance(1 - kobe.own_reference_points)
        note += f" In {others} of them the nominal Bmsy and Fmsy stand in for their own."
    rows: list[list[Cell]] = [
        [float(catch), *(round(100 * float(share)) for share in row)]
        for catch, row in zip(kobe.catches, shares, strict=True)
    ]

    first, *later = (number(time) for time in kobe.t[columns])
    return [
        Heading("Kobe matrix"),
        Table(["Catch", f"{capitalised(time_unit)} {first}", *later], rows, note=note),
        Figure(caption, lambda ax: draw_kobe_matrix(ax, kobe.catches, kobe.t[columns], shares, time_unit)),
    ]
