"""The parameters ranked by their effect, as a table and a tornado chart."""

from planner.advice.sweeps.sensitivity import Sensitivity
from planner.advice.sweeps.variations import Row
from planner.report.blocks import Block, Cell, Figure, Paragraph, Table
from planner.report.figures.sweeps import draw_tornado
from planner.report.quantities import OBJECTIVE_WORDS, Quantity, failures, quantities
from planner.report.words import number, percent


def blocks(result: Sensitivity) -> list[Block]:
    shown = quantities(result.model, result.measure, [result.base], most=3)
    name, strongest = next(iter(result.parameters.items()))
    subject = f"the {shown[0].label} of the {OBJECTIVE_WORDS[result.objective]}"
    base = number(result.base.get(result.measure) or 0.0)
    lead = f"{name} matters most: it moves {subject}, now {base}, over a range of {number(strongest.swing)}."
    rows: list[list[Cell]] = [["as stated", "", *(_levels(quantity, result.base) for quantity in shown)]]
    for name, effect in result.parameters.items():
        ends = effect.low, effect.high
        moved = _levels(Quantity(name, "set", name), *ends) + " *" * (effect.basis == "uncertainty")
        rows.append([name, moved, *(_levels(quantity, *ends) for quantity in shown)])
    note = f"Each parameter moves by {percent(result.change)}, one at a time."
    if any(effect.basis == "uncertainty" for effect in result.parameters.values()):
        note += " One marked * spans its 5th to 95th percentile instead."
    drawn = shown[:4]
    caption = "How the advice moves when one parameter is low or high. A cross has no answer."
    return [
        Paragraph(lead if strongest.swing else f"No parameter that was varied moves {subject}.", lead=True),
        Table(["Parameter", "Low → high", *(quantity.heading for quantity in shown)], rows, note=note),
        failures([row for effect in result.parameters.values() for row in (effect.low, effect.high)]),
        Figure(caption, lambda *axes: draw_tornado(axes, result, drawn), len(drawn)),
    ]


def _levels(quantity: Quantity, *rows: Row) -> str:
    return " → ".join("–" if (value := quantity.of(row)) is None else number(value) for row in rows)
