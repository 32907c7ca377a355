"""The second-order test of a steady state: would pulses of effort about it earn more?

A control that oscillates at frequency ω changes the value by a quadratic form Π(ω) in its
amplitude. A steady state is a local optimum only if Π is nowhere positive.
"""

from typing import NamedTuple

import casadi
import numpy as np

from planner.model.model import Model
from planner.model.numeric import Numeric, finite
from planner.paths.hamiltonian import hamiltonian
from planner.paths.limited import held_at_rest
from planner.paths.problem import Problem
from planner.paths.steady.stationary import Rest
from planner.results import Array

_FREQUENCIES = np.geomspace(0.02, 50, 100)  # in typical rates
_IN_STEPS = np.geomspace(0.002, 1, 100)  # of the highest frequency, which alternates between decisions


class Cycle(NamedTuple):
    period: float  # 0 where ever faster pulses earn ever more, and infinite where it pays to leave for good
    damping: (
        float  # the least penalty on straying from rest that cancels every gain; in steps, on the controls
    )

    @property
    def sentence(self) -> str:
        if self.period == np.inf:
            return "Leaving this steady state would earn more than holding it."
        if np.isnan(self.period):  # only large pulses gain, so the test gives no period
            return "Fishing in pulses would earn more than holding this steady state."
        pulses = f"pulses with a period of about {self.period:.2g}" if self.period else "very rapid pulses"
        return f"Fishing in {pulses} would earn more than holding this steady state."


def better_cycle(problem: Problem) -> Cycle | None:
    """Return the oscillation that gains most over holding the turnpike, if any does."""
    model, rest = problem.model, problem.turnpike
    assert rest is not None
    present = problem.present
    if (~model.at_bound(rest.u)).sum() <= len(_binding_slopes(problem, rest)):
        return None
    frequencies, change = _responses(problem, rest)
    hessian = model.equations.kept(("hamiltonian hessian", problem.limited), lambda: _hessian(model))
    delays = len(model.delays)
    curvature = hessian(
        rest.x, np.tile(rest.x, delays), rest.u, 0.0, model.parameters, rest.costates, rest.multipliers
    )[0]
    used = np.append(np.tile(present, delays + 1), np.ones(len(rest.u), bool))
    form = _adjoint(change) @ finite(curvature[used][:, used]) @ change
    gains = np.linalg.eigvalsh(form)[:, -1] / 2
    if interval := model.management.interval:  # controls cannot change more often
        gains[frequencies > np.pi / interval] = 0
    best = int(gains.argmax())
    if gains[best] <= 1e-7 * max(np.abs(form).max(), 1e-3 * model.scales.money):
        return None
    if model.time.discrete:
        return Cycle(float(2 * np.pi / frequencies[best]) if best else np.inf, float(gains[best]))
    if gains[len(_FREQUENCIES) - 1] > 0.9 * gains[best]:  # chatter
        return Cycle(0.0, float(gains[best]))
    motions = np.linalg.svd(
        change[:, : present.sum()] / problem.unit(rest.x)[present, None], compute_uv=False
    )
    least_motion = np.maximum(np.maximum(motions[:, -1], 0.1 * motions[:, 0]), 1e-9)
    return Cycle(
        float(2 * np.pi / frequencies[best]) if best else np.inf, float((gains / least_motion**2).max())
    )


def _responses(problem: Problem, rest: Rest) -> tuple[Array, Array]:
    """Return frequencies, and at each how the stocks, their past levels and the controls can oscillate."""
    model, present = problem.model, problem.present
    free, inner = ~model.at_bound(rest.u), np.ix_(present, present)
    now, past, by_control = model.jacobians(rest.x, rest.u)
    if model.time.discrete:  # x(t + 1) − x(t) is s times x(t)
        frequencies = np.pi / (model.management.interval or 1) * _IN_STEPS
        s = np.expm1(model.time.continuous_rate / 2 + 1j * frequencies)[:, None, None]
        lags = [(1 + s) ** -delay for delay in model.delays]
    else:
        own = np.abs(np.linalg.eigvals(finite(now + sum(past))[inner]).imag)
        own = np.outer(own[own > 0], [0.9, 0.98, 1.02, 1.1])
        frequencies = np.append(model.scales.rate * _FREQUENCIES, own)
        s = (model.discount_rate / 2 + 1j * frequencies)[:, None, None]
        lags = [np.exp(-s * delay) for delay in model.delays]
    slopes = now[inner] + sum(a[inner] * lag for a, lag in zip(past, lags, strict=True))
    controls = np.broadcast_to(np.diag(problem.control_scale)[:, free], (len(s), len(free), free.sum()))
    stocks = np.linalg.solve(s * np.eye(present.sum()) - slopes, by_control[present] @ controls)
    change = np.concatenate([stocks, *(stocks * lag for lag in lags), controls], axis=1)
    if len(binding := _binding_slopes(problem, rest)):  # only oscillations that stay on the limits are open
        moves = binding @ np.concatenate([stocks, controls], axis=1)
        change = change @ _adjoint(np.linalg.svd(moves)[2][:, len(binding) :])
    return frequencies, change


def _binding_slopes(problem: Problem, rest: Rest) -> Array:
    """Return for each floor and relation that binds its slopes by the present states and the controls."""
    model, quantities = problem.model, problem.limited
    rows = np.eye(len(rest.x), len(rest.x) + len(rest.u))[(rest.x == model.minimum) & problem.present]
    if (binds := (rest.multipliers != 0) | (quantities.equal & held_at_rest(model))).any():
        slopes = quantities.slopes(rest.x, np.tile(rest.x, len(model.delays)), rest.u, 0.0, model.parameters)
        rows = np.vstack([rows, finite(np.hstack(slopes))[binds]])
    return rows[:, np.append(problem.present, np.ones(len(rest.u), bool))]


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().transpose(0, 2, 1)


def _hessian(model: Model) -> Numeric:
    (value, inputs), equations = hamiltonian(model), model.equations
    by = casadi.vertcat(equations.x, casadi.vec(equations.past), equations.u)
    return Numeric(inputs, [casadi.hessian(value, by)[0]])
