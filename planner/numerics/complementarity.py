"""Complementarity conditions as equations, which `newton.solve` can take.

The Fischer–Burmeister function φ(a, b) = a + b − √(a² + b²) is zero exactly where a ≥ 0, b ≥ 0 and ab = 0.
Source: Fischer (1992), Optimization 24, 269–284; for two bounds, Billups (1995), Algorithms for
Complementarity Problems and Generalized Equations.
"""

import numpy as np

from planner.results import Array


def fischer_burmeister(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Return φ(a, b), which has the sign and the zeros of min(a, b), and its derivatives by a and by b.

    An `a` of +inf, the distance to a bound that is absent, gives the limit b.
    """
    absent = np.isposinf(a)
    a = np.where(absent, 0.0, a)
    length = np.hypot(a, b)
    with np.errstate(all="ignore"):
        # The first form loses no digits where one argument is far larger than the other.
        value = np.where(a + b > 0, 2 * a * b / (a + b + length), a + b - length)
    length = length + 1e-300  # the derivatives at 0, 0 are taken to be 1
    return (
        np.where(absent, b, value),
        np.where(absent, 0.0, 1 - a / length),
        np.where(absent, 1.0, 1 - b / length),
    )


def within_bounds(z: Array, force: Array, slopes: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the equations φ(z − lower, −φ(upper − z, force)) = 0 and their Jacobian, one point per row.

    They hold where each force is zero, or pushes its variable against a bound: up if positive. `slopes`
    is the force's Jacobian. Bounds may be infinite, and a variable whose bounds are equal is left out.
    """
    inner, by_room, by_force = fischer_burmeister(upper - z, force)
    residual, by_height, by_inner = fischer_burmeister(z - lower, -inner)
    jacobian = -(by_inner * by_force)[:, :, None] * slopes
    np.einsum("kii->ki", jacobian)[:] += by_height + by_inner * by_room
    free = np.broadcast_to(lower < upper, z.shape)
    return np.where(free, residual, 0), np.where(free[:, None] & free[:, :, None], jacobian, 0)
