"""SPiCT's layout, where each series has its own times: obsC with timeC, obsI2 with timeI2."""

import re
from dataclasses import replace

from planner.data.tables.cells import shown
from planner.data.tables.groups import names_stock
from planner.data.tables.sheets import HEADER_ROWS, Grid, Row

PAIRED = re.compile(r"(?P<kind>time|obs)[._]?(?P<series>[CIE][._]?\d{0,2})", re.IGNORECASE)


def split_series(grid: Grid) -> list[Grid]:
    """Return a grid for each column of times, or none unless there are several."""
    for header in grid.rows(HEADER_ROWS):
        named = {i: match for i, cell in enumerate(header.cells) if (match := PAIRED.fullmatch(shown(cell)))}
        clocks = {match["series"].lower(): i for i, match in named.items() if match["kind"].lower() == "time"}
        if len(clocks) < 2:
            continue
        columns = {clock: [clock] for clock in clocks.values()}
        for i, cell in enumerate(header.cells):
            series = named[i]["series"].lower() if i in named else ""
            if names_stock(shown(cell)):
                owners = list(columns)
            else:  # a column of another name, such as a CV, goes with the series on its left
                left = next((j for j in range(i, -1, -1) if j in named), min(named))
                series = series or named[left]["series"].lower()
                owners = [clocks.get(series, clocks.get(series[0], min(columns)))]
            for owner in owners:
                columns[owner] += [i] if i != owner else []
        rows = [row for row in grid.rows() if row.number >= header.number]
        if all(len(row.cells) in (0, len(header.cells)) for row in rows) or grid.delimiter != " ":
            return [
                replace(grid, content=[_cut(row, kept, header) for row in rows]) for kept in columns.values()
            ]
    return []


def _cut(row: Row, kept: list[int], header: Row) -> Row:
    """Cells beyond the header stay, so that a shifted row is still reported."""
    return row._replace(cells=[*map(row.at, kept), *row.cells[len(header.cells) :]])
