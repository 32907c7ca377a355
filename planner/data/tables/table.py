"""The one table reader: from a source to columns of numbers, with nothing guessed silently."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from planner.data.tables.cells import Cell, is_gap, is_spreadsheet_error, readings, shown, tidy
from planner.data.tables.decimals import Readings, column_style, is_ambiguous, table_style
from planner.data.tables.found import Found
from planner.data.tables.headers import Layout, named_columns
from planner.data.tables.locate import locate
from planner.data.tables.sheets import read_grids
from planner.errors import InputError, require_choice, suggest
from planner.results import Array, Notice

DATE_ORDERS = ("day-first", "month-first")
LARGEST = 1e100

_NEGATIVE_CODE = re.compile(r"-(1|([789])\2*(\.9+)?)")


@dataclass(frozen=True)
class Reading:
    """What a user may say about a table that the table does not settle."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    decimal: str | None = None
    missing: Sequence[str | float] = ()
    encoding: str | None = None
    sheet: str | None = None
    dates: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)  # a value or a list of them, by column

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Reading":
        for name in options:
            require_choice("option", name, cls.__dataclass_fields__)
        given = {name: value for name, value in options.items() if value is not None}
        given["missing"] = _listed(given.get("missing"))
        for name in given.keys() & {"encoding", "sheet"}:
            given[name] = str(given[name])  # a sheet may be called 2020
        if not isinstance(given.get("columns", {}), Mapping):
            raise InputError("columns must be a dictionary, as in {'catch': 'Landed'}.")
        if not isinstance(given.get("where", {}), Mapping):
            raise InputError("where must be a dictionary, as in {'species': 'scad'}.")
        for name, choices in (("decimal", ("point", "comma")), ("dates", DATE_ORDERS)):
            if name in given:
                require_choice(f"value for {name}", given[name], choices)
        return cls(**given)


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def read_table(source: Any, layout: Layout, reading: Reading) -> "Table":
    chosen = {}
    for role, given in reading.columns.items():
        if role not in layout.names:
            raise InputError(f"--column: '{role}' is not read from this table. {suggest(role, layout.names)}")
        chosen[role] = [tidy(str(name)) for name in _listed(given) if name != ""]
    grids = read_grids(source, reading.encoding, reading.sheet)
    return Table(locate(grids, replace(layout, chosen=chosen)), reading)


class Table:
    """Rows of data under a header. Reading a column may add to `notices`."""

    def __init__(self, found: Found, reading: Reading) -> None:
        self._found, self.reading = found, reading
        self.origin, self.roles, self.rows = found.grid.origin, found.roles, found.rows
        self.width = len(found.header.cells)
        self.notices: list[Notice] = []
        self._read: dict[int, None] = {}
        self.used = found.used
        self._check_rows()
        for name, wanted in reading.where.items():
            columns = named_columns(found.header.cells, str(name))
            values = {str(value).casefold() for value in _listed(wanted)}
            self.rows = [
                row for row in self.rows if columns and shown(row.at(columns[0])).casefold() in values
            ]
            if not self.rows:
                self.fail(f"no row has that value of '{name}'. Check --where.")
        self._note_rows_left_out()

    def _note_rows_left_out(self) -> None:
        if unread := self._found.unread:
            self.warn(
                "rows-ignored",
                f"{_rows(row.number for row in unread)} may hold data, but a note or another header "
                "stands between them and the table, so they were not read.",
            )
        if remarks := self._found.remarks:
            self.warn("rows-ignored", f"text in {_rows(row.number for row in remarks)} was taken for a note.")

    def _check_rows(self) -> None:
        for index, row in enumerate(self.rows):
            if self._found.is_misaligned(row):
                self.fail(
                    f"has {len(row.cells)} cells, but the header has {self.width}. Put numbers that hold a "
                    "comma in quotes, write NA for a gap, or save the table with semicolons or tabs.",
                    index,
                )

    @property
    def guessed(self) -> bool:
        """Whether a column was taken for no other reason than that it was the only one left."""
        return self._found.guessed

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, f"{self.origin}: {message}"))

    def fail(self, problem: str, index: int | None = None, column: int | None = None) -> NoReturn:
        """Refuse the table, at the row of data `index` or else at the header."""
        row = self._found.header if index is None else self.rows[index]
        where = "" if column is None else f", column '{self.title(column)}'"
        raise InputError(f"{self.origin}, row {max(row.number, 1)}{where}: {problem}")

    def title(self, column: int) -> str:
        return shown(self._found.header.at(column)) or str(column + 1)

    def caption(self, column: int) -> str:
        """Return a column's title together with what stands between it and the data, such as a unit."""
        return " ".join(shown(row.at(column)) for row in (self._found.header, *self._found.captions))

    def places(self, which: Array) -> str:
        """Name the rows that a mask selects."""
        return _rows(self.rows[index].number for index in np.flatnonzero(which))

    def summary(self) -> str:
        titles = ", ".join(self.title(column) for column in sorted(self._read))
        return f"Read rows {self.rows[0].number} to {self.rows[-1].number} of {self.origin}: {titles}."

    def column(self, role: str) -> int:
        """Return the one column of a role."""
        first, *others = self.roles[role]
        if others:
            titles = [self.title(column) for column in self.roles[role]]
            name = titles[0] if titles.count(titles[0]) == 1 else first + 1
            self.fail(
                f"{' and '.join(map(repr, titles))} could each be the {role}. "
                f"Choose, as in --column '{role}={name}'."
            )
        return first

    def cells(self, column: int) -> list[Cell]:
        self._read[column] = None
        return [row.at(column) for row in self.rows]

    def total(self, role: str) -> Array:
        """Return a role's amounts: those of its one column, or the sum of those that the user named."""
        columns = self.roles[role] if role in self.reading.columns else [self.column(role)]
        return np.sum([self.amounts(column) for column in columns], axis=0)

    def amounts(self, column: int, cells: Sequence[Cell] | None = None, whole: bool = False) -> Array:
        """Return a column that cannot be negative, with NaN for gaps and for missing-value codes."""
        values = self.numbers(column, cells, whole)
        coded = values < 0
        for index in np.flatnonzero(coded).tolist():
            if not _NEGATIVE_CODE.fullmatch(code := f"{values[index]:.12g}"):
                self.fail(
                    f"{code} is negative. Correct it, or give --missing {code} if it marks a gap.",
                    index,
                    column,
                )
        if coded.any():
            self.warn(
                "missing-values",
                f"negative codes in '{self.title(column)}' were read as gaps ({self.places(coded)}).",
            )
        return np.where(coded, np.nan, values)

    def numbers(self, column: int, cells: Sequence[Cell] | None = None, whole: bool = False) -> Array:
        """Return a column, or `cells` cut from it, as numbers with NaN for gaps. Counts are `whole`."""
        cells = self.cells(column) if cells is None else cells
        marks = {tidy(str(mark)).casefold() for mark in self.reading.missing}
        codes = {next(iter(readings(mark).values()), None) for mark in marks}
        options = [{} if shown(cell).casefold() in marks else readings(cell) for cell in cells]
        style = self._style(column, cells, options, whole)
        values = np.full(len(cells), math.nan)
        for index, (cell, option) in enumerate(zip(cells, options, strict=True)):
            if abs(option.get(style, math.inf)) < LARGEST:
                values[index] = math.nan if option[style] in codes else option[style]
            elif not is_gap(cell) and shown(cell).casefold() not in marks:
                self.fail(_explain(cell, option, style), index, column)
        if (broken := np.array([is_spreadsheet_error(cell) for cell in cells])).any():
            self.warn(
                "missing-values",
                f"spreadsheet errors in '{self.title(column)}' were read as gaps ({self.places(broken)}).",
            )
        return values

    def _style(self, column: int, cells: Sequence[Cell], options: list[Readings], whole: bool) -> str:
        if style := self.reading.decimal or column_style(options, lambda: self._usual_style, whole):
            return style
        index = next(index for index, option in enumerate(options) if is_ambiguous(option))
        point, comma = options[index]["point"], options[index]["comma"]
        self.fail(
            f"'{shown(cells[index])}' could be {point:.12g} or {comma:.12g}. "
            "Give --decimal point for the first, or --decimal comma for the second.",
            index,
            column,
        )

    @cached_property
    def _usual_style(self) -> str | None:
        return table_style(
            [cell for row in self.rows[:2000] for cell in row.cells], self._found.grid.delimiter
        )


def _explain(cell: Cell, option: Readings, style: str) -> str:
    text = shown(cell)
    if style in option:
        return f"{text} is too large to be a measurement. Correct it, or leave the cell empty."
    if option:
        return (
            f"'{text}' does not fit the decimal {style} in use. Write all numbers alike, or check --decimal."
        )
    if text.startswith("="):
        return (
            f"the formula '{text}' has no stored result. Open the table in a spreadsheet and save it again."
        )
    return f"'{text}' is not a number. Correct it, or give --missing '{text}' if it marks a gap."


def _rows(numbers: Iterable[int]) -> str:
    listed = sorted(set(numbers))
    more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
    return f"row{'s' if len(listed) > 1 else ''} {', '.join(map(str, listed[:5]))}{more}"
