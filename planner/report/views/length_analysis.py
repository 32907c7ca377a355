"""A length analysis: what can be concluded, then cohorts, growth and mortality."""

from planner.data.lengths.analysis import LengthAnalysis
from planner.report.blocks import Block, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures.lengths import draw_cohorts, draw_growth, draw_yield
from planner.report.views import warning_block
from planner.report.words import interval_text, number, percent

_VERDICTS = {
    "moderate": "Fishing is moderate: it takes fewer fish than die naturally",
    "heavy": "Fishing is heavy: it takes more fish than die naturally",
    "past-maximum": "Fishing is past the maximum yield per recruit, so less of it would yield more",
}


def blocks(result: LengthAnalysis) -> list[Block]:
    cohorts: list[list[Cell]] = [
        [i, cohort.mean, cohort.sd, percent(cohort.share)] for i, cohort in enumerate(result.cohorts, 1)
    ]
    note = result.sample.summary
    if not result.given & {"cohorts", "means"}:
        note = f"BIC chose {len(cohorts)} of 1 to {len(result.bic)} cohorts. {note}"
    caption = "The cohorts, and Bhattacharya's plot, where each is a falling line."
    return [
        Heading(f"Lengths of {result.n:,} fish"),
        Paragraph(_conclusion(result), lead=True),
        warning_block(result),
        Table(["Cohort", "Mean (cm)", "SD (cm)", "Share"], cohorts, note=note),
        Figure(caption, lambda *axes: draw_cohorts(axes, result), 2),
        *_rates(result),
    ]


def _conclusion(result: LengthAnalysis) -> str:
    if result.verdict is None or result.exploitation is None:
        return "These data do not show how heavily the stock is fished."
    return f"{_VERDICTS[result.verdict]} (exploitation rate {number(result.exploitation, 2)})."


def _rates(result: LengthAnalysis) -> list[Block]:
    if result.linf is None:
        return []
    growth = "given" if "growth" in result.given else "Ford–Walford"
    methods = {
        "linf": ("L∞ (cm)", growth),
        "k": ("K (per year)", growth),
        "t0": ("t0 (years)", "Pauly"),
        "natural_mortality": ("Natural mortality M", "Pauly"),
        "natural_mortality_then": ("Natural mortality", "Then et al., for comparison"),
        "lc": ("Lc (cm)", "given" if "lc" in result.given else "start of the fullest class"),
        "total_mortality": ("Total mortality Z", "Beverton–Holt"),
        "fishing_mortality": ("Fishing mortality F", "Z − M"),
        "exploitation": ("Exploitation rate E", "F/Z"),
        "e_max": ("E of maximum yield", "per recruit" if result.e_max != 1 else "the curve has no peak"),
    }
    rows = [
        [label, getattr(result, name), interval_text(result.intervals.get(name)), method]
        for name, (label, method) in methods.items()
    ]
    shown: list[Block] = [Table(["Quantity", "Estimate", "95% interval", "Method"], rows)]
    if "growth" not in result.given:
        caption = "The Ford–Walford line, and the growth curve that it gives."
        shown.append(Figure(caption, lambda *axes: draw_growth(axes, result), 2))
    if result.yield_per_recruit:
        caption = "Relative yield per recruit against the exploitation rate."
        shown.append(Figure(caption, lambda ax: draw_yield(ax, result)))
    return shown
