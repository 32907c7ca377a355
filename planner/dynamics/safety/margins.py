"""How far each control and each delay can change, alone, before a stable state is lost."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.dynamics.breaches import room_at_rest
from planner.dynamics.steady.newton import absent
from planner.dynamics.steady.notices import extinction_levels
from planner.dynamics.tipping.continuation import CurvePoint, Tracer
from planner.dynamics.tipping.events import crossings, ending_event, locate, refine
from planner.dynamics.tipping.family import Axis, Family, control_axes, delay_axes
from planner.frozen import frozen
from planner.model.constraints import TOLERANCE
from planner.model.model import MAX_DELAY_STEPS, Model
from planner.numerics.deadline import Deadline
from planner.results import Array, Record

_STEPS = 16
_REACH = 20  # how many times its scale a control is moved where it has no bound
_ON_LIMIT = 2e-6  # a share by which an optimum may miss the floor or constraint that it rests on
_PAST_PEST = 1e-6  # the share of the way left that is skipped, since two branches cross where a pest ends


@frozen
class Edge(Record):
    """Where a change in one direction ends, and why.

    `kind` is that of a scan's event; `minimum` or `depleted` when a stock falls below its minimum or
    1% of its unfished level; `constraint` when one is broken; `none` if nothing happens up to `value`;
    `unknown` if the way on was not found.
    """

    kind: str
    value: float
    change: float
    stocks: tuple[str, ...] = ()  # those that are lost or fall below
    period: float | None = None
    constraint: str | None = None  # the name of the one that is broken


@frozen
class Margin(Record):
    name: str
    label: str
    is_delay: bool
    value: float
    down: Edge
    up: Edge
    floor_down: Edge | None  # where a floor or another constraint is broken, if that comes first
    floor_up: Edge | None
    eradications: tuple[Edge, ...] = ()  # where a pest or an effort reaches zero on the way, which is no edge


class _Walk(NamedTuple):
    edge: Edge
    floor: Edge | None
    eradications: tuple[Edge, ...] = ()


def find_margins(model: Model, x: Array, u: Array, deadline: Deadline) -> list[Margin]:
    """Follow the stable state x both ways along each control and each delay."""
    margins = []
    for axis in (*control_axes(model), *delay_axes(model)):
        family, value = Family(model, axis, u), axis.value(model, u)
        with np.errstate(all="ignore"):
            down, up = (
                _walk(family, x[model.named], value, limit, deadline) for limit in _limits(model, axis, value)
            )
        edges = [_from(family, value, edge) for edge in (down.edge, up.edge)]
        floors = [edge and _from(family, value, edge) for edge in (down.floor, up.floor)]
        gone = tuple(_from(family, value, edge) for edge in (*down.eradications, *up.eradications))
        margins.append(
            Margin(
                axis.name, axis.label, axis.is_delay, value, edges[0], edges[1], floors[0], floors[1], gone
            )
        )
    return margins


def _from(family: Family, value: float, edge: Edge) -> Edge:
    """Measure the change from `value`. A delay in steps stops at the last whole one before the edge."""
    if family.in_whole_steps:
        change = float(np.trunc(edge.value - value))
        return replace(edge, value=value + change, change=change)
    return replace(edge, change=edge.value - value)


def _limits(model: Model, axis: Axis, value: float) -> tuple[float, float]:
    if axis.is_delay:
        longest = max(4 * value, value + 10 / model.scales.rate)
        return 0.0, min(float(np.ceil(longest)), MAX_DELAY_STEPS) if model.time.discrete else longest
    low, high, reach = (
        model.lower[axis.index],
        model.upper[axis.index],
        _REACH * model.scales.control[axis.index],
    )
    return (
        min(value, low) if np.isfinite(low) else value - reach,
        max(value, high) if np.isfinite(high) else value + reach,
    )


def _walk(family: Family, x: Array, value: float, limit: float, deadline: Deadline) -> _Walk:
    """Return the edge of stability between `value` and `limit`, and what is met before it."""
    axis, model = family.axis, family.model
    typical = 1 / model.scales.rate if axis.is_delay else model.scales.control[axis.index]
    if abs(limit - value) <= 1e-7 * max(abs(limit), typical):
        return _Walk(Edge("none", value, 0.0), None)
    tracer = Tracer(family, ~absent(model, x), value, limit, _STEPS)
    first = None if deadline.passed() else tracer.start(x, value)
    if first is None:
        return _Walk(Edge("unknown", value, 0.0), None)
    samples, ending = tracer.follow(first, deadline, stop=lambda sample: sample.unstable > 0)
    samples = refine(tracer, samples, deadline, halvings=5)
    event = ending_event(tracer, samples, ending)
    for k, (a, b) in enumerate(pairwise(samples)):
        if b.unstable > a.unstable:
            at, event = crossings(tracer, a, b)[0]
            samples = [*samples[: k + 1], at]
            break
    limits = [_first_below(tracer, samples, model.minimum, "minimum"), _first_broken(tracer, samples)]
    floor = min(filter(None, limits), key=lambda edge: abs(edge.change), default=None)
    if event and abs(event.value - limit) > 1e-9 * abs(limit - value):
        edge = Edge(event.kind, event.value, event.value - value, event.lost, event.period)
        if not event.lost or any(model.by_stock(model.protected)[name] for name in event.lost):
            return _Walk(edge, floor)
        beyond = event.value + _PAST_PEST * (limit - event.value)
        rest = _walk(family, np.array(list(event.stocks.values())), beyond, limit, deadline)
        return _Walk(rest.edge, floor or rest.floor, (edge, *rest.eradications))
    if depleted := _first_below(tracer, samples, extinction_levels(family.whole)[: len(x)], "depleted"):
        return _Walk(depleted, floor)
    kind, reached = ("unknown", samples[-1].value) if ending == "stuck" else ("none", limit)
    return _Walk(Edge(kind, reached, reached - value), floor)


def _first_below(tracer: Tracer, samples: list[CurvePoint], levels: Array, kind: str) -> Edge | None:
    """Return where a stock that starts at or above its level first falls below it."""
    watched = (levels > 0) & (samples[0].x >= levels * (1 - _ON_LIMIT / 2))
    found = _first_negative(tracer, samples, lambda sample: np.where(watched, sample.x / levels - 1, np.inf))
    return found and Edge(kind, found[0], found[0] - tracer.low, (tracer.family.model.stock_names[found[1]],))


def _first_broken(tracer: Tracer, samples: list[CurvePoint]) -> Edge | None:
    """Return where a lasting constraint that holds at the start is first broken."""
    family, model = tracer.family, tracer.family.model
    if not model.relations:
        return None

    def room(sample: CurvePoint) -> Array:
        (u,), (p,), _ = family.settings(np.array([sample.value]))
        return room_at_rest(model, sample.x, u, p)

    start = room(samples[0])
    allowance = np.where(start < -TOLERANCE, np.inf, np.maximum(-start, 0))
    found = _first_negative(tracer, samples, lambda sample: room(sample) + allowance)
    return found and Edge(
        "constraint", found[0], found[0] - tracer.low, constraint=model.relations[found[1]].name
    )


def _first_negative(
    tracer: Tracer, samples: list[CurvePoint], room: Callable[[CurvePoint], Array]
) -> tuple[float, int] | None:
    """Return the value at which an entry of `room` first turns negative, and that entry's index."""
    last = next((k for k in range(1, len(samples)) if room(samples[k]).min() < -_ON_LIMIT), None)
    if last is None:
        return None
    at, b = samples[last - 1 : last + 1]
    falling = room(b) < -_ON_LIMIT
    if room(at)[falling].min() > _ON_LIMIT:
        at = locate(tracer, at, b, lambda sample: room(sample)[falling].min())[1]
    return at.value, int(np.where(falling, room(at) + 1e-3 * room(b), np.inf).argmin())
