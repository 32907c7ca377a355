"""A stock assessment: status first, then reference points, the fit and its checks."""

import math

import numpy as np

from planner.data.assessment.estimate import LABELS
from planner.data.assessment.specification import MODEL_NAMES
from planner.data.assessment.status import Assessment
from planner.report.blocks import Block, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures import assessment as figures
from planner.report.views import warning_block
from planner.report.words import interval_text, listing, number

_MEANINGS = {
    "msy": "largest sustainable yearly catch",
    "bmsy": "biomass that gives it",
    "fmsy": "fishing mortality that gives it",
    "biomass": "biomass after the last year",
    "b_over_bmsy": "below 1 is overfished",
    "f_over_fmsy": "in the last year; above 1 is overfishing",
    "r": "growth rate",
    "K": "unfished biomass",
    "n": "shape of growth: 2 is Schaefer's, 1 is Fox's",
    "q": "index per unit of biomass",
    "initial_share": "biomass at the start, over K",
    "process_sd": "yearly log sd of chance changes in the stock",
    "observation_sd": "log sd of the index's errors",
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
    years, kind = result.history.years, " state-space" * (result.method == "state-space")
    opening: list[Block] = [
        Heading(f"{MODEL_NAMES[result.production_model]}{kind} assessment, {years[0]}–{years[-1]}"),
        Paragraph(status_text(result), lead=True),
        warning_block(result),
    ]
    if result.ran_away:  # its numbers would be read as results
        return [*opening, Paragraph(result.data.summary), _index_figure(result)]
    return [
        *opening,
        _estimates(result),
        _index_table(result),
        *_figures(result),
        *_retrospective(result),
        *_further_figures(result),
    ]


def amount(value: float, unit: str | None) -> str:
    return f"{number(value, 3)} {unit or ''}".rstrip()


def status_text(result: Assessment) -> str:
    if result.ran_away:
        return "The fit ran away, so it says nothing about the stock's status or its MSY."
    codes = {notice.code for notice in result.warnings}
    doubtful = codes & {"poorly-determined", "free-start-preferred"}
    reason = (
        "is poorly determined" if "poorly-determined" in codes else "assumes a start that the data reject"
    )
    return (
        f"{f'The assessment {reason}, so all that follows is tentative. ' if doubtful else ''}"
        f"{_STOCK[result.overfished]} (B/Bmsy = {number(result.b_over_bmsy, 3)}). "
        f"{_FISHING[result.overfishing]} (F/Fmsy = {number(result.f_over_fmsy, 3)}). "
        f"MSY is {amount(result.msy, result.unit)} a year, against a last catch of "
        f"{number(result.history.catch[-1])}."
    )


def _estimates(result: Assessment) -> Table:
    values = {**vars(result), **result.parameters}
    rows: list[list[Cell]] = [
        [
            LABELS[name],
            values[name],
            "fixed" if name in result.fixed else interval_text(result.intervals[name]),
            meaning,
        ]
        for name, meaning in _MEANINGS.items()
        if name in values
    ]
    priors = [
        f"{LABELS[n]} (median {p['median']:g}, log sd {p['log_sd']:g})" for n, p in result.priors.items()
    ]
    notes = [
        f"{result.time.capitalize()} time, {result.start} start; σ = {number(result.sigma, 3)}, "
        f"AIC = {result.aic:.1f}.",
        *([f"Priors: {listing(priors)}."] if priors else []),
        "The intervals allow for as much chance in the stock's growth as the data admit.",
        *([f"Catch and biomass are in {result.unit}."] if result.unit else []),
        result.data.summary,
    ]
    return Table(["Quantity", "Estimate", "95% interval", "Meaning"], rows, note=" ".join(notes))


def _index_table(result: Assessment) -> Table:
    rows: list[list[Cell]] = [
        [
            index.name,
            int(np.isfinite(index.observed).sum()),
            *([result.weights.get(index.name, 1.0)] if result.weights else []),
            number(index.q, 3),
            number(index.sigma, 3),
            f"{index.autocorrelation:+.2f}",
            number(index.hindcast.mase, 2),
        ]
        for index in result.indices
    ]
    note = (
        "Autocorrelation is that of the one-step-ahead residuals, and should be near 0. A MASE below 1 means "
        "that the model predicted the last years better than repeating the previous value."
    )
    if result.data.index_log_sd is not None:
        note += " Values are weighted by the table's standard errors."
    header = ["Index", "Years", *["Weight"] * bool(result.weights), "q", "σ", "Autocorrelation", "MASE"]
    return Table(header, rows, note=note)


def _figures(result: Assessment) -> list[Block]:
    kobe = "Kobe plot: the stock's course, and today's status with 95% intervals."
    history = "Catch, and biomass with its 95% band, against their levels at MSY."
    return [
        Figure(kobe, lambda ax: figures.draw_kobe(ax, result)),
        Figure(history, lambda *axes: figures.draw_history(axes, result), 2, stacked=True),
        _index_figure(result),
    ]


def _index_figure(result: Assessment) -> Figure:
    caption = "Each index with the fit, and its residuals."
    return Figure(caption, lambda *axes: figures.draw_indices(axes, result), 2 * len(result.indices))


def _retrospective(result: Assessment) -> list[Block]:
    peels, rho = len(result.retrospective.peels), result.retrospective.rho
    if not peels:
        return [Paragraph("There is no retrospective check, since a shorter series gives no fit.")]
    shifts = ", ".join(
        f"{value:+.2f} for {LABELS[name]}" for name, value in rho.items() if math.isfinite(value)
    )
    return [
        Paragraph(
            f"Retrospective check, leaving out up to {peels} of the last years: Mohn's rho is {shifts}."
        ),
        Figure(
            "The assessment repeated without its last years.",
            lambda *axes: figures.draw_retrospective(axes, result),
            2,
        ),
    ]


def _further_figures(result: Assessment) -> list[Block]:
    found: list[Block] = []
    if checked := [index for index in result.indices if len(index.hindcast.years)]:
        caption = "Hindcast: each of the last index values, predicted by a fit to the years before it."
        found.append(
            Figure(
                caption,
                lambda *axes: figures.draw_hindcast(axes, checked, result.history.years),
                len(checked),
            )
        )
    if result.catch_one_step_ahead is not None:
        caption = (
            "One-step-ahead residuals. They should show no pattern, and 19 in 20 should lie in the band."
        )
        found.append(
            Figure(caption, lambda *axes: figures.draw_one_step_ahead(axes, result), len(result.indices) + 1)
        )
    caption = "Surplus production and the catches taken. A catch above the curve shrinks the stock."
    return [*found, Figure(caption, lambda ax: figures.draw_production(ax, result))]
