"""The course of an optimal path, which its own replay has already verified."""

import math

import numpy as np

from planner.advice.comparison.course import Course, Rates, Series
from planner.model.model import Model
from planner.paths.optimal import OptimalPath
from planner.results import Array


def path_arrays(path: OptimalPath) -> tuple[Array, Array]:
    """Return the stocks and the controls, with a column for each time."""
    return np.array(list(path.stocks.values())), np.array(list(path.controls.values()))


def path_course(model: Model, path: OptimalPath, stable: bool | None) -> Course:
    nodes = np.asarray(path.t)
    levels, controls = path_arrays(path)
    if len(nodes) > 1:  # both ends of each interval, since the controls jump between them
        t, x, u = nodes.repeat(2)[1:-1], levels.repeat(2, 1)[:, 1:-1], controls.repeat(2, 1)[:, :-2]
    else:
        t, x, u = nodes, levels, controls
    past = np.array([np.interp(t - delay, nodes, row) for delay in model.delays for row in levels])
    _, catch, profit = model.equations.flows.columns(
        x, past.reshape(-1, len(t)), u, t[None], model.parameters
    )
    series = Series(t, x, u, catch.sum(0), profit[0])
    value = path.present_value
    if model.horizon:
        lasting, closing = series.mean(0, t[-1]), levels[:, -1]
    elif target := path.target:
        lasting, closing = Rates(target.x, target.u, target.yield_, target.profit), target.x
    else:  # a seasonal plan without end is valued only as far as it is given
        lasting = series.mean(t[-1] / 2, t[-1], smooth=True)
        closing, rate = lasting.stocks, model.discount_rate
        value += math.exp(-rate * t[-1]) * lasting.profit / rate if rate else 0.0
    return Course(series, levels.min(1), lasting, closing, value, stable, {}, verified=True)
