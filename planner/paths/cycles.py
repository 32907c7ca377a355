"""The second-order test of a steady state: would pulses of effort about it earn more?

A control that oscillates at frequency ω changes the value by a quadratic form Π(ω) in its
amplitude. A steady state is a local optimum only if Π is nowhere positive.
"""

from typing import NamedTuple

import casadi
import numpy as np

from planner.model.equations import Equations
from planner.model.numeric import Numeric, finite
from planner.paths.problem import Problem
from planner.paths.steady.stationary import Rest
from planner.results import Array

_FREQUENCIES = np.geomspace(0.02, 50, 100)  # in typical rates


class Cycle(NamedTuple):
    period: float  # 0 where ever faster pulses earn ever more
    damping: float  # the least penalty on straying from rest that cancels every gain

    @property
    def sentence(self) -> str:
        pulses = f"pulses with a period of about {self.period:.2g}" if self.period else "very rapid pulses"
        return f"Fishing in {pulses} would earn more than holding this steady state."


def better_cycle(problem: Problem) -> Cycle | None:
    """Return the oscillation that gains most over holding the anchor, if any does."""
    model, rest = problem.model, problem.anchor
    assert rest is not None
    present = rest.x > 0
    if (~model.at_bound(rest.u)).sum() <= (rest.x == model.minimum)[present].sum():
        return None
    frequencies, change = _responses(problem, rest)
    hessian = model.equations.kept("hamiltonian hessian", lambda: _hessian(model.equations))
    delays = len(model.delays)
    curvature = hessian(rest.x, np.tile(rest.x, delays), rest.u, 0.0, model.parameters, rest.costates)[0]
    used = np.append(np.tile(present, delays + 1), np.ones(len(rest.u), bool))
    form = _adjoint(change) @ finite(curvature[used][:, used]) @ change
    gains = np.linalg.eigvalsh(form)[:, -1] / 2
    best = int(gains.argmax())
    if gains[best] <= 1e-7 * max(np.abs(form).max(), 1e-3 * model.scales.money):
        return None
    if gains[len(_FREQUENCIES) - 1] > 0.9 * gains[best]:  # chatter
        return Cycle(0.0, float(gains[best]))
    motions = np.linalg.svd(
        change[:, : present.sum()] / problem.unit(rest.x)[present, None], compute_uv=False
    )
    least_motion = np.maximum(np.maximum(motions[:, -1], 0.1 * motions[:, 0]), 1e-9)
    return Cycle(float(2 * np.pi / frequencies[best]), float((gains / least_motion**2).max()))


def _responses(problem: Problem, rest: Rest) -> tuple[Array, Array]:
    """Return frequencies, and at each how the stocks, their past levels and the controls can oscillate."""
    model, present = problem.model, rest.x > 0
    free, inner = ~model.at_bound(rest.u), np.ix_(present, present)
    now, past, by_control = model.jacobians(rest.x, rest.u)
    own = np.abs(np.linalg.eigvals(finite(now + sum(past))[inner]).imag)
    frequencies = np.append(model.scales.rate * _FREQUENCIES, np.outer(own[own > 0], [0.9, 0.98, 1.02, 1.1]))
    s = (model.discount_rate / 2 + 1j * frequencies)[:, None, None]
    lags = [np.exp(-s * delay) for delay in model.delays]
    slopes = now[inner] + sum(a[inner] * lag for a, lag in zip(past, lags, strict=True))
    controls = np.broadcast_to(np.diag(problem.control_scale)[:, free], (len(s), len(free), free.sum()))
    stocks = np.linalg.solve(s * np.eye(present.sum()) - slopes, by_control[present] @ controls)
    change = np.concatenate([stocks, *(stocks * lag for lag in lags), controls], axis=1)
    on_floor = (rest.x == model.minimum)[present]
    if on_floor.any():  # only oscillations that leave a stock on its floor are open
        change = change @ _adjoint(np.linalg.svd(stocks[:, on_floor])[2][:, on_floor.sum() :])
    return frequencies, change


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().transpose(0, 2, 1)


def _hessian(equations: Equations) -> Numeric:
    costates = casadi.SX.sym("costates", equations.x.numel())
    by = casadi.vertcat(equations.x, casadi.vec(equations.past), equations.u)
    hessian = casadi.hessian(equations.profit + casadi.dot(costates, equations.rates), by)[0]
    return Numeric([*equations.inputs, costates], [hessian])
