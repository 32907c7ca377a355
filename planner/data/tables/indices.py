"""A table's abundance indices, without the copies that a worksheet makes of them."""

import re
from itertools import combinations

import numpy as np

from planner.data.tables.groups import is_total, listed
from planner.data.tables.headers import INDEX, words
from planner.data.tables.table import Table
from planner.data.tables.totals import is_derived, parts_of
from planner.data.tables.yearly import Series, YearlyTable
from planner.results import Array

_SHIFTS = (0, 1, -1, 2, -2, 3, -3)
_FEWEST_ALIKE = 4  # different values that must agree before a series counts as a copy
_ROUNDING = 0.01  # a copy may show fewer digits

_LAGGED = re.compile(
    r"(?<![a-z])(t|y|i|n) ?[+-] ?\d(?!\d)|cpue_?t ?[+-] ?\d|(?<![a-z])(lag|lagged|lead|next|prev)(?![a-z])"
)
_FORMULA = re.compile(r"[\^²*Δ∆]|(?<![\w.])1 ?/|(?<![a-z])(delta|diff|squared?|kuadrat)(?![a-z])")


def read_indices(yearly: YearlyTable) -> list[Series]:
    table = yearly.table
    chosen = "index" in table.reading.columns
    found = []
    for column in table.roles["index"] if chosen else _columns(table):
        values = table.amounts(column)
        counting = values[0] in (0, 1) and len(values) > 2 and np.all(np.diff(values) == 1)
        if counting and not chosen and table.title(column).lower() == "index":  # as pandas writes
            table.fail(
                "counts the rows. Remove it, or name the real index with --column index=NAME.", None, column
            )
        if (values == 0).any():
            note_zeros(table, table.title(column), table.places(values == 0))
        found += yearly.each(column, np.where(values > 0, values, np.nan))
    return found


def note_zeros(table: Table, name: str, places: str) -> None:
    table.warn(
        "missing-values",
        f"'{name}' is 0 in {places}. Lognormal errors cannot give 0, so that was read as a gap.",
    )


def _columns(table: Table) -> list[int]:
    """Leave out what was computed from another index: its square, or each gear's share of a total."""
    columns = table.roles["index"]
    computed = [column for column in columns if _FORMULA.search(table.title(column).lower().rstrip("*"))]
    if computed and len(computed) < len(columns):
        titles = listed([f"'{table.title(column)}'" for column in computed])
        table.warn("column-ignored", f"{titles} seemed to be computed from an index, and was left out.")
        columns = [column for column in columns if column not in computed]
    parts_of(table, "index")  # refuses a column for each species
    for total in [c for c in columns if c in table.spanned and _is_overall(table.levels(c)[-1])][:1]:
        parts = [c for c in columns if c != total and table.levels(c)[:-1] == table.levels(total)[:-1]]
        titles = listed([table.title(column) for column in parts])
        table.warn("total-used", f"the index is '{table.title(total)}', and not its parts ({titles}).")
        columns = [column for column in columns if column not in parts]
    return columns


def _is_overall(title: str) -> bool:
    return is_total(title) or (is_derived(title) and "%" not in title)


def without_copies(indices: list[Series], per_effort: dict[int, float]) -> list[Series]:
    """Leave out each index that repeats another, in the same years or shifted by a few."""

    def doubt(series: Series) -> tuple[bool, bool]:
        return bool(_LAGGED.search(series.name.lower())), not _agree(series.values, per_effort, 0)

    copies: list[Series] = []
    for kept, other in combinations(sorted(indices, key=doubt), 2):
        if any(copy is kept or copy is other for copy in copies):
            continue
        if (shift := _copy_shift(kept, other)) is not None:
            copies.append(other)
            how = f", shifted by {abs(shift)} year{'s' * (abs(shift) > 1)}" if shift else ""
            other.table.warn(
                "column-ignored", f"'{other.name}' repeats '{kept.name}'{how}, and was left out."
            )
    return [series for series in indices if not any(copy is series for copy in copies)]


def _copy_shift(kept: Series, other: Series) -> int | None:
    for shift in _SHIFTS:
        # In the same years a multiple is a copy too, as when an index is divided by its mean.
        if _agree(kept.values, other.values, shift, scaled=shift == 0 and _same_subject(kept, other)):
            return shift
    if _LAGGED.search(other.name.lower()) and not _LAGGED.search(kept.name.lower()):
        return next((s for s in _SHIFTS[1:] if _agree(kept.values, other.values, s, fewest=1)), None)
    return None


def _same_subject(one: Series, other: Series) -> bool:
    return bool(set(words(one.name)) & set(words(other.name)) & set(INDEX))


def _agree(
    one: dict[int, float],
    other: dict[int, float],
    shift: int,
    scaled: bool = False,
    fewest: int = _FEWEST_ALIKE,
) -> bool:
    pairs: Array = np.array(
        [(one[year + shift], value) for year, value in other.items() if year + shift in one]
    )
    if len(pairs) < max(fewest, len(other) - abs(shift)) or len(set(pairs[:, 0])) < fewest:
        return False
    with np.errstate(all="ignore"):
        ratios = np.log(pairs[:, 0]) - np.log(pairs[:, 1])
        misfit = np.abs(ratios - (np.median(ratios) if scaled else 0)).max()
        # Two flat series are close without being copies.
        return bool(misfit <= min(_ROUNDING, 0.05 * np.ptp(np.log(pairs[:, 0]))))
