"""Newton's method for steady states, from many starts at once.

Arrays hold one start per row. A stock that starts at zero stays there, and the others stay positive.
The controls are given, and unstable states are found as readily as stable ones.
"""

import casadi
import numpy as np

from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.results import Array

RESIDUAL = 1e-12  # of a rate, against the size of its terms
_RANGE = 1e15  # how far from its scale a level may wander


def smallest_sizes(model: Model) -> Array:
    """Return for each stock the lower of its scale and its start, against which a level is negligible."""
    return np.minimum(model.scales.stock, np.where(model.initial > 0, model.initial, np.inf))


def rest_rates(model: Model, x: Array, u: Array, p: Array) -> tuple[Array, Array]:
    """Return the rates of stocks that have always been at x, and their derivatives by log x."""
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
        near, slopes = function.over(model.off_zero(x), u, p)
        near[np.abs(near) < TRACE**0.5 * model.scales.stock * model.scales.rate] = 0
        rates = np.where(np.isnan(rates), near, rates)
    return rates, slopes.reshape(-1, count, count) * x[:, None, :]


def imbalance(model: Model, x: Array, u: Array, p: Array) -> Array:
    """Return, for each row, the largest of the rates against the size of its own terms."""
    with np.errstate(all="ignore"):
        rates, slopes = rest_rates(model, x, u, p)
        # At a fold the derivatives vanish too, so the rate a little way off shows the size.
        sizes = np.abs(slopes).sum(2) + 10 * np.fmax(np.abs(rest_rates(model, 0.9 * x, u, p)[0]), 0)
        underflow = (sizes < TRACE * x) & ((sizes > 0) | (x > 100 * smallest_sizes(model)))
        shares = np.where(rates == 0, 0, np.abs(rates) / (sizes + 1e-3 * model.scales.rate * x))
        shares[underflow | (x > _RANGE / 1e3 * model.scales.stock)] = np.inf
    return np.where(np.isnan(shares), np.inf, shares).max(1)


def solve_steady(
    model: Model, starts: Array, u: Array, p: Array | None = None, iterations: int = 60
) -> tuple[Array, Array]:
    """Return where each start leads, and whether that is a steady state. u and p may have a row per start."""
    p = model.parameters if p is None else p
    best, least = starts.astype(float), np.full(len(starts), np.inf)
    low, high = smallest_sizes(model) / _RANGE**2, model.scales.stock * _RANGE
    x, rows = starts, np.arange(len(starts))  # of the starts that are still moving
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            step = _step(model, x, u[rows] if u.ndim == 2 else u, p[rows] if p.ndim == 2 else p)
            length = np.abs(step).max(1)
            x = x * (1 + step).clip(0.05, 20)
            # Rounding throws the iteration about at a double root, so remember its closest approach.
            closer = length < least[rows]
            best[rows[closer]], least[rows[closer]] = x[closer], length[closer]
            moving = (length > 1e-11) & ((x == 0) | ((x > low) & (x < high))).all(1)
            x, rows = x[moving], rows[moving]
            if not len(rows):
                break
    # A rate that merely fades with distance is small too, but Newton's method keeps on travelling.
    arrived = least < 1e-3
    return best, arrived & (imbalance(model, best, u, p) <= RESIDUAL)


def is_trace(model: Model, x: Array, u: Array, p: Array) -> Array:
    """Tell which rows differ from a steady state without some stocks by no more than rounding."""
    tiny = (x > 0) & (x < 1e-4 * smallest_sizes(model))
    if not tiny.any():
        return np.zeros(len(x), bool)
    halfway = np.where(tiny, x / 2, x)
    with np.errstate(all="ignore"):
        idle = np.abs(rest_rates(model, halfway, u, p)[0]) <= 1e-11 * model.scales.rate * halfway
    return np.any(tiny, axis=1) & np.all(idle, axis=1)


def per_capita(rates: Array, slopes: Array, x: Array) -> tuple[Array, Array, Array]:
    """Return the equations rate/x = 0 and their derivatives by log x, and what each row was divided by.

    Dividing by x removes the root at zero, and makes Lotka–Volterra equations linear.
    """
    identity, present = np.eye(x.shape[1]), x > 0
    matrix = np.where(present[:, :, None], slopes - rates[:, :, None] * identity, identity)
    rates = np.where(present, rates, 0)
    size = np.maximum(np.abs(matrix).max(2), np.abs(rates))
    size[size == 0] = 1
    return rates / size, matrix / size[:, :, None], size


def solve_each(matrices: Array, sides: Array) -> Array:
    """Solve a stack of linear systems whose entries are at most about 1, singular ones included."""
    try:
        return np.linalg.solve(matrices + 1e-14 * np.eye(sides.shape[1]), sides[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        usable = np.isfinite(matrices).all((1, 2))
        answers = np.full(sides.shape, np.nan)
        answers[usable] = (np.linalg.pinv(matrices[usable]) @ sides[usable, :, None])[:, :, 0]
        return answers


def _step(model: Model, x: Array, u: Array, p: Array) -> Array:
    residual, matrix, _ = per_capita(*rest_rates(model, x, u, p), x)
    return np.where(x > 0, solve_each(matrix, -residual), 0)
