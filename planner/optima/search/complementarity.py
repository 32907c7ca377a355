"""Many starts at once on a complementarity problem: each variable is at rest, or pushed against a bound.

Unlike `dynamics.newton`, which is told which stocks are present, this finds that out as it goes.
"""

from collections.abc import Callable

import numpy as np

from planner.results import Array

# Points (one per row) and the starts that they came from -> the push on each variable, and its derivatives
Push = Callable[[Array, Array], tuple[Array, Array]]

SOLVED = 1e-10


def come_to_rest(push: Push, z: Array, lower: Array, upper: Array, steps: int = 60) -> tuple[Array, Array]:
    """Solve by Levenberg–Marquardt on the Fischer–Burmeister form. Return the points, and which are solved.

    Variables and pushes should be of order one. The bounds are finite, and may differ from row to row.
    """
    lower, upper = np.broadcast_to(lower, z.shape), np.broadcast_to(upper, z.shape)
    z = np.clip(z, lower, upper)
    residual, jacobian = _equations(push, z, np.arange(len(z)), lower, upper)
    error, damping = np.linalg.norm(residual, axis=1), np.full(len(z), 1e-3)
    for _ in range(steps):
        going = np.flatnonzero((error > SOLVED / 1000) & (damping < 1e6))
        if not going.size:
            break
        low, high, slopes = lower[going], upper[going], jacobian[going]
        normal = slopes.transpose(0, 2, 1) @ slopes
        diagonal = np.einsum("kii->ki", normal)
        restraint = (damping * np.minimum(error, 1))[going, None]
        diagonal += 1e-14 * diagonal + restraint * np.minimum(diagonal + 1e-9, 1)
        step = np.linalg.solve(normal, slopes.transpose(0, 2, 1) @ residual[going, :, None])[:, :, 0]
        # Stop short of a lower bound: ratios and logarithms of a stock are wild at zero.
        trial = np.clip(z[going] - step, low + (z[going] - low) * np.minimum(error[going, None], 0.02), high)
        trial_residual, trial_jacobian = _equations(push, trial, going, low, high)
        trial_error = np.linalg.norm(trial_residual, axis=1)
        better = trial_error < error[going] * (1 - 1e-4)
        kept = going[better]
        z[kept], error[kept] = trial[better], trial_error[better]
        residual[kept], jacobian[kept] = trial_residual[better], trial_jacobian[better]
        damping[going] = np.maximum(damping[going] * np.where(better, 0.2, 30), 1e-9)
    return z, error <= SOLVED


def _equations(push: Push, z: Array, which: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        force, slopes = push(z, which)
        inner, by_room, by_force = _smaller(upper - z, force)
        residual, by_height, by_inner = _smaller(z - lower, -inner)
        jacobian = -(by_inner * by_force)[:, :, None] * slopes
        np.einsum("kii->ki", jacobian)[:] += by_height + by_inner * by_room
        free = lower < upper
        residual = np.where(free, residual, 0)
        jacobian = np.where(free[:, None] & free[:, :, None], jacobian, 0)
        broken = ~((np.abs(residual).max(1) < 1e100) & (np.abs(jacobian).max((1, 2)) < 1e100))
    residual[broken], jacobian[broken] = 1e100, 0
    return residual, jacobian


def _smaller(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Return a function with the sign and the zeros of min(a, b), and its derivatives by a and b."""
    length = np.hypot(a, b) + 1e-300
    value = np.where(a + b > 0, 2 * a * b / (a + b + length), a + b - length)
    return value, 1 - a / length, 1 - b / length
