"""Numbers and lists as people read them."""

import math
import unicodedata
from collections.abc import Iterable

from planner.report.blocks import Cell

_COUNTED = {"year", "month", "week", "day", "hour", "minute", "second", "season", "generation", "time unit"}
_SPECK = 1e-7  # of a usual size: what is left of something that is dying out


def number(value: float, digits: int = 4) -> str:
    """Round to significant digits, keeping whole numbers below a billion in full."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if 999.5 <= abs(value) < 1e9:
        if abs(value) >= 1e6:  # more digits would claim too much
            value = float(f"{value:.{digits}g}")
        text = f"{value:,.{max(0, digits - 1 - int(math.log10(abs(value))))}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    mantissa, _, exponent = f"{value + 0.0:.{max(digits, 3) if abs(value) >= 10 else digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def rounded(value: float, digits: int = 3) -> str:
    """Like `number`, but with zeros in place of a large number's further digits."""
    return number(float(f"{value:.{digits}g}"), max(digits, 3))


def roughly(value: float) -> str:
    """Round an estimate as ICES does: to two digits, or to three if the first is a 1."""
    return rounded(value, 3 if f"{abs(value):e}".startswith("1") else 2)


def percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if abs(share) >= 0.1 else f"{number(100 * share, 2)}%"


def chance(share: float, interval: tuple[float, float] | None = None) -> str:
    """Return a probability to a tenth of a percent, which tells 4.6% from a limit of 5%."""

    def digits(share: float) -> str:
        return number(100 * share, 1) if 0 < share < 5e-4 else f"{100 * share:.1f}".removesuffix(".0")

    return f"{digits(share)}%" + (f" ({digits(interval[0])}–{digits(interval[1])})" if interval else "")


def interval_text(interval: tuple[float, float] | None) -> str:
    if interval is None:
        return ""
    low, high = interval
    if math.isinf(high):
        return "any value" if low == 0 or math.isinf(low) else f"{number(low, 3)} or more"
    return f"{number(high, 3)} or less" if math.isinf(low) else f"{number(low, 3)} to {number(high, 3)}"


def without_speck(value: float | None, usual: float) -> float | None:
    return 0.0 if value and abs(value) < _SPECK * usual else value


def duration(time: float, unit: str) -> str:
    """Return, for example, "3.32 years". A unit that is no plain English word is left as it is."""
    amount = number(time, 3)
    return f"{amount} {unit}{'s' if unit in _COUNTED and amount != '1' else ''}"


def listing(items: Iterable[str], word: str = "and") -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} {word} {last}" if first else last


def capitalised(text: str) -> str:
    """Unlike str.capitalize, leave the other letters as they are."""
    return text[:1].upper() + text[1:]


def cell_text(cell: Cell) -> str:
    if cell is None:
        return "–"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return number(cell, 5) if isinstance(cell, float) else str(cell)


def printable(text: str, keep: str = "") -> str:
    """Replace control characters, with which a user's text could steer a terminal or reorder a line.

    The two non-characters that XML forbids go too.
    """
    if text.isprintable():
        return text
    steering = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff"
    return "".join(
        " " if c not in keep and (c in steering or unicodedata.category(c) in ("Cc", "Cs")) else c
        for c in text
    )
