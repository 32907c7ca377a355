"""A table of fish lengths: one fish in each row, or classes with their counts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.data.tables.cells import Cell, is_number
from planner.data.tables.headers import Layout, words
from planner.data.tables.length_counts import read_counts, sample_columns
from planner.data.tables.length_layouts import drop_year_heading, name_classes, stack_samples
from planner.data.tables.periods import period
from planner.data.tables.selection import note_pooling
from planner.data.tables.table import Reading, Table, read_table
from planner.data.tables.unread import note_unread, unread_numbers
from planner.frozen import frozen
from planner.results import Array, Notice

CENTIMETRES = {"cm": 1.0, "mm": 0.1, "m": 100.0, "inch": 2.54}
MIN_FISH = 10
LONGEST = 2000  # cm; no fish is longer

_SHORTEST = 1e-6  # in any unit; less would be rounded to 0
_RANGE = re.compile(r"(\d[\d.,]*) ?(?:-|to|s/d) ?<? ?(\d[\d.,]*)")
_WITH_UNIT = re.compile(r"(.*\d) ?(cm|mm)", re.IGNORECASE)
_UNIT_WORDS = {
    "cm": {"cm", "centimetres", "centimeters", "sentimeter"},
    "mm": {"mm", "millimetres", "millimeters", "milimeter"},
    "m": {"metres", "meters", "meter"},
    "inch": {"inch", "inches", "inci"},
}

_CLASS_TITLE = re.compile(r"(?:x|l|len|length|tl|fl|lc|size|cm)[ _.]?(\d+(?:\.\d+)?)", re.IGNORECASE)


def _is_length(cell: Cell) -> bool:
    return is_number(bare := _split_unit(cell)[0]) or bool(_RANGE.fullmatch(str(bare)))


def _class_named(title: Cell) -> Cell | None:
    """Return the class that a title is, as in 12, 10-12 or len_12. A year is none."""
    if period(title) is not None:
        return None
    match = _CLASS_TITLE.fullmatch(str(title))
    return match[1] if match else title if _is_length(title) else None


LAYOUT = Layout(
    names={
        "middle": (
            *("midpoint", "mid point", "mid length", "midlength", "midlengths", "mid", "mids", "middle"),
            *("ml", "lmid", "lmids", "tengah"),
        ),
        "lower": ("lower", "from", "batas bawah"),
        "upper": ("upper", "to", "batas atas"),
        "count": ("count", "counts", "frequency", "freq", "frekuensi", "n", "number", "numbers", "jumlah"),
        "length": ("length", "lengths", "panjang", "len", "lngt", "tl", "fl", "sl", "l", "size", "ukuran"),
        "class": ("class", "kelas", "interval", "selang", "bin", "bins"),
    },
    keys=("middle", "length", "lower", "class", "upper"),
    is_key=_is_length,
    needs=(("length", "middle", "lower", "class", "upper"),),
    example="length_cm,count",
    strict=("count",),
    lone="length",
    heading=_class_named,
    value="count",
    quantities=False,
)


@frozen
class LengthSample:
    """Distinct lengths in cm, in rising order. Each stands for the fish between `low` and `high`."""

    lengths: Array
    counts: Array
    low: Array
    high: Array
    summary: str = ""
    notices: tuple[Notice, ...] = ()


def read_length_sample(source: Any, reading: Reading, unit: str | None) -> LengthSample:
    table = read_table(source, LAYOUT, reading, (name_classes, stack_samples))
    drop_year_heading(table)
    role = next(
        role for role in (*reading.columns, *LAYOUT.keys) if role in LAYOUT.keys and role in table.roles
    )
    column = table.column(role)
    cells, units = zip(*map(_split_unit, table.cells(column)), strict=True)
    lengths, widths = _lengths(table, role, column, cells)
    counts = read_counts(table, lengths)
    _note_pooled_and_unread(table, role, lengths, counts)
    if (zero := (lengths < _SHORTEST) & (counts > 0)).any():
        table.fail("0 is not a length. Correct it, or give --missing 0.", int(zero.argmax()), column)
    factor = _to_centimetres(table, column, lengths[counts > 0], unit, units)
    known = np.isfinite(lengths)
    if (lost := ~known & (counts > 0)).any() and np.any(counts != 1):
        table.warn("rows-ignored", f"the length is missing in {table.places(lost)}.")
    if (giant := (lengths * factor > LONGEST) & (counts > 0)).any():
        table.fail("is longer than any fish. Correct it, or give --unit mm.", int(giant.argmax()), column)
    values, first, inverse = np.unique(
        (lengths[known] * factor).round(9), return_index=True, return_inverse=True
    )
    totals = np.bincount(inverse, counts[known], len(values))
    if totals.sum() < MIN_FISH or np.count_nonzero(totals) < 3:
        table.fail(
            f"has too few fish: at least {MIN_FISH} of three different lengths are needed.", None, column
        )
    bulk = values[np.searchsorted(np.cumsum(totals), 0.98 * totals.sum())]
    if (stray := (lengths * factor > 2 * bulk) & (counts > 0)).any():
        table.warn("outlier", f"check {table.places(stray)}: over twice as long as 98% of the fish.")
    # A length was rounded to the finest step in the table, and adjacent classes leave no room between them.
    half = np.maximum(np.diff(values).min(), widths[known][first] * factor) / 2
    kept = totals > 0
    values, half = values[kept], half[kept]
    return LengthSample(
        values, totals[kept], values - half, values + half, table.summary(), tuple(table.notices)
    )


def _note_pooled_and_unread(table: Table, role: str, lengths: Array, counts: Array) -> None:
    samples = [column for column in sample_columns(table) if len(table.values(column)) > 1]
    note_pooling(table, samples, "pooled")
    known = lengths[np.isfinite(lengths)]
    if not samples and np.any(counts != 1) and len(np.unique(known)) < len(known):
        table.warn("pooled", "some lengths have several rows, as if of several samples. They were added.")
    if role == "length" and role not in table.reading.columns:
        rivals = [column for column in unread_numbers(table) if column in table.fitting(role)]
        note_unread(table, rivals, "To use one, give --column length=NAME.")


def _split_unit(cell: Cell) -> tuple[Cell, str]:
    match = _WITH_UNIT.fullmatch(str(cell))
    return (match[1], match[2].lower()) if match else (cell, "")


def _lengths(table: Table, role: str, column: int, cells: Sequence[Cell]) -> tuple[Array, Array]:
    """Return each row's length, or the middle of its class, and the class's width if it is given."""
    ranges = [_RANGE.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    if any(ranges):
        ends: list[list[Cell]] = [
            [m[i] if m else c for m, c in zip(ranges, cells, strict=True)] for i in (1, 2)
        ]
        low, high = (table.numbers(column, end) for end in ends)
    else:
        low = high = table.amounts(column, cells)
        if role == "lower" and "upper" in table.roles:
            high = table.amounts(table.column("upper"))
        elif role == "upper" and "lower" in table.roles:
            low = table.amounts(table.column("lower"))
        elif role in ("lower", "upper"):
            steps = np.diff(np.unique(low[np.isfinite(low)]))
            step = steps.min() if steps.size else 0
            low, high = (low, low + step) if role == "lower" else (np.maximum(high - step, 0), high)
    if (wrong := (high < low) | (low < 0)).any():
        table.fail("is not a class of lengths. Write the lower limit first.", int(wrong.argmax()), column)
    return (low + high) / 2, high - low


def _to_centimetres(
    table: Table, column: int, lengths: Array, unit: str | None, in_cells: Sequence[str]
) -> float:
    caption = f"{table.caption(column)} {table.stated_unit()}"
    named = [name for name, spellings in _UNIT_WORDS.items() if spellings & set(words(caption))]
    for short in re.findall(r"[(\[_](m|in)[)\]]?(?: |$)", caption.lower()):  # too common as bare words
        named.append("inch" if short == "in" else short)
    named = [unit] if unit else named if len(set(named)) == 1 else []
    for index, own in enumerate(in_cells):
        if own and named and own != named[0]:
            table.fail(f"is in {own}, but the column is in {named[0]}. Use one unit.", index, column)
        named = named or ([own] if own else [])
    if named:
        return CENTIMETRES[named[0]]
    if np.any(lengths > 100):
        table.warn(
            "unit-assumed",
            f"'{table.title(column)}' names no unit and was read as cm. If it is mm, give --unit mm.",
        )
    return 1.0
