"""The course of an optimal path, which its own replay has already verified."""

import math

import numpy as np

from planner.advice.comparison.course import Course, Rates, Series
from planner.model.model import Model
from planner.paths.optimal import OptimalPath
from planner.results import Array

_DISCOUNTED_AWAY = 10.0  # times the discount rate's own time: money then counts 5e-5
_MOST_ROWS = 3000  # added by repeating a cycle


def path_arrays(path: OptimalPath) -> tuple[Array, Array]:
    """Return the states, ages included, and the controls, with a column for each time."""
    return path.model.states_of(path.stocks, path.ages).T, np.array(list(path.controls.values()))


def repeated_rows(path: OptimalPath) -> tuple[Array, Array, Array]:
    """Return the times, states and controls, with a cycle repeated until what follows hardly counts."""
    t, (levels, controls) = np.asarray(path.t), path_arrays(path)
    if path.repeats_from is None:
        return t, levels, controls
    turn, period = np.flatnonzero(t > path.repeats_from), t[-1] - path.repeats_from
    wanted = (_DISCOUNTED_AWAY / path.model.time.continuous_rate - t[-1]) / period
    turns = max(0, min(math.ceil(wanted), _MOST_ROWS // len(turn)))
    rows = np.append(np.arange(len(t)), np.tile(turn, turns))
    later = np.add.outer(period * np.arange(1, turns + 1), t[turn]).ravel()
    held = np.where(rows == len(t) - 1, turn[0] - 1, rows)  # the last row begins the next turn
    return np.append(t, later), levels[:, rows], controls[:, held]


def path_course(model: Model, path: OptimalPath, stable: bool | None) -> Course:
    nodes, levels, controls = repeated_rows(path)
    t, x, u = nodes, levels, controls
    if len(nodes) > 1:  # both ends of each interval, since the controls jump between them
        t, u = nodes.repeat(2)[1:-1], controls.repeat(2, 1)[:, :-2]
        x = levels.repeat(2, 1)[:, :-2] if model.time.discrete else levels.repeat(2, 1)[:, 1:-1]
    when = (
        nodes.repeat(2)[:-2] if model.time.discrete and len(nodes) > 1 else t
    )  # a step's flows are its start's
    past = np.array([np.interp(when - delay, nodes, row) for delay in model.delays for row in levels])
    _, catch, profit = model.equations.flows.columns(
        x, past.reshape(-1, len(t)), u, when[None], model.parameters
    )
    series = Series(t, x, u, catch.sum(0), profit[0])
    value = path.present_value
    if model.horizon:
        lasting = series.mean(0, t[-1])
    elif target := path.target:
        lasting = Rates(target.x, target.u, target.yield_, target.profit)
    elif path.repeats_from is not None:
        lasting = series.mean(path.repeats_from, path.t[-1])
    else:
        lasting = series.mean(t[-1] / 2, t[-1], smooth=True)
        if path.horizon and model.discount_rate:  # a seasonal plan is valued only as far as it is given
            value += model.time.discount(t[-1]) * model.time.perpetuity(lasting.profit)
    closing = levels[:, -1] if model.horizon else lasting.stocks
    return Course(series, levels.min(1), lasting, closing, value, stable, {}, verified=True)
