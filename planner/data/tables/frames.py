"""A table in memory as a grid: a DataFrame, any form of its `to_dict()`, or a dictionary of columns."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from planner.data.tables.cells import Cell, as_cell, is_text, shown
from planner.data.tables.headers import words
from planner.data.tables.periods import CLOCKS, period
from planner.data.tables.sheets import MAX_COLUMNS, MAX_ROWS, Grid, Row, check_length, refuse_width
from planner.data.tables.spict import PAIRED
from planner.errors import InputError

Columns = list[tuple[Any, list[Cell]]]  # a list, as names may repeat


def is_records(source: Any) -> bool:
    """Whether this is a list of rows, each a dictionary, and not a list of tables."""
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(isinstance(row, Mapping) and not any(map(_is_column, row.values())) for row in source)


def frame_grid(source: Any, origin: str) -> Grid:
    columns, labels, names = _contents(source, origin)
    if len(columns) > MAX_COLUMNS:
        refuse_width(origin)
    columns = [*_index_columns(labels, names, columns), *columns]
    sizes: dict[str, int] = {}
    for name, cells in columns:
        paired = PAIRED.fullmatch(str(name))  # each of SPiCT's series has a length of its own
        if sizes.setdefault(paired["series"].lower() if paired else "", len(cells)) != len(cells):
            raise InputError(
                f"{origin}: the column '{name}' differs in length from the first. Fill gaps with None."
            )
    headers = _headers([name for name, _ in columns])
    body = itertools.zip_longest(*(cells for _, cells in columns), fillvalue="")
    return Grid(origin, [Row(i, list(cells)) for i, cells in enumerate([*headers, *body], 1 - len(headers))])


def _is_column(values: Any) -> bool:
    return (
        isinstance(values, Iterable)
        and not isinstance(values, str | bytes)
        and getattr(values, "ndim", 1) > 0
    )


def _contents(source: Any, origin: str) -> tuple[Columns, list[Any], list[Any]]:
    """Return the columns, the rows' labels if they have any, and the names of the labels' levels."""
    if is_records(source):
        return _from_rows(dict(enumerate(source)), origin), [], []
    if getattr(source, "ndim", 0) == 1:  # a Series
        return [(getattr(source, "name", None), _cells(source, origin))], *_labels(source)
    if isinstance(source, Mapping) and {"columns", "data"} <= source.keys() and _is_column(source["data"]):
        return _from_split(source, origin)
    items = list(source.items())
    for name, values in items:
        if not _is_column(values):
            raise InputError(f"{origin}: the column '{name}' must be a sequence of values.")
    if not items or not all(isinstance(values, Mapping) for _, values in items):
        columns = [column for name, values in items for column in _series(name, values, origin)]
        return columns, *_labels(source if hasattr(source, "index") or not items else items[0][1])
    labels = list(dict.fromkeys(label for _, values in items for label in values))
    if all(map(_is_name, labels)) and not any(_is_name(name) for name, _ in items):
        return _from_rows(dict(items), origin), [name for name, _ in items], []
    return [(name, _cells(map(values.get, labels), origin)) for name, values in items], labels, []


def _is_name(key: Any) -> bool:
    return isinstance(key, str) and is_text(key) and period(key) is None


def _labels(source: Any) -> tuple[list[Any], list[Any]]:
    index = getattr(source, "index", None)
    return (list(index), list(index.names)) if index is not None and hasattr(index, "names") else ([], [])


def _cells(values: Iterable[Any], origin: str) -> list[Cell]:
    cells = [as_cell(value) for value in itertools.islice(values, MAX_ROWS + 1)]
    check_length(len(cells), origin)
    return cells


def _series(name: Any, values: Any, origin: str) -> Columns:
    """Return one column, or several for SPiCT's list of indices."""
    if isinstance(values, Mapping):
        raise InputError(
            f"{origin}: the column '{name}' is a dictionary, but others are not. Make all alike."
        )
    if PAIRED.fullmatch(str(name)) and isinstance(values, list | tuple) and all(map(_is_column, values)):
        return [(f"{name}{i}", _cells(each, origin)) for i, each in enumerate(values, 1)]
    return [(name, _cells(values, origin))]


def _from_rows(rows: Mapping[Any, Mapping[Any, Any]], origin: str) -> Columns:
    names = dict.fromkeys(name for row in rows.values() for name in row)
    if len(names) > MAX_COLUMNS:
        refuse_width(origin)
    return [(name, _cells((row.get(name) for row in rows.values()), origin)) for name in names]


def _from_split(source: Mapping[str, Any], origin: str) -> tuple[Columns, list[Any], list[Any]]:
    try:
        rows, names = [list(row) for row in source["data"]], list(source["columns"])
        columns = zip(names, zip(*rows, strict=True), strict=True)
        labels, levels = list(source.get("index", ())), list(source.get("index_names", ()))
        pairs = list(columns)
    except (TypeError, ValueError):
        raise InputError(f"{origin}: each row of 'data' must have one value for each of 'columns'.") from None
    return [(name, _cells(values, origin)) for name, values in pairs], labels, levels


def _index_columns(labels: list[Any], names: list[Any], columns: Columns) -> Columns:
    """Return the rows' labels as columns if they have a name, or are the only times that there are."""
    levels = zip(*(label if isinstance(label, tuple) else (label,) for label in labels), strict=False)
    taken = {str(name) for name, _ in columns}
    timed = any(set(CLOCKS) & set(words(re.sub(r"[(\[].*", "", name))) for name in taken)
    found: Columns = []
    for name, level in zip([*names, *[None] * 10], levels, strict=False):
        cells = [as_cell(label) for label in level]
        if name is not None and str(name) not in taken:
            found.append((name, cells))
        elif name is None and not timed and all(period(cell) is not None for cell in cells):
            found.append(("year" if all(len(shown(cell)) == 4 for cell in cells) else "date", cells))
        elif name is None and all(map(is_text, cells)):
            found.append(("label", cells))
    return found


def _headers(names: list[Any]) -> list[list[Cell]]:
    """Return a row for each level of the names. A title that spans columns stands once, as in a sheet."""
    paths = [name if isinstance(name, tuple) and name else (name,) for name in names]
    depth = max(map(len, paths), default=1)
    return [
        [
            ""
            if level >= len(path)
            or (i and level < depth - 1 and path[: level + 1] == paths[i - 1][: level + 1])
            else shown(as_cell(path[level]), None)
            for i, path in enumerate(paths)
        ]
        for level in range(depth)
    ]
