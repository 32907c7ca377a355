"""The stocks, catch and profit through time under a harvest rule."""

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from planner.dynamics.breaches import Breach, breach_notices, find_breaches
from planner.dynamics.rules import Rule, current_rule
from planner.dynamics.simulation.difference import Iteration
from planner.dynamics.simulation.integration import Integration
from planner.dynamics.steady.notices import extinction_notices
from planner.errors import InputError
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Array, Notice, Record, Result


@frozen
class Extinction(Record):
    stock: str
    time: float


@frozen
class Simulation(Result):
    """Every series has the length of `t`. `catch` and `profit` are rates."""

    policy: str
    step: float | None  # of the difference equation, if the model is one or was run as one
    t: Array
    stocks: Mapping[str, Array]
    ages: Mapping[str, Array]  # the numbers of each stock by age, with a row for each time
    controls: Mapping[str, Array]
    catch: Mapping[str, Array]
    profit: Array
    total_catch: Mapping[str, float]
    present_value: float  # of the profit up to the last time; not a number if the profit is not always one
    extinctions: tuple[Extinction, ...]  # stocks taken to zero, earliest first
    breaches: tuple[Breach, ...]  # of the constraints other than floors, earliest first
    model: Model = field(metadata=INTERNAL, repr=False)

    @property
    def x(self) -> Array:
        """The levels, one row per state."""
        return self.model.states_of(self.stocks, self.ages).T


def simulate(
    model: Model,
    until: float,
    rule: Rule | None = None,
    *,
    step: float | None = None,
    times: Array | None = None,
    tolerance: float = 1e-10,
) -> Simulation:
    """Follow the stocks from their initial levels, by default under the current controls.

    The series are given at `times` if there are any. With a `step`, the model is a difference equation.
    """
    rule = rule or current_rule(model)
    if model.time.discrete and step not in (None, 1):
        raise InputError(f"{model.scenario.origin}: is in steps of 1 already. Leave out the step.")
    step = 1.0 if model.time.discrete else step
    run = Iteration(model, rule, step) if step else Integration(model, rule, tolerance)
    course = run.run(until, times)
    close = run.trace(course.t[-1] if step and times is None else until) if model.relations else course
    breaches = find_breaches(model, close.t, close.x, close.u, stepped=step is not None)
    gone = sorted((time, name) for name, time in model.by_stock(course.gone_at).items() if np.isfinite(time))
    return Simulation(
        policy=rule.name,
        step=step,
        t=course.t,
        stocks=model.by_stock(course.x.T),
        ages=model.by_age(course.x),
        controls=model.by_fleet(course.u.T),
        catch=model.by_stock(course.catch.T),
        profit=course.profit,
        total_catch=model.by_stock(course.total_catch),
        present_value=course.present_value if np.isfinite(course.profit).all() else np.nan,
        extinctions=tuple(Extinction(name, time) for time, name in gone),
        breaches=tuple(breaches),
        model=model,
        warnings=(
            *extinction_notices(model, course.x[-1]),
            *_floor_notices(model, course.t, course.x),
            *breach_notices(breaches),
        ),
    )


def _floor_notices(model: Model, t: Array, x: Array) -> list[Notice]:
    notices = []
    for name, floor, levels in zip(model.stock_names, model.minimum, x.T, strict=True):
        below = levels < floor * (1 - 1e-6)
        if below.any():
            when = "starts" if below[0] else f"falls, by t = {t[below.argmax()]:.3g},"
            message = f"The stock '{model.label(name)}' {when} below its minimum of {floor:.4g}."
            notices.append(Notice("below-minimum", message))
    return notices
