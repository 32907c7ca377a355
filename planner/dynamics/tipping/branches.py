"""All branches of steady states over a range, with their events."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from planner.dynamics.tipping.continuation import TAIL, CurvePoint, Tracer, lies_on
from planner.dynamics.tipping.events import Event, crossings, ending_event, refine
from planner.dynamics.tipping.seeds import find_seeds
from planner.frozen import frozen
from planner.numerics.deadline import Deadline
from planner.results import Array, Record

_MAX_BRANCHES = 30  # with one set of stocks present


@frozen
class Branch(Record):
    """A stretch of steady states from one event to the next, so of one stability throughout."""

    values: Array
    stocks: Mapping[str, Array]
    stable: bool
    coexisting: bool  # every stock is present
    leading: Array  # the rightmost root, or the largest multiplier, at each value


@frozen
class Traced:
    branches: list[Branch]
    events: list[Event]
    whole: bool  # false if a branch could not be followed to its end


def trace_all(tracer: Tracer, seeds: int, deadline: Deadline) -> Iterator[Traced]:
    """Follow every branch that has the tracer's stocks present."""
    states, values = find_seeds(tracer.family, tracer.present, tracer.low, tracer.high, seeds)
    positions = tracer.position(states, values)
    in_a_tail = (
        positions[:, :-1][:, tracer.population].min(1, initial=0) < TAIL
    )  # beyond where any is followed
    left = np.arange(len(states))
    for followed in count():
        if not len(left):
            return
        x, value, position = states[left[0]], values[left[0]], positions[left[0]]
        if followed >= _MAX_BRANCHES or deadline.passed():
            yield Traced([], [], False)
            return
        first = tracer.start(x, value)
        samples, endings = _both_ways(tracer, first, deadline) if first else ([], ("stuck", "stuck"))
        if len(samples) > 1:
            line = np.array([sample.position for sample in samples])
            yield _cut(tracer, refine(tracer, samples, deadline), endings)
        else:
            line = np.array([position, position])
            yield Traced([], [], False)
        left = left[1:]
        left = left[~(in_a_tail[left] | lies_on(positions[left], line))]


def _both_ways(
    tracer: Tracer, first: CurvePoint, deadline: Deadline
) -> tuple[list[CurvePoint], tuple[str, str]]:
    ahead, end = tracer.follow(first, deadline)
    if end == "loop":
        return ahead, (end, end)
    behind, beginning = tracer.follow(_reversed(first), deadline)
    return [*map(_reversed, behind[:0:-1]), *ahead], (beginning, end)


def _reversed(sample: CurvePoint) -> CurvePoint:
    return replace(sample, tangent=-sample.tangent)


def _cut(tracer: Tracer, samples: list[CurvePoint], endings: tuple[str, str]) -> Traced:
    """Cut a branch at its events."""
    opening = ending_event(tracer, [*map(_reversed, samples[7::-1])], endings[0])
    closing = ending_event(tracer, samples, endings[1])
    stretches, events = [samples[:1]], [event for event in (opening, closing) if event]
    for a, b in pairwise(samples):
        for at, event in crossings(tracer, a, b):
            stretches[-1].append(at)
            stretches.append([at])
            events.append(event)
        stretches[-1].append(b)
    branches = []
    for k, stretch in enumerate(stretches):
        values = np.array([sample.value for sample in stretch])
        if opening and k == 0:
            values[0] = opening.value
        if closing and k == len(stretches) - 1:
            values[-1] = closing.value
        inner = stretch[(k > 0) : len(stretch) - (k < len(stretches) - 1)]  # events are on the edge
        branches.append(
            Branch(
                values=values,
                stocks=tracer.family.model.by_stock(np.array([sample.x for sample in stretch]).T),
                stable=any(sample.stable for sample in inner),
                coexisting=bool(tracer.present.all()),
                leading=np.array([sample.leading for sample in stretch]),
            )
        )
    return Traced(branches, events, "stuck" not in endings)
