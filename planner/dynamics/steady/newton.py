"""Steady states under given controls: the equations rate(x) = 0, put in the form that Newton's method takes.

Arrays hold one start per row. A stock that starts at zero stays there, and the others stay positive. A
state that is no population can take any sign. Unstable steady states are found as readily as stable ones.
"""

import casadi
import numpy as np

from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.numerics.newton import Settings, solve
from planner.results import Array

RESIDUAL = 1e-12  # of a rate, against the size of its terms: some thousands of roundings
_CONVERGED = 1e-11  # a relative step after which only rounding is left
_ARRIVED = 1e-3  # the step at a root of any multiplicity. Where a rate only fades with distance it is longer.
_RANGE = 1e15  # how far from its scale a level may wander before its terms round away
_LONGEST = 20.0  # the factor by which one step may change a level, so that no stock passes zero
_NEAR_ZERO = 1e-4  # of its size: a level this small may be zero but for rounding, as at a triple root


def smallest_sizes(model: Model) -> Array:
    """Return the size against which each level is negligible: its scale, or a stock's start if lower."""
    start = np.where(model.population & (model.initial > 0), model.initial, np.inf)
    return np.minimum(model.scales.stock, start)


def step_units(model: Model, x: Array) -> Array:
    """Return dx/dz, where z is log x for a stock and asinh(x / scale) for a state that may pass zero."""
    return x if model.population.all() else np.where(model.population, x, np.hypot(x, model.scales.stock))


def shifted(model: Model, x: Array, change: Array | float) -> Array:
    """Return the levels after that change in z."""
    scale = model.scales.stock
    return np.where(model.population, x * np.exp(change), scale * np.sinh(np.arcsinh(x / scale) + change))


def absent(model: Model, x: Array) -> Array:
    """Mark the stocks at zero. A state that is no population is never absent."""
    return np.asarray(model.population & (x <= 0))


def rest_rates(model: Model, x: Array, u: Array, p: Array) -> tuple[Array, Array]:
    """Return the rates of states that have always been at x, and their derivatives by z."""
    equations = model.equations

    def build() -> Numeric:
        rates = equations.at_rest(equations.rates)
        if equations.seasonal_rates:  # callers have made sure that time has no effect under their controls
            rates = casadi.substitute(rates, equations.t, 0)
        inputs = [equations.x, equations.u, equations.p]
        return Numeric(inputs, [rates, casadi.jacobian(rates, equations.x).T])

    function, count = equations.kept("rest rates", build), x.shape[1]
    rates, slopes = function.over(x, u, p)
    if not np.isfinite(rates.sum() + slopes.sum()):
        near, slopes = function.over(np.where(x == 0, TRACE * model.scales.stock, x), u, p)
        near[np.abs(near) < TRACE**0.5 * model.scales.stock * model.scales.rate] = 0
        rates = np.where(np.isnan(rates), near, rates)
    return rates, slopes.reshape(-1, count, count) * step_units(model, x)[:, None, :]


def imbalance(model: Model, x: Array, u: Array, p: Array) -> Array:
    """Return, for each row, the largest of the rates against the size of its own terms."""
    with np.errstate(all="ignore"):
        (rates, slopes), units = rest_rates(model, x, u, p), step_units(model, x)
        # At a fold the derivatives vanish too, so the rate a little way off shows the size.
        beside = np.fmax(np.abs(rest_rates(model, 0.9 * x, u, p)[0]), 0)
        sizes = np.abs(slopes * np.where(model.population, 1, _resolution(model, x) / units)[:, None]).sum(2)
        sizes += 10 * beside
        underflow = (sizes < TRACE * np.abs(x)) & ((sizes > 0) | (np.abs(x) > 100 * smallest_sizes(model)))
        shares = np.where(rates == 0, 0, np.abs(rates) / (sizes + 1e-3 * model.scales.rate * units))
        shares[underflow | (np.abs(x) > _RANGE / 1e3 * model.scales.stock)] = np.inf
    return np.where(np.isnan(shares), np.inf, shares).max(1)


def _resolution(model: Model, x: Array) -> Array:
    """A root of a state has an endless slope at zero, which must not excuse any rate there."""
    return np.where(x == 0, 0, np.hypot(x, model.scales.stock))


def solve_steady(
    model: Model, starts: Array, u: Array, p: Array | None = None, iterations: int = 60
) -> tuple[Array, Array]:
    """Return where each start leads, and whether that is a steady state. u and p may have a row per start."""
    p, population = model.parameters if p is None else p, model.population
    low, high = np.where(population, smallest_sizes(model) / _RANGE**2, 0), model.scales.stock * _RANGE

    def system(x: Array, rows: Array) -> tuple[Array, Array]:
        rates, slopes = rest_rates(model, x, u[rows] if u.ndim == 2 else u, p[rows] if p.ndim == 2 else p)
        return per_capita(model, rates, slopes, x)[:2]

    def move(x: Array, step: Array, *_: Array) -> Array:
        x = x + step_units(model, x) * step.clip(
            np.where(population, 1 / _LONGEST - 1, -_LONGEST), _LONGEST - 1
        )
        return np.where((x == 0) | ((np.abs(x) > low) & (np.abs(x) < high)), x, np.nan)

    x, _, steps = solve(system, starts, Settings(step_tolerance=_CONVERGED, iterations=iterations), move)
    found = (steps < _ARRIVED) & (imbalance(model, x, u, p) <= RESIDUAL)
    for i in np.flatnonzero(~population):
        small = (x[:, i] != 0) & (np.abs(x[:, i]) < _NEAR_ZERO * model.scales.stock[i])
        if small.any():
            rounded = x * (np.arange(len(population)) != i)
            exact = small & (imbalance(model, rounded, u, p) <= RESIDUAL)
            x[exact], found[exact] = rounded[exact], True
    return x, found


def is_trace(model: Model, x: Array, u: Array, p: Array) -> Array:
    """Tell which rows differ from a steady state without some stocks by no more than rounding."""
    tiny = model.population & (x > 0) & (x < _NEAR_ZERO * smallest_sizes(model))
    if not tiny.any():
        return np.zeros(len(x), bool)
    halfway = np.where(tiny, x / 2, x)
    with np.errstate(all="ignore"):
        rates = rest_rates(model, halfway, u, p)[0]
    idle = np.abs(rates) <= 10 * RESIDUAL * model.scales.rate * step_units(model, halfway)
    return np.any(tiny, axis=1) & np.all(idle, axis=1)


def per_capita(model: Model, rates: Array, slopes: Array, x: Array) -> tuple[Array, Array, Array]:
    """Return the equations and their derivatives by z, and what each row was divided by.

    A stock's equation is rate/x = 0, which removes the root at zero and makes Lotka–Volterra equations
    linear. An absent stock's holds it where it is.
    """
    identity, present = np.eye(x.shape[1]), ~absent(model, x)
    matrix = np.where(
        present[:, :, None], slopes - rates[:, :, None] * (identity * model.population), identity
    )
    rates = np.where(present, rates, 0)
    size = np.maximum(np.abs(matrix).max(2), np.abs(rates))
    size[size == 0] = 1
    return rates / size, matrix / size[:, :, None], size
