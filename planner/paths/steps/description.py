"""A path in steps as people read it: its arcs, what holds it back, and warnings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from planner.model.constraints import Kind
from planner.model.numeric import finite
from planner.paths.description.arcs import Arc
from planner.paths.description.binding import PathConstraint
from planner.paths.description.notices import (
    check_notices,
    horizon_notices,
    long_run_notices,
    rebuilding_notice,
)
from planner.paths.hamiltonian import hamiltonian_slopes
from planner.paths.problem import Tail
from planner.paths.refinement.switches import runs
from planner.paths.steady.stationary import rest_prices
from planner.paths.steps.checks import Rows
from planner.paths.steps.pulses import is_pulsing
from planner.paths.steps.search import StepSearch
from planner.paths.verification.checks import Check
from planner.results import Array, Notice

_BINDS = 1e-5  # a constraint with less slack than this share, and a price, binds
_LEVEL = 0.01  # a control within this share of its last level is held
_LOWER, _UPPER, _FREE = -3, -2, -1  # other labels are the constraints that a control follows


def _prices(rows: Rows) -> Array:
    """Return by row and constraint its multiplier, or 0 where it does not bind."""
    problem, model, ending = rows.problem, rows.model, rows.ending
    prices = np.delete(ending.course.multipliers[: ending.count + 1], problem.limited.settings, axis=1)
    if ending.rest:
        prices[-1] = rest_prices(model, ending.rest)
    elif ending.period:
        prices[-1] = prices[-1 - ending.period]
    equal = np.array([item.relation.equal for item in model.constraints], bool)
    sizes = model.constraint_scales
    if problem.declines and len(sizes):
        sizes = np.column_stack([np.abs(rows.sides(k)).max(1) for k in range(len(sizes))])
    priced = prices * sizes > 1e-7 * problem.money
    return np.where((rows.slack < _BINDS) & (priced | equal), prices + 1e-300 * equal, 0.0)


def _spans(rows: Rows, labels: Array) -> Iterator[tuple[int, int, float | None]]:
    """Yield the first and last row of each run, and the time at which it ends, or None if it never does."""
    for start, end in runs(labels):
        yield (
            start,
            end,
            None if end == len(rows.t) and rows.ending.tail == Tail.REST else float(min(end, rows.t[-1])),
        )


def path_constraints(rows: Rows) -> tuple[PathConstraint, ...]:
    model, ending, prices, listed = rows.model, rows.ending, _prices(rows), []
    weights = model.time.discount(rows.t)
    if ending.tail == Tail.REST:
        weights[-1] = model.time.perpetuity(weights[-1])
    elif ending.period:
        weights[-1 - ending.period :] *= np.r_[np.full(ending.period, 1 / (1 - weights[ending.period])), 0]
    for k, constraint in enumerate(model.constraints):
        active, equal = prices[:, k] != 0, constraint.relation.equal
        price = float(prices[0, k] if constraint.kind == Kind.TOTAL else weights[active] @ prices[active, k])
        periods = [
            (float(start), None if time is None else end - 1.0)
            for start, end, time in _spans(rows, active)
            if active[start] and constraint.kind != Kind.TOTAL
        ]
        listed.append(
            PathConstraint(
                constraint.name,
                str(constraint.kind),
                constraint.relation.text,
                bool(active.any()),
                -price if equal else price,
                tuple(periods),
            )
        )
    return tuple(listed)


def find_arcs(rows: Rows) -> dict[str, tuple[Arc, ...]]:
    problem, model = rows.problem, rows.model
    count = len(rows.t) - (rows.ending.tail != Tail.REST)
    at = problem.inputs(model.off_zero(rows.x), rows.u)
    effects = finite(model.equations.jacobians.over(*at)[2]).reshape(len(rows.t), len(model.lower), -1).any(0)
    curvature = hamiltonian_slopes(model).over(*at, rows.costates, np.zeros(problem.limited.count))[3]
    linear = np.asarray(~finite(curvature).any(0) & (problem.interval == 1))
    followed = _followed(rows, np.asarray(effects))
    labels = np.where(rows.u == model.lower, _LOWER, np.where(rows.u == model.upper, _UPPER, followed))[
        :count
    ]
    return model.by_fleet(
        tuple(_arcs(rows, k, labels[:, k], bool(linear[k]))) for k in range(len(model.lower))
    )


def _followed(rows: Rows, effects: Array) -> Array:
    """Return by row the constraint to which each control keeps the path.

    `effects` marks, by control, the states that it moves.
    """
    model, quantities, binds = rows.model, rows.problem.limited, _prices(rows) != 0
    followed, after = np.full(rows.u.shape, _FREE), np.vstack([binds[1:], binds[-1:]])
    for k, constraint in reversed(list(enumerate(model.constraints))):
        if constraint.kind == Kind.TOTAL:
            continue
        if constraint.kind == Kind.FLOOR or quantities.on_states_alone[k]:
            on = (
                np.array(model.stock_names) == constraint.subject
                if constraint.subject
                else quantities.on_states[k]
            )
            direct = np.asarray(effects[:, on].any(1))
            followed[after[:, k, None] & (direct | ~direct.any())] = k
        else:
            followed[binds[:, k, None] & quantities.on_controls[k]] = k
    interval = rows.problem.interval  # a decision follows whatever any of its steps does
    return np.repeat(np.maximum.reduceat(followed, np.arange(0, len(followed), interval)), interval, axis=0)[
        : len(followed)
    ]


def _arcs(rows: Rows, k: int, labels: Array, linear: bool) -> Iterator[Arc]:
    model, interval = rows.model, rows.problem.interval
    kinds = {
        _LOWER: "closed" if model.lower[k] == 0 and model.fishing[k] else "minimum",
        _UPPER: "full",
        _FREE: "singular" if linear else "interior",
    }
    for start, end, time in _spans(rows, labels):
        u, label = rows.u[start:end, k], int(labels[start])
        # The one or two decisions that land the stocks on a level are instructions of their own.
        landing = np.flatnonzero(np.abs(u - u[-1]) > _LEVEL * abs(u[-1])).max(initial=-1) + 1
        cuts = [*range(0, landing + 1, interval), len(u)] if landing <= 2 * interval else [0, len(u)]
        for first, last in pairwise(cuts):
            part, until = u[first:last], time if last == len(u) else float(start + last)
            arc = Arc(
                kinds.get(label, "constraint"),
                float(start + first),
                until,
                part[0],
                part[-1],
                part.min(),
                part.max(),
            )
            if label < 0:
                yield arc
            elif (followed := model.constraints[label]).kind == Kind.FLOOR:
                yield replace(arc, kind="floor", stock=followed.subject)
            else:
                yield replace(arc, constraint=followed.name)


def path_notices(rows: Rows, checks: Mapping[str, Check], found: StepSearch) -> Iterator[Notice]:
    problem, model, ending, end = rows.problem, rows.model, rows.ending, float(rows.t[-1])
    for i in np.flatnonzero(problem.floor_from).tolist():
        yield rebuilding_notice(model, i, rows.x[:, i].min(), np.asarray(problem.floor_from)[i])
    if problem.horizon:
        yield from horizon_notices(model, problem.horizon, end, rows.x[-2], rows.u[-1])
    pulsing = (
        not ending.limit
        and not model.equations.seasonal
        and is_pulsing(rows.u[len(rows.u) // 2 :] / problem.control_scale)
    )
    x = rows.x[-1]
    yield from long_run_notices(model, ending.tail, found.cycle, ending.limit is not None, pulsing, end, x)
    yield from check_notices(problem, checks, found.incomplete)
