"""Fixed-step integration compiled whole, since a fit runs the model many thousand times.

Unlike the adaptive steps of `dynamics.integration`, fixed ones make the result smooth in the parameters,
which finite differences need, and let a search pull the stocks towards each observation on the way.
"""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from planner.data.fitting.motion import Motion
from planner.model.numeric import Numeric
from planner.numerics.runge_kutta import STAGES, Rates
from planner.results import Array

_BLOCK = 32  # steps compiled together when there are delays


# (rates, x, h) -> a step's end, and the linear and quadratic terms of the cubic that leads there
Method = Callable[[Rates, casadi.SX, casadi.SX], tuple[Any, Any, Any]]


def whole_step(rates: Rates, x: casadi.SX, h: casadi.SX) -> tuple[Any, Any, Any]:
    """The step of a model in yearly steps, which is exact."""
    change = rates(x, 0)
    return x + change, change, 0 * x


def integrate(motion: Motion, method: Method, x: Array, plan: Array, p: Array, delays: Array) -> Array:
    """Return the stocks after each step.

    A column of `plan` holds a step's start, length and controls, then the gains and the targets with
    which the stocks are pulled towards observations before it.
    """
    steps, equations, key = plan.shape[1], motion.equations, ("fit", method, *motion.driven)
    if not len(delays):
        run = equations.kept((*key, steps), lambda: _plain_run(_step(motion, method), steps))
        return run(x, plan, p)[0]
    block = equations.kept(key, lambda: _delayed_run(_step(motion, method)))
    plan = np.pad(plan, ((0, 0), (0, -steps % _BLOCK)), mode="edge")
    slots, shares = _lookups(plan[0], plan[1], delays)
    cubics = np.zeros((plan.shape[1] + 1, 4, len(x)))
    cubics[0, 0] = x
    for first in range(0, steps, _BLOCK):
        part = slice(first, first + _BLOCK)
        # Cubics of this block are still zero here. The compiled run adds them as it makes them.
        earlier, own = cubics[slots[part]].ravel(), np.maximum(slots[part] - first, 0).ravel()
        made = block(cubics[first].sum(0), plan[:, part], p, earlier, own, shares[part].ravel())[0]
        cubics[first + 1 : first + 1 + _BLOCK] = made.T.reshape(_BLOCK, 4, len(x))
    return np.asarray(np.maximum(cubics[1 : steps + 1].sum(1), np.where(motion.population, 0, -np.inf)).T)


def _lookups(starts: Array, lengths: Array, delays: Array) -> tuple[Array, Array]:
    """Return, by step and then by stage and delay, which step's cubic holds the past level, and where.

    Slot 0 is the constant level before t = 0. A delay shorter than a step extends the last cubic.
    """
    when = (starts[:, None] + STAGES * lengths[:, None])[:, :, None] - delays
    when = when.reshape(len(starts), -1)
    slots = np.minimum(np.searchsorted(starts, when), np.arange(len(starts))[:, None])
    return slots, np.where(slots > 0, (when - starts[slots - 1]) / lengths[slots - 1], 0.0)


def _plain_run(step: casadi.Function, steps: int) -> Numeric:
    inputs = step.sx_in()
    run = casadi.Function("step", inputs[:3], [step(*inputs)[0]]).mapaccum(steps)
    x, plan, _ = run.mx_in()
    p = casadi.MX.sym("p", step.numel_in(2))
    return Numeric([x, plan, p], [run(x, plan, p)])


def _delayed_run(step: casadi.Function) -> Numeric:
    """Chain a block of steps, each of which can look up the cubics of those before it."""
    width, points = step.size_in(3)
    x, p = casadi.MX.sym("x", step.numel_in(0)), casadi.MX.sym("p", step.numel_in(2))
    sizes = (step.numel_in(1), width * points, points, points)
    plan, earlier, own, shares = (casadi.MX.sym("by_step", size, _BLOCK) for size in sizes)
    places = casadi.vec(width * casadi.repmat(casadi.vec(own).T, width) + np.arange(width)[:, None])
    made, levels = casadi.MX.zeros(width, 1), x
    for i, where in enumerate(casadi.vertsplit(places, width * points)):
        cubics = casadi.reshape(earlier[:, i] + made.nz[where], width, points)
        levels, cubic = step(levels, plan[:, i], p, cubics, shares[:, i])
        made = casadi.horzcat(made, cubic)
    return Numeric([x, plan, p, earlier, own, shares], [made[:, 1:]])


def _step(motion: Motion, method: Method) -> casadi.Function:
    equations = motion.equations
    stocks, fleets, delays = equations.x.numel(), equations.u.numel(), len(equations.delays)
    x, plan = casadi.SX.sym("x", stocks), casadi.SX.sym("plan", 2 + fleets + 2 * stocks)
    cubics, shares = casadi.SX.sym("cubics", 4 * stocks, 3 * delays), casadi.SX.sym("shares", 3 * delays)
    t, h, u, gain, target = casadi.vertsplit(plan, np.cumsum([0, 1, 1, fleets, stocks, stocks]).tolist())
    past = [
        casadi.reshape(cubics[:, i], stocks, 4) @ casadi.vertcat(1, s, s**2, s**3)
        for i, s in enumerate(shares.elements())
    ]
    flows = casadi.Function("rates", equations.inputs, [motion.rates])
    # Rates such as x*log(K/x) have a limit at 0 but no value.
    least = casadi.DM(np.where(motion.population, 1e-200, -np.inf))

    def rates(levels: casadi.SX, stage: int) -> casadi.SX:
        earlier = (casadi.fmax(level, least) for level in past[stage * delays : (stage + 1) * delays])
        then = casadi.horzcat(casadi.SX(stocks, 0), *earlier)
        return flows(casadi.fmax(levels, least), then, u, t + STAGES[stage] * h, equations.p)

    start = x + gain * (target - x)
    end, slope, bend = method(rates, start, h)
    emptied = (end < 0) * casadi.DM(1.0 * motion.population)
    end = casadi.if_else(emptied, 0, end)  # unlike fmax, this keeps a NaN
    cubic = casadi.vertcat(start, slope, bend, end - start - slope - bend)
    return casadi.Function("step", [x, plan, equations.p, cubics, shares], [end, casadi.densify(cubic)])
