"""Columns of numbers that nothing has read, and that might have changed the answer."""

import numpy as np

from planner.data.tables.groups import listed, names_group
from planner.data.tables.headers import is_remark
from planner.data.tables.selection import repeats
from planner.data.tables.table import Table


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column numbers the rows. After --where, its numbers may skip."""
    values = table.glance(column, whole=True)
    steps = np.diff(values[np.isfinite(values)])
    if np.any(steps != steps.round()) or not np.all(steps > 0) or len(steps) < 2:
        return False
    untitled = table.title(column).lower().strip(".") in ("no", "nr", "nomor", "#", "x", "unnamed: 0")
    return bool(np.all(steps == 1)) or (bool(table.selected) and (untitled or table.header.at(column) == ""))


def unread_numbers(table: Table, columns: list[int] | None = None) -> list[int]:
    """Return the other columns of numbers, less those that are plainly no data."""
    return [
        column
        for column in (table.others() if columns is None else columns)
        if not is_remark(table.title(column))
        and not (names_group(table.title(column)) and repeats(table, column))
        if table.is_numeric(column) and not counts_rows(table, column)
    ]


def note_unread(table: Table, columns: list[int], remedy: str) -> None:
    if columns:
        titles = listed([f"'{table.title(column)}'" for column in columns])
        table.warn("column-ignored", f"the numbers under {titles} were not used. {remedy}")
