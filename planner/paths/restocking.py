"""Deadlines for stocks that start below their floors, and that a control other than a fleet can raise.

Restocking or feeding could rebuild such a stock in any time at all, at a cost without limit. It is
therefore given the time that closing the fishery alone would take.
"""

from weakref import WeakKeyDictionary

import numpy as np

from planner.dynamics.steady.unfished import idle_controls
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.mesh import long_time
from planner.results import Array

_KNOWN: WeakKeyDictionary[Model, Array] = WeakKeyDictionary()


def deadlines(model: Model) -> Array:
    """Return the time for each such stock, and 0 for the others and for those that a closure leaves low."""
    if model not in _KNOWN:
        times, low = np.zeros(len(model.initial)), model.initial < model.minimum
        if low.any() and (low := low & _restocked(model)).any():
            t, x = closure_course(model, long_time(model, 25))
            for i in np.flatnonzero(low & (x[:, -1] > model.minimum)):
                highest = np.maximum.accumulate(model.off_zero(x.T)[:, i])
                times[i] = np.interp(np.log(model.minimum[i]), np.log(highest), t)
        _KNOWN[model] = times
    return _KNOWN[model]


def _restocked(model: Model) -> Array:
    """Mark the stocks that a fleet lowers and another control raises, at today's levels."""
    idle, x = idle_controls(model), model.off_zero(model.initial)
    alone = np.eye(len(idle), dtype=bool)
    moved = [[model.flows(x, np.where(one, end, idle))[0] for one in alone] for end in model.control_range]
    change: Array = np.array(moved) - model.flows(x, idle)[0]
    return np.asarray(
        (change[:, model.fishing] < 0).any((0, 1)) & (change[:, ~model.fishing] > 0).any((0, 1))
    )


def closure_course(model: Model, until: float) -> tuple[Array, Array]:
    """Return the times, and a row of levels for each state, with the fleets closed. NaN if that fails."""
    from planner.dynamics.rules import constant_rule  # few paths need a simulation
    from planner.dynamics.simulation.simulate import simulate

    try:
        course = simulate(model, until, constant_rule(model, idle_controls(model)))
    except NoAnswerError:
        return np.zeros(1), np.full((len(model.initial), 1), np.nan)
    return course.t, model.states_of(course.stocks, course.ages).T
