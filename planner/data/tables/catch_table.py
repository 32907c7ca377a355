"""Yearly catch with abundance indices or effort, from one table or from several joined by year."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from planner.data.tables.catch_sources import open_tables
from planner.data.tables.groups import listed
from planner.data.tables.headers import is_remark, role_of, words
from planner.data.tables.index_errors import index_log_sds
from planner.data.tables.indices import note_zeros, read_indices, without_copies
from planner.data.tables.selection import label_columns, note_pooling
from planner.data.tables.table import Reading, Table
from planner.data.tables.totals import amount, is_derived
from planner.data.tables.units import amount_unit, index_unit
from planner.data.tables.unread import note_unread, unread_numbers
from planner.data.tables.yearly import Series, YearlyTable
from planner.errors import InputError
from planner.frozen import frozen
from planner.results import Array, Notice

MAX_YEARS = 500
MAX_INDICES = 20

_OTHER_REMOVALS = {"discard", "discards", "bycatch", "unreported", "iuu", "recreational"}


@frozen
class CatchSeries:
    years: Array
    catch: Array
    indices: Array  # one row for each index, with NaN in its gaps
    names: tuple[str, ...]
    catch_per_effort: Array | None = None  # if the table has effort, whether or not this is an index
    origin: str = "table"
    summary: str = ""
    notices: tuple[Notice, ...] = ()
    catch_unit: str | None = None  # in plain words, such as "thousand tonnes"
    index_units: tuple[str | None, ...] = ()  # one for each index, such as "kg per trip"
    index_log_sd: Array | None = None  # like `indices`, NaN where the table gives none; None if it gives none

    def until(self, count: int) -> "CatchSeries":
        """Return the first `count` years, without the indices that begin later."""
        kept = [bool(np.isfinite(index[:count]).any()) for index in self.indices]
        names = tuple(name for name, keep in zip(self.names, kept, strict=True) if keep)
        return replace(
            self,
            years=self.years[:count],
            catch=self.catch[:count],
            indices=self.indices[kept, :count],
            names=names,
            index_units=tuple(unit for unit, keep in zip(self.index_units, kept, strict=False) if keep),
            index_log_sd=None if self.index_log_sd is None else self.index_log_sd[kept, :count],
        )


def read_catch_series(source: Any, reading: Reading) -> CatchSeries:
    tables = open_tables(source, reading)
    yearly = [YearlyTable(table) for table in tables]
    catches = [_amount(each, "catch") for each in yearly if "catch" in each.table.roles]
    catch = _joined(catches)
    years = _years_with_catch(catch, catches)
    chosen = {role for role in reading.columns if any(role in table.roles for table in tables)}
    indices = []
    if chosen & {"index", "effort"} != {"effort"}:
        indices = [series for each in yearly if "index" in each.table.roles for series in read_indices(each)]
    if len(indices) > MAX_INDICES:
        indices[-1].table.fail(
            f"has more than the limit of {MAX_INDICES} indices. Choose with --column index=NAME or --where."
        )
    needed = "effort" in chosen or not any(series.values for series in indices)
    per_effort = _catch_per_effort(yearly, catch, needed)
    if "index" not in chosen:
        indices = without_copies(indices, per_effort.values if per_effort else {})
    indices = _usable([*indices, per_effort] if needed and per_effort else indices, years, tables[0])
    spreads = index_log_sds(yearly, indices, years)
    for table in tables:
        _note_unread(table)
    ratios = per_effort.over(years) if per_effort else np.array([])
    return CatchSeries(
        years=years,
        catch=catch.over(years),
        indices=np.array([series.over(years) for series in indices]),
        names=_names(indices),
        catch_per_effort=ratios if np.any(ratios > 0) else None,
        origin=catch.table.origin,
        summary=" ".join(table.summary() for table in tables),
        notices=tuple(dict.fromkeys(notice for table in tables for notice in table.notices)),
        catch_unit=_unit(catch),
        index_units=tuple(
            None if series is per_effort else index_unit(series.table.caption(series.column))
            for series in indices
        ),
        index_log_sd=spreads if np.isfinite(spreads).any() else None,
    )


def _amount(yearly: YearlyTable, role: str) -> Series:
    values, column = amount(yearly.table, role)
    return yearly.total(role, column, values)


def _unit(series: Series) -> str | None:
    return amount_unit(series.table.caption(series.column)) or amount_unit(series.table.stated_unit())


def _joined(parts: list[Series]) -> Series:
    """Join tables that cover different years. Where they overlap they must agree."""
    first, *others = parts
    joined = replace(first, values=dict(first.values))
    for other in others:
        if len({_unit(first), _unit(other)} - {None}) > 1:
            problem = f"is in {_unit(other)}, but that of {first.table.origin} is in {_unit(first)}."
            other.table.fail(f"{problem} Use one unit.", None, other.column)
        for year, value in other.values.items():
            if not math.isclose(joined.values.setdefault(year, value), value, rel_tol=1e-6):
                other.table.fail(
                    f"the {other.name} of {year} is {value:g}, but {joined.values[year]:g} in another table. "
                    "Give it once. The gears of one stock can stand in one table, under a column named gear.",
                    other.rows[year],
                    other.column,
                )
    return joined


def _years_with_catch(catch: Series, parts: list[Series]) -> Array:
    """Return the years from the first catch to the last."""
    if not any(value > 0 for value in catch.values.values()):
        problem = "has no catch above 0, so the size of the stock cannot be estimated."
        catch.table.fail(problem, None, catch.column)
    first, last = min(catch.values), max(catch.values)
    if len(catch.values) > MAX_YEARS:
        catch.table.fail(f"has more than the limit of {MAX_YEARS} years. Give one row for each year.")
    if (gap := next((year for year in range(first, last) if year not in catch.values), None)) is not None:
        for part in (part for part in parts if gap in part.rows):
            problem = f"the catch of {gap} is missing. Enter an estimate, or 0 if none was taken."
            part.table.fail(problem, part.rows[gap], part.column)
        after = min(year for year in catch.values if year > gap)
        part = next(part for part in parts if after in part.rows)
        part.table.fail(
            f"the year {gap} is absent. Add it, with catch 0 if none was taken.", part.rows[after]
        )
    for part in parts:
        beyond = [row for year, row in part.rows.items() if not first <= year <= last]
        if beyond:
            places = part.table.places(np.isin(np.arange(len(part.table.rows)), beyond))
            part.table.warn("rows-ignored", f"the series was shortened, as the catch is missing in {places}.")
    return np.arange(first, last + 1)


def _catch_per_effort(yearly: list[YearlyTable], catch: Series, needed: bool) -> Series | None:
    """Effort that is not needed as an index serves only to name the fleet, so it must be plain."""
    having = [each for each in yearly if "effort" in each.table.roles]
    if not having or (not needed and sum(len(each.table.roles["effort"]) for each in having) > 1):
        for each in having:
            note_unread(each.table, each.table.roles["effort"], "To use one, give --column effort=NAME.")
        return None
    effort = _joined([_amount(each, "effort") for each in having])
    levels = effort.table.levels(effort.column)
    name = f"catch / {next((each for each in levels if role_of(each, effort.table.layout)), levels[0])}"
    ratios = {y: catch.values[y] / e for y, e in effort.values.items() if e > 0 and y in catch.values}
    if needed and (zeros := [str(year) for year, ratio in ratios.items() if ratio == 0]):
        note_zeros(effort.table, name, listed(zeros))
    return replace(
        effort, name=name, values={year: ratio for year, ratio in ratios.items() if 0 < ratio < 1e200}
    )


def _usable(indices: list[Series], years: Array, first: Table) -> list[Series]:
    kept = [series for series in indices if np.isfinite(series.over(years)).sum() > 1]
    if not indices:
        raise InputError(f"{first.origin}: has no index or effort. Name one with --column index=NAME.")
    if not kept:
        indices[-1].table.fail(
            f"'{indices[-1].name}' has fewer than two values in the years with a catch, {years[0]} to "
            f"{years[-1]}. Fill it, or name an index with --column index=NAME."
        )
    for series in indices:
        outside = [str(year) for year in sorted(series.values) if not years[0] <= year <= years[-1]]
        if not any(series is each for each in kept):
            series.table.warn(
                "column-ignored", f"'{series.name}' has fewer than two values and was left out."
            )
        elif outside and "catch" not in series.table.roles:
            series.table.warn(
                "rows-ignored", f"'{series.name}' was not used in {listed(outside)}, with no catch."
            )
    return kept


def _names(indices: list[Series]) -> tuple[str, ...]:
    names: list[str] = []
    for series in indices:
        elsewhere = any(
            other.name == series.name and other.table.origin != series.table.origin for other in indices
        )
        options = [
            series.name,
            f"{series.name} ({series.column + 1})",
            f"{series.name} (index {len(names) + 1})",
        ]
        options[0] = f"{series.name} ({series.table.name})" if elsewhere else series.name
        names.append(next((name for name in options if name not in names), options[-1]))
    return tuple(names)


def _note_unread(table: Table) -> None:
    """Whoever names the columns of a role has settled those that could have it."""

    def matters(title: str) -> bool:
        role = role_of(title, table.layout) or ("catch" if _OTHER_REMOVALS & set(words(title)) else "index")
        return role not in table.reading.columns and not is_derived(title)

    labels = [c for c in label_columns(table) if c not in table.accounted and not is_remark(table.title(c))]
    note_pooling(table, labels, "read as one series")
    note_unread(
        table,
        [column for column in unread_numbers(table) if matters(table.title(column))],
        "To use one, give --column index=NAME, or repeat --column catch=NAME for each catch to add.",
    )
