"""The equilibrium regression, with the dynamic fit beside it."""

from planner.data.assessment.equilibrium import EquilibriumAssessment
from planner.data.assessment.specification import MODEL_NAMES
from planner.report.blocks import Block, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures.assessment import draw_equilibrium
from planner.report.views import assessment, warning_block
from planner.report.words import interval_text, number


def blocks(result: EquilibriumAssessment) -> list[Block]:
    model, years = MODEL_NAMES[result.production_model], result.years
    caption = "The regression, and the catch that it holds sustainable. The line joins the years in order."
    return [
        Heading(f"{model} equilibrium regression, {years[0]}–{years[-1]}"),
        Paragraph(_lead(result), lead=True),
        warning_block(result),
        _comparison(result),
        Figure(caption, lambda *axes: draw_equilibrium(axes, result), 2),
        *(assessment.blocks(result.dynamic) if result.dynamic else []),
    ]


def _lead(result: EquilibriumAssessment) -> str:
    text = (
        f"If the stock was at rest in every year, MSY is {assessment.amount(result.msy, result.unit)} a "
        f"year, at an effort of {number(result.effort_msy, 3)}."
    )
    if (dynamic := result.dynamic) is None or dynamic.ran_away:
        return f"{text} No dynamic fit supports this."
    interval = interval_text(dynamic.intervals["msy"])
    return f"{text} The dynamic fit, which does not assume that, gives {number(dynamic.msy, 3)} ({interval})."


def _comparison(result: EquilibriumAssessment) -> Table:
    rows: list[list[Cell]] = [
        ["MSY", result.msy],
        ["Effort at MSY", result.effort_msy],
        [f"Catch in {result.years[-1]}, over MSY", number(result.catch[-1] / result.msy, 3)],
        [f"Effort in {result.years[-1]}, over that at MSY", number(result.effort[-1] / result.effort_msy, 3)],
    ]
    header = ["Quantity", "Regression"]
    if (dynamic := result.dynamic) and not dynamic.ran_away:
        effort = dynamic.fmsy / (dynamic.precision.effort_q or dynamic.parameters["q"])
        ratios = (number(ratio, 3) for ratio in (result.catch[-1] / dynamic.msy, result.effort[-1] / effort))
        header.append("Dynamic fit")
        cells: list[Cell] = [dynamic.msy, effort, *ratios]
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
    note = (
        f"{'ln ' * (result.production_model == 'fox')}CPUE = {number(result.intercept)} − "
        f"{number(-result.slope)} × effort, with R² = {result.r_squared:.2f} from {len(result.years)} years. "
        f"{result.data.summary}"
    )
    return Table(header, rows, note=note)
