"""The two tables of the advice sheet: today's status, and the options for the first interval."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from planner.advice.aims import culled, harvested
from planner.advice.catch_advice import CatchAdvice, CatchOption
from planner.advice.comparison.path_course import path_arrays
from planner.advice.recommend import Advice
from planner.advice.recommend_plan import PRECAUTIONARY_SHARE
from planner.model.management import calendar_start
from planner.model.model import Model
from planner.optima.static import Optimum
from planner.paths.optimal import OptimalPath
from planner.paths.problem import Tail
from planner.report.blocks import Cell, Figures, Table
from planner.report.calendar import moment
from planner.report.labels import opening, titled, unit_of
from planner.report.words import duration, listing, number, percent, roughly, rounded, without_speck
from planner.results import Array

MOST_STATES, MOST_CONTROLS = 4, 3  # rows of the status
MOST_COLUMNS = 2  # stocks or controls that have columns of their own among the options
SAME = 0.02  # a level this near its reference point is at it

Column = tuple[str, Callable[[CatchOption], str]]


def amount(advice: Advice, value: float) -> str:
    return roughly(value) if advice.robust else rounded(value)


def with_unit(advice: Advice, name: str, value: float) -> str:
    return f"{_level(advice, name, value)} {unit_of(advice.model, name)}".rstrip()


def _level(advice: Advice, name: str, value: float) -> str:
    model = advice.model
    usual = (model.by_stock(model.scales.stock) | model.by_fleet(model.scales.control))[name]
    return amount(advice, without_speck(value, usual) or 0.0)


def first_controls(path: OptimalPath, interval: float) -> Array:
    """Return each control's levels within the first interval."""
    return np.asarray(path_arrays(path)[1][:, path.t < interval * (1 - 1e-9)])


def status_table(advice: Advice) -> Table:
    """One stock is held against MSY. Several are held against the plan's targets, which weigh them all."""
    model, status, start = advice.model, advice.status, calendar_start(advice.model)
    at_msy = {**status.bmsy, **status.fmsy} if len(status.bmsy) == 1 else {}
    target = (
        None if advice.robust or (advice.path and advice.path.tail != Tail.REST) else advice.recommendation
    )
    targets = {**target.stocks, **target.controls} if target else {}
    today = model.by_stock(model.initial) | model.by_fleet(model.current)
    floors = {name: floor for name, floor in advice.floors.items() if floor > 0}
    stated = [name for name in model.fleet_names if _has_current(model, name)]
    states = sorted(model.scenario.named_states, key=lambda name: today[name] >= floors.get(name, -math.inf))
    names = [*states[:MOST_STATES], *stated[:MOST_CONTROLS]]
    msy = status.msy
    references = {
        "Floor": floors,
        "At MSY": {name: {**msy.stocks, **msy.controls}[name] for name in at_msy} if msy else {},
        "Target": targets,
    }
    references = {title: levels for title, levels in references.items() if levels}

    fmsy = "Fmsy" if len(model.fleet_names) == 1 else "its level at MSY"

    def row(name: str) -> list[Cell]:
        when = "" if start is None else f" in {start - 1}" if name in stated else f", start of {start}"
        ends = status.spread.get(name)
        spread = [Figures("–".join(amount(advice, end) for end in ends) if ends else "")] * bool(
            status.spread
        )
        levels = (
            _level(advice, name, levels[name]) if name in levels else "" for levels in references.values()
        )
        compared = [(fmsy if name in stated else "Bmsy", at_msy.get(name))]
        compared = compared if name in at_msy else [("the target", targets.get(name))]
        verdicts = [_against(today[name], level, title) for title, level in compared if level is not None]
        if name in floors:
            verdicts.append(_against_floor(status.risk[name]))
        when += ", as fitted" * (name in stated and _is_fitted_effort(model, name))
        label, unit = opening(model, name, with_unit=False), unit_of(model, name)
        now = Figures(_level(advice, name, today[name]))
        return [
            f"{label}{when}{f' ({unit})' * bool(unit)}",
            now,
            *spread,
            *map(Figures, levels),
            ", ".join(verdicts),
        ]

    header = ["", "Estimate" if status.spread else "Today", *["95% range"] * bool(status.spread), *references]
    left_out = len(states) + len(stated) - len(names)
    rows, header = [row(name) for name in names], [*header, "Status"]
    shown = len(header) - (not any(cells[-1] for cells in rows))
    return Table(
        header[:shown], [cells[:shown] for cells in rows], note=_status_note(advice, bool(at_msy), left_out)
    )


def _has_current(model: Model, name: str) -> bool:
    """A control whose level today is not given has no status."""
    return f"{model.scenario.controls[name].table}.{name}.current" not in model.scenario.omitted


def _is_fitted_effort(model: Model, name: str) -> bool:
    """An assessment's effort is its fishing mortality over catchability, not the effort in the data."""
    scenario, history = model.scenario, model.scenario.history
    scaled = any(catch.names & set(scenario.parameters) for catch in scenario.controls[name].catch.values())
    return bool(history and history.stocks and name in history.controls and scaled)


def _against(level: float, reference: float, title: str) -> str:
    if abs(level - reference) <= SAME * abs(reference) or (reference and 1 < level / reference < 1.05):
        return f"at {title}"
    if reference > 0 and level > 0 and 0.01 <= level / reference <= 100:
        return f"{number(level / reference, 2)} × {title}"
    return f"{'above' if level > reference else 'below'} {title}"


def _against_floor(risk: float) -> str:
    side, likely = "below" if risk > 0.5 else "above", max(risk, 1 - risk)
    return f"{f'{likely:.0%} likely ' * (likely <= 0.99)}{side} the floor"


def _status_note(advice: Advice, with_msy: bool, left_out: int) -> str:
    model, msy, notes = advice.model, advice.status.msy, []
    if with_msy and msy:
        limited = isinstance(msy, Optimum) and any(limit.binding for limit in msy.constraints)
        name = next(iter(advice.status.bmsy))
        notes.append(
            f"The maximum sustainable yield (MSY){' within the limits' * limited} is "
            f"{with_unit(advice, name, msy.yield_)} per {model.scenario.time_unit}."
        )
    if advice.precaution and (added := advice.precaution.floors):
        some = len(added) < sum(floor > 0 for floor in advice.floors.values())
        named = listing(map(model.label, added)) if len(added) <= MOST_STATES else "a stock without its own"
        subject = f"The floor of {named}" if some else "The floor" if len(added) == 1 else "Each floor"
        own = ", which is uncertain too" * bool(advice.status.depletion)
        notes.append(f"{subject} is assumed, at {percent(PRECAUTIONARY_SHARE)} of the unfished level{own}.")
    for name, (low, high) in list(advice.status.depletion.items())[:1]:
        share = model.by_stock(model.initial)[name] / advice.unfished[name]
        ends = f"{100 * low:.0f}–{high:.0%}"
        notes.append(
            f"{opening(model, name, with_unit=False)} is at {share:.0%} of that level (95% range: {ends})."
        )
    if model.ages:
        notes.append("The level of a stock by age is its spawning biomass.")
    if left_out:
        notes.append(f"The report lists {left_out} more.")
    return " ".join(notes)


def option_table(advice: Advice, first: CatchAdvice) -> Table:
    """Options that come to the same share a row."""
    model = advice.model
    columns = [*_catch_columns(advice, first), *_control_columns(advice), *_stock_columns(advice, first)]
    columns += _risk_columns(advice, first)
    rows: dict[tuple[str, ...], list[str]] = {}
    for option in first.options:
        rows.setdefault(tuple(cell(option) for _, cell in columns), []).append(option.name)
    titles = _option_titles(model, first)
    table: list[list[Cell]] = []
    for cells, names in rows.items():
        named = [
            titles[name]
            for name in sorted(
                names, key=lambda name: (name != "advice", "advice" in names and name != "optimum")
            )
        ]
        table.append([" = ".join(named), *map(Figures, cells)])
    highlight = next(k for k, names in enumerate(rows.values()) if "advice" in names)
    return Table(["Option", *(title for title, _ in columns)], table, highlight, _option_note(advice, first))


def _option_titles(model: Model, first: CatchAdvice) -> dict[str, str]:
    start, history, fishery = calendar_start(model), model.scenario.history, harvested(model).any()
    last = "The latest catch rate"
    if start is not None and first.interval == 1 and (not history or history.years[-1] == start - 1):
        last = f"Catch of {start - 1}"
    culls = " with culls" * bool(culled(model).any())
    return {
        "none": "No catch" if fishery else "No action" if model.fishing.all() else "No fishing",
        "last_catch": last,
        "current": "As today",
        "fmsy": "Fmsy" if len(model.scenario.stocks) == 1 else f"Fmsy of the total{culls}",
        "rule": "The rule alone",
        "advice": "Advice",
        "optimum": "Economic optimum" if fishery else "Optimum",
    }


def _change(new: float, old: float) -> str:
    share = max(round(100 * (new / old - 1)), -99 if new > 1e-7 * old else -100)
    return f"{share:+,}%".replace("-", "−") if share else "0%"


def _catch_columns(advice: Advice, first: CatchAdvice) -> list[Column]:
    model = advice.model
    names = [name for name, fished in model.by_stock(harvested(model)).items() if fished]
    if not names:
        return []
    if 1 < len(names) <= MOST_COLUMNS:
        return [_column(advice, f"Catch of {titled(model, name)}", name, "catch") for name in names]

    def total(option: CatchOption) -> float:
        return sum(option.catch[name] for name in names)

    units = {unit_of(model, name) for name in names}
    unit = units.pop() if len(units) == 1 else ""
    title = ("Catch" if len(names) == 1 else "Total catch") + f" ({unit})" * bool(unit)
    columns: list[Column] = [(title, lambda option: _level(advice, names[0], total(option)))]
    last = sum(advice.status.last_catch[name] for name in names) * first.interval
    if last > 0 and any(option.name == "last_catch" for option in first.options):
        columns.append(("Change in catch", lambda option: _change(total(option), last)))
    return columns


def _column(advice: Advice, title: str, name: str, key: str) -> Column:
    return title, lambda option: _level(advice, name, getattr(option, key)[name])


def _control_columns(advice: Advice) -> list[Column]:
    """A fishery's table leaves out controls that only repeat the catch, or would not fit."""
    model, names = advice.model, advice.model.fleet_names
    if fished := harvested(model).sum():
        fleets = model.scenario.controls
        names = tuple(n for n in names if [catch.text for catch in fleets[n].catch.values()] != [n])
        names = names if fished + len(names) <= MOST_COLUMNS + 1 else ()
    return [_column(advice, opening(model, name), name, "controls") for name in names[: MOST_COLUMNS + 1]]


def _stock_columns(advice: Advice, first: CatchAdvice) -> list[Column]:
    model, start = advice.model, calendar_start(advice.model)
    today = model.by_stock(model.initial)
    dated = start is not None and first.interval == round(first.interval)
    when = f" in {(start or 0) + round(first.interval)}" if dated else " after"

    def change(name: str) -> Callable[[CatchOption], str]:
        return lambda option: _change(option.stocks[name], today[name])

    def both(name: str) -> Callable[[CatchOption], str]:
        return lambda option: f"{_level(advice, name, option.stocks[name])} ({change(name)(option)})"

    columns: list[Column] = []
    for name in list(today)[: MOST_STATES - 1]:
        level = _column(advice, f"{opening(model, name, with_unit=False)}{when}", name, "stocks")
        if today[name] <= 0 or not model.by_stock(model.population)[name]:
            columns.append(level)
        elif len(today) == 1:
            columns += [level, ("Change", change(name))]
        else:
            columns.append((level[0], both(name) if len(today) <= MOST_COLUMNS else change(name)))
    return columns


def _at_risk(advice: Advice) -> Sequence[str]:
    return [name for name, floor in advice.floors.items() if floor > 0]


def _drawn(first: CatchAdvice) -> bool:
    return any(low < high for option in first.options for low, high in option.spread.values())


def _risk_columns(advice: Advice, first: CatchAdvice) -> list[Column]:
    if not (names := _at_risk(advice)):
        return []

    def risk(option: CatchOption) -> str:
        share = max(option.risk[name] for name in names)
        if not _drawn(first):
            return "yes" if share else "no"
        return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{100 * share:.0f}%"

    return [("Risk" if _drawn(first) else "Below a floor" if len(names) > 1 else "Below the floor", risk)]


def _option_note(advice: Advice, first: CatchAdvice) -> str:
    model, path = advice.model, advice.path
    dated = calendar_start(model) is not None
    when = (
        f"at {moment(model, first.interval)}"
        if dated
        else f"after {duration(first.interval, model.scenario.time_unit)}"
    )
    notes = [f"Levels are those {when}."]
    if _drawn(first) and (names := _at_risk(advice)):
        subject = "that the stock is" if len(names) == 1 else "for the stock most at risk of being"
        notes.append(f"Risk is the chance {subject} below its floor then.")
    if advice.robust:
        notes.append("The economic optimum takes the estimates as exact.")
    elif path and _control_columns(advice) and np.ptp(first_controls(path, first.interval), axis=1).any():
        notes.append("The advised controls are means over that time.")
    return " ".join(notes)
