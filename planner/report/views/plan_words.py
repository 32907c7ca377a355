"""A path as instructions, "closed for 3.32 years, then hold at 21.6", and what holds it back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import groupby

import numpy as np

from planner.model.constraints import Kind
from planner.model.model import Model
from planner.paths.description.arcs import Arc
from planner.paths.description.binding import PathConstraint
from planner.paths.optimal import OptimalPath
from planner.report.blocks import Cell, Table
from planner.report.calendar import moment
from planner.report.labels import opening
from planner.report.words import capitalised, duration, listing, number, percent, rounded

MOST_ARCS = 6
MOST_PERIODS = 3
_INSTANT = 1e-3  # typical times: so short an arc is an impulse, or else no instruction
_PULSE = 0.2  # typical times: the stocks hardly move in so short a burst of investment


class Shape(Enum):
    LEVEL = auto()
    MONOTONE = auto()
    VARYING = auto()


def shape_of(first: float, last: float, lowest: float, highest: float) -> Shape:
    if highest - lowest <= 0.01 * abs(last):
        return Shape.LEVEL
    return Shape.MONOTONE if highest - lowest <= 1.15 * abs(last - first) else Shape.VARYING


def plan_sentences(path: OptimalPath) -> list[str]:
    """Return one sentence for each control."""
    words = _instructions if path.repeats_from is None else _cycle
    return [f"{opening(path.model, name)}: {words(path, name, arcs)}." for name, arcs in path.arcs.items()]


def _cycle(path: OptimalPath, name: str, arcs: Sequence[Arc]) -> str:
    """Give the first few arcs, and the cycle into which the later ones settle."""
    start, unit = path.repeats_from or 0.0, path.model.scenario.time_unit
    repeated = [arc for arc in arcs if (arc.end or 0) > start]
    rows = path.controls[name][path.t >= start]
    period, low, high = duration(path.t[-1] - start, unit), rounded(rows.min()), rounded(rows.max())
    fished = sum((arc.end or 0) - max(arc.start, start) for arc in repeated if arc.kind != "closed")
    if low == high:
        last = replace(arcs[-1], end=None)
        return _instructions(path, name, [*arcs[:-1], last])
    if any(arc.kind == "closed" for arc in repeated) and path.model.time.discrete:
        level = high if np.ptp(rows[rows != 0]) <= 0.01 * rows.max() else f"up to {high}"
        every = f"{duration(fished, unit)} in every {path.t[-1] - start:g}"
        cycle = f"fish {every}, at {level}, and close in between"
    elif any(arc.kind == "closed" for arc in repeated):
        level = (
            f"at {high}" if all(arc.kind in ("closed", "full") for arc in repeated) else f"at up to {high}"
        )
        cycle = f"fish {level} for {duration(fished, unit)} in every {period}, and close in between"
    else:
        cycle = f"vary between {low} and {high} every {period}"
    return f"{_instructions(path, name, arcs[:3])}. In the long run, {cycle}"


def _instructions(path: OptimalPath, name: str, arcs: Sequence[Arc]) -> str:
    model, steps = path.model, []
    for brief, group in groupby(
        arcs, lambda arc: ((arc.end or math.inf) - arc.start) * model.scales.rate < _INSTANT
    ):
        run = list(group)
        if not brief or len(run) == len(arcs) or model.time.discrete:
            steps += [_step(model, name, arc, only=len(arcs) == 1) for arc in run]
            continue
        within = (path.t[:-1] >= run[0].start) & (path.t[:-1] < (run[-1].end or 0))
        amount = float((path.controls[name][:-1] * np.diff(path.t))[within].sum())
        if abs(amount) * model.scales.rate > 10 * _INSTANT * model.by_fleet(model.scales.control)[name]:
            steps.append(f"one pulse of {rounded(amount)} in all, at once")
    if len(steps) > MOST_ARCS:
        steps[3:-1] = [f"{len(steps) - 4} more changes (see the path)"]
    return ", then ".join(steps)


def _step(model: Model, name: str, arc: Arc, only: bool) -> str:
    usual, levels = model.by_fleet(model.scales.control)[name], (arc.first, arc.last, arc.lowest, arc.highest)
    levels = tuple(level * (abs(level) > 1e-6 * usual) for level in levels)
    shape, (first, last, low, high) = shape_of(*levels), map(rounded, levels)
    bound = {"closed": "closed", "minimum": f"at its minimum of {last}", "full": f"at its maximum of {last}"}
    if arc.kind in bound:
        shape, action = Shape.LEVEL, bound[arc.kind]
        length = (arc.end or math.inf) - arc.start
        if (
            arc.kind == "full"
            and not model.time.discrete
            and not model.by_fleet(model.fishing)[name]
            and length * model.scales.rate < _PULSE
        ):
            action = f"one pulse of {rounded(arc.last * length)} in all, {action}"
    elif shape == Shape.LEVEL:
        once = model.time.discrete and arc.end == arc.start + 1
        action = f"{'set to' if once else 'hold at'} {last}"
    elif shape == Shape.MONOTONE:
        action = f"{'raise' if arc.last > arc.first else 'lower'} from {first} to {last}"
    else:
        action = f"vary between {low} and {high}" + (f" and settle at {last}" if arc.end is None else "")
    if arc.end is not None:
        lasting = duration(arc.end - arc.start, model.scenario.time_unit)
        action += f" {'for' if shape == Shape.LEVEL else 'over'} {lasting}"
    elif only and shape == Shape.LEVEL:
        action += " from now on"
    if arc.stock:
        return f"{action} to keep {model.label(arc.stock)} at its floor"
    if arc.constraint in (f"{name}.min", f"{name}.max"):
        return f"{action}, always at its {'minimum' if arc.constraint == f'{name}.min' else 'maximum'}"
    return f"{action} to meet {_named(model, arc.constraint)}" if arc.constraint else action


def _named(model: Model, name: str) -> str:
    """Name a constraint as its author did, or a bound by what it bounds."""
    constraint = next(item for item in model.constraints if item.name == name)
    if constraint.kind == Kind.FLOOR:
        return f"the floor of {model.label(constraint.subject)}"
    if constraint.kind == Kind.BOUND:
        side = "minimum" if name == f"{constraint.subject}.min" else "maximum"
        return f"the {side} of {model.label(constraint.subject)}"
    return f"the constraint '{name}'"


def constraint_sentence(path: OptimalPath, item: PathConstraint) -> str:
    """Say where a constraint binds, and at what price."""
    effect = "Raising its right side" if _is_equality(path.model, item) else "Easing it"
    change = f"{'add' if item.price >= 0 else 'cost'} about {rounded(abs(item.price))}"
    return (
        f"{capitalised(_named(path.model, item.name))} ({item.relation}) binds {_when(path, item)}. "
        f"{effect} by one unit would {change} in present value."
    )


def practical_cost(path: OptimalPath) -> list[str]:
    """Say what deciding as [management] says costs against the free optimum, if it says anything."""
    free, management, unit = path.free_value, path.model.management, path.model.scenario.time_unit
    if free is None or not math.isfinite(free) or not management.interval:
        return []
    every = unit if management.interval == 1 else duration(management.interval, unit)
    limit = f", with changes of at most {percent(management.max_change)}," if management.max_change else ""
    cost, price = free - path.present_value, "next to nothing"
    if cost > 2e-5 * abs(free):  # both are known to 1e-5
        price = number(cost, 2) + (f" ({percent(cost / abs(free))})" if free else "")
    return [
        f"Deciding once every {every}{limit} costs {price} against the free optimum, which may change the "
        f"controls at will and is worth {number(free, 5)}."
    ]


def constraint_table(path: OptimalPath) -> Table:
    rows: list[list[Cell]] = [
        [item.name, item.relation, _when(path, item) if item.binding else "never", item.price]
        for item in path.constraints
    ]
    note = (
        "Price: the present value that one unit of slack would add, wherever the constraint applies. "
        "For an equality, that of raising its right side."
    )
    return Table(["Constraint", "Requires", "Binds", "Price"], rows, note=note)


def _is_equality(model: Model, item: PathConstraint) -> bool:
    return any(other.name == item.name and other.relation.equal for other in model.relations)


def _when(path: OptimalPath, item: PathConstraint) -> str:
    if not item.periods:
        return "in total over the plan"
    periods = [_period(path, start, end) for start, end in item.periods]
    if len(periods) > MOST_PERIODS:
        periods[MOST_PERIODS - 1 :] = [f"{len(periods) - MOST_PERIODS + 1} times more"]
    return listing(periods)


def _period(path: OptimalPath, start: float, end: float | None) -> str:
    first = moment(path.model, start)
    if start == end:
        return f"at {first}"
    if end is None or end == path.horizon:
        return f"from {first} on" if start else "throughout"
    return f"{f'from {first} ' * bool(start)}until {moment(path.model, end)}"
