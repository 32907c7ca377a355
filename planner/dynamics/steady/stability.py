"""Stability of a steady state from the roots of its linearisation."""

import math
from dataclasses import field, replace
from typing import Any

import numpy as np

from planner.dynamics.steady.newton import absent
from planner.dynamics.steady.roots import Linearisation
from planner.frozen import frozen_value
from planner.model.model import Model
from planner.model.scales import TRACE
from planner.results import INTERNAL, Array

EDGE = 1e-7  # a real part counts as zero if a relative change this small in the model could make it so
_ENDLESS = 1e6  # typical rates. It stands for the root of an absent stock with a term like x^0.8.
TURNING = 1e-6  # of a root's size: rounding splits a double real root into a pair by less than this


@frozen_value
class Stability:
    eigenvalues: tuple[complex, ...]  # or multipliers; least stable first; not numbers if there are none
    stable: bool
    marginal: bool
    kind: str  # node, spiral, saddle, centre or undecided
    # The rate at which the worst small disturbance grows: in steps, its modulus less 1. Infinite if unknown.
    growth: float = field(default=math.inf, metadata=INTERNAL)


def modes(model: Model, eigenvalues: Any) -> Any:
    """Return each reported eigenvalue as growth rate + i · angular frequency.

    That is the eigenvalue itself in continuous time, and |μ| − 1 + i arg μ for a multiplier μ. In both
    time bases stability is then lost where a real part turns positive.
    """
    if not model.time.discrete:
        return eigenvalues
    return np.abs(eigenvalues) - 1 + 1j * np.arctan2(np.imag(eigenvalues) + 0.0, np.real(eigenvalues))


def fading_time(model: Model, growth: float, factor: float) -> float:
    """Return how long a disturbance with this growth rate takes to shrink, or to grow, by a factor."""
    exponent = math.log(max(1 + growth, 1e-300)) if model.time.discrete else growth
    return abs(math.log(factor) / exponent)


def assess_stability(
    model: Model, x: Array, u: Array, delay: str = "exact", gain: Array | None = None
) -> Stability:
    """Judge the steady state x with the controls held at u, or following a rule whose du/dx is `gain`."""
    system = linearise(model, x, u)
    if system and gain is not None:
        system = replace(system, now=system.now + model.jacobians(x, u)[2] @ gain)
    if system is None:
        return Stability((complex(math.nan),) * len(x), False, False, "undecided")
    roots = system.taylor_roots() if delay == "taylor" else system.roots()
    if not np.isfinite(roots).all():
        return Stability(tuple(roots.tolist()), False, False, "undecided")
    roots = roots[: len(roots) - len(model.ages)]  # each spawning biomass adds a multiplier of zero
    signs, reported = _signs(model, x, u, system, roots), model.time.reported(roots)
    endless = bool(model.ages) or (delay == "exact" and len(system.delays) > 0)
    return Stability(
        eigenvalues=tuple(reported.tolist()),
        stable=bool(signs.max() < 0),
        marginal=bool(signs.max() == 0),
        kind=_kind(reported, signs, endless),
        growth=float(model.time.growth_rates(roots[0])),
    )


def linearise(model: Model, x: Array, u: Array) -> Linearisation | None:
    """Return the linear part of the rates at x, or its limit at a stock of zero, if either exists."""
    terms = _derivatives(model, x, u)
    if not np.isfinite(terms).all():
        # Ratios of absent stocks have a limit that depends on the direction, so come from two.
        zero = (x == 0) | absent(model, x)
        slant = 1000.0 ** (np.cumsum(zero) % 2 * (zero.sum() > 1))
        trace = TRACE * model.scales.stock
        terms, other = (_derivatives(model, np.where(zero, trace * k, x), u) for k in (1, slant))
        if not np.isfinite(terms).all():
            return None
        for matrix in (terms[0], other[0]):
            own = np.einsum("ii->i", matrix)
            own[zero] = np.clip(own[zero], -_ENDLESS * model.scales.rate, _ENDLESS * model.scales.rate)
        own, other_own = np.diag(terms.sum(0)), np.diag(other.sum(0))
        if not np.allclose(own, other_own, rtol=0.1, atol=EDGE * model.scales.rate):
            return None
    return Linearisation.of(terms[0], terms[1:], model.delays, model.time.discrete)


def _derivatives(model: Model, x: Array, u: Array) -> Array:
    now, past, _ = model.jacobians(x, u)
    return np.array([now, *past])


def _signs(model: Model, x: Array, u: Array, system: Linearisation, roots: Array) -> Array:
    """Return the sign of each growth rate, or zero if rounding could have put it on either side."""
    growth = model.time.growth_rates(roots)
    signs = np.sign(growth)
    fastest = max(np.abs(roots).max(), model.scales.rate)
    doubtful = np.flatnonzero(np.abs(growth) < 1e3 * EDGE * fastest)
    if len(doubtful):
        noise = EDGE * _sensitivity(model, x, u, system, roots[doubtful]) + 1e-14 * fastest
        signs[doubtful[np.abs(growth[doubtful]) <= noise]] = 0
    return signs


def _sensitivity(model: Model, x: Array, u: Array, system: Linearisation, roots: Array) -> Array:
    """Return how far each root moves per relative change in the terms that make it.

    A slow stock beside a fast one is thereby judged by its own rates.
    """
    near = model.off_zero(x)
    here = _derivatives(model, near, u)
    # Terms that cancel in a derivative show when the stocks or the controls move.
    nearby = (_derivatives(model, 0.99 * near, u), _derivatives(model, near, 0.99 * u))
    moved = sum(np.abs(other - here).sum(0) for other in nearby)
    sizes = np.abs(system.now) + np.abs(system.past).sum(0) + np.nan_to_num(100 * moved, posinf=0)
    levels = np.where(x != 0, np.maximum(np.abs(x), 1e-3 * model.scales.stock), model.scales.stock)
    sizes = np.where(
        x == 0, np.minimum(sizes, _ENDLESS * model.scales.rate * levels[:, None] / levels), sizes
    )
    push, resistance = system.response(roots, levels)
    return (np.abs(push) * sizes).sum((1, 2)) / np.maximum(np.abs(resistance), 0.01)


def _kind(roots: Array, signs: Array, endless: bool) -> str:
    turning = np.abs(roots.imag) > TURNING * np.abs(roots)
    if signs.max() == 0:
        rotating = turning & (np.abs(roots.imag) > TURNING * np.abs(roots).max())
        return "centre" if rotating[signs == 0].all() and roots[0].imag else "undecided"
    if endless and turning[0]:
        return "spiral"  # delays and ages always add decaying roots, which would make everything a saddle
    if signs.max() > 0 > signs.min():
        return "saddle"
    return "spiral" if (turning[0] if endless else turning.any()) else "node"
