"""A stock assessment: status first, then reference points, the fit and its checks."""

import math

from planner.data.assessment.status import LABELS, Assessment
from planner.report.blocks import Block, Figure, Heading, Paragraph, Table
from planner.report.figures.assessment import draw_history, draw_indices, draw_kobe, draw_retrospective
from planner.report.views import warning_block
from planner.report.words import interval_text, number

_MEANINGS = {
    "msy": "largest sustainable yearly catch",
    "bmsy": "biomass that gives it",
    "fmsy": "fishing mortality that gives it",
    "biomass": "biomass after the last year",
    "b_over_bmsy": "below 1 is overfished",
    "f_over_fmsy": "in the last year; above 1 is overfishing",
    "r": "growth rate",
    "K": "unfished biomass",
    "q": "index per unit of biomass",
    "initial_share": "biomass at the start, over K",
}
_STOCK = {
    True: "The stock is overfished",
    False: "The stock is not overfished",
    None: "The data do not show whether the stock is overfished",
}
_FISHING = {
    True: "Fishing is above the level that gives MSY",
    False: "Fishing is below the level that gives MSY",
    None: "Fishing could be above or below the level that gives MSY",
}


def blocks(result: Assessment) -> list[Block]:
    years = result.history.years
    return [
        Heading(f"{result.production_model.capitalize()} assessment, {years[0]}–{years[-1]}"),
        Paragraph(_status(result), lead=True),
        warning_block(result),
        *_tables(result),
        *_figures(result),
        *_retrospective(result),
    ]


def _tables(result: Assessment) -> list[Block]:
    values = {**vars(result), **result.parameters}
    rows = [
        [LABELS[name], values[name], interval_text(result.intervals[name]), meaning]
        for name, meaning in _MEANINGS.items()
        if name in values
    ]
    note = (
        f"{result.time.capitalize()} time, {result.start} start; σ = {number(result.sigma, 3)}, "
        f"AIC = {result.aic:.1f}. {result.data.summary}"
    )
    tables: list[Block] = [Table(["Quantity", "Estimate", "95% interval", "Meaning"], rows, note=note)]
    if len(result.indices) > 1:
        tables.append(Table(["Index", "q", "σ"], [[i.name, i.q, i.sigma] for i in result.indices]))
    return tables


def _figures(result: Assessment) -> list[Block]:
    kobe = "Kobe plot: the stock's course, and today's status with 95% intervals."
    history = "Catch and biomass, against their levels at MSY."
    indices = "Each index with the fit, and its residuals."
    return [
        Figure(kobe, lambda ax: draw_kobe(ax, result)),
        Figure(history, lambda *axes: draw_history(axes, result), 2, stacked=True),
        Figure(indices, lambda *axes: draw_indices(axes, result), 2 * len(result.indices)),
    ]


def _status(result: Assessment) -> str:
    doubtful = any(notice.code == "poorly-determined" for notice in result.warnings)
    return (
        f"{'The assessment is poorly determined, so all that follows is tentative. ' if doubtful else ''}"
        f"{_STOCK[result.overfished]} (B/Bmsy = {number(result.b_over_bmsy, 3)}). "
        f"{_FISHING[result.overfishing]} (F/Fmsy = {number(result.f_over_fmsy, 3)}). "
        f"MSY is {number(result.msy)} a year, against a last catch of {number(result.history.catch[-1])}."
    )


def _retrospective(result: Assessment) -> list[Block]:
    peels, rho = len(result.retrospective.peels), result.retrospective.rho
    if not peels:
        return [Paragraph("The series is too short for a retrospective check.")]
    shifts = ", ".join(
        f"{value:+.2f} for {LABELS[name]}" for name, value in rho.items() if math.isfinite(value)
    )
    return [
        Paragraph(
            f"Retrospective check, leaving out up to {peels} of the last years: Mohn's rho is {shifts}."
        ),
        Figure(
            "The assessment repeated without its last years.",
            lambda *axes: draw_retrospective(axes, result),
            2,
        ),
    ]
