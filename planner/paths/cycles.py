"""The second-order test of a steady state: would pulses of effort about it earn more?

A control that oscillates at frequency ω changes the value by a quadratic form Π(ω) in its
amplitude. A steady state is a local optimum only if Π is nowhere positive.
"""

from typing import NamedTuple

import casadi
import numpy as np

from planner.model.equations import Equations
from planner.model.numeric import Numeric
from planner.paths.problem import Problem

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
    model, rest, control_scale = problem.model, problem.anchor, problem.control_scale
    assert rest is not None
    free, present = (rest.u > model.lower) & (rest.u < model.upper), rest.x > 0
    on_floor = (rest.x == model.minimum)[present]
    if free.sum() <= on_floor.sum():
        return None
    now, past, by_control = model.jacobians(rest.x, rest.u)
    inner = np.ix_(present, present)
    own = np.abs(np.linalg.eigvals(np.nan_to_num(now + sum(past))[inner]).imag)
    frequencies = np.r_[
        model.scales.rate * _FREQUENCIES, np.outer(own[own > 0], [0.9, 0.98, 1.02, 1.1]).ravel()
    ]
    s = (model.discount_rate / 2 + 1j * frequencies)[:, None, None]
    lags = [np.exp(-s * delay) for delay in model.delays]
    system = (
        s * np.eye(present.sum())
        - now[inner]
        - sum(a[inner] * lag for a, lag in zip(past, lags, strict=True))
    )
    controls = np.broadcast_to(np.diag(control_scale)[:, free], (len(s), len(free), free.sum()))
    stocks = np.linalg.solve(system, by_control[present] @ controls)
    change = np.concatenate([stocks, *(stocks * lag for lag in lags), controls], axis=1)
    if on_floor.any():  # only oscillations that leave a stock on its floor are open
        change = change @ np.linalg.svd(stocks[:, on_floor])[2][:, on_floor.sum() :].conj().transpose(0, 2, 1)

    hessian = model.equations.kept("hamiltonian hessian", lambda: _hessian(model.equations))
    curvature = hessian(rest.x, np.tile(rest.x, len(lags)), rest.u, 0.0, model.parameters, rest.costates)[0]
    used = np.r_[np.tile(present, len(lags) + 1), np.ones(len(free), bool)]
    form = change.conj().transpose(0, 2, 1) @ np.nan_to_num(curvature[np.ix_(used, used)]) @ change
    gains = np.linalg.eigvalsh(form)[:, -1] / 2
    best = int(gains.argmax())
    if gains[best] <= 1e-7 * max(np.abs(form).max(), 1e-3 * model.scales.money):
        return None
    chatters = gains[len(_FREQUENCIES) - 1] > 0.9 * gains[best]
    if chatters:
        return Cycle(0.0, float(gains[best]))
    states = change[:, : present.sum()] / problem.unit(rest.x)[present, None]
    least_motion = np.linalg.svd(states, compute_uv=False)
    least_motion = np.maximum(least_motion[:, -1], 0.1 * least_motion[:, 0])
    return Cycle(
        float(2 * np.pi / frequencies[best]), float((gains / np.maximum(least_motion, 1e-9) ** 2).max())
    )


def _hessian(equations: Equations) -> Numeric:
    costates = casadi.SX.sym("costates", equations.x.numel())
    by = casadi.vertcat(equations.x, casadi.vec(equations.past), equations.u)
    hessian = casadi.hessian(equations.profit + casadi.dot(costates, equations.rates), by)[0]
    return Numeric([*equations.inputs, costates], [hessian])
