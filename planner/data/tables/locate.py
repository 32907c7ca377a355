"""Choosing the sheet, the delimiter and the header that fit best, or saying why none does."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from planner.data.tables.cells import is_number, is_text, shown
from planner.data.tables.found import Found, as_header, is_comment, with_body
from planner.data.tables.headers import Layout, assign_roles, is_name, named_columns, role_of, words
from planner.data.tables.reshape import headings, spread, turned
from planner.data.tables.sheets import HEADER_ROWS, SPACES, Grid, Row, check_width
from planner.data.tables.stacked import MAX_LEVELS, stack
from planner.errors import InputError, suggest

Reshape = Callable[[Grid, Layout], Grid | None]

_SAMPLE_ROWS = 400  # enough to tell which delimiter and header are right
_MOST_HEADERS = 20  # that are tried in one grid


class NoTableError(InputError):
    """Nothing in the source fits the layout."""


def locate(grids: Sequence[Grid], layout: Layout, reshapes: Sequence[Reshape] = ()) -> Found:
    """Return the one table that fits the layout, as it stands or else reshaped."""
    found, tried = list[Found](), list[Grid]()
    for _, alike in groupby(grids, lambda grid: grid.sheet):
        tables, shapes = _in_sheet(list(alike), layout, (*reshapes, turned, spread))
        found, tried = found + tables, tried + shapes
    if not found:
        for grid in grids:
            check_width(grid, grid.rows(HEADER_ROWS) if grid.delimiter != SPACES else [])
        raise NoTableError(_beyond_limit(grids, layout) or _explain_absence(tried or grids, layout))
    # Spaces also stand inside names and numbers, so they separate columns only if nothing else does.
    delimited = max((len(table.rows) for table in found if table.is_regular()), default=-1)
    found = [table for table in found if table.grid.delimiter != SPACES or len(table.rows) > delimited]
    best = max(found, key=lambda table: table.merit(layout))
    if not best.rows:
        raise NoTableError(
            f"{best.grid.origin}: has no rows of data below the header in {best.header.where}."
        )
    rivals = [table for table in found if len(table.rows) >= min(3, len(best.rows))]
    if len(sheets := dict.fromkeys(table.grid.sheet for table in rivals)) > 1:
        raise InputError(
            f"{best.grid.origin}: is not the only sheet with such a table. "
            f"Choose with --sheet from: {', '.join(sheets)}."
        )
    whole = with_body(best, best.grid.rows(), layout)
    check_width(best.grid, [whole.header, *whole.rows])
    above = (row for table in rivals if table.grid is best.grid for row in table.rows)
    whole.unread[:0] = [row for row in above if row.number < best.header.number]
    return whole


def _in_sheet(
    grids: list[Grid], layout: Layout, reshapes: Sequence[Reshape]
) -> tuple[list[Found], list[Grid]]:
    """Return the tables in one sheet or text, and the reshaped grids that held none."""
    plain = [table for grid in grids for table in _candidates(grid, layout)]
    if any(layout.is_key(row.at(table.key)) for table in plain for row in table.rows):
        return plain, []
    tried = []
    for reshape in reshapes:
        shapes = [shape for grid in grids if (shape := reshape(grid, layout))]
        if found := [table for shape in shapes for table in _candidates(shape, layout) if table.rows]:
            return found, []
        tried += shapes
    return [] if tried else plain, tried


def _candidates(grid: Grid, layout: Layout) -> list[Found]:
    rows = grid.rows(_SAMPLE_ROWS)
    headers = [row for row in rows[:HEADER_ROWS] if _may_be_header(row, layout)]
    if rows and rows[0].place:
        headers = rows[:1]
    if grid.delimiter == SPACES:
        headers += [row._replace(cells=row.cells[1:]) for row in headers if row.at(0) == "#"]
    first = next((row for row in rows if any(cell != "" for cell in row.cells) and not is_comment(row)), None)
    if first and not any(map(is_text, first.cells)):  # no header: columns go by position
        headers.insert(0, Row(first.number - 1, [""] * len(first.cells)))
    elif layout.chosen and (block := _block(rows)):
        headers.append(Row(block[0].number - 1, [""] * len(block[0].cells)))
    found = [table for header in headers if (table := as_header(grid, header, layout))]
    found = _with_stacks(grid, rows, found, layout)
    found = found[:_MOST_HEADERS] + found[_MOST_HEADERS:][-1:]  # many titles may stand above the real one
    tables = [with_body(table, rows, layout) for table in found]
    return [table for table in tables if not table.is_unsplit() and not _lies_across(table, layout)]


def _lies_across(table: Found, layout: Layout) -> bool:
    """Whether the keys run along this header, and not down from it."""
    across = headings(table.header, layout)
    down = any(layout.heading(row.at(table.key)) is not None for row in table.rows)
    return bool(across) and (table.key in across or not down)


def _with_stacks(grid: Grid, rows: list[Row], single: list[Found], layout: Layout) -> list[Found]:
    """Put a header of several rows in the place of its rows, unless the last is a clear header alone."""
    clear = {table.header.number for table in single if _is_clear(table, layout)}
    named = [any(role_of(cell, layout) for cell in row.cells) for row in rows[:HEADER_ROWS]]
    for start in range(len(named)):
        for end in range(min(start + MAX_LEVELS, len(named)), start + 1, -1):
            group = rows[start:end]
            if not any(named[start:end]) or any(row.number in clear for row in group[1:]):
                continue
            joined = None if any(map(is_comment, group)) else stack(grid, group, layout)
            table = as_header(grid, joined.header, layout) if joined else None
            if joined and table and table.key not in joined.spanned:
                numbers = {row.number for row in group}
                others = [other for other in single if other.header.number not in numbers]
                return [replace(table, stack=joined), *others]
    return single


def _is_clear(table: Found, layout: Layout) -> bool:
    titles = [title for title in table.header.cells if title != ""]
    settled = {*layout.several, *layout.chosen}
    once = all(len(columns) == 1 or role in settled for role, columns in table.roles.items())
    return once and len(set(titles)) == len(titles) and len(table.roles) > 1 and not table.guessed


def _block(rows: list[Row]) -> list[Row]:
    """Return the first long run of rows that hold only numbers, as many in each."""

    def size(row: Row) -> int:
        return len(row.cells) if any(map(is_number, row.cells)) and not any(map(is_text, row.cells)) else 0

    filled = [row for row in rows if any(cell != "" for cell in row.cells) and not is_comment(row)]
    runs = [list(run) for count, run in groupby(filled, size) if count]
    longest = max(runs, key=len, default=[])
    alike = (run for run in runs if size(run[0]) == size(longest[0]) and 2 * len(run) >= len(longest))
    return next(alike) if len(longest) > 2 else []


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
    positions = f"give each column's position, as in --column {layout.needs[0][0]}=1."
    if not options:
        return f"{grids[0].origin}: has no header. Add a first row such as '{layout.example}', or {positions}"
    _, grid, row, roles = max(options, key=lambda option: option[0])
    block = max(
        (_block(each.rows(_SAMPLE_ROWS)) for each in grids), key=lambda b: len(b[0].cells) if b else 0
    )
    widths = {len(option[2].cells) for option in options if block and _heads(option[2], block)}
    if block and len(roles) < 2 and len(block[0].cells) not in widths:
        return (
            f"{grids[0].origin}, {block[0].where}: these numbers have no header. "
            f"Put a row such as '{layout.example}' above them, or {positions}"
        )
    titles = [shown(cell) for cell in row.cells if cell != ""]
    place = f"{grid.origin}, {row.where}"
    encoding = " If the names look wrong, give --encoding, such as cp1251." if grid.assumed_encoding else ""
    for role, names in layout.chosen.items():
        for name in names:
            if len(columns := named_columns(row.cells, name)) > 1:
                return f"{place}: several columns are named '{name}'. Give --column {role}={columns[0] + 1}."
            if not columns:
                return f"{place}: no column is named '{name}'. {suggest(name, titles)}{encoding}"
    lacking = next((group for group in layout.needs if not set(group) & set(roles)), layout.needs[0])
    flags = " or ".join(f"--column {role}=NAME" for role in lacking[:2])
    return (
        f"{place}: no column holds {' or '.join(lacking[:6])}; the columns are: {', '.join(titles[:20])}. "
        f"Name it with {flags}, or use a header such as '{layout.example}'.{encoding}"
    )


def _heads(row: Row, block: list[Row]) -> bool:
    return 0 < block[0].number - row.number <= MAX_LEVELS + 1


def _beyond_limit(grids: Sequence[Grid], layout: Layout) -> str:
    for grid in grids:
        for row in grid.rows(10 * HEADER_ROWS)[HEADER_ROWS:]:
            if _may_be_header(row, layout) and as_header(grid, row, layout):
                return (
                    f"{grid.origin}, {row.where}: the header lies below the limit of {HEADER_ROWS} rows. "
                    "Remove some of what stands above it."
                )
    return ""
