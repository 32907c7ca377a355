"""What was written to an .nl file."""

from planner.backends.export import Export
from planner.report.blocks import Block, Paragraph, Table

_MOST_LISTED = 20


def blocks(export: Export) -> list[Block]:
    summary = (
        f"Wrote the {export.problem} problem to {export.file}: {len(export.variables):,} variables and "
        f"{export.constraints:,} constraints."
    )
    if len(export.variables) > _MOST_LISTED:
        return [Paragraph(summary, lead=True), Paragraph("--json lists the variables in the file's order.")]
    rows = [[i, v.name, v.scale, v.start] for i, v in enumerate(export.variables)]
    note = "A variable times its scale is the level in the scenario's units."
    return [Paragraph(summary, lead=True), Table(["Index", "Variable", "Scale", "Start"], rows, note=note)]
