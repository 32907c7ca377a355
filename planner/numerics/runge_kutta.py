"""One step of each Runge–Kutta method, stated in symbols.

The embedded pairs estimate their own error, for adaptive steps. Their `slopes(x, t)` returns the stocks'
rates followed by the rates of sums that no rate depends on. The other two are for fixed steps.

Sources: Hairer, Nørsett and Wanner (1993) and Hairer and Wanner (1996), Solving Ordinary Differential
Equations I and II.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np

Slopes = Callable[[casadi.SX, casadi.SX], casadi.SX]
Rates = Callable[[casadi.SX, int], casadi.SX]  # of the stocks, at one of the STAGES

STAGES = np.array([0.0, 0.5, 1.0])  # where in a step both fixed-step methods evaluate the rates


class Step(NamedTuple):
    change: casadi.SX  # of the stocks, then of the sums
    error: casadi.SX
    middle: casadi.SX  # the stocks half way
    lowest: casadi.SX  # of each stock within the step
    stiff: casadi.SX  # whether stability, not accuracy, would limit an explicit step
    order: int  # of the error estimate
    stages: tuple[casadi.SX, ...] = ()  # the slopes k_i, for `dense_terms`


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
_DENSE_WEIGHTS = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
_STABILITY_EDGE = 2.5  # the method's own is 3.3
_LOBATTO = np.array([[2, -4, 2], [2, 5, -1], [2, 8, 2]]) / 12
_NEWTON_STEPS = 4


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
    return Step(changes[-1], error, middle, lowest, stiff, 5, tuple(stages))


def dense_terms(step: Step, h: casadi.SX) -> list[casadi.SX]:
    """Return a, b, c and d of a Dormand–Prince step's interpolant of order 4, at the share s of the step:

    x(t + sh) = x + s (a + (1 − s) (b + s (c + (1 − s) d))).
    """
    first = h * step.stages[0] - step.change
    bend = h * sum(weight * stage for weight, stage in zip(_DENSE_WEIGHTS, step.stages, strict=True))
    return [step.change, first, step.change - h * step.stages[-1] - first, bend]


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


def classical(rates: Rates, x: casadi.SX, h: casadi.SX) -> tuple[Any, Any, Any]:
    """The classical method of order four: x' = x + h (k₁ + 2k₂ + 2k₃ + k₄) / 6.

    Return the step's end, and the linear and quadratic terms of the cubic that leads there.
    """
    k1 = h * rates(x, 0)
    k2 = h * rates(x + k1 / 2, 1)
    k3 = h * rates(x + k2 / 2, 1)
    k4 = h * rates(x + k3, 2)
    return x + (k1 + 2 * k2 + 2 * k3 + k4) / 6, k1, k2 + k3 - 1.5 * k1 - k4 / 2


def lobatto(rates: Rates, x: casadi.SX, h: casadi.SX) -> tuple[Any, Any, Any]:
    """The same by Lobatto IIIC, which has order four as well and damps fast modes at any step."""
    levels = casadi.SX.sym("levels", x.numel(), 3)
    slopes = casadi.horzcat(*(rates(levels[:, stage], stage) for stage in range(3)))
    defect = casadi.vec(levels - casadi.repmat(x, 1, 3) - h * slopes @ _LOBATTO.T)
    change = casadi.solve(casadi.jacobian(defect, casadi.vec(levels)), defect)
    improved = levels - casadi.reshape(change, x.numel(), 3)
    solved = casadi.repmat(x, 1, 3)
    for _ in range(_NEWTON_STEPS):
        solved = casadi.substitute(improved, levels, solved)
    middle, end = solved[:, 1], solved[:, 2]
    return end, 4 * middle - 3 * x - end, 2 * (x + end) - 4 * middle
