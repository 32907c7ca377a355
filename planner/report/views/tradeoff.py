"""Value against a stock's floor."""

from planner.advice.sweeps.tradeoff import Tradeoff
from planner.advice.sweeps.variations import Row
from planner.report.blocks import Block, Figure, Paragraph, Table
from planner.report.figures.sweeps import draw_tradeoff
from planner.report.quantities import OBJECTIVE_WORDS, failures, quantities, remark
from planner.report.words import number

FREE = 1e-4  # a loss within the solver's accuracy


def blocks(result: Tradeoff) -> list[Block]:
    value, *state = quantities(result.model, result.measure, result.rows)
    rows = [
        [row["floor"], row["value"], _cost(row), *(quantity.of(row) for quantity in state), remark(row)]
        for row in result.rows
    ]

    stock = result.model.label(result.stock)
    return [
        Paragraph(_lead(result, value.label), lead=True),
        Table(["Floor", value.heading, "Cost", *(quantity.heading for quantity in state), "Remarks"], rows),
        failures(result.rows),
        Figure(
            f"The {value.label} of the {OBJECTIVE_WORDS[result.objective]} against the floor on {stock}.",
            lambda ax: draw_tradeoff(ax, result, value.label),
        ),
    ]


def _cost(row: Row) -> float | None:
    return 0.0 if row["cost"] and abs(row["cost"]) <= FREE * abs(row["value"]) else row["cost"]


def _lead(result: Tradeoff, measure: str) -> str:
    solved = [row for row in result.rows if row["value"] is not None]
    first, last = solved[0], solved[-1]
    free = [row["floor"] for row in solved if not _cost(row)][-1]
    subject = f"Raising the floor on {result.model.label(result.stock)} from {number(first['floor'])}"
    if free == last["floor"]:
        return f"{subject} to {number(free)} costs nothing: the {measure} stays {number(first['value'])}."
    start = f"{subject} costs nothing up to {number(free)}. Raising it" if free > first["floor"] else subject
    return (
        f"{start} to {number(last['floor'])} takes the {measure} from {number(first['value'])} "
        f"to {number(last['value'])}."
    )
