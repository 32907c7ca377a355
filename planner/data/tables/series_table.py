"""A table of stocks observed through time, matched to a scenario's names."""

from typing import Any

import numpy as np

from planner.data.tables.headers import Layout
from planner.data.tables.periods import DATE, TIME, UNITS, is_time, period
from planner.data.tables.selection import label_columns, note_pooling
from planner.data.tables.table import Reading, Table, read_table
from planner.data.tables.times import read_times, unit_named
from planner.data.tables.totals import amount
from planner.data.tables.unread import note_unread, unread_numbers
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array, Notice
from planner.scenario.expression import Past, walk

MAX_TIMES = 5000
_OFF_STEP = 0.1  # of a step: dates a month or a year apart are not evenly spaced, by less than this
_GAP_CODES = (-99, -999, -9999, -99999)
_APART = 3  # times any other value: such a code is then no measurement


@frozen
class Observations:
    """One column for each row of the table, in order of time. Replicates share a time."""

    t: Array  # 0 at the earliest row
    names: tuple[str, ...]  # the scenario's stocks and states, then the definitions that have a column
    levels: Array  # by name, NaN where not observed
    controls: Array  # by fleet, each holding until the next row; NaN throughout for a fleet without a column
    start: str  # the first time as the table gives it
    origin: str
    summary: str = ""
    notices: tuple[Notice, ...] = ()


def read_observations(source: Any, model: Model, reading: Reading, positive: bool) -> Observations:
    stocks, fleets, definitions = tuple(model.scenario.named_states), model.fleet_names, _observable(model)
    clock = "time" if "time" not in (*stocks, *fleets, *definitions) else "t"
    names: dict[str, tuple[str, ...]] = {name: (name, model.label(name)) for name in (*stocks, *fleets)}
    names |= {name: (name,) for name in definitions}
    layout = Layout(
        names={**names, clock: (*TIME, *DATE, *(name for names in UNITS.values() for name in names))},
        keys=(clock,),
        is_key=is_time,
        needs=((clock,), (*stocks, *definitions)),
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
    elapsed = _whole_steps(table, times, unit, column) if model.time.discrete else times - times.min()
    series = (*stocks, *(name for name in definitions if name in table.roles))
    levels = np.array([_levels(table, name, name not in model.scenario.stocks, positive) for name in series])
    if not np.any(np.abs(levels) > 0):
        table.fail(f"has no level above 0 for {' or '.join(series[:6])}. Fill in the observations.")
    controls = np.reshape(
        [_control(table, name, name not in model.scenario.fleets, order) for name in fleets],
        (len(fleets), len(times)),
    )
    _note_assumptions(table, model, times, None if dates else unit_named(table.caption(column)))
    return Observations(
        t=elapsed[order],
        names=series,
        levels=levels[:, order],
        controls=controls,
        start=min(dates).isoformat().removesuffix("T00:00:00") if dates else f"{times.min():.12g}",
        origin=table.origin,
        summary=table.summary(),
        notices=tuple(table.notices),
    )


def _observable(model: Model) -> list[str]:
    """Return the definitions that follow from the present states, such as an index of abundance."""
    scenario = model.scenario
    return [
        name
        for name, definition in scenario.definitions.items()
        if definition.names & {*scenario.states}
        and not any(isinstance(n, Past) for n in walk(definition.tree))
    ]


def _whole_steps(table: Table, times: Array, unit: str, column: int) -> Array:
    elapsed = times - times.min()
    if (off := np.abs(elapsed - elapsed.round()) > _OFF_STEP).any():
        problem = (
            f"lies {elapsed[off.argmax()]:.4g} steps after the earliest row, but the scenario moves in whole "
            f"steps of one {unit}. Give each row the time of its step."
        )
        table.fail(problem, int(off.argmax()), column)
    if not elapsed.round().any():
        table.fail(f"spans less than one step of one {unit}. A fit needs several.", 0, column)
    return np.asarray(elapsed.round())


def _values(table: Table, role: str, signed: bool) -> Array:
    if not signed:
        return amount(table, role)[0]
    columns = table.roles[role] if role in table.reading.columns else [table.column(role)]
    each = np.array([table.numbers(column) for column in columns])
    coded = np.isin(each, _GAP_CODES)
    coded &= np.abs(each) > _APART * np.nan_to_num(np.abs(each[~coded])).max(initial=0)
    if coded.any():
        where = table.places(np.asarray(coded.any(0)))
        table.warn(
            "missing-values", f"negative codes in '{table.title(columns[0])}' were read as gaps ({where})."
        )
    return np.asarray(np.where(coded, np.nan, each).sum(0))


def _levels(table: Table, name: str, signed: bool, positive: bool) -> Array:
    if name not in table.roles:
        return np.full(len(table.rows), np.nan)
    levels = _values(table, name, signed)
    if positive and (levels < 0).any():
        problem = "lognormal errors cannot give a negative value. Use --errors normal."
        table.fail(problem, int((levels < 0).argmax()), table.roles[name][0])
    if positive and (levels == 0).any():
        problem = "lognormal errors cannot give 0. Use --errors normal, or --missing 0 to leave zeros out."
        table.fail(problem, int((levels == 0).argmax()), table.roles[name][0])
    return levels


def _control(table: Table, fleet: str, signed: bool, order: Array) -> Array:
    if fleet not in table.roles:
        return np.full(len(order), np.nan)
    levels = _values(table, fleet, signed)[order]
    if (gaps := np.isnan(levels[:-1])).any():  # the last row's level acts after the data end
        problem = (
            f"the level of {fleet} is missing. Enter it, or give --column {fleet}= to use its current level."
        )
        table.fail(problem, order[gaps.argmax()], table.roles[fleet][0])
    return np.append(levels[:-1], levels[-2]) if np.isnan(levels[-1]) else levels


def _note_assumptions(table: Table, model: Model, times: Array, unit: str | None) -> None:
    scenario = model.scenario
    if table.guessed:
        stock = model.stock_names[0]
        title = table.title(table.roles[stock][0])
        table.warn(
            "column-assumed",
            f"'{title}' was taken for the stock {stock}. Confirm with --column '{stock}={title}'.",
        )
    seen = {*table.roles, *table.reading.columns}
    seen.update(*(scenario.definitions[name].names for name in scenario.definitions if name in table.roles))
    unobserved = [name for name in scenario.named_states if name not in seen]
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
