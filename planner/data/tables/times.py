"""A table's time column: plain numbers, seasons such as 2019/20, or dates."""

import datetime
import re

import numpy as np

from planner.data.tables.cells import Cell, is_gap, is_number, readings, shown
from planner.data.tables.headers import words
from planner.data.tables.periods import DATE, FULL_DATE, SEASON, UNITS, ZONES, is_time, month_number
from planner.data.tables.table import DATE_ORDERS, Table
from planner.results import Array

_DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)


def unit_named(text: str) -> str | None:
    """Return the unit of time that a text names, if any."""
    return next((unit for unit, names in UNITS.items() if set(names) & set(words(text))), None)


def read_times(table: Table, column: int, unit: str) -> tuple[Array, list[datetime.datetime]]:
    """Return the times, and the dates if there are any. Dates become `unit`s since the earliest."""
    cells = table.cells(column)
    for index, cell in enumerate(cells):
        if not is_time(cell):
            problem = "has no time" if is_gap(cell) else f"'{shown(cell)}' is not a year, a number or a date"
            table.fail(f"{problem}. Correct it, or remove the row if it is not data.", index, column)
    years = [_first_year(cell) for cell in cells]
    if all(map(is_number, years)):
        calendar = all(1700 <= max(readings(year).values()) <= 2200 for year in years)  # as in 1,950
        values = table.numbers(column, years, whole=calendar and unit_named(table.title(column)) == "year")
        if np.isnan(values).any():
            table.fail("is marked as missing. Give the time.", int(np.isnan(values).argmax()), column)
        if not (set(DATE) & set(words(table.title(column))) and 1e4 < values.min() <= values.max() < 1e5):
            return values, []
        dates = [_SPREADSHEET_EPOCH + datetime.timedelta(days=value) for value in values]
    else:
        dates = _dates(table, column, cells)
    days = _DAYS.get(unit_named(unit) or "")
    if days is None:
        table.fail(
            f"dates cannot be counted in '{unit}'. Set time_unit to one of: {', '.join(_DAYS)}.", 0, column
        )
    start = min(dates)
    return np.array([(date - start) / datetime.timedelta(days=days) for date in dates]), dates


def _first_year(cell: Cell) -> Cell:
    """Read 2019/20 and a provisional 2019* as 2019, but leave the month 2019-05 alone."""
    match = SEASON.fullmatch(cell) if isinstance(cell, str) else None
    if match and (not match[2] or int(match[2]) in (int(match[1]) + 1, (int(match[1]) + 1) % 100)):
        return match[1]
    return cell


def _dates(table: Table, column: int, cells: list[Cell]) -> list[datetime.datetime]:
    orders = [table.reading.dates] if table.reading.dates else DATE_ORDERS
    options = [[_date(cell, order) for cell in cells] for order in orders]
    complete = [[date for date in dates if date] for dates in options if None not in dates]
    if not complete:
        index = max(dates.index(None) for dates in options)
        table.fail(
            f"'{shown(cells[index])}' is not a date like the others. Write it as in 2024-01-31.",
            index,
            column,
        )
    for index, (one, other) in enumerate(zip(complete[0], complete[-1], strict=True)):
        if one != other:
            table.fail(
                f"'{shown(cells[index])}' could be {one.date()} or {other.date()}. "
                "Give --dates day-first for the first, or --dates month-first for the second.",
                index,
                column,
            )
    zoned = [date.tzinfo is not None for date in complete[0]]
    if len(set(zoned)) > 1:
        index = zoned.index(False)
        problem = f"'{shown(cells[index])}' has no time zone, but other rows do. Give it in all rows or none."
        table.fail(problem, index, column)
    return complete[0]


def _date(cell: Cell, order: str) -> datetime.datetime | None:
    if not (match := FULL_DATE.fullmatch(str(cell))):
        return None
    if match["year"]:
        parts = (match["year"], match["month"], match["day"] or 1)
    elif match["name"]:
        parts = (match["end"], month_number(match["name"]), match["before"] or match["after"] or 1)
    elif order == "day-first":
        parts = (match["last"], match["second"], match["first"])
    else:
        parts = (match["last"], match["first"], match["second"])
    year, month, day = map(int, parts)
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "seconds"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "PM")
    try:
        return datetime.datetime(year, month, day, hour, minute, second, tzinfo=_zone(match))
    except ValueError:
        return None


def _zone(match: re.Match[str]) -> datetime.timezone | None:
    if match["east"]:
        minutes = int(match["east"][0] + (match["part"] or "0"))
        return datetime.timezone(datetime.timedelta(hours=int(match["east"]), minutes=minutes))
    return datetime.timezone(datetime.timedelta(hours=ZONES[match["zone"]])) if match["zone"] else None
