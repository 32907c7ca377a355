"""Tables that lie another way: years or classes across the columns, or all quantities in one column."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from planner.data.tables.cells import Cell, is_gap, is_number, is_text, readings, shown
from planner.data.tables.found import SUMMARY, is_comment
from planner.data.tables.groups import filled_down, label, listed, matching, names_group, names_unit
from planner.data.tables.headers import Layout, assign_roles, named_columns, role_of
from planner.data.tables.sheets import HEADER_ROWS, MAX_COLUMNS, MAX_ROWS, SPACES, Grid, Row, check_width
from planner.errors import InputError

_FEWEST = 3  # headings in a row that make it a header


def headings(row: Row, layout: Layout) -> dict[int, Cell]:
    """Return the years or classes that stand across a row, by column."""
    named = next((i for i, cell in enumerate(row.cells[:10]) if role_of(cell, layout) in layout.keys), None)
    found = {i: key for i, cell in enumerate(row.cells) if (key := layout.heading(cell)) is not None}
    if named is not None and len(found) < _FEWEST:
        found = {i: cell for i, cell in enumerate(row.cells) if i > named and layout.is_key(cell)}
    if len(found) < _FEWEST or any(is_number(cell) for i, cell in enumerate(row.cells) if i not in found):
        return {}
    numbers = [min(readings(key).values()) for key in found.values() if is_number(key)]
    steps = [after - before for before, after in pairwise(numbers)]
    return found if all(step > 0 for step in steps) or all(step < 0 for step in steps) else {}


def turned(grid: Grid, layout: Layout) -> Grid | None:
    """Return a table with keys across its columns as one with a key in each row."""
    header = next(
        (row for row in grid.rows(HEADER_ROWS) if not is_comment(row) and headings(row, layout)), None
    )
    if header is None:
        return None
    keys = headings(header, layout)
    rows = [row for row in grid.rows() if row.number > header.number and not is_comment(row)]
    rows = [row for row in rows if any(is_number(cell) for cell in row.cells[min(keys) :])]
    if not rows or (grid.delimiter == SPACES and any(len(row.cells) != len(header.cells) for row in rows)):
        return None
    check_width(grid, [header, *rows])
    labels = [i for i in range(len(header.cells)) if _holds_labels(header, rows, i, min(keys), layout)]
    corner = [i for i in labels if role_of(header.at(i), layout) in layout.keys]
    titles = ["label" if i in corner or header.at(i) == "" else header.at(i) for i in labels]
    key = header.at(corner[0]) if corner else _key_title(grid, header, layout)
    unread = [
        shown(cell) or f"column {i + 1}"
        for i, cell in enumerate(header.cells)
        if i not in keys and i not in labels and not SUMMARY.match(shown(cell))
        if any(is_number(row.at(i)) for row in rows)
    ]
    top = Row(0, [*titles, key, layout.value], f"row {header.number}")
    body = _melted(grid, header, _chosen_rows(header, rows, labels, layout), labels, layout)
    notes = (f"no year or class heads {listed(unread)}, which was not read.",) if unread else ()
    long = replace(grid, content=[top, *body], assumptions=notes)
    return spread(long, layout, lone=len(labels) == 1 and not names_group(shown(titles[0]))) or long


def _holds_labels(header: Row, rows: list[Row], column: int, first_key: int, layout: Layout) -> bool:
    title = header.at(column)
    if names_group(shown(title)) or (role_of(title, layout) in layout.keys and layout.heading(title) is None):
        return True
    # Numbers just before the first year, under no name, belong to a year whose heading is spoiled.
    unnamed = is_gap(title) or any(map(str.isdigit, shown(title)))
    spoiled = 0 < column == first_key - 1 and unnamed and any(is_number(row.at(column)) for row in rows)
    return column < first_key and not spoiled


def _key_title(grid: Grid, header: Row, layout: Layout) -> Cell:
    """Return the title above the keys, which may give their unit, or else the usual one."""
    above = [cell for row in grid.rows(HEADER_ROWS) if row.number == header.number - 1 for cell in row.cells]
    return next((cell for cell in above if role_of(cell, layout) in layout.keys), layout.needs[0][0])


def _chosen_rows(header: Row, rows: list[Row], labels: list[int], layout: Layout) -> list[Row]:
    """Apply --where early, since a table of every species would pass the limit on rows once turned."""
    for column in labels:
        rows = filled_down(rows, column)
    for name, wanted in layout.where.items():
        for column in set(named_columns(header.cells, name)[:1]) & set(labels):
            rows = matching(rows, column, wanted) or rows[: MAX_ROWS // MAX_COLUMNS]
    return rows


def _melted(grid: Grid, header: Row, rows: list[Row], labels: list[int], layout: Layout) -> list[Row]:
    keys, body = headings(header, layout), list[Row]()
    for row in rows:
        titled = labels and (row.at(0) == header.at(0) != "" or role_of(row.at(0), layout) in layout.keys)
        if titled and (again := headings(row, layout)):  # a second block, with years of its own
            keys = again
            continue
        if any(is_number(cell) for cell in row.cells[max(len(header.cells), max(keys) + 1) :]):
            raise InputError(
                f"{grid.origin}, row {row.number}: has more cells than the header in row {header.number}. "
                "Put numbers that hold a comma in quotes, or save the table with semicolons or tabs."
            )
        for column, key in keys.items():
            cells = [*map(row.at, labels), key, row.at(column)]
            body.append(Row(len(body) + 1, cells, f"row {row.number}, column {column + 1}"))
        if len(body) > MAX_ROWS:
            raise InputError(
                f"{grid.origin}: has more than the limit of {MAX_ROWS:,} values. Choose rows with --where."
            )
    return body


def spread(grid: Grid, layout: Layout, lone: bool = False) -> Grid | None:
    """Give each quantity its own column, if one column names them and one holds all their values.

    With `lone`, the first column names the quantities whether or not any name is known.
    """
    rows = [row for row in grid.rows(HEADER_ROWS) if not is_comment(row)]
    header = next((row for row in rows if set(assign_roles(row.cells, layout)) & set(layout.keys)), None)
    if header is None or not layout.quantities:
        return None
    roles = assign_roles(header.cells, layout)
    key = next(roles[role][0] for role in layout.keys if role in roles)
    rows = [row for row in grid.rows() if row.number > header.number and not is_comment(row)]
    rows = [row for row in rows if not all(map(is_gap, row.cells))]
    selected = {column for name in layout.where for column in named_columns(header.cells, name)}
    others = [i for i in range(len(header.cells)) if i != key]
    numeric = [i for i in others if 2 * sum(is_text(row.at(i)) for row in rows[:2000]) < len(rows[:2000])]
    known = {i: _known_names(rows, i, layout) for i in others if i not in numeric and i not in selected}
    values = [i for i in numeric if not names_group(shown(header.at(i))) and header.at(i) != ""]
    if header.place:  # a turned table, whose values come last
        values = others[-1:]
    if not known or len(values) != 1 or not (lone or max(known.values())):
        return None
    check_width(grid, [header, *rows])
    name = max(known, key=known.__getitem__)
    return _widened(grid, header, rows, (key, name, values[0]))


def _known_names(rows: Sequence[Row], column: int, layout: Layout) -> int:
    names = list(dict.fromkeys(row.at(column) for row in rows))[:MAX_COLUMNS]
    return len(set(assign_roles(names, layout)) - set(layout.keys))


def _widened(grid: Grid, header: Row, rows: list[Row], columns: tuple[int, int, int]) -> Grid:
    key, name, value = columns
    others = [i for i in range(len(header.cells)) if i not in columns]
    units = [i for i in others if names_unit(shown(header.at(i)))]
    groups = [i for i in others if i not in units and names_group(shown(header.at(i)))]
    if len({(*map(row.at, (*groups, key, name)),) for row in rows}) < len(rows):
        groups = [i for i in others if i not in units and header.at(i) != ""]
    titles: dict[str, None] = {}
    wide: dict[tuple[str, ...], list[dict[str, Row]]] = {}
    seen: dict[tuple[str, ...], int] = {}
    for row in rows:
        title = " ".join([shown(row.at(name)), *(f"({shown(row.at(i))})" for i in units if row.at(i) != "")])
        titles[title] = None
        place = tuple(label(row.at(i)) for i in (*groups, key))
        repeat = seen[(title, *place)] = seen.get((title, *place), -1) + 1  # a repeat gets a row of its own
        entries = wide.setdefault(place, [])
        entries += [{}] if repeat == len(entries) else []
        entries[repeat][title] = row
    if len(titles) > MAX_COLUMNS or len(titles) * len(wide) > 10 * MAX_ROWS:
        raise InputError(
            f"{grid.origin}: names more than the limit of {MAX_COLUMNS} quantities, or {10 * MAX_ROWS:,} "
            f"values of them, in '{shown(header.at(name))}'. Remove the rows that are not needed."
        )
    body = [header._replace(number=0, cells=[*map(header.at, (*groups, key)), *titles], place=header.where)]
    for entry in (entry for entries in wide.values() for entry in entries):
        first = next(iter(entry.values()))
        cells = [*map(first.at, (*groups, key)), *(entry[t].at(value) if t in entry else "" for t in titles)]
        place_name = first.place.rpartition(", ")[2] or f"the rows of {shown(first.at(key))}"
        body.append(Row(len(body), cells, place_name))
    return replace(grid, content=body)
