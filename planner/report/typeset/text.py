"""An equation for the terminal, in the syntax of a scenario."""

from planner.report.typeset.equations import Equation, Matrix, Slope
from planner.scenario.notation import as_text


def equation_lines(equation: Equation) -> list[str]:
    """Return one line, or one for each row of a matrix."""
    left, right, sign, remark = equation
    start = f"d{left.of}/d{left.by} {sign} " if isinstance(left, Slope) else f"{as_text(left)} {sign} "
    if not isinstance(right, Matrix):
        return [start + as_text(right) + (f"   ({remark})" if remark else "")]
    rows = [[as_text(entry) for entry in row] for row in right.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["[ " + "   ".join(map(str.ljust, row, widths)) + " ]" for row in rows]
    return [(" " * len(start) if i else start) + line for i, line in enumerate(lines)]
