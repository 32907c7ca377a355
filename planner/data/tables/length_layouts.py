"""Tables of lengths whose header holds only years or dates, as ELEFAN's and LBSPR's may."""

from dataclasses import replace

import numpy as np

from planner.data.tables.cells import is_gap, is_number, is_text, readings, shown
from planner.data.tables.found import is_comment
from planner.data.tables.headers import Layout
from planner.data.tables.periods import is_month, period
from planner.data.tables.sheets import HEADER_ROWS, SPACES, Grid, Row, check_length, check_width
from planner.data.tables.table import Table

_BEYOND_FISH = 1.25  # a first value so many times the longest of the others is no length


def drop_year_heading(table: Table) -> None:
    """Take the 2019 above a single column of lengths for its header."""
    if table.width > 1 or table.header.at(0) != "" or period(table.rows[0].at(0)) is None:
        return
    first, *others = np.nan_to_num(table.glance(0))
    if others and first > _BEYOND_FISH * max(others):
        table.warn("column-assumed", f"{shown(table.rows[0].at(0))} was taken for the year of the sample.")
        table.rows = table.rows[1:]


def _first_rows(grid: Grid) -> list[Row]:
    """Return the rows from the first that holds a number or a date."""
    rows = [row for row in grid.rows() if not is_comment(row) and not all(map(is_gap, row.cells))]
    for i, row in enumerate(rows[:HEADER_ROWS]):
        if _dates(row.cells[1:] or row.cells) or not any(map(is_text, row.cells)):
            return rows[i:]
    return []


def _dates(titles: list[str | float]) -> bool:
    filled = [title for title in titles if title != ""]
    return bool(filled) and all(period(title) is not None or is_month(shown(title)) for title in filled)


def _is_grid(rows: list[Row]) -> bool:
    """Whether the first column rises as classes do: by one step, or by a few where some are empty."""
    lengths = [min(readings(row.at(0)).values()) for row in rows if is_number(row.at(0))]
    steps = np.diff(np.clip(lengths, -1e9, 1e9))
    even = len(steps) > 2 and steps.min() > 0 and np.isclose(np.median(steps), steps.min())
    return bool(even) and lengths[0] != 1 and period(rows[0].at(0)) is None  # row numbers and years rise too


def name_classes(grid: Grid, layout: Layout) -> Grid | None:
    """Give a title to a first column of classes that has none, or an unknown one, beside dates."""
    first, *rows = _first_rows(grid) or [Row(0, [])]
    if not rows or len(rows[0].cells) < 2 or layout.chosen.keys() & set(layout.keys):
        return None
    title = "length" + (f" ({shown(first.at(0))})" if is_text(first.at(0)) else "")
    if _dates(first.cells) and len(first.cells) == len(rows[0].cells) - 1:  # as R writes row names
        header = first._replace(cells=["length", *first.cells])
    elif _dates(first.cells[1:]) and not is_number(first.at(0)) and period(first.at(0)) is None:
        header = first._replace(cells=[title, *first.cells[1:]])
    elif _is_grid([first, *rows]) and not any(map(is_text, first.cells)) and _stands_alone(grid, first):
        samples = [f"sample {i}" for i in range(1, len(first.cells))]
        header, rows = Row(first.number - 1, ["length", *samples]), [first, *rows]
    else:
        return None
    note = "the first column was taken for the middles of the length classes."
    return replace(grid, content=[header, *rows], assumptions=(note,))


def _stands_alone(grid: Grid, first: Row) -> bool:
    """Whether no header stands above a row. One that names no length must not be overruled."""
    above = [row for row in grid.rows(HEADER_ROWS) if row.number < first.number and not is_comment(row)]
    filled = [sum(cell != "" for cell in row.cells) for row in above]
    return len(first.cells) not in [count for count in filled if count][-2:]


def stack_samples(grid: Grid, layout: Layout) -> Grid | None:
    """Put a column of single lengths for each year into one column, with the year beside it."""
    header, *rows = _first_rows(grid) or [Row(0, [])]
    if not rows or not _dates(header.cells) or header.at(0) == "":
        return None
    width = len(header.cells)
    if any(any(cell != "" for cell in row.cells[width:]) for row in rows):
        return None
    if grid.delimiter == SPACES and any(len(row.cells) != width for row in rows):
        return None
    check_width(grid, [header])
    body = [Row(0, ["year", "length"], header.where)]
    for column, title in enumerate(header.cells):
        for row in (row for row in rows if not is_gap(row.at(column))):
            cells = [period(title) or title, row.at(column)]
            body.append(Row(len(body), cells, f"{row.where}, column {column + 1}"))
        check_length(len(body), grid.origin)
    return replace(grid, content=body, assumptions=("each number was taken for the length of one fish.",))
