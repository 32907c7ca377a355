"""How far each control and each delay can change, alone, before a stable state is lost."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planner.dynamics.steady.notices import extinction_levels
from planner.dynamics.tipping.continuation import Sample, Tracer
from planner.dynamics.tipping.events import crossings, ending_event, locate, refine
from planner.dynamics.tipping.family import Axis, Family, control_axes, delay_axes
from planner.model.model import Model
from planner.numerics.deadline import Deadline
from planner.results import Array, Record

_STEPS = 16


@dataclass(frozen=True, eq=False)
class Edge(Record):
    """Where a change in one direction ends, and why.

    `kind` is that of a scan's event; `minimum` or `depleted` when a stock falls below its minimum or
    1% of its unfished level; `none` if nothing happens up to `value`; `unknown` if the way on was not found.
    """

    kind: str
    value: float
    change: float
    stocks: tuple[str, ...] = ()  # those that are lost or fall below
    period: float | None = None


@dataclass(frozen=True, eq=False)
class Margin(Record):
    name: str
    label: str
    is_delay: bool
    value: float
    down: Edge
    up: Edge
    floor_down: Edge | None  # where a stock falls below its minimum, if that comes first
    floor_up: Edge | None


def find_margins(model: Model, x: Array, u: Array, deadline: Deadline) -> list[Margin]:
    """Follow the stable state x both ways along each control and each delay."""
    margins = []
    for axis in (*control_axes(model), *delay_axes(model)):
        family, value = Family(model, axis, u), axis.value(model, u)
        with np.errstate(all="ignore"):
            walks = [_walk(family, x, value, limit, deadline) for limit in _limits(model, axis, value)]
        (down, floor_down), (up, floor_up) = walks
        margins.append(Margin(axis.name, axis.label, axis.is_delay, value, down, up, floor_down, floor_up))
    return margins


def _limits(model: Model, axis: Axis, value: float) -> tuple[float, float]:
    if axis.is_delay:
        return 0.0, max(4 * value, value + 10 / model.scales.rate)
    top = model.upper[axis.index]
    top = top if np.isfinite(top) else value + 20 * model.scales.control[axis.index]
    return min(value, model.lower[axis.index]), max(value, top)


def _walk(
    family: Family, x: Array, value: float, limit: float, deadline: Deadline
) -> tuple[Edge, Edge | None]:
    """Return the edge of stability between `value` and `limit`, and the floor that is met before it."""
    axis, model = family.axis, family.model
    typical = 1 / model.scales.rate if axis.is_delay else model.scales.control[axis.index]
    if abs(limit - value) <= 1e-7 * max(abs(limit), typical):
        return Edge("none", value, 0.0), None
    tracer = Tracer(family, x > 0, value, limit, _STEPS)
    first = None if deadline.passed() else tracer.start(x, value)
    if first is None:
        return Edge("unknown", value, 0.0), None
    samples, ending = tracer.follow(first, deadline, stop=lambda sample: sample.unstable > 0)
    samples = refine(tracer, samples, deadline, halvings=5)
    event = ending_event(tracer, samples, ending)
    for k, (a, b) in enumerate(pairwise(samples)):
        if b.unstable > a.unstable:
            at, event = crossings(tracer, a, b)[0]
            samples = [*samples[: k + 1], at]
            break
    floor = _first_below(tracer, samples, model.minimum, "minimum")
    if event and abs(event.value - limit) > 1e-9 * abs(limit - value):
        return Edge(event.kind, event.value, event.value - value, event.lost, event.period), floor
    if depleted := _first_below(tracer, samples, extinction_levels(model), "depleted"):
        return depleted, floor
    kind, reached = ("unknown", samples[-1].value) if ending == "stuck" else ("none", limit)
    return Edge(kind, reached, reached - value), floor


def _first_below(tracer: Tracer, samples: list[Sample], levels: Array, kind: str) -> Edge | None:
    """Return where a stock that starts at or above its level first falls below it."""
    watched = (levels > 0) & (samples[0].x >= levels * (1 - 1e-6))

    def room(sample: Sample) -> Array:
        return np.where(watched, sample.x / levels - 1, np.inf)

    for a, b in pairwise(samples):
        if room(b).min() < -2e-6:
            at = locate(tracer, a, b, lambda s: room(s).min())[1] if room(a).min() > 2e-6 else a
            stock = tracer.family.model.stock_names[(room(at) + 1e-3 * room(b)).argmin()]
            return Edge(kind, at.value, at.value - tracer.low, (stock,))
    return None
