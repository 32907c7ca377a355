"""Choosing the sheet, the delimiter and the header that fit best, or saying why none does."""

from collections.abc import Sequence

from planner.data.tables.cells import is_number, is_text, shown
from planner.data.tables.found import Found, as_header, is_comment, with_body
from planner.data.tables.headers import Layout, assign_roles, is_name, named_columns, words
from planner.data.tables.sheets import SPACES, Grid, Row
from planner.errors import InputError, suggest

HEADER_ROWS = 200  # how far down a header may lie
_SAMPLE_ROWS = 400  # enough to tell which delimiter and header are right


def locate(grids: Sequence[Grid], layout: Layout) -> Found:
    """Return the one table that fits the layout."""
    found = [table for grid in grids for table in _candidates(grid, layout) if not table.is_unsplit()]
    if not found:
        raise InputError(_explain_absence(grids, layout))
    # Spaces also stand inside names and numbers, so they separate columns only if nothing else does.
    delimited = max((len(table.rows) for table in found if table.is_regular()), default=-1)
    found = [table for table in found if table.grid.delimiter != SPACES or len(table.rows) > delimited]
    best = max(found, key=lambda table: table.merit(layout))
    if not best.rows:
        raise InputError(
            f"{best.grid.origin}: has no rows of data below the header in row {best.header.number}."
        )
    rivals = [table for table in found if len(table.rows) >= min(3, len(best.rows))]
    if len(sheets := dict.fromkeys(table.grid.sheet for table in rivals)) > 1:
        raise InputError(
            f"{best.grid.origin}: is not the only sheet with such a table. "
            f"Choose with --sheet from: {', '.join(sheets)}."
        )
    whole = with_body(best, best.grid.rows(), layout)
    above = (row for table in rivals if table.grid is best.grid for row in table.rows)
    whole.unread[:0] = [row for row in above if row.number < best.header.number]
    return whole


def _candidates(grid: Grid, layout: Layout) -> list[Found]:
    rows = grid.rows(_SAMPLE_ROWS)
    headers = [row for row in rows[:HEADER_ROWS] if _may_be_header(row, layout)]
    first = next((row for row in rows if any(cell != "" for cell in row.cells) and not is_comment(row)), None)
    if first and not any(map(is_text, first.cells)):  # no header: columns go by position
        headers.insert(0, Row(first.number - 1, [""] * len(first.cells)))
    found = [table for header in headers if (table := as_header(grid, header, layout))]
    return [with_body(table, rows, layout) for table in found[:20]]


def _may_be_header(row: Row, layout: Layout) -> bool:
    if is_comment(row) and len(words(str(row.at(0)))) > 2:  # a shorter one may be a header marked with #
        return False
    return any(is_text(cell) and not layout.is_key(cell) for cell in row.cells)


def _explain_absence(grids: Sequence[Grid], layout: Layout) -> str:
    """Describe the row that comes closest to being the header, and what it lacks."""
    options = []
    for grid in grids:
        rows = grid.rows(HEADER_ROWS)
        for row, below in zip(rows, [*rows[1:], Row(0, [])], strict=False):
            if not is_comment(row) and any(is_name(str(cell)) and is_text(cell) for cell in row.cells):
                roles = assign_roles(row.cells, layout)
                headed = sum(is_number(below.at(i)) for i, cell in enumerate(row.cells) if is_text(cell))
                options.append((len(roles) + headed, grid, row, roles))
    if not options:
        return (
            f"{grids[0].origin}: has no header. Add a first row such as '{layout.example}', "
            f"or give each column's position, as in --column {layout.needs[0][0]}=1."
        )
    _, grid, row, roles = max(options, key=lambda option: option[0])
    titles = [shown(cell) for cell in row.cells if cell != ""]
    place = f"{grid.origin}, row {row.number}"
    encoding = " If the names look wrong, give --encoding, such as cp1251." if grid.assumed_encoding else ""
    for role, names in layout.chosen.items():
        for name in names:
            if len(columns := named_columns(row.cells, name)) > 1:
                return f"{place}: several columns are named '{name}'. Give --column {role}={columns[0] + 1}."
            if not columns:
                return f"{place}: no column is named '{name}'. {suggest(name, titles)}{encoding}"
    lacking = next((group for group in layout.needs if not set(group) & set(roles)), layout.needs[0])
    return (
        f"{place}: no column holds {' or '.join(lacking[:6])}; the columns are: {', '.join(titles[:20])}. "
        f"Name it with --column {lacking[0]}=NAME, or use a header such as '{layout.example}'.{encoding}"
    )
