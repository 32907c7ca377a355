"""A table of stocks observed through time, matched to a scenario's names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from planner.data.tables.headers import Layout
from planner.data.tables.periods import DATE, TIME, UNITS, is_time, period
from planner.data.tables.selection import label_columns, note_pooling
from planner.data.tables.table import Reading, Table, read_table
from planner.data.tables.times import read_times, unit_named
from planner.data.tables.totals import amount
from planner.data.tables.unread import note_unread, unread_numbers
from planner.model.model import Model
from planner.results import Array, Notice

MAX_TIMES = 5000


@dataclass(frozen=True, eq=False)
class Observations:
    """One column for each row of the table, in order of time. Replicates share a time."""

    t: Array  # 0 at the earliest row
    levels: Array  # by stock, NaN where not observed
    controls: Array  # by fleet, each holding until the next row; NaN throughout for a fleet without a column
    start: str  # the first time as the table gives it
    origin: str
    summary: str = ""
    notices: tuple[Notice, ...] = ()


def read_observations(source: Any, model: Model, reading: Reading, positive: bool) -> Observations:
    stocks, fleets = model.stock_names, model.fleet_names
    clock = "time" if "time" not in (*stocks, *fleets) else "t"
    names = {name: (name, model.label(name)) for name in (*stocks, *fleets)}
    layout = Layout(
        names={**names, clock: (*TIME, *DATE, *(name for names in UNITS.values() for name in names))},
        keys=(clock,),
        is_key=is_time,
        needs=((clock,), stocks),
        example=",".join((clock, *stocks[:4])),
        strict=tuple(names),
        lone=stocks[0] if len(stocks) == 1 else "",
        heading=period,
    )
    table = read_table(source, layout, reading)
    if len(table.rows) > MAX_TIMES:
        table.fail(f"has more than the limit of {MAX_TIMES} rows for a fit. Thin or average them.")
    column, unit = table.column(clock), model.scenario.time_unit
    times, dates = read_times(table, column, unit)
    if np.ptp(times) == 0:
        table.fail("has only one time. A fit needs several.", 0, column)
    order = np.argsort(times, kind="stable")
    levels = np.array([_levels(table, name, positive) for name in stocks])
    if not np.any(levels > 0):
        table.fail(f"has no level above 0 for {' or '.join(stocks[:6])}. Fill in the observations.")
    controls = np.array([_control(table, name, order) for name in fleets]).reshape(len(fleets), len(times))
    _note_assumptions(table, model, times, None if dates else unit_named(table.caption(column)))
    return Observations(
        t=times[order] - times.min(),
        levels=levels[:, order],
        controls=controls,
        start=min(dates).isoformat().removesuffix("T00:00:00") if dates else f"{times.min():.12g}",
        origin=table.origin,
        summary=table.summary(),
        notices=tuple(table.notices),
    )


def _levels(table: Table, stock: str, positive: bool) -> Array:
    if stock not in table.roles:
        return np.full(len(table.rows), np.nan)
    levels = amount(table, stock)[0]
    if positive and (levels == 0).any():
        problem = "lognormal errors cannot give 0. Use --errors normal, or --missing 0 to leave zeros out."
        table.fail(problem, int((levels == 0).argmax()), table.roles[stock][0])
    return levels


def _control(table: Table, fleet: str, order: Array) -> Array:
    if fleet not in table.roles:
        return np.full(len(order), np.nan)
    levels = amount(table, fleet)[0][order]
    if (gaps := np.isnan(levels[:-1])).any():  # the last row's level acts after the data end
        problem = (
            f"the level of {fleet} is missing. Enter it, or give --column {fleet}= to use its current level."
        )
        table.fail(problem, order[gaps.argmax()], table.roles[fleet][0])
    return np.append(levels[:-1], levels[-2])


def _note_assumptions(table: Table, model: Model, times: Array, unit: str | None) -> None:
    scenario = model.scenario
    if table.guessed:
        stock = model.stock_names[0]
        title = table.title(table.roles[stock][0])
        table.warn(
            "column-assumed",
            f"'{title}' was taken for the stock {stock}. Confirm with --column '{stock}={title}'.",
        )
    unobserved = [name for name in model.stock_names if name not in {*table.roles, *table.reading.columns}]
    if unobserved:
        table.warn(
            "unobserved",
            f"has no column for {', '.join(unobserved)}. If it does, give --column {unobserved[0]}=NAME.",
        )
    if len(np.unique(times)) < len(times):
        table.warn("replicates", "some times appear more than once. Those rows were fitted as replicates.")
        note_pooling(table, label_columns(table), "fitted as replicates")
    note_unread(
        table, unread_numbers(table), f"To use one, name it as in --column {model.stock_names[0]}=NAME."
    )
    if unit and unit != unit_named(scenario.time_unit):
        table.warn(
            "time-unit",
            f"counts time in {unit}s, so the estimated rates are per {unit}, but the scenario's time_unit "
            f"is '{scenario.time_unit}'. Set time_unit = \"{unit}\", or convert the times.",
        )
