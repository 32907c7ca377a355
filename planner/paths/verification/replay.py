"""Replaying a path with integrators that share nothing with the collocation.

Each interval is integrated from its own node, because an unstable target would amplify rounding
along the whole path. Classical Runge-Kutta steps are halved until two runs agree; intervals too
stiff for that go to CVODES.
"""

from contextlib import suppress
from typing import NamedTuple

import casadi
import numpy as np

from planner.model.equations import Equations
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.paths.radau import Basis, Piecewise
from planner.results import Array

SAMPLES = Basis(np.linspace(0, 1, 9))
SAMPLE_WEIGHTS = np.array([7, 32, 12, 32, 14, 32, 12, 32, 7]) / 180  # Boole's rule, twice

_PIECES = len(SAMPLES.points) - 1
_HALF_STEPS = np.arange(2 * _PIECES + 1) / 2
_MOST_STEPS, _MOST_STEPS_WITH_DELAYS = 32, 256  # between samples. CVODES cannot take over with delays.
_AGREEMENT = 3e-7  # between two runs; the finer one is about fifteen times better


class Replay(NamedTuple):
    stocks: Piecewise  # at SAMPLES; NaN where no integrator succeeded
    values: Array  # by interval: its profit, discounted to t = 0


def replay(
    model: Model, stocks: Piecewise, controls: Array, money: float, history: Piecewise | None = None
) -> Replay:
    """Integrate each interval from the level at its start.

    `money` is a typical profit rate. `history` gives past levels, if `stocks` is too rough for that.
    """
    with np.errstate(all="ignore"):
        result = _sweep(model, stocks, history or stocks, controls, money)
        # Past levels came from the path itself. Take them from the replay instead.
        for _ in range(2 if len(model.delays) else 0):
            if np.isfinite(result.stocks.values).all():
                result = _sweep(model, stocks, result.stocks, controls, money)
    return result


def _sweep(model: Model, stocks: Piecewise, history: Piecewise, controls: Array, money: float) -> Replay:
    nodes, starts = stocks.nodes, stocks.values[:, 0]
    steps, largest = np.diff(nodes), np.abs(stocks.values).max((0, 1))
    scale = np.empty((len(steps), len(largest) + 1))
    scale[:, :-1], scale[:, -1] = np.where(largest > 0, largest, 1.0), money * steps

    def integrated(which: Array, count: int) -> Array:
        return _runge_kutta(model, nodes[which], steps[which], starts[which], controls[which], history, count)

    todo, count = np.arange(len(steps)), 1
    samples = integrated(todo, count)
    while todo.size and count < (_MOST_STEPS_WITH_DELAYS if len(model.delays) else _MOST_STEPS):
        count *= 2
        finer = integrated(todo, count)
        agreed = (np.abs(finer - samples[todo]).max(1) <= _AGREEMENT * scale[todo]).all(1)
        samples[todo] = finer
        todo = todo[~agreed]
    samples[todo] = np.nan
    for i in () if len(model.delays) else todo:
        with suppress(RuntimeError):
            samples[i] = _cvodes(model, nodes[i], steps[i], starts[i], controls[i], scale[i])
    values = samples[:, -1, -1] * np.exp(-model.discount_rate * nodes[:-1])
    return Replay(Piecewise(nodes, samples[..., :-1], SAMPLES), values)


def _runge_kutta(
    model: Model,
    begins: Array,
    lengths: Array,
    starts: Array,
    controls: Array,
    history: Piecewise,
    count: int,
) -> Array:
    """Return stocks and accumulated profit at SAMPLES, with `count` steps between samples."""
    run = model.equations.kept("replay steps", lambda: _steps(model.equations))
    step = lengths[:, None] / (count * _PIECES)
    decay = np.exp(-model.discount_rate * step / 2)
    first = np.concatenate([starts, 0 * step, begins[:, None], 1 + 0 * step], axis=1)
    states = [first[:, None]]
    for _ in range(count):
        state = states[-1][:, -1]
        past = history.delayed(state[:, -2:-1] + step * _HALF_STEPS, model.delays).reshape(len(step), -1)
        later = run.over(state, past, step, decay, controls, model.parameters)[0]
        states.append(later.reshape(len(step), _PIECES, -1))
    return np.concatenate(states, axis=1)[:, ::count, :-2]


def _steps(equations: Equations) -> Numeric:
    """Take as many steps as there are pieces. The state is the stocks, the profit so far, the time and
    the discount factor, which falls by `decay` in half a step."""
    x, past, u, t, p = equations.inputs
    value, discount, step, decay = (casadi.SX.sym("s") for _ in range(4))
    pasts = [casadi.SX.sym("past", *past.shape) for _ in range(3)]
    half, flows = step / 2, equations.flows.function
    middle, end = t + half, t + step
    first, _, early = flows(x, pasts[0], u, t, p)
    second, _, one = flows(x + half * first, pasts[1], u, middle, p)
    third, _, other = flows(x + half * second, pasts[1], u, middle, p)
    fourth, _, late = flows(x + step * third, pasts[2], u, end, p)
    sixth, midway = step / 6, discount * decay
    after = casadi.vertcat(
        x + sixth * (first + 2 * (second + third) + fourth),
        value + sixth * (discount * early + midway * (2 * (one + other) + decay * late)),
        end,
        midway * decay,
    )
    state, size = casadi.vertcat(x, value, t, discount), past.numel()
    once = casadi.Function("step", [state, casadi.veccat(*pasts), step, decay, u, p], [after])
    halves = casadi.SX.sym("halves", size * len(_HALF_STEPS))
    states = [state]
    for i in range(_PIECES):
        states.append(once(states[-1], halves[2 * i * size : (2 * i + 3) * size], step, decay, u, p))
    return Numeric([state, halves, step, decay, u, p], [casadi.vertcat(*states[1:])])


def _cvodes(model: Model, start: float, step: float, x: Array, u: Array, scale: Array) -> Array:
    integrator = model.equations.kept("stiff replay", lambda: _stiff_integrator(model.equations))
    first, numbers = np.r_[x, 0.0], np.r_[start, step, model.discount_rate, scale, u, model.parameters]
    return np.vstack([first, integrator(x0=first / scale, p=numbers)["xf"].full().T * scale])


def _stiff_integrator(equations: Equations) -> casadi.Function:
    n = equations.x.numel()
    state, scale = casadi.SX.sym("state", n + 1), casadi.SX.sym("scale", n + 1)
    position, start, step, discount = (casadi.SX.sym("s") for _ in range(4))
    x, t = (state * scale)[:n], start + position * step
    rates, _, profit = equations.flows.function(x, equations.past, equations.u, t, equations.p)
    slope = step * casadi.vertcat(rates, casadi.exp(-discount * position * step) * profit) / scale
    numbers = casadi.vertcat(start, step, discount, scale, equations.u, equations.p)
    quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
    options = {"reltol": 1e-10, "abstol": 1e-12, "max_num_steps": 20_000, **quiet}
    system = {"x": state, "t": position, "p": numbers, "ode": slope}
    return casadi.integrator("replay", "cvodes", system, 0, SAMPLES.points[1:].tolist(), options)
