"""One step of two embedded Runge-Kutta methods, stated in symbols.

`slopes(x, t)` returns the stocks' rates followed by the rates of sums that no rate depends on.
"""

from collections.abc import Callable
from typing import NamedTuple

import casadi

Slopes = Callable[[casadi.SX, casadi.SX], casadi.SX]


class Step(NamedTuple):
    change: casadi.SX  # of the stocks, then of the sums
    error: casadi.SX
    middle: casadi.SX  # the stocks half way
    lowest: casadi.SX  # of each stock within the step
    stiff: casadi.SX  # whether stability, not accuracy, would limit an explicit step
    order: int  # of the error estimate


_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
_WEIGHTS = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR_WEIGHTS = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_STABILITY_EDGE = 2.5  # the method's own is 3.3


def dormand_prince(slopes: Slopes, x: casadi.SX, t: casadi.SX, h: casadi.SX, scale: casadi.DM) -> Step:
    """The explicit pair of orders 5 and 4, with Hairer's test for stiffness.

    k_i = f(x + h Σ a_ij k_j, t + c_i h) and x' = x + h Σ b_i k_i (Dormand and Prince 1980).
    """
    n = x.numel()
    stages, changes = [slopes(x, t)], []
    for node, weights in zip(_NODES, _WEIGHTS, strict=True):
        changes.append(h * sum(weight * stage for weight, stage in zip(weights, stages, strict=True)))
        stages.append(slopes(x + changes[-1][:n], t + node * h))
    error = h * sum(weight * stage for weight, stage in zip(_ERROR_WEIGHTS, stages, strict=True))
    bend = casadi.sumsqr(h * (stages[-1] - stages[-2])[:n] / scale)
    apart = casadi.sumsqr((changes[-1] - changes[-2])[:n] / scale)
    stiff = bend > _STABILITY_EDGE**2 * apart + 1e-26  # rounding alone proves nothing
    lowest = _cubic_minimum(x, changes[-1][:n], h * stages[0][:n], h * stages[-1][:n])
    middle = x + changes[-1][:n] / 2 + h * (stages[0] - stages[-1])[:n] / 8
    return Step(changes[-1], error, middle, lowest, stiff, 5)


def _cubic_minimum(start: casadi.SX, change: casadi.SX, first: casadi.SX, last: casadi.SX) -> casadi.SX:
    """Return the Hermite cubic's value about where its slope turns from `first` to `last`."""
    s = casadi.fmin(casadi.fmax(first / (first - last), 0), 1)
    return start + s * (change + (s - 1) * ((1 - 2 * s) * change + (s - 1) * first + s * last))


def rodas(slopes: Slopes, x: casadi.SX, t: casadi.SX, h: casadi.SX, scale: casadi.DM) -> Step:
    """Rodas3, an L-stable Rosenbrock pair of orders 3 and 2, for stiff models. x and t are symbols.

    (2/h − J) k_i = f(x + Σ a_ij k_j) + Σ c_ij k_j / h + γ_i h ∂f/∂t (Sandu and others 1997).
    """
    n = x.numel()
    first = slopes(x, t)
    jacobian, drift = casadi.jacobian(first, x), casadi.jacobian(first, t)
    units, per_unit = casadi.diag(scale), casadi.diag(1 / scale)
    matrix = casadi.SX.eye(n) - h / 2 * (per_unit @ jacobian[:n, :] @ units)
    inverse = units @ casadi.solve(matrix, casadi.SX.eye(n)) @ per_unit

    def solve(right: casadi.SX) -> casadi.SX:
        stocks = inverse @ right[:n] * h / 2
        return casadi.vertcat(stocks, (right[n:] + jacobian[n:, :] @ stocks) * h / 2)

    k1 = solve(first + h / 2 * drift)
    k2 = solve(first + 4 / h * k1 + 1.5 * h * drift)
    k3 = solve(slopes(x + 2 * k1[:n], t + h) + (k1 - k2) / h)
    k4 = solve(slopes(x + (2 * k1 + k3)[:n], t + h) + (k1 - k2 - 8 / 3 * k3) / h)
    stiff = -h * casadi.trace(jacobian[:n, :]) > _STABILITY_EDGE  # the trace is the sum of the eigenvalues
    change = 2 * k1 + k3 + k4
    return Step(change, k4, x + change[:n] / 2, x, stiff, 3)
