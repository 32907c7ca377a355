"""Which of a model's constraints a course, or a steady state, breaks."""

import math
from dataclasses import field

import numpy as np

from planner.frozen import frozen
from planner.model.constraints import TOLERANCE, Constraint, Kind
from planner.model.model import Model
from planner.results import INTERNAL, Array, Notice, Record

_SMALL = 1e-3  # of a constraint's scale: sides below this count as this large, since zero has no share
_FADED = 1e-6  # of its peak: a flow this small adds nothing more to a total
_LATER = np.append(0, np.geomspace(1e-2, 1e4, 200))  # typical times after which a rest is looked at again


@frozen
class Breach(Record):
    name: str
    time: float  # when it is first broken. For a total, when it is overdrawn, or else the end of the plan.
    constraint: Constraint = field(metadata=INTERNAL, repr=False)

    def describe(self) -> str:
        """Return words that follow "breaks": the constraint 'rebuilt' (x >= 700 from t = 10) at t = 10."""
        if self.constraint.kind == Kind.POINT and self.constraint.start < math.inf:
            when = ""
        elif self.time == math.inf:
            when = " in the long run"
        else:
            when = f" at t = {self.time:.4g}" if self.time else " from the start"
        return f"the constraint {self.constraint.describe()}{when}"


def constraint_times(model: Model) -> Array:
    """Return the times at which constraints begin, end or fall due. A course is best given rows there."""
    times = [time for constraint in model.relations for time in (constraint.start, constraint.end)]
    return np.array(sorted({time for time in (*times, model.horizon or 0) if 0 < time < math.inf}))


def find_breaches(
    model: Model, t: Array, x: Array, u: Array, *, rests: bool = False, stepped: bool = False
) -> list[Breach]:
    """Return the breaches of `model.relations`, earliest first. Floors are left to the caller.

    x and u have a row for each time. Rows are joined by straight lines, so give a jump two rows; if
    `stepped`, a total sums each row over its step. If the course `rests`, its last row holds from then on.
    Otherwise nothing is judged that falls due after its end, and a total only if it is overdrawn by then.
    """
    if not model.relations:
        return []
    end = model.horizon or math.inf
    times = constraint_times(model)
    if rests:
        later = np.append(times, max([t[-1], *times])) + _LATER[:, None] / model.scales.rate
        times = np.append(times, later[later <= end])
    added = np.setdiff1d(times[rests | (times < t[-1])], t)
    order = np.argsort(np.append(t, added), kind="stable")
    x, u = (np.vstack([rows, _between(added, t, rows)])[order] for rows in (x, u))
    t = np.append(t, added)[order]
    breaches = []
    with np.errstate(all="ignore"):
        greater, lesser = model.sides(x, u, t)
        for k, constraint in enumerate(model.relations):
            sides, small = np.array([greater[:, k], lesser[:, k]]), _SMALL * model.constraint_scales[k]
            if constraint.kind == Kind.TOTAL:
                time = _total_broken(constraint, t[t <= end], sides[:, t <= end], end, rests, stepped)
            else:
                due = constraint.in_force(t) if constraint.start < math.inf else t == end
                time = _first_broken(
                    t[due], _room(constraint, greater[due, k], lesser[due, k], small), stepped
                )
            if time is not None:
                breaches.append(Breach(constraint.name, time, constraint))
    return sorted(breaches, key=lambda breach: breach.time)


def breach_notices(breaches: list[Breach]) -> list[Notice]:
    return [Notice("constraint-broken", f"This course breaks {breach.describe()}.") for breach in breaches]


def room_at_rest(model: Model, x: Array, u: Array, p: Array | None = None) -> Array:
    """Return how far steady states are from breaking each of `model.relations`, along a new last axis.

    It is the slack as a share of the larger side: below -TOLERANCE where the constraint is broken, and
    infinite for one that does not last. x, u and the parameters p have a row per state, or broadcast.
    """
    p, shape = model.parameters if p is None else p, np.broadcast_shapes(x.shape[:-1], u.shape[:-1])
    room = np.full((*shape, len(model.relations)), np.inf)
    if not any(constraint.lasting for constraint in model.relations):
        return room
    times = constraint_times(model).max(initial=0) + _LATER / model.scales.rate
    x, u, p = (array[..., None, :] for array in (x, u, p))
    with np.errstate(all="ignore"):
        greater, lesser = model.equations.sides.over(
            x, u, times[: None if model.equations.seasonal else 1, None], p
        )
        for k, constraint in enumerate(model.relations):
            if constraint.lasting:
                small = _SMALL * model.constraint_scales[k]
                room[..., k] = _room(constraint, greater[..., k], lesser[..., k], small).min(-1)
    return room


def broken_at_rest(model: Model, x: Array, u: Array) -> list[Constraint]:
    """Return the lasting constraints that a steady state breaks, floors included."""
    floored = model.minimum > 0
    room = np.append(room_at_rest(model, x, u), x[floored] / model.minimum[floored] - 1)
    return [constraint for constraint, left in zip(model.constraints, room, strict=True) if left < -TOLERANCE]


def _between(times: Array, t: Array, rows: Array) -> Array:
    return np.array([np.interp(times, t, column) for column in rows.T]).reshape(rows.shape[1], len(times)).T


def _room(constraint: Constraint, greater: Array, lesser: Array, small: float) -> Array:
    """Return the slack as a share of the larger side. A side that is undefined does not hold."""
    slack = np.nan_to_num(greater, nan=np.nan) / 2 - np.nan_to_num(lesser, nan=np.nan) / 2
    size = np.nan_to_num(np.maximum(np.maximum(np.abs(greater), np.abs(lesser)), small))
    room = 2 * (slack / size)
    return np.where(np.isnan(room), -1.0, -np.abs(room) if constraint.relation.equal else room)


def _first_broken(t: Array, room: Array, stepped: bool) -> float | None:
    """Return when the slack turned negative, on its way to the first row beyond the tolerance."""
    broken = np.flatnonzero(room < -TOLERANCE)
    if not len(broken):
        return None
    held = np.flatnonzero(room[: broken[0]] > 0)
    if stepped or not len(held):
        return float(t[broken[0]])
    k = held[-1]
    return float(t[k] + (t[k + 1] - t[k]) * room[k] / (room[k] - room[k + 1]))


def _total_broken(
    constraint: Constraint, t: Array, sides: Array, end: float, rests: bool, stepped: bool
) -> float | None:
    summed = constraint.relation.total == "lesser"
    flow, bound = sides[int(summed)], sides[int(not summed), 0]
    total = np.append(0, np.cumsum(np.diff(t) * (flow[:-1] if stepped else (flow[:-1] + flow[1:]) / 2)))
    small = _SMALL * float(np.abs(np.nan_to_num(total, posinf=0, neginf=0)).max()) or 1.0
    endless = rests and end == math.inf and abs(flow[-1]) > _FADED * np.abs(flow).max()
    final = np.array(math.copysign(math.inf, flow[-1]) if endless else total[-1])
    greater, lesser = (bound, final) if summed else (final, bound)
    if _room(constraint, greater, lesser, small) >= -TOLERANCE:
        return None
    # A total is overdrawn from the time at which it passes its bound for good.
    excess = (total - bound) * np.sign(final - bound)
    within = np.flatnonzero(excess <= 0)
    if len(within) and within[-1] < len(t) - 1:
        k = within[-1]
        return float(t[k + 1] if stepped else np.interp(0, excess[k : k + 2], t[k : k + 2]))
    return end if rests or t[-1] >= end else None
