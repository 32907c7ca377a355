"""Quick orbits of a model in yearly steps under constant controls, compiled in blocks of steps."""

import math

import casadi
import numpy as np

from planner.model.equations import Equations, column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.results import Array

BOUNDLESS = 1e12  # a state this many times its scale has grown without bound, and is held there
_BLOCK = 64
_FEWEST_STEPS = 200  # a model that reacts within a step can still take many to show its pattern
_MOST_NUMBERS = 10_000_000  # steps times states
_NEWTON_STEPS = 4  # for the effort that takes a quota, from that of the step before
_TAKEN = 0.01  # the share by which a catch may miss its quota


class Orbits:
    """Gives the levels at every step of the last `share` of a run.

    With `quota_on`, a constant quota replaces the catch of the stock with that index. Where the catch is
    inside a `next`, only the fleets can take it: they keep their proportions, and are scaled to the quota.
    """

    def __init__(self, model: Model, share: float = 1.0, quota_on: int | None = None) -> None:
        self._model, self._share, self._quota_on = model, share, quota_on
        self._lags = tuple(np.rint(model.delays).astype(int).tolist())
        self._fleets = np.zeros(len(model.fleet_names), bool)
        if quota_on is not None and model.scenario.states[name := model.stock_names[quota_on]].next:
            self._fleets[:] = [name in control.catch for control in model.scenario.controls.values()]
        self._remembered = remembered(model.equations)
        options = (tuple(model.population), self._lags, quota_on, bool(self._fleets.any()))
        self._block = model.equations.kept(("orbits", *options), lambda: _build(model, *options[1:]))

    def __call__(self, start: Array, u: Array, span: float, quota: float = 0.0) -> Array | None:
        """Return an even number of rows of levels, or None if they are undefined or too many.

        All levels are zero once a quota cannot be taken.
        """
        model, steps = self._model, _BLOCK * math.ceil(max(span, _FEWEST_STEPS) / _BLOCK)
        if steps * len(start) > _MOST_NUMBERS:
            return None
        mixture = self._fleets * (u if (u * self._fleets).any() else model.scales.control)
        numbers = np.r_[quota, u * ~self._fleets, mixture, model.scales.stock, model.parameters]
        state = np.r_[start, np.tile(start[self._remembered], max(self._lags, default=0)), 0, 0]
        levels, numbers = np.zeros((steps, len(start))), np.tile(numbers, _BLOCK)
        for first in range(0, steps, _BLOCK):
            states, short = self._block(state, numbers)
            if short.any():
                levels[:] = 0
                break
            levels[first : first + _BLOCK], state = states[: len(start)].T, states[:, -1]
            if np.isnan(state).any():
                return None
        return levels[-2 * math.ceil(self._share * steps / 2) :]


def remembered(equations: Equations) -> list[int]:
    """Return the indices of the states whose past levels enter the rates."""
    stocks = range(equations.x.numel() if equations.delays else 0)
    return [i for i in stocks if casadi.depends_on(equations.rates, equations.past[i, :].T)]


def _build(model: Model, lags: tuple[int, ...], quota_on: int | None, by_fleets: bool) -> Numeric:
    equations, symbol, count = model.equations, casadi.SX.sym, len(model.population)
    x, t, p, kept = equations.x, equations.t, equations.p, remembered(equations)
    scale, quota, effort = symbol("scale", count), symbol("quota"), symbol("effort")
    mixture, history = symbol("mixture", equations.u.numel()), symbol("x", len(kept), max(lags, default=0))
    least = casadi.DM(np.where(model.population, 0, -BOUNDLESS)) * scale

    def traced(levels: casadi.SX) -> casadi.SX:
        return casadi.if_else(levels == 0, TRACE * scale * casadi.DM(model.population * 1.0), levels)

    past = casadi.repmat(x, 1, len(lags))
    for k, lag in enumerate(lags):
        if lag and kept:
            past[kept, k] = history[:, lag - 1]
        past[:, k] = traced(past[:, k])
    following = x + equations.rates
    if quota_on is not None and not by_fleets:
        following[quota_on] = x[quota_on] + equations.growth[quota_on] - quota
    flows = casadi.Function("step", [*equations.inputs, quota], [following, equations.catch])

    def at(scaling: casadi.SX) -> tuple[casadi.SX, casadi.SX]:
        after, catch = flows(traced(x), past, equations.u + scaling * mixture, t, p, quota)
        return after, catch[quota_on or 0]

    scaling = effort
    if by_fleets:
        caught = at(effort)[1]
        improved = casadi.fmax(effort + (quota - caught) / casadi.jacobian(caught, effort), effort / 10)
        newton = casadi.Function(
            "newton", [effort, x, history, t, quota, equations.u, mixture, scale, p], [improved]
        )
        scaling = casadi.fmax(effort, 1e-3)
        for _ in range(_NEWTON_STEPS):
            scaling = newton(scaling, x, history, t, quota, equations.u, mixture, scale, p)
    after, caught = at(scaling)
    short = casadi.SX(0) if quota_on is None else casadi.logic_not(after[quota_on] >= 0)
    if by_fleets:
        slack = equations.sides.function(x, equations.u + scaling * mixture, t, p)
        limits = [k for k, c in enumerate(model.relations) if c.subject in model.fleet_names]
        short += casadi.logic_not(caught >= (1 - _TAKEN) * quota)
        short += sum(slack[0][k] < slack[1][k] for k in limits)
    seeded = casadi.logic_and(x == 0, casadi.fabs(after) < TRACE**0.25 * scale)
    after = casadi.if_else(seeded, 0, casadi.if_else(after < least, least, after))
    after = casadi.if_else(after > BOUNDLESS * scale, BOUNDLESS * scale, after)  # unlike fmin, keeps a NaN
    aged = casadi.horzcat(x[kept, 0], history)[:, : history.size2()]
    step = casadi.Function(
        "step",
        [column([x, casadi.vec(history), t, effort]), column([quota, equations.u, mixture, scale, p])],
        [casadi.densify(column([after, casadi.vec(aged), t + 1, scaling])), casadi.densify(short)],
    )
    return Numeric.of(step.mapaccum("block", _BLOCK, [0], [0], {}))
