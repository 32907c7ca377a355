"""A table of yearly catch with abundance indices or effort."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from planner.data.tables.headers import CATCH, EFFORT, INDEX, YEAR, Layout
from planner.data.tables.index_errors import error_columns, log_sd
from planner.data.tables.table import Reading, Table, read_table
from planner.data.tables.times import DATE, TIME, is_time, read_times
from planner.data.tables.units import amount_unit, index_unit
from planner.results import Array, Notice

MAX_YEARS = 500
MAX_INDICES = 20

LAYOUT = Layout(
    names={"index": INDEX, "catch": CATCH, "effort": EFFORT, "year": YEAR, "time": TIME + DATE},
    keys=("year", "time"),
    is_key=is_time,
    needs=(("year", "time"), ("catch",), ("index", "effort")),
    example="year,catch,cpue",
    several=("index",),
)


@dataclass(frozen=True, eq=False)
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
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    table = read_table(source, LAYOUT, reading)
    year_column = table.column("year" if "year" in table.roles else "time")
    years, dates = read_times(table, year_column, "year")
    years = np.array([float(date.year) for date in dates]) if dates else years
    catch = table.total("catch")
    indices, per_effort = _indices(table, catch)
    order = _years_with_catch(table, years, catch, year_column)
    indices = {name: values[order] for name, values in indices.items()}
    for name in [name for name, values in indices.items() if np.isfinite(values).sum() < 2]:
        del indices[name]
        if not indices:
            table.fail(
                f"'{name}' has fewer than two values. Fill it, or name an index with --column index=NAME."
            )
        table.warn("column-ignored", f"'{name}' has fewer than two values and was left out.")
    if per_effort is not None:
        per_effort = per_effort[order] if np.any(per_effort[order] > 0) else None
    columns = {table.title(column): column for column in table.roles.get("index", [])}
    errors = error_columns(table, list(columns.values()))
    spreads = np.full((len(indices), len(order)), np.nan)
    for i, (name, values) in enumerate(indices.items()):
        if (column := errors.get(columns.get(name, -1))) is not None:
            spreads[i] = log_sd(table.caption(column), table.amounts(column)[order], values)[0]
    return CatchSeries(
        catch_unit=amount_unit(table.caption(table.roles["catch"][0])),
        index_units=tuple(index_unit(table.caption(columns[n])) if n in columns else None for n in indices),
        index_log_sd=spreads if np.isfinite(spreads).any() else None,
        years=years[order].astype(int),
        catch=catch[order],
        indices=np.array(list(indices.values())),
        names=tuple(indices),
        catch_per_effort=per_effort,
        origin=table.origin,
        summary=table.summary(),
        notices=tuple(table.notices),
    )


def _indices(table: Table, catch: Array) -> tuple[dict[str, Array], Array | None]:
    """Return the indices by name, and catch over effort. That is an index if chosen, or the only one."""
    chosen = {role for role in table.reading.columns if role in table.roles}
    columns = [] if chosen & {"index", "effort"} == {"effort"} else table.roles.get("index", [])
    if len(columns) > MAX_INDICES:
        table.fail(f"has more than the limit of {MAX_INDICES} indices. Choose with --column index=NAME.")
    indices: dict[str, Array] = {}
    for column in columns:
        values = table.amounts(column)
        counting = values[0] in (0, 1) and len(values) > 2 and np.all(np.diff(values) == 1)
        if counting and "index" not in chosen and table.title(column).lower() == "index":  # as pandas writes
            table.fail(
                "counts the rows. Remove it, or name the real index with --column index=NAME.", None, column
            )
        name = table.title(column)
        indices[f"{name} ({column + 1})" if name in indices else name] = _positive(table, values, name)
    needed = "effort" in chosen or not any(np.isfinite(values).any() for values in indices.values())
    if "effort" not in table.roles or (len(table.roles["effort"]) > 1 and not needed):
        return indices, None
    effort = table.total("effort")
    ratio = np.divide(catch, effort, out=np.full(len(catch), np.nan), where=effort > 0)
    if needed:
        name = f"catch / {table.title(table.roles['effort'][0])}"
        indices[name] = _positive(table, ratio, name)
    return indices, np.where(ratio > 0, ratio, np.nan)


def _positive(table: Table, values: Array, name: str) -> Array:
    if (values == 0).any():
        table.warn(
            "missing-values",
            f"'{name}' is 0 in {table.places(values == 0)}. Lognormal errors cannot give 0, "
            "so that was read as a gap.",
        )
    return np.where(values > 0, values, np.nan)


def _years_with_catch(table: Table, years: Array, catch: Array, year_column: int) -> Array:
    """Return the rows in order of time, less those before the first catch and after the last."""
    order = np.argsort(years, kind="stable")
    catch_column = table.roles["catch"][0]
    if not (catch > 0).any():
        table.fail("has no catch above 0, so the size of the stock cannot be estimated.", None, catch_column)
    known = np.flatnonzero(np.isfinite(catch[order]))
    order = order[known[0] : known[-1] + 1]
    if len(order) > MAX_YEARS:
        table.fail(f"has more than the limit of {MAX_YEARS} years. Give one row for each year.")
    if len(order) < len(years):
        dropped = ~np.isin(np.arange(len(years)), order)
        table.warn(
            "rows-ignored", f"the series was shortened, as the catch is missing in {table.places(dropped)}."
        )
    for before, index in zip([None, *order[:-1]], order, strict=True):
        year, step = years[index], 1 if before is None else years[index] - years[before]
        if year != round(year) or abs(year) > 1e6 or step == 0:
            problem = "appears twice" if step == 0 else "is not a whole year"
            table.fail(
                f"{year:g} {problem}. Give one row for each year, with its total catch.", index, year_column
            )
        if step > 1:
            table.fail(
                f"the year {year - step + 1:g} is absent. Add it, with catch 0 if none was taken.",
                index,
                year_column,
            )
        if np.isnan(catch[index]):
            table.fail(
                f"the catch of {year:g} is missing. Enter an estimate, or 0 if none was taken.",
                index,
                catch_column,
            )
    return order
