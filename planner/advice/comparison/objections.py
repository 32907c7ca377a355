"""What rules a policy out."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from planner.advice.comparison.course import Course
from planner.advice.floors import below_floor
from planner.dynamics.breaches import Breach, find_breaches
from planner.dynamics.simulation.simulate import Extinction
from planner.model.model import Model


class Flaw(StrEnum):
    EXTINCTION = "extinction"
    FLOOR = "floor"
    CONSTRAINT = "constraint"
    UNSTABLE = "unstable"
    SLOW = "slow"  # to bring a stock back to its floor
    RISK = "risk"  # under the errors of [management]


class Objection(NamedTuple):
    flaw: Flaw
    text: str


def objections_to(model: Model, course: Course, losses: Sequence[Extinction]) -> list[Objection]:
    found = [
        Objection(Flaw.EXTINCTION, f"it loses {model.label(e.stock)} at t = {e.time:.3g}") for e in losses
    ]
    found += broken_limits(model, course, skipped=[loss.stock for loss in losses])
    if course.stable is False and not losses and model.horizon is None:
        text = "it ends in no stable state (the stocks cycle, drift, or rest on the edge)"
        found.append(Objection(Flaw.UNSTABLE, text))
    return found


def broken_limits(model: Model, course: Course, skipped: Sequence[str] = ()) -> Iterator[Objection]:
    """Yield each floor and constraint that a course breaks. A floor applies once it has been reached."""
    for name, floor, levels in zip(model.stock_names, model.minimum, course.series.stocks, strict=True):
        label, below = model.label(name), below_floor(levels, floor) & (name not in skipped)
        if below.all():
            yield Objection(Flaw.FLOOR, f"it never brings {label} back to the floor of {floor:.4g}")
        elif below[below.argmin() :].any():
            lowest = levels[below.argmin() :].min()
            yield Objection(
                Flaw.FLOOR, f"it takes {label} down to {lowest:.4g}, below the floor of {floor:.4g}"
            )
    for breach in () if course.verified else _breaches(model, course):
        yield Objection(Flaw.CONSTRAINT, f"it breaks {breach.describe()}")


def _breaches(model: Model, course: Course) -> list[Breach]:
    """The long run stands for all that follows the last row. Controls are clipped, so their bounds hold."""
    t, x, u = course.series.t, course.series.stocks.T, course.series.controls.T
    if model.horizon is None and course.stable:
        t, x, u = (
            np.append(t, 2 * t[-1]),
            np.vstack([x, course.lasting.stocks]),
            np.vstack([u, course.lasting.controls]),
        )
    breaches = find_breaches(model, t, x, u, rests=model.horizon is None and course.stable is not None)
    return [breach for breach in breaches if breach.constraint.subject not in model.fleet_names]
