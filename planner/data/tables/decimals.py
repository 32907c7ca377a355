"""Whether 1.234 and 1,234 are thousands or decimals, as far as the table itself shows."""

import statistics
from collections.abc import Callable, Sequence

from planner.data.tables.cells import Cell, readings

Readings = dict[str, float]  # a cell's value by decimal mark


def is_ambiguous(option: Readings) -> bool:
    return len(set(option.values())) > 1


def table_style(cells: Sequence[Cell], delimiter: str) -> str | None:
    """Return the decimal mark that the whole table points to, if it points to one."""
    options = [readings(cell) for cell in cells]
    if styles := {style for option in options if len(option) == 1 for style in option}:
        return styles.pop() if len(styles) == 1 else None
    # Commas between cells go with decimal points, unless the numbers hold commas too.
    commas = any("," in str(cell) for cell, option in zip(cells, options, strict=True) if option)
    return "point" if delimiter in (",", "") and not commas else None


def column_style(options: Sequence[Readings], usual: Callable[[], str | None], whole: bool) -> str | None:
    """Return a column's decimal mark: from its own cells, or else the table's `usual` one."""
    if settled := [style for option in options if len(option) == 1 for style in option]:
        return max(("point", "comma"), key=settled.count)
    doubtful = [option for option in options if is_ambiguous(option)]
    if not doubtful:
        return "point"
    plain = [option["point"] for option in options if option and not is_ambiguous(option)]
    as_thousands = max(doubtful[0], key=lambda style: abs(doubtful[0][style]))
    if whole:
        return as_thousands
    style = usual()
    # 1.020 beside a plain 980 is more likely a thousand than a one, whatever the other columns do.
    if style and style != as_thousands and plain:
        typical = statistics.median(abs(option[style]) for option in doubtful)
        return style if max(plain) < 30 * typical else None
    return style
