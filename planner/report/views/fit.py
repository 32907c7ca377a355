"""A fitted scenario: estimates, the fit to the data, and residuals."""

from planner.data.fitting.fit import Fit
from planner.report.blocks import Block, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures.fit import draw_fit, draw_residuals
from planner.report.views import warning_block
from planner.report.words import interval_text, number

MAX_PANELS = 8


def blocks(result: Fit) -> list[Block]:
    stocks = [*result.observed, *(name for name in result.fitted if name not in result.observed)][:MAX_PANELS]
    seen = list(result.observed)[:MAX_PANELS]

    rows: list[list[Cell]] = [
        [name, value, interval_text(result.intervals[name]), _closest(result, name)]
        for name, value in result.parameters.items()
    ]
    return [
        Heading(f"Fit of {result.scenario.title}"),
        Paragraph(
            f"Fitted to {result.n} observations with {result.errors} errors: sum of squares "
            f"{number(result.sse, 6)}, σ = {number(result.sigma)}, AIC = {result.aic:.1f}.",
            lead=True,
        ),
        warning_block(result),
        Table(
            ["Unknown", "Estimate", "95% interval", "Strongest correlation"],
            rows,
            note=f"{result.data.summary} Time 0 is {result.data.start}.",
        ),
        Figure(
            "Observations (points) and the fitted model (line).",
            lambda *axes: draw_fit(axes, result, stocks),
            len(stocks),
            stacked=True,
        ),
        Figure(
            "Residuals against time and against the fitted level.",
            lambda *axes: draw_residuals(axes, result, seen),
            2 * len(seen),
        ),
    ]


def _closest(result: Fit, name: str) -> str:
    others = {other: value for other, value in result.correlations[name].items() if other != name}
    other = max(others, key=lambda key: abs(others[key]), default=None)
    return "" if other is None else f"{others[other]:+.2f} with {other}"
