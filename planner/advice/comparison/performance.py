"""One policy followed from today's stocks: its numbers, and what rules it out."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from planner.advice.comparison.course import Course
from planner.advice.comparison.objections import Flaw, Objection, objections_to
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.timetable import report_times
from planner.advice.ensemble.valuation import endless
from planner.advice.floors import FLOOR_SLACK, loss_levels
from planner.advice.risk.outcome import catch_variability
from planner.dynamics.simulation.simulate import Extinction
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Array, Record


@frozen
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
    risk: Mapping[str, float] | None = None  # of falling below the floor, where [management] has errors
    ruled_out: Sequence[str] = ()
    flaws: Sequence[Flaw] = ()  # the kind of each objection in `ruled_out`
    error: str | None = None
    score: float | None = field(default=None, metadata=INTERNAL)
    course: Course | None = field(default=None, metadata=INTERNAL, repr=False)

    def objected(self, *objections: Objection) -> "Performance":
        return replace(
            self,
            ruled_out=(*self.ruled_out, *(objection.text for objection in objections)),
            flaws=(*self.flaws, *(objection.flaw for objection in objections)),
        )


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
            course.first_time_at(i, goal, FLOOR_SLACK) if goal else 0.0 for i, goal in enumerate(goals)
        ),
        catch_variability=float(catch_variability(np.diff(course.caught_by(times)) / np.diff(times))),
        stable=course.stable,
        extinctions=losses,
        score=course.score(model),
        course=course,
    ).objected(*objections_to(model, course, losses))


def _losses(model: Model, course: Course) -> list[Extinction]:
    """A stock is lost when it is emptied, or else when it falls for good below 1% of its unfished level."""
    losses = []
    for i, (name, level) in enumerate(model.by_stock(loss_levels(model)).items()):
        if not model.protected[i]:
            continue
        if name in course.emptied and model.initial[i]:
            losses.append(Extinction(name, course.emptied[name]))
        elif course.closing[i] < level:
            losses.append(Extinction(name, course.last_time_at(i, level)))
    return losses
