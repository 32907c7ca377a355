"""What one cell of a table may mean: a number in some style, a gap, or text."""

import datetime
import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any

Cell = str | float  # a float comes from a workbook or from Python, and needs no interpretation

_GAPS = {"", "na", "n/a", "n.a.", "n.a", "nan", "null", "none", "nd", "n.d.", "missing", "no data", "<na>"}
_GAPS |= {"-", "--", "---", ".", "..", "...", "?", "*", "#n/a", "nat"}
_GAPS |= {"tidak ada", "tidak ada data", "kosong"}
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_TYPOGRAPHY = str.maketrans("−–—‐‑’", "-----'", "\u200b\u200e\u200f\u2060")
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹½¼¾"


def _style(mark: str, separators: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way: 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}(?P<s>[{separators}])(?:(?:\d{{3}}(?P=s))*|(?<=,)(?:\d\d,)+)\d{{3}}"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{grouped}(?:[{mark}]\d*)?|{plain})", re.ASCII)


_STYLES = {"point": (".", _style(".", ", '")), "comma": (",", _style(",", ". '"))}


def tidy(text: str) -> str:
    """Undo typography: full-width digits, no-break spaces, long dashes."""
    if not text.isascii():
        # A footnote mark must not become one more digit, so such cells stay text.
        form: str = "NFC" if any(character in _POWERS for character in text) else "NFKC"
        text = unicodedata.normalize(form, text).translate(_TYPOGRAPHY)  # type: ignore[arg-type]
    return " ".join(text.split())


def is_gap(cell: Cell) -> bool:
    return cell.lower() in _GAPS or is_spreadsheet_error(cell) if isinstance(cell, str) else math.isnan(cell)


def is_spreadsheet_error(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_SPREADSHEET_ERROR.fullmatch(cell))


def readings(cell: Cell) -> dict[str, float]:
    """Return the cell's value with a decimal `point` and with a decimal `comma`, where it has one."""
    if not isinstance(cell, str):
        return {} if math.isnan(cell) else dict.fromkeys(_STYLES, cell)
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):  # an accountant's negative
        cell = "-" + cell.removesuffix("-").removeprefix("(").removesuffix(")")
    found = {}
    for style, (mark, pattern) in _STYLES.items():
        if match := pattern.fullmatch(cell):
            found[style] = float(cell.replace(match["s"] or "'", "").replace(mark, "."))
    return found


def is_number(cell: Cell) -> bool:
    return bool(readings(cell))


def is_text(cell: Cell) -> bool:
    return not is_gap(cell) and not is_number(cell)


def as_cell(value: Any) -> Cell:
    """Return a value from a workbook or from Python as a cell."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value)
        except (OverflowError, ValueError):
            return math.inf
        except TypeError:  # numpy counts a span of time as a number
            return tidy(str(value))
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else tidy(str(value))


def shown(cell: Cell, longest: int | None = 60) -> str:
    """Return a cell as a message quotes it."""
    return cell[:longest] if isinstance(cell, str) else f"{cell:.12g}"
