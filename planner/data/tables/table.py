"""The one table reader: from a source to columns of numbers, with nothing guessed silently."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any, NoReturn

import numpy as np

from planner.data.tables.cells import (
    Cell,
    as_cell,
    is_gap,
    is_number,
    is_spreadsheet_error,
    readings,
    shown,
    tidy,
)
from planner.data.tables.decimals import Readings, column_style, is_ambiguous, table_style
from planner.data.tables.found import Found
from planner.data.tables.groups import distinct, listed, names_unit
from planner.data.tables.headers import Layout, role_of
from planner.data.tables.locate import Reshape, locate
from planner.data.tables.selection import choose_rows
from planner.data.tables.sheets import name_rows
from planner.data.tables.sources import read_sources
from planner.errors import InputError, require_choice, suggest
from planner.frozen import frozen_value
from planner.results import Array, Notice

DATE_ORDERS = ("day-first", "month-first")
LARGEST = 1e100

_NEGATIVE_CODE = re.compile(r"-(1|([789])\2*(\.9+)?)")


@frozen_value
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


def with_choices(layout: Layout, reading: Reading) -> Layout:
    """Return the layout with the columns and rows that the user chose."""
    chosen = {}
    for role, given in reading.columns.items():
        if role not in layout.names:
            advice = suggest(str(role), layout.names)
            raise InputError(f"--column: '{role}' is not read from this table. {advice}")
        chosen[role] = [tidy(str(name)) for name in _listed(given) if name != ""]
    where = {
        tidy(str(name)): [*map(as_cell, _listed(given) or [""])] for name, given in reading.where.items()
    }
    return replace(layout, chosen=chosen, where=where)


def read_table(source: Any, layout: Layout, reading: Reading, reshapes: Sequence[Reshape] = ()) -> "Table":
    grids, *others = read_sources(source, reading.encoding, reading.sheet)
    if others:
        raise InputError("Only assess joins several tables. Give one.")
    layout = with_choices(layout, reading)
    return Table(locate(grids, layout, reshapes), layout, reading)


class Table:
    """The chosen rows of data under a header. Reading a column may add to `notices`."""

    def __init__(self, found: Found, layout: Layout, reading: Reading) -> None:
        self._found, self.layout, self.reading = found, layout, reading
        self.origin, self.roles, self.rows = found.grid.origin, found.roles, found.rows
        self.header, self.sheet = found.header, found.grid.sheet
        self.name = self.sheet or PurePath(self.origin).stem
        self.width = max(len(row.cells) for row in (found.header, *found.rows))
        self.spanned = found.stack.spanned if found.stack else frozenset[int]()
        self.parts = set(self.spanned)  # columns that are added if several have one role
        self.notices: list[Notice] = []
        self.accounted: set[int] = set()  # columns that were read, or that a notice has explained
        self._read: dict[int, None] = {}
        self._check_rows()
        for assumption in found.grid.assumptions:
            self.warn("column-assumed", assumption)
        self.selected = choose_rows(self, found.totals)  # the columns that --where names
        self._note_rows_left_out()

    def _note_rows_left_out(self) -> None:
        if unread := self._found.unread:
            self.warn(
                "rows-ignored",
                f"{name_rows(unread)} may hold data, but a note or another header "
                "stands between them and the table, so they were not read.",
            )
        if remarks := self._found.remarks:
            self.warn(
                "rows-ignored",
                f"text in {name_rows(remarks)} was taken for a note, and the rows around it for one table. "
                f"If '{shown(remarks[0].at(self._found.key))}' begins another stock, give each its own file.",
            )

    def _check_rows(self) -> None:
        for index, row in enumerate(self.rows):
            if self._found.is_misaligned(row):
                self.fail(
                    f"has {len(row.cells)} cells, but the header has {len(self.header.cells)}. "
                    "Put numbers that hold a comma in quotes, write NA for a gap, "
                    "or save the table with semicolons or tabs.",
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
        title = "" if column is None else f", {'' if row.place else 'column '}'{self.title(column)}'"
        raise InputError(f"{self.origin}, {row.where}{title}: {problem}")

    def title(self, column: int) -> str:
        return shown(self._found.header.at(column)) or str(column + 1)

    def caption(self, column: int) -> str:
        """Return a column's title together with what stands between it and the data, such as a unit."""
        return " ".join(shown(row.at(column), 200) for row in (self.header, *self._found.captions))

    def levels(self, column: int) -> list[str]:
        """Return a column's titles from the top down."""
        levels = self._found.stack.levels if self._found.stack else []
        return levels[column] if column in self.spanned else [self.title(column)]

    def values(self, column: int) -> list[str]:
        """Return each label that a column holds, once."""
        return distinct(row.at(column) for row in self.rows)

    def stated_unit(self) -> str:
        """Return what a column of units says, if it says one thing."""
        columns = [column for column in range(self.width) if names_unit(self.title(column))]
        values = [self.values(column) for column in columns]
        return " ".join(each[0] for each in values if len(each) == 1)

    def fitting(self, role: str) -> list[int]:
        """Return every column whose name fits a role, however loosely."""
        return [
            column for column, title in enumerate(self.header.cells) if role_of(title, self.layout) == role
        ]

    def others(self) -> list[int]:
        """Return the columns that have no role and are not accounted for."""
        taken = {*self._found.used, *self.accounted, *self.selected}
        return [column for column in range(self.width) if column not in taken]

    def is_numeric(self, column: int) -> bool:
        """Whether most of what a column holds is numbers."""
        filled = [
            cell for row in self.rows if column < len(row.cells) and not is_gap(cell := row.cells[column])
        ]
        return bool(filled) and 2 * sum(map(is_number, filled[:2000])) > len(filled[:2000])

    def glance(self, column: int, whole: bool = False) -> Array:
        """Return a column's numbers to judge it by, with NaN for the rest. Nothing is refused or noted."""
        options = [readings(row.at(column)) for row in self.rows]
        style = self.reading.decimal or column_style(options, lambda: self._usual_style, whole) or "point"
        values = np.array([option.get(style, math.nan) for option in options])
        return np.where(np.abs(values) < LARGEST, values, math.nan)

    def places(self, which: Array) -> str:
        """Name the rows that a mask selects."""
        return name_rows(self.rows[index] for index in np.flatnonzero(which))

    def summary(self) -> str:
        first, last = self.rows[0], self.rows[-1]
        extent = "" if first.place else f"rows {first.number} to {last.number} of "
        chosen = [
            f"{self.title(column)} is {listed(self.values(column)) or 'empty'}" for column in self.selected
        ]
        where = f" where {' and '.join(chosen)}" if chosen else ""
        titles = listed([self.title(column) for column in sorted(self._read)], 25)
        unread = [
            self.title(c)
            for c in range(self.width)
            if c not in {*self._read, *self.selected} and self.header.at(c) != ""
        ]
        return f"Read {extent}{self.origin}{where}: {titles}." + (
            f" Not read: {listed(unread)}." if unread else ""
        )

    def column(self, role: str) -> int:
        """Return the one column of a role."""
        first, *others = self.roles[role]
        if others:
            titles = [self.title(column) for column in self.roles[role]]
            name = titles[0] if titles.count(titles[0]) == 1 else first + 1
            adding = " Repeat that to add the gears of one stock." if role in ("catch", "effort") else ""
            self.fail(
                f"{' and '.join(map(repr, titles[:8]))} could each be the {role}. "
                f"Choose, as in --column '{role}={name}'.{adding}"
            )
        return first

    def cells(self, column: int) -> list[Cell]:
        self._read[column] = None
        self.accounted.add(column)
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
            [cell for row in self._found.rows[:2000] for cell in row.cells], self._found.grid.delimiter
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
