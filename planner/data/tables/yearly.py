"""A table's catch, effort and indices, each as one value for each year."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from planner.data.tables.groups import distinct, label, listed, names_fleet, where_option
from planner.data.tables.headers import words
from planner.data.tables.selection import label_columns, note_pooling, repeats
from planner.data.tables.table import Table
from planner.data.tables.times import read_times
from planner.results import Array

_LATEST = 1e6
_PARTS_OF_YEAR = {"month", "bulan", "quarter", "triwulan"}


@dataclass
class Series:
    """One column's values by year, with the row of data that each came from."""

    name: str
    table: Table
    column: int
    values: dict[int, float] = field(default_factory=dict)
    rows: dict[int, int] = field(default_factory=dict)
    part: str = ""  # the gear or survey, if the table has rows for several

    def over(self, years: Array) -> Array:
        return np.array([self.values.get(year, np.nan) for year in years.tolist()])


class YearlyTable:
    """A table with one row for each year, or for each year and gear."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.column = table.column("year" if "year" in table.roles else "time")
        self.years = self._whole_years()
        self._dividers = self._find_dividers()
        self._parts = self._labels(self._dividers)
        self._check_once()

    def total(self, name: str, column: int, values: Array) -> Series:
        """Return an amount, added over the rows of each year."""
        series = Series(name, self.table, column)
        for index, (year, value) in enumerate(zip(self.years, values.tolist(), strict=True)):
            series.rows.setdefault(year, index)
            if not np.isnan(value):
                series.values[year] = series.values.get(year, 0.0) + value
        giving = {part for part, value in zip(self._parts, values, strict=True) if not np.isnan(value)}
        if len(giving) > 1:
            note_pooling(self.table, self._dividers, f"added to give the {name}")
            counted = [
                p in giving and y in series.values for p, y in zip(self._parts, self.years, strict=True)
            ]
            if (gaps := np.isnan(values) & counted).any():
                self.table.warn(
                    "missing-values", f"gaps in the {name} were added as 0 ({self.table.places(gaps)})."
                )
        return series

    def each(self, column: int, values: Array) -> list[Series]:
        """Return a column that cannot be added, as one series for each gear or survey."""
        title, found = self.table.title(column), dict[tuple[str, ...], Series]()
        for index in np.flatnonzero(np.isfinite(values)).tolist():
            if (key := self._parts[index]) not in found:
                part = ", ".join(
                    name for c in self._dividers for name in distinct([self.table.rows[index].at(c)])
                )
                found[key] = Series(f"{title}: {part}" if part else title, self.table, column, part=part)
            found[key].values[self.years[index]] = float(values[index])
            found[key].rows[self.years[index]] = index
        return list(found.values()) or [Series(title, self.table, column)]

    def _whole_years(self) -> list[int]:
        table = self.table
        years, dates = read_times(table, self.column, "year")
        years = np.array([float(date.year) for date in dates]) if dates else years
        within = years != np.floor(years)
        if within.any() and not {"catch", "effort"} & set(table.roles):
            table.warn(
                "column-assumed", "each index was taken for the mean of its year, whatever its season."
            )
            years, within = np.floor(years), within & False
        if (wrong := within | (np.abs(years) > _LATEST)).any():
            self._refuse(f"{years[wrong.argmax()]:g} is not a whole year", int(wrong.argmax()))
        return [int(year) for year in years]

    def _labels(self, columns: list[int]) -> list[tuple[str, ...]]:
        return [tuple(label(row.at(column)) for column in columns) for row in self.table.rows]

    def _find_dividers(self) -> list[int]:
        """Return the columns whose rows may be added: gears, and whatever --where was told to keep."""
        table = self.table
        fleets = [column for column in table.others() if names_fleet(table.title(column))]
        columns = [
            c for c in (*fleets, *table.selected) if c != self.column and len(set(self._labels([c]))) > 1
        ]
        if len(set(self.years)) == len(self.years):  # only a change of gear can still divide the rows
            columns = [c for c in columns if c in fleets and repeats(table, c) and not table.is_numeric(c)]
        table.accounted.update(columns)
        return columns

    def _check_once(self) -> None:
        table, keys = self.table, list(zip(self.years, self._parts, strict=True))
        if len(set(keys)) == len(keys):
            return
        counts = Counter(keys)
        twice = next(key for key in keys if counts[key] > 1)
        same = [index for index, key in enumerate(keys) if key == twice]
        for column in label_columns(table):
            if len(values := distinct(table.rows[index].at(column) for index in same)) > 1:
                title = table.title(column)
                remedy = f"If all are catches from one stock, {where_option(title, '*')} adds them."
                if not _PARTS_OF_YEAR & set(words(title)):  # one month's catch would pass for the year's
                    remedy = f"Choose one, as in {where_option(title, values[0])}. {remedy}"
                table.fail(f"{twice[0]} has a row for each of {listed(values)}. {remedy}", same[1], column)
        self._refuse(f"{twice[0]} appears twice", same[1])

    def _refuse(self, problem: str, index: int) -> NoReturn:
        remedy = "Give one row for each year, or choose the rows of one stock with --where COLUMN=VALUE."
        self.table.fail(f"{problem}. {remedy}", index, self.column)
