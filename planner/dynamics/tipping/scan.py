"""The tipping points along one parameter, control or delay."""

from collections.abc import Iterable
from dataclasses import field, replace

import numpy as np

from planner.dynamics.steady.equilibria import NO_TAYLOR
from planner.dynamics.steady.newton import absent
from planner.dynamics.steady.search import require_constant_rates
from planner.dynamics.steady.starts import possible_communities
from planner.dynamics.tipping.branches import Branch, trace_all
from planner.dynamics.tipping.continuation import Tracer
from planner.dynamics.tipping.events import Event
from planner.dynamics.tipping.family import Axis, Family, named_axis
from planner.errors import InputError
from planner.frozen import frozen
from planner.model.model import MAX_DELAY_STEPS, Model
from planner.numerics.deadline import Deadline
from planner.results import INTERNAL, Notice, Record, Result

MAX_COMMUNITIES = 32
MAX_SECONDS = 60
_STEPS = 100
_RESOLUTION = 1e-9  # of the range: values closer than this are the same, as the corrector leaves them
_SAME_VALUE = 1e-7  # of the range: where branches cross, an event is located less well
_SAME_LEVEL = 1e-3  # of a scale: at a fold the levels move like the square root of that


@frozen
class ExactScan(Record):
    stable_ranges: tuple[tuple[float, float], ...]
    events: tuple[Event, ...]


@frozen
class Scan(Result):
    vary: str
    range: tuple[float, float]
    current: float
    delay: str
    stable_ranges: tuple[tuple[float, float], ...]  # where a state with every stock present is stable
    events: tuple[Event, ...]
    branches: tuple[Branch, ...]
    exact: ExactScan | None  # beside the Taylor approximation
    axis: Axis = field(metadata=INTERNAL, repr=False)
    model: Model = field(metadata=INTERNAL, repr=False)


def scan(model: Model, name: str, start: float, stop: float, delay: str = "exact") -> Scan:
    """Follow every branch of steady states while `name` runs from `start` to `stop`."""
    low, high = sorted((start, stop))
    if delay == "taylor" and model.time.discrete:
        raise InputError(NO_TAYLOR)
    family = Family(model, named_axis(model, name), delay=delay)
    _check_range(family, low, high)
    with np.errstate(all="ignore"):
        branches, events, notices = _trace(family, low, high)
    ranges, events = _stable_ranges(branches, low, high), _distinct(family.model, events, low, high)
    if family.in_whole_steps:
        ranges = tuple((float(np.ceil(a)), float(np.floor(b))) for a, b in ranges if np.ceil(a) <= b)
        events = [replace(event, value=float(np.floor(event.value))) for event in events]
    result = Scan(
        vary=family.axis.name,
        range=(low, high),
        current=family.axis.value(model, model.current),
        delay=delay,
        stable_ranges=ranges,
        events=tuple(events),
        branches=tuple(branches),
        exact=None,
        axis=family.axis,
        model=model,
        warnings=tuple(notices),
    )
    if delay == "taylor" and len(model.delays):
        return _beside_exact(result, scan(model, name, low, high))
    return result


def _check_range(family: Family, low: float, high: float) -> None:
    name = family.axis.name
    if not _RESOLUTION * max(abs(low), abs(high)) < high - low < 1e100:
        raise InputError(
            f"The range of {name}, {low:g} to {high:g}, is empty or too wide. Give two other values."
        )
    controls, parameters, delays = family.settings(np.linspace(low, high, 4))
    if np.any(delays < 0):
        raise InputError(f"A delay is negative for some {name} from {low:g} to {high:g}. Narrow the range.")
    stepped = family.model.time.discrete and np.ptp(delays, axis=0).any()
    if stepped and (not family.in_whole_steps or delays.max() > MAX_DELAY_STEPS):
        raise InputError(
            f"{name} changes a delay, which takes whole steps, at most {MAX_DELAY_STEPS}. Vary the delay "
            "itself, within that limit."
        )
    for u, p in zip(controls, parameters, strict=True):
        require_constant_rates(family.model, u, p)


def _trace(family: Family, low: float, high: float) -> tuple[list[Branch], list[Event], list[Notice]]:
    model, deadline = family.model, Deadline(MAX_SECONDS)
    u = family.settings(np.array([low + 0.37 * (high - low)]))[0][0]
    masks, every_community = possible_communities(model, u, MAX_COMMUNITIES)
    branches, events, whole = [], [], True
    for present in masks:
        # Stable ranges rest on the states with every stock present, so those get the closest look.
        steps, seeds = (_STEPS, 600) if present.all() else (_STEPS // 2, 150)
        seeds = max(20, min(seeds, 60_000 // len(present) ** 2))
        for traced in trace_all(Tracer(family, present, low, high, steps), seeds, deadline):
            branches += traced.branches
            events += traced.events
            whole &= traced.whole
    doubts = {
        f"it reached its limit of {MAX_SECONDS} seconds, so narrow the range": deadline.missed,
        "a branch could not be followed to its end, as happens where the equilibria form a continuum or a "
        "rate is undefined": not whole and not deadline.missed,
        "of the states with stocks absent, only some were followed; the stable ranges do not depend on "
        "them": not every_community,
    }
    texts = [f"The scan may be incomplete: {cause}." for cause, holds in doubts.items() if holds]
    return branches, events, [Notice("search-incomplete", text) for text in texts]


def _stable_ranges(branches: Iterable[Branch], low: float, high: float) -> tuple[tuple[float, float], ...]:
    ranges: list[tuple[float, float]] = []
    gap = _RESOLUTION * (high - low)
    for a, b in sorted((b.values.min(), b.values.max()) for b in branches if b.stable and b.coexisting):
        a, b = low if a < low + gap else a, high if b > high - gap else b
        if ranges and a <= ranges[-1][1] + gap:
            ranges[-1] = (ranges[-1][0], max(b, ranges[-1][1]))
        elif b - a > gap:
            ranges.append((a, b))
    return tuple(ranges)


def _distinct(model: Model, events: list[Event], low: float, high: float) -> list[Event]:
    """Report once what was met on two branches, and leave out tails that only end with the range."""

    def same(a: Event, b: Event) -> bool:
        here, there = (np.array(list(event.stocks.values())) / model.scales.stock for event in (a, b))
        return bool(
            abs(a.value - b.value) <= _SAME_VALUE * (high - low)
            and np.isclose(a.period or 0, b.period or 0)
            and np.allclose(here, there, atol=_SAME_LEVEL)
        )

    kept: list[Event] = []
    for event in sorted(events, key=lambda event: not event.lost):  # the end of a tail knows what is lost
        if min(event.value - low, high - event.value) < _RESOLUTION * (high - low):
            continue
        twin = next((k for k, other in enumerate(kept) if same(other, event)), None)
        if twin is None and _matters(model, event):
            kept.append(event)
        elif twin is not None and event.changes_stability:
            kept[twin] = replace(kept[twin], changes_stability=True)
    return sorted(kept, key=lambda event: event.value)


def _matters(model: Model, event: Event) -> bool:
    if event.changes_stability:
        return True
    if event.kind == "transcritical":  # without a tail, the crossing branch is one of negative stocks
        return bool(event.lost)
    # A delay gives a state that an absent stock would invade endless Hopf points, with cycles about zero.
    return not (event.period and absent(model, np.array(list(event.stocks.values()))).any())


def _beside_exact(taylor: Scan, exact: Scan) -> Scan:
    notices = list(dict.fromkeys((*taylor.warnings, *exact.warnings)))
    ours, true = np.ravel(taylor.stable_ranges), np.ravel(exact.stable_ranges)
    if ours.shape != true.shape or not np.allclose(ours, true, rtol=0.01, atol=0):
        message = "The Taylor approximation gets the stable ranges wrong. Rely on the exact answer."
        notices.append(Notice("approximation-wrong", message))
    return replace(taylor, exact=ExactScan(exact.stable_ranges, exact.events), warnings=tuple(notices))
