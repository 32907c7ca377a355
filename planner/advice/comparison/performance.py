"""One policy followed from today's stocks: its numbers, and what rules it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from planner.advice.comparison.course import Course
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.timetable import report_times
from planner.advice.ensemble.valuation import endless
from planner.advice.floors import FLOOR_SLACK, below_floor, loss_levels
from planner.advice.risk.outcome import catch_variability
from planner.dynamics.simulation.simulate import Extinction
from planner.model.model import Model
from planner.results import INTERNAL, Array, Record


@dataclass(frozen=True, eq=False)
class Performance(Record):
    """One policy. If it does not exist for the scenario, `error` says why and the numbers are None."""

    rank: int | None = None
    present_value: float | None = None
    yield_: float | None = None  # this and the next three hold in the long run, or on average to a horizon
    profit: float | None = None
    stocks: Mapping[str, float] | None = None
    controls: Mapping[str, float] | None = None
    lowest: Mapping[str, float] | None = None
    time_to_rebuild: Mapping[str, float | None] | None = None  # None: never
    catch_variability: float | None = None
    stable: bool | None = None
    extinctions: Sequence[Extinction] = ()
    ruled_out: Sequence[str] = ()
    error: str | None = None
    score: float | None = field(default=None, metadata=INTERNAL)
    course: Course | None = field(default=None, metadata=INTERNAL, repr=False)


def measure(model: Model, course: Course, goals: Array, settings: Settings) -> Performance:
    """`goals` are the levels to which the stocks are to be rebuilt."""
    times, losses = report_times(settings), _losses(model, course)
    return Performance(
        present_value=None if endless(model) else course.present_value,
        yield_=course.lasting.catch,
        profit=course.lasting.profit,
        stocks=model.by_stock(course.lasting.stocks),
        controls=model.by_fleet(course.lasting.controls),
        lowest=model.by_stock(course.lowest),
        time_to_rebuild=model.by_stock(
            course.first_time_at(i, goal, FLOOR_SLACK) for i, goal in enumerate(goals)
        ),
        catch_variability=float(catch_variability(np.diff(course.caught_by(times)) / np.diff(times))),
        stable=course.stable,
        extinctions=losses,
        ruled_out=_objections(model, course, losses),
        score=course.score(model),
        course=course,
    )


def _losses(model: Model, course: Course) -> list[Extinction]:
    """A stock is lost when it is emptied, or else when it falls for good below 1% of its unfished level."""
    losses = []
    for i, (name, level) in enumerate(model.by_stock(loss_levels(model)).items()):
        if name in course.emptied and model.initial[i]:
            losses.append(Extinction(name, course.emptied[name]))
        elif course.closing[i] < level:
            losses.append(Extinction(name, course.last_time_at(i, level)))
    return losses


def _objections(model: Model, course: Course, losses: Sequence[Extinction]) -> list[str]:
    lost = {loss.stock: loss.time for loss in losses}
    objections = []
    for i, (name, floor) in enumerate(model.by_stock(model.minimum).items()):
        label, below = model.label(name), below_floor(course.series.stocks[i], floor)
        if name in lost:
            objections.append(f"it loses {label} at t = {lost[name]:.3g}")
        elif below.all():
            objections.append(f"it never brings {label} back to the floor of {floor:.4g}")
        elif below[below.argmin() :].any():
            lowest = course.series.stocks[i, below.argmin() :].min()
            objections.append(f"it takes {label} down to {lowest:.4g}, below the floor of {floor:.4g}")
    if course.stable is False and not losses and model.horizon is None:
        objections.append("it ends in no stable state (the stocks cycle, drift, or rest on the edge)")
    return objections
