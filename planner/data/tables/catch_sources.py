"""Opening the tables of an assessment, and settling what each one holds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from planner.data.tables.aspic import aspic_grid
from planner.data.tables.groups import EVERY, label, listed, names_stock, where_option
from planner.data.tables.headers import CATCH, EFFORT, INDEX, YEAR, Layout, named_columns, role_of, words
from planner.data.tables.index_errors import ERROR, is_error
from planner.data.tables.locate import NoTableError, locate
from planner.data.tables.periods import DATE, TIME, is_time, period
from planner.data.tables.sheets import Grid
from planner.data.tables.sources import read_sources
from planner.data.tables.spict import split_series
from planner.data.tables.table import Reading, Table, with_choices
from planner.data.tables.unread import unread_numbers
from planner.errors import InputError, suggest

UNNAMED = "unnamed"  # the role of columns such as LL_A, until the other tables show what they are

LAYOUT = Layout(
    names={
        "index": INDEX,
        "catch": CATCH,
        "effort": EFFORT,
        "year": (*YEAR, "timec", "timei", "timee"),
        "time": TIME + DATE,
    },
    keys=("year", "time"),
    is_key=is_time,
    needs=(("year", "time"), ("catch",), ("index", "effort")),
    example="year,catch,cpue",
    several=("index",),
    last_resort={
        "catch": ("ct", "tonnes", "tons", "ton", "tonnage", "landed"),
        "index": ("bt",),
        "effort": (
            *("days", "days fished", "days at sea", "boat days"),
            *("hours", "hooks", "hauls", "tows", "pot lifts", "trap lifts", "hari", "hari melaut"),
        ),
    },
    heading=period,
)
# One of several tables needs only a year and something else.
_PART = {"needs": (("year", "time"), ("catch", "index", "effort", UNNAMED)), "rest": UNNAMED, "partial": True}


def open_tables(source: Any, reading: Reading) -> list[Table]:
    """Return the tables to join by year. Together they have a catch, and an index or effort."""
    whole = with_choices(LAYOUT, reading)
    part = replace(whole, **_PART)  # type: ignore[arg-type]
    sources = [
        each for grids in read_sources(source, reading.encoding, reading.sheet) for each in _series(grids)
    ]
    if len(sources) > 1:
        tables = [Table(locate(grids, part), part, reading) for grids in sources]
    else:
        tables = _from_one(sources[0], whole, part, reading)
    if tables[0].layout.partial:
        _check_choices(tables, part)
        _check_one_stock(tables)
        _settle_unnamed(tables)
    return tables


def _series(grids: list[Grid]) -> list[list[Grid]]:
    """Return a source as it is, or the tables that it holds in ASPIC's or SPiCT's layout."""
    if aspic := aspic_grid(grids[0]):
        return [[aspic]]
    split = [parts for grid in grids if (parts := split_series(grid))]
    if len({parts[0].sheet for parts in split}) > 1:
        sheets = ", ".join(parts[0].sheet for parts in split)
        raise InputError(
            f"{split[0][0].origin}: is not the only such sheet. Choose with --sheet from: {sheets}."
        )
    return [[part] for part in split[0]] if split else [grids]


def _from_one(grids: list[Grid], whole: Layout, part: Layout, reading: Reading) -> list[Table]:
    """Return a source's one table, or those of a workbook with catch and indices on separate sheets."""
    try:
        table = Table(locate(grids, whole), whole, reading)
    except NoTableError:
        tables = _in_sheets(grids, part, reading) if len(grids) > 1 and grids[0].sheet else []
        if len(tables) < 2:
            raise
        return tables
    others = [grid for grid in grids if grid.sheet != table.sheet]
    if sheets := [grid.sheet for grid in others if _holds_series(grid, part)]:
        table.warn(
            "sheet-ignored",
            f"other sheets hold yearly numbers too ({listed(sheets)}), and were not read. "
            "To use one, save it as a file of its own and give both files.",
        )
    return [table]


def _in_sheets(grids: Sequence[Grid], part: Layout, reading: Reading) -> list[Table]:
    return [Table(locate([grid], part), part, reading) for grid in grids if _holds_series(grid, part)]


def _holds_series(grid: Grid, part: Layout) -> bool:
    try:
        return len(locate([grid], part).rows) > 1
    except InputError:
        return False


def _check_choices(tables: list[Table], layout: Layout) -> None:
    origins = " and ".join(dict.fromkeys(table.origin for table in tables))
    titles = [table.title(column) for table in tables for column in range(table.width)]
    for name in [*layout.where, *(name for names in layout.chosen.values() for name in names)]:
        if not any(named_columns(table.header.cells, name) for table in tables):
            raise InputError(f"{origins}: no column is named '{name}'. {suggest(name, titles)}")


def _check_one_stock(tables: list[Table]) -> None:
    """Each table may hold one species, and yet not the same one."""
    first: dict[tuple[str, ...], tuple[str, str]] = {}
    for table in tables:
        for column in (column for column in table.others() if names_stock(table.title(column))):
            title, values = table.title(column), table.values(column)
            if len(values) == 1:
                origin, value = first.setdefault(words(title), (table.origin, values[0]))
                if label(value) != label(values[0]):
                    remedy = f"If they are one stock, give {where_option(title, EVERY)}."
                    table.fail(f"holds {values[0]}, but {origin} is of {value}. {remedy}", None, column)


def _hint(table: Table) -> str:
    """Return the role that the name of a file or a sheet gives, as catchSWO.csv and seSWO.csv do."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.name)
    roles = [role for role in ("catch", "index", "effort") if set(LAYOUT.names[role]) & set(words(name))]
    return ERROR if is_error(name) else roles[0] if len(roles) == 1 else ""


def _settle_unnamed(tables: list[Table]) -> None:
    for table in tables:
        _take_errors(table, tables)
    unnamed = [table for table in tables if UNNAMED in table.roles]
    columns = {id(table): unread_numbers(table, table.roles.pop(UNNAMED)) for table in unnamed}
    if not any("catch" in table.roles for table in tables):
        able = [table for table in unnamed if columns[id(table)] and _hint(table) in ("", "catch")]
        able = [table for table in able if _hint(table) == "catch"] or able
        if len(able) != 1 or "catch" in able[0].layout.chosen:
            _refuse_lack(tables, "catch")
        _assume(able[0], "catch", columns.pop(id(able[0])))
    for table in tables:
        if id(table) in columns and _hint(table) == "effort":
            _assume(table, "effort", columns[id(table)])
        elif id(table) in columns and _hint(table) == "catch":
            _assume(table, "catch", columns[id(table)])
        elif not {"catch", "effort", ERROR} & set(table.roles):
            _assume(
                table,
                "index",
                [c for c in unread_numbers(table) if not role_of(table.title(c), table.layout)],
            )
    if not any({"index", "effort"} & set(table.roles) for table in tables):
        _refuse_lack(tables, "index")


def _take_errors(table: Table, tables: list[Table]) -> None:
    """A table of errors has the titles of a table of indices, and only its name tells them apart."""

    def titles(of: Table) -> list[tuple[str, ...]]:
        return [words(of.title(column)) for column in of.roles.get("index", []) + of.roles.get(UNNAMED, [])]

    own = set(titles(table))
    twins = [other for other in tables if other is not table and own & set(titles(other))]
    twins = [other for other in twins if _hint(other) != ERROR]
    if _hint(table) == ERROR and twins and "catch" not in table.roles:
        columns = table.roles.pop("index", []) + table.roles.pop(UNNAMED, [])
        table.roles[ERROR] = sorted({*columns, *unread_numbers(table)})
    elif UNNAMED in table.roles and not _hint(table) and any(_hint(other) != "catch" for other in twins):
        raise InputError(
            f"{table.origin}: has the same columns as {twins[0].origin}. If one of them holds standard "
            "errors, put se or cv in its file's name or in its columns' names. Otherwise rename the columns."
        )


def _assume(table: Table, role: str, columns: list[int]) -> None:
    if not columns or role in table.layout.chosen:
        return
    table.roles[role] = sorted([*table.roles.get(role, []), *columns])
    table.parts.update(columns if role != "index" else ())
    titles = listed([f"'{table.title(column)}'" for column in columns])
    table.warn(
        "column-assumed",
        f"{titles} {'was' if len(columns) == 1 else 'were'} taken for the {role}. "
        f"Confirm with --column '{role}={table.title(columns[0])}'.",
    )


def _refuse_lack(tables: list[Table], role: str) -> None:
    origins = " and ".join(dict.fromkeys(table.origin for table in tables))
    titles = [table.title(column) for table in tables for column in range(table.width)]
    raise InputError(
        f"{origins}: no column holds the {role}; the columns are: {listed(titles, 20)}. "
        f"Name it with --column {role}=NAME."
    )
