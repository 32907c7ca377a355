"""A sweep as a table, and as curves or maps."""

from planner.advice.sweeps.sweep import Sweep
from planner.report.blocks import Block, Figure, Paragraph, Table
from planner.report.figures.sweeps import draw_sweep
from planner.report.quantities import OBJECTIVE_WORDS, failures, quantities, remark
from planner.report.words import listing

MOST_ROWS = 100


def blocks(sweep: Sweep) -> list[Block]:
    shown = quantities(sweep.model, sweep.measure, sweep.rows)
    table = Table(
        [*sweep.grid, *(quantity.heading for quantity in shown), "Stable", "Remarks"],
        [
            [*row["set"].values(), *(quantity.of(row) for quantity in shown), row["stable"], remark(row)]
            for row in sweep.rows[:MOST_ROWS]
        ],
        note=f"These are the first {MOST_ROWS} rows. --csv gives them all." * (len(sweep.rows) > MOST_ROWS),
    )
    drawn = quantities(sweep.model, sweep.measure, sweep.rows, most=3)

    subject = f"The {OBJECTIVE_WORDS[sweep.objective]}"
    varied = [name for name, values in sweep.grid.items() if len(values) > 1] or list(sweep.grid)
    held = f", at the middle value of {listing(varied[2:])}" if varied[2:] else ""
    caption = f"{subject} against {listing(varied[:2])}{held}. A gap has no answer."
    return [
        Paragraph(f"{subject} at {len(sweep.rows):,} settings of {listing(sweep.grid)}.", lead=True),
        table,
        failures(sweep.rows),
        Figure(caption, lambda *axes: draw_sweep(axes, sweep, drawn), len(drawn)),
    ]
