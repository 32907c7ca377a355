"""Fixed-step integration compiled whole, since a fit runs the model many thousand times.

Unlike the adaptive steps of `dynamics.integration`, fixed ones make the result smooth in the parameters,
which finite differences need, and let a search pull the stocks towards each observation on the way.
"""

import casadi
import numpy as np

from planner.model.equations import Equations
from planner.model.numeric import Numeric
from planner.numerics.runge_kutta import STAGES, classical, lobatto
from planner.results import Array

_BLOCK = 32  # steps compiled together when there are delays


def integrate(equations: Equations, stiff: bool, x: Array, plan: Array, p: Array, delays: Array) -> Array:
    """Return the stocks after each step.

    A column of `plan` holds a step's start, length and controls, then the gains and the targets with
    which the stocks are pulled towards observations before it.
    """
    steps = plan.shape[1]
    if not len(delays):
        run = equations.kept(("fit", stiff, steps), lambda: _plain_run(equations, stiff, steps))
        return run(x, plan, p)[0]
    block = equations.kept(("fit", stiff), lambda: _delayed_run(equations, stiff))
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
    return np.asarray(np.maximum(cubics[1 : steps + 1].sum(1).T, 0))


def _lookups(starts: Array, lengths: Array, delays: Array) -> tuple[Array, Array]:
    """Return, by step and then by stage and delay, which step's cubic holds the past level, and where.

    Slot 0 is the constant level before t = 0. A delay shorter than a step extends the last cubic.
    """
    when = (starts[:, None] + STAGES * lengths[:, None])[:, :, None] - delays
    when = when.reshape(len(starts), -1)
    slots = np.minimum(np.searchsorted(starts, when), np.arange(len(starts))[:, None])
    return slots, np.where(slots > 0, (when - starts[slots - 1]) / lengths[slots - 1], 0.0)


def _plain_run(equations: Equations, stiff: bool, steps: int) -> Numeric:
    step = _step(equations, stiff)
    inputs = step.sx_in()
    run = casadi.Function("step", inputs[:3], [step(*inputs)[0]]).mapaccum(steps)
    x, plan, _ = run.mx_in()
    p = casadi.MX.sym("p", step.numel_in(2))
    return Numeric([x, plan, p], [run(x, plan, p)])


def _delayed_run(equations: Equations, stiff: bool) -> Numeric:
    """Chain a block of steps, each of which can look up the cubics of those before it."""
    step = _step(equations, stiff)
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


def _step(equations: Equations, stiff: bool) -> casadi.Function:
    stocks, fleets, delays = equations.x.numel(), equations.u.numel(), len(equations.delays)
    x, plan = casadi.SX.sym("x", stocks), casadi.SX.sym("plan", 2 + fleets + 2 * stocks)
    cubics, shares = casadi.SX.sym("cubics", 4 * stocks, 3 * delays), casadi.SX.sym("shares", 3 * delays)
    t, h, u, gain, target = casadi.vertsplit(plan, np.cumsum([0, 1, 1, fleets, stocks, stocks]).tolist())
    past = [
        casadi.reshape(cubics[:, i], stocks, 4) @ casadi.vertcat(1, s, s**2, s**3)
        for i, s in enumerate(shares.elements())
    ]
    flows = casadi.Function("rates", equations.inputs, [equations.rates])

    def rates(levels: casadi.SX, stage: int) -> casadi.SX:
        then = casadi.horzcat(casadi.SX(stocks, 0), *past[stage * delays : (stage + 1) * delays])
        # Rates such as x*log(K/x) have a limit at 0 but no value.
        return flows(
            casadi.fmax(levels, 1e-200), casadi.fmax(then, 1e-200), u, t + STAGES[stage] * h, equations.p
        )

    start = x + gain * (target - x)
    end, slope, bend = (lobatto if stiff else classical)(rates, start, h)
    end = casadi.if_else(end < 0, 0, end)  # unlike fmax, this keeps a NaN
    cubic = casadi.vertcat(start, slope, bend, end - start - slope - bend)
    return casadi.Function("step", [x, plan, equations.p, cubics, shares], [end, casadi.densify(cubic)])
