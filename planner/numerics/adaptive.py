"""Adaptive integration of dy/dt = f(y, t), which keeps the whole solution for reading at any time.

Two methods give their steps in the same form. The Dormand–Prince pair is compiled with its control of the
step, h' = 0.9 h (tolerance / error)^(1/5), so that a run costs a few calls from Python. LSODA (Petzold 1983,
SIAM J. Sci. Stat. Comput. 4, 136–148) takes stiff equations and any Python function, at a call for each
evaluation. Source of the control: Hairer, Nørsett and Wanner (1993), Solving Ordinary Differential
Equations I, section II.4.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import casadi
import numpy as np

from planner.numerics.runge_kutta import dense_terms, dormand_prince
from planner.results import Array

SHORTEST = 1e-13  # a step of this share of the time is lost in rounding
_ATTEMPTS = 48  # steps tried in one compiled call
_SHRINK, _STRETCH = 0.2, 6.0  # the most by which one step may differ from the last
_STIFF_STEPS = 600  # with more steps left, each limited by stability, an implicit method is quicker


class Steps(NamedTuple):
    """Some consecutive steps."""

    start: float
    ends: Array
    states: Array  # at the ends, one per row
    at: Callable[[Any], Array]  # a time -> the state, or times -> a column for each


class Accuracy(NamedTuple):
    relative: float
    absolute: Array
    first: float  # step
    longest: float


def explicit_block(f: casadi.Function, driving: int) -> casadi.Function:
    """Compile a run of Dormand–Prince steps for f(y, t, p). Only the first `driving` entries enter f."""
    symbol, size = casadi.SX.sym, f.numel_in(0)
    y, p, absolute = symbol("y", size), symbol("p", f.numel_in(2)), symbol("absolute", size)
    t, wanted, stop, inside, longest, relative = (symbol("number") for _ in range(6))

    def slopes(x: casadi.SX, time: casadi.SX) -> casadi.SX:
        return f(casadi.vertcat(x, y[driving:, 0]), casadi.fmin(time, inside), p)  # f may jump at `stop`

    h = casadi.fmin(wanted, stop - t)
    step = dormand_prince(slopes, y[:driving], t, h, casadi.DM.ones(driving))
    allowed = absolute + relative * casadi.fmax(casadi.fabs(y), casadi.fabs(y + step.change))
    error = casadi.norm_2(step.error / allowed) + 0 * casadi.sum1(step.change)
    taken = casadi.logic_and(error <= 1, h > 0)
    factor = casadi.fmin(casadi.fmax(0.9 * error**-0.2, _SHRINK), _STRETCH)  # fmax drops a NaN
    end = casadi.if_else(h < wanted, stop, casadi.fmin(t + h, stop))
    after = casadi.vertcat(
        casadi.if_else(taken, end, t),
        casadi.if_else(casadi.logic_and(error <= 1, h < wanted), wanted, casadi.fmin(h * factor, longest)),
        casadi.if_else(taken, y + step.change, y),
    )
    attempt = casadi.Function(
        "attempt",
        [casadi.vertcat(t, wanted, y), casadi.vertcat(stop, inside, longest, relative, absolute, p)],
        [after, casadi.densify(casadi.vertcat(taken, step.stiff, t, y, *dense_terms(step, h)))],
    )
    return attempt.mapaccum("block", _ATTEMPTS, [0], [0], {})


def explicit_steps(
    block: Callable[[Array, Array], list[Array]],
    t: float,
    y: Array,
    stop: float,
    p: Array,
    accuracy: Accuracy,
) -> Iterator[Steps]:
    """Yield the steps of an `explicit_block`. They end short of `stop` if they stall or turn stiff."""
    numbers = np.r_[stop, np.nextafter(stop, 0), accuracy.longest, accuracy.relative, accuracy.absolute, p]
    carried, numbers = np.r_[t, accuracy.first, y], np.tile(numbers, _ATTEMPTS)
    while carried[0] < stop:
        after, records = block(carried, numbers)
        taken, carried = (records[0] > 0) & (after[0] > records[2]), after[:, -1]
        if not taken.any():
            return
        starts, ends = records[2, taken], after[0, taken]
        yield Steps(starts[0], ends, after[2:, taken].T, _interpolant(starts, ends, records[3:, taken]))
        lengths = ends - starts
        stiff = records[1, taken].mean() > 0.5 and stop - carried[0] > _STIFF_STEPS * lengths.mean()
        if stiff or lengths.max() < 1e4 * SHORTEST * stop:
            return


def _interpolant(starts: Array, ends: Array, terms: Array) -> Callable[[Any], Array]:
    by_term = terms.reshape(5, -1, len(starts))

    def at(times: Any) -> Array:
        k = np.minimum(np.searchsorted(ends, times), len(ends) - 1)
        s, (y, a, b, c, d) = (times - starts[k]) / (ends[k] - starts[k]), by_term[:, :, k]
        return np.asarray(y + s * (a + (1 - s) * (b + s * (c + (1 - s) * d))))

    return at


def lsoda_steps(
    f: Callable[[float, Array], Array], t: float, y: Array, stop: float, accuracy: Accuracy
) -> Iterator[Steps]:
    """Yield LSODA's steps one at a time. They end short of `stop` if it fails."""
    from scipy.integrate import LSODA  # takes longer to import than most runs take

    first = min(accuracy.first, stop - t)
    solver = LSODA(f, t, y, stop, first, 0.0, accuracy.longest, accuracy.relative, accuracy.absolute)
    while solver.status == "running":
        solver.step()
        if solver.status == "failed" or solver.t == solver.t_old or not np.isfinite(solver.y).all():
            return
        yield Steps(solver.t_old, np.array([solver.t]), solver.y[None], solver.dense_output())
