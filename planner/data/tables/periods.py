"""Whether a cell or a title is a year, a season or a date."""

import re

from planner.data.tables.cells import Cell, is_number, shown
from planner.data.tables.headers import YEAR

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
CLOCKS = (*YEAR, *DATE, "time", "timec", "timei", "waktu", "season", "musim")
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WIB": 7, "WITA": 8, "WIT": 9}  # hours east

SEASON = re.compile(r"(\d{4})(?: ?[/-] ?(\d{4}|\d\d)|\*+)", re.ASCII)
FULL_DATE = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?"
    r"|(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<last>\d{4})"
    r"|(?:(?P<before>\d\d?)[- ])?(?P<name>[A-Za-z]{3,9})\.?[- ](?:(?P<after>\d\d?),? )?(?P<end>\d{4}))"
    r"(?:[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:\.\d+)?)?(?: ?(?P<half>[AP]M))?"
    rf" ?(?P<zone>{'|'.join(ZONES)})?(?:(?P<east>[+-]\d\d?)(?::?(?P<part>\d\d))?)?)?",
    re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_INDONESIAN_MONTHS = {"mei": "may", "agu": "aug", "ags": "aug", "okt": "oct", "des": "dec"}
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september", "october"),
    *("november", "december", "januari", "februari", "maret", "mei", "juni", "juli", "agustus", "ags", "agt"),
    *("oktober", "nopember", "desember"),
)
_YEAR_TITLE = re.compile(r"(?:[XYxy]|[Yy](?:ea)?r[ _]?)?\[?(1[7-9]\d\d|2[01]\d\d)(?:\.0)?\]?")


def is_time(cell: Cell) -> bool:
    if is_number(cell):
        return True
    match = FULL_DATE.fullmatch(str(cell))
    return bool(SEASON.fullmatch(str(cell)) or (match and (not match["name"] or month_number(match["name"]))))


def month_number(name: str) -> int:
    """Return a month's number, or 0 if there is none of that name."""
    short = _INDONESIAN_MONTHS.get(name[:3].lower(), name[:3].lower())
    return _MONTHS.index(short) + 1 if short in _MONTHS else 0


def period(title: Cell) -> Cell | None:
    """Return the calendar year or the date that a title is, as in 2001, X2001, [2001] or X2001.03.15."""
    if match := _YEAR_TITLE.fullmatch(text := shown(title)):
        return match[1]
    text = text.removeprefix("X")
    return text if not is_number(text) and is_time(text) else None


def is_month(word: str) -> bool:
    """Whether a word is a month's name or its short form. Marlin only begins like one."""
    return len(word) > 2 and any(name.startswith(word.lower()) for name in _MONTH_NAMES)
