"""How far a policy is from collapse."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace

from planner.dynamics.breaches import broken_at_rest
from planner.dynamics.safety.basins import Basins, map_basins
from planner.dynamics.safety.margins import Margin, find_margins
from planner.dynamics.safety.operating_space import OperatingSpace, default_axes, map_operating_space
from planner.dynamics.safety.quotas import Quota, largest_quotas
from planner.dynamics.simulation.settling import settle
from planner.dynamics.steady.equilibria import find_equilibria
from planner.dynamics.steady.notices import extinction_notices, steady_notices
from planner.dynamics.steady.point import Point, make_point
from planner.dynamics.steady.stability import TURNING, fading_time
from planner.dynamics.tipping.family import Axis
from planner.frozen import frozen
from planner.model.model import Model
from planner.numerics.deadline import Deadline
from planner.results import INTERNAL, Array, Notice, Record, Result

RECOVERED = 0.1  # the share of a shock that is left when the stocks count as recovered
SECONDS_PER_PART = 5
_MAX_STOCKS_TO_MAP = 6  # unless a map is asked for


@frozen
class Recovery(Record):
    time: float  # for a small shock to fade to a tenth
    period: float | None  # of the swings on the way


@frozen
class Safety(Result):
    """Margins and recovery exist only for a state that is stable under constant controls."""

    controls: Mapping[str, float]
    state: Point | None
    recovery: Recovery | None
    margins: tuple[Margin, ...]
    quotas: tuple[Quota, ...]
    operating_space: OperatingSpace | None
    basins: Basins | None
    equilibria: tuple[Point, ...] = field(metadata=INTERNAL, repr=False)  # those drawn with the basins
    model: Model = field(metadata=INTERNAL, repr=False)


def assess_safety(
    model: Model,
    x: Array | None,
    u: Array,
    *,
    recommended: Array | None = None,
    fine: bool = False,
    axes: tuple[Axis, Axis] | None = None,
) -> Safety:
    """Assess the steady state x under constant controls u. x is None if there is no steady state.

    The `recommended` controls are marked on the operating space.
    """
    deadlines: dict[str, Deadline] = {}

    def allow(part: str) -> Deadline:
        return deadlines.setdefault(part, Deadline(SECONDS_PER_PART * (4 if fine else 1)))

    state = None if x is None else make_point(model, x, u)
    margins = find_margins(model, state.x, u, allow("margins")) if state and state.stable else []
    quotas = largest_quotas(model, u, fine, allow("largest quotas"))
    space, basins, points = None, None, tuple[Point, ...]()
    if not model.equations.seasonal_rates:
        axes = axes or _usual_axes(model)
        if axes:
            policies = {"current": model.current}
            if recommended is not None:
                policies["recommended"] = recommended
            space = map_operating_space(model, axes, u, policies, x, fine, allow("operating space"))
        if len(model.stock_names) == 2 and not model.ages:
            points = find_equilibria(model, u).equilibria
            basins = map_basins(model, u, points, fine, allow("basins"))
    return Safety(
        controls=model.by_fleet(u),
        state=state,
        recovery=_recovery(state) if state and state.stable else None,
        margins=tuple(margins),
        quotas=tuple(quotas),
        operating_space=space,
        basins=basins,
        equilibria=points,
        model=model,
        warnings=tuple(
            Notice("search-incomplete", f"The search for the {part} stopped at its time limit.")
            for part, deadline in deadlines.items()
            if deadline.missed
        ),
    )


def current_safety(
    model: Model, axes: tuple[Axis, Axis] | None, recommend: Callable[[], Array | None]
) -> Safety:
    """Assess today's controls, at the steady state to which they take today's stocks.

    `recommend` gives the controls to mark on the map, and is called only if there is a map.
    """
    u = model.current
    state, notices = _destination(model, find_equilibria(model).equilibria)
    recommended = recommend() if axes or _usual_axes(model) else None
    safety = assess_safety(
        model, state.x if state else None, u, recommended=recommended, fine=True, axes=axes
    )
    if state:  # what becomes of today's stocks has been said, if they do not reach this state
        said = {notice.code for notice in notices}
        notices += [notice for notice in steady_notices(state) if notice.code not in said]
        notices += [
            Notice("constraint-broken", f"This state breaks the constraint {constraint.describe()}.")
            for constraint in broken_at_rest(model, state.x, u)
            if constraint in model.relations
        ]
    return replace(safety, warnings=(*notices, *safety.warnings))


def _usual_axes(model: Model) -> tuple[Axis, Axis] | None:
    return default_axes(model) if model.named.sum() <= _MAX_STOCKS_TO_MAP else None


def _destination(model: Model, points: Sequence[Point]) -> tuple[Point | None, list[Notice]]:
    """Return the steady state that today's stocks reach, or else the best there is, with a warning."""
    fate = settle(model, model.initial, model.current)
    if fate and fate.steady:
        return make_point(model, fate.levels, model.current), []
    notices = extinction_notices(model, fate.levels) if fate else []
    if points and points[0].stable:
        message = "Today's stocks do not reach the steady state assessed here under the current controls."
        notices.append(Notice("not-reached", message))
    return (points[0] if points else None), notices


def _recovery(state: Point) -> Recovery:
    leading, model = state.mode, state.model
    time = fading_time(model, leading.real, RECOVERED)
    turning = abs(leading.imag) > TURNING * abs(leading)
    period = 2 * math.pi / abs(leading.imag) if turning else None
    return Recovery(float(math.ceil(time)) if model.time.discrete else time, period)
