"""One amount from a column for each gear or date: their total if the table has it, or else their sum."""

from collections.abc import Sequence

import numpy as np

from planner.data.tables.groups import is_total, listed, names_stock
from planner.data.tables.headers import bare_words, is_name
from planner.data.tables.table import Table
from planner.data.tables.units import amount_unit
from planner.results import Array

_ROUNDING = 0.01  # by this share a total may differ from the sum of its rounded parts
_DERIVED = {"value", "nilai", "percent", "pct", "persen", "persentase", "share", "mean", "average", "rata"}


def amount(table: Table, role: str) -> tuple[Array, int]:
    """Return a role's amounts, and the column that stands for them."""
    if parts := parts_of(table, role):
        total = total_among(table, parts) if len(parts) > 1 else None
        return combined(table, role, parts), parts[0] if total is None else total
    values, column = table.total(role), table.roles[role][0]
    if role not in table.reading.columns:
        _refuse_shared_title(table, role, column)
    if role not in table.reading.columns and "total" in bare_words(table.title(column)):
        parts = [
            other for other in table.fitting(role) if other != column and not is_derived(table.title(other))
        ]
        if parts:
            _use_total(table, role, column, values, parts)
    return values, column


def _refuse_shared_title(table: Table, role: str, column: int) -> None:
    """A title that is centred over its gears by hand has no span by which to find them."""
    for beside in {column - 1, column + 1} & set(table.others()):
        subtitled = all(is_name(table.caption(c).removeprefix(table.title(c))) for c in (column, beside))
        if table.header.at(beside) == "" and subtitled and table.is_numeric(beside):
            table.fail(
                "seems to head several columns. "
                f"Give the number of their total, or of each one to add, as in --column {role}={beside + 1}.",
                None,
                column,
            )


def parts_of(table: Table, role: str) -> list[int]:
    """Return the columns that merged titles give to a role, or none if its column stands alone."""
    if role in table.reading.columns or not set(table.roles[role]) <= table.parts:
        return []
    parts = sorted({*table.roles[role], *table.fitting(role)} & table.parts)
    for column in parts:
        if any(map(names_stock, table.levels(column)[:-1])):
            table.fail(
                "has a column for each species, stock or area, and one analysis takes one. "
                f"Choose it, as in --column '{role}={table.title(column)}'."
            )
    return [column for column in parts if not is_derived(table.levels(column)[-1])] or parts


def is_derived(title: str) -> bool:
    return "%" in title or bool(_DERIVED & set(bare_words(title)))


def total_among(table: Table, columns: Sequence[int]) -> int | None:
    totals = [column for column in columns if any(map(is_total, table.levels(column)[-2:]))]
    depth = min((len(table.levels(column)) for column in totals), default=0)
    totals = [column for column in totals if len(table.levels(column)) == depth]  # not the subtotals
    if len(totals) > 1:
        titles = listed([f"'{table.title(column)}'" for column in totals])
        table.fail(f"{titles} could each be the total. Choose with --column, repeated for those to add.")
    return totals[0] if totals else None


def combined(table: Table, role: str, columns: Sequence[int], whole: bool = False) -> Array:
    """Return the total or the sum of these columns, and say which it is."""
    if len(columns) == 1:
        return table.amounts(columns[0], whole=whole)
    total = total_among(table, columns)
    parts = [column for column in columns if not is_total(table.levels(column)[-1]) and column != total]
    titles = listed([table.title(column) for column in parts])
    if total is not None:
        values = table.amounts(total, whole=whole)
        _use_total(table, role, total, values, parts, whole)
        return values
    if len(units := {amount_unit(table.caption(column)) for column in parts} - {None}) > 1:
        table.fail(f"{titles} are in {len(units)} units. Convert them, or choose with --column {role}=NAME.")
    each = np.array([table.amounts(column, whole=whole) for column in parts])
    choice = f"To use one, give --column '{role}={table.title(parts[0])}'."
    table.warn("pooled", f"the {role} is the sum of {len(parts)} columns ({titles}). {choice}")
    some, gaps = np.isfinite(each).any(axis=0), np.isnan(each).any(axis=0)
    if (some & gaps).any() and not whole:
        table.warn("missing-values", f"gaps in the {role} were added as 0 ({table.places(some & gaps)}).")
    return np.where(some, np.nansum(each, axis=0), np.nan)


def _use_total(
    table: Table, role: str, total: int, values: Array, parts: list[int], whole: bool = False
) -> None:
    titles = listed([table.title(column) for column in parts])
    table.warn("total-used", f"the {role} is '{table.title(total)}', and not its parts ({titles}).")
    each = [table.glance(column, whole) for column in parts]
    table.accounted.update(parts)
    added = np.nansum(each, axis=0)
    if (off := (added > 0) & ~(np.abs(added - values) <= _ROUNDING * added)).any():
        table.warn(
            "total-differs", f"'{table.title(total)}' is not the sum of its parts in {table.places(off)}."
        )
