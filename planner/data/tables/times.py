"""A table's time column: plain numbers, seasons such as 2019/20, or dates."""

import datetime
import re

import numpy as np

from planner.data.tables.cells import Cell, is_gap, is_number, readings, shown
from planner.data.tables.headers import YEAR, words
from planner.data.tables.table import DATE_ORDERS, Table
from planner.results import Array

UNITS = {
    "year": YEAR,
    "month": ("month", "months", "bulan"),
    "week": ("week", "weeks", "minggu"),
    "day": ("day", "days", "hari"),
    "hour": ("hour", "hours", "jam"),
    "minute": ("minute", "minutes", "menit"),
}
DATE = ("date", "tanggal", "tgl")
TIME = ("time", "t", "waktu", "season", "musim", "generation", "period", "periode")

_DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_INDONESIAN_MONTHS = {"mei": "may", "agu": "aug", "ags": "aug", "okt": "oct", "des": "dec"}
_SEASON = re.compile(r"(\d{4})(?: ?[/-] ?(\d{4}|\d\d)|\*+)")
_DATE = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?"
    r"|(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<last>\d{4})"
    r"|(?:(?P<before>\d\d?)[- ])?(?P<name>[A-Za-z]{3,9})\.?[- ](?:(?P<after>\d\d?),? )?(?P<end>\d{4}))"
    r"(?:[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:\.\d+)?)?Z?)?"
)
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)


def is_time(cell: Cell) -> bool:
    if is_number(cell):
        return True
    match = _DATE.fullmatch(str(cell))
    return bool(_SEASON.fullmatch(str(cell)) or (match and (not match["name"] or _month(match["name"]))))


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
    match = _SEASON.fullmatch(cell) if isinstance(cell, str) else None
    if match and (not match[2] or int(match[2]) in (int(match[1]) + 1, (int(match[1]) + 1) % 100)):
        return match[1]
    return cell


def _month(name: str) -> int:
    """Return a month's number, or 0 if there is none of that name."""
    short = _INDONESIAN_MONTHS.get(name[:3].lower(), name[:3].lower())
    return _MONTHS.index(short) + 1 if short in _MONTHS else 0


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
    return complete[0]


def _date(cell: Cell, order: str) -> datetime.datetime | None:
    if not (match := _DATE.fullmatch(str(cell))):
        return None
    if match["year"]:
        parts = (match["year"], match["month"], match["day"] or 1)
    elif match["name"]:
        parts = (match["end"], _month(match["name"]), match["before"] or match["after"] or 1)
    elif order == "day-first":
        parts = (match["last"], match["second"], match["first"])
    else:
        parts = (match["last"], match["first"], match["second"])
    year, month, day = map(int, parts)
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "seconds"))
    try:
        return datetime.datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
