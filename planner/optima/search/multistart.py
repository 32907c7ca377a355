"""Steady states from many starts at once. Arrays hold one start in each row.

`trial_points` gives the starts. `project` moves states and controls together, to any steady state that meets
the constraints. `equilibrate` finds those at which each variable is at rest or pressed against a bound, and
so discovers which stocks survive and which fleets work. Both are systems for `numerics.newton`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.numerics.complementarity import within_bounds
from planner.numerics.multistart import latin_hypercube
from planner.numerics.newton import Settings, newton_step, solve
from planner.optima.statement.problem import Face, SteadyProblem
from planner.optima.tolerances import FEASIBLE, GONE
from planner.results import Array

# (points, the index of each one's start) -> the force on each variable, and its Jacobian
Force = Callable[[Array, Array], tuple[Array, Array]]

IDLE_POINTS = 3  # the first trial points leave the controls idle
_PROJECTION = Settings(residual_tolerance=FEASIBLE, iterations=24)
_COMPLEMENTARITY = Settings(residual_tolerance=1e-13, step_tolerance=1e-15, damping=1e-3, patience=12)
_STALLED = 1e-3  # a step that changes each miss by less than this share has been blocked by the bounds


def trial_points(problem: SteadyProblem, count: int) -> Array:
    """Return a Latin hypercube in z: most points of a typical size, some far off in case that misleads."""
    model, n, idle = problem.model, problem.count, problem.idle
    even, sides = np.split(latin_hypercube(count, 2 * len(problem.sizes)), 2, axis=1)
    sign, kind = np.sign(sides - 0.5), np.arange(count)[:, None] % 8
    x = problem.sizes[:n] * np.where(kind < 6, 1.2 * even[:, :n], 10 ** (6 * even[:, :n] - 3))
    x = np.where(problem.lower[:n] >= 0, x, x * np.where(problem.upper[:n] > 0, sign[:, :n], -1))
    reach = 2.5 * problem.sizes[n:]
    low, high = np.maximum(model.lower, idle - reach), np.minimum(model.upper, idle + reach)
    least, most = problem.finite_controls
    end = np.where((least < idle) & ((sign[:, n:] < 0) | (most <= idle)), least, most)
    anywhere = idle + (end - idle) * even[:, n:] ** np.where(kind == 1, 1, 6)
    u = np.where((kind == 1) | (kind == 4), anywhere, low + (high - low) * even[:, n:])
    u[:IDLE_POINTS] = idle
    return np.hstack([x, u])


def project(
    problem: SteadyProblem, faces: list[Face], owner: Array, starts: Array, mobility: Array
) -> tuple[Array, Array]:
    """Move each start onto the rows of its face, `faces[owner]`. Return the points, and which arrived.

    Each step is the shortest that meets the linearised equations and the inequalities that are broken, with
    variables on their bounds held if it would push them out (Gauss–Newton with an active set; Nocedal and
    Wright (2006), Numerical Optimization, 10.3 and 16.5). A stock's step is relative to its level.
    `mobility` weighs each start's controls against its states.
    """
    n, is_stock = problem.count, problem.is_stock
    lower, upper, row_lower, row_upper = (
        np.array([getattr(face, name) for face in faces])[owner]
        for name in ("lower", "upper", "row_lower", "row_upper")
    )
    weights = np.where(np.arange(len(is_stock)) < n, 1.0, mobility[:, None]) * (lower < upper)
    least_unit, before = problem.sizes * ~is_stock, np.full(row_lower.shape, np.nan)

    def system(z: Array, which: Array) -> tuple[Array, Array]:
        _, _, rows, jacobian = problem.functions.whole.over(z, problem.model.parameters)
        jacobian[~np.isfinite(jacobian)] = 0  # as of a root of effort, at no effort
        low, high, last = lower[which], upper[which], before[which]
        miss = rows - np.clip(rows, row_lower[which], row_upper[which])
        units = np.maximum(np.abs(z), least_unit) * (low < high)
        jacobian = jacobian.reshape(len(z), z.shape[1], -1).transpose(0, 2, 1) * units[:, None]
        norm = np.abs(jacobian).max(2) + 1e-200
        active = (row_lower[which] == row_upper[which]) | (miss != 0)
        active[:, n:] |= np.abs(last[:, n:]) > 0  # or the steps would zigzag between two constraints
        residual, matrix = miss / norm, jacobian * (active / norm)[:, :, None] * weights[which, None]
        if (edge := (((z <= low) | (z >= high)) & (weights[which] > 0)).any(1)).any():
            step, at = newton_step(matrix[edge], residual[edge]), z[edge]
            matrix[edge] *= ~(((at <= low[edge]) & (step < 0)) | ((at >= high[edge]) & (step > 0)))[:, None]
        stalled = (np.abs(miss - last) <= _STALLED * np.abs(miss) + FEASIBLE / 10 * norm).all(1)
        residual[stalled & (np.abs(residual).max(1) > FEASIBLE)] = np.nan
        before[which] = miss
        return residual, matrix

    def move(z: Array, step: Array, which: Array, _: Array) -> Array:
        step = step * weights[which]
        step = np.where(is_stock, np.clip(step, -0.9, 100), step)
        return np.asarray(np.clip(z + step * np.maximum(np.abs(z), least_unit), lower[which], upper[which]))

    found = solve(system, np.clip(starts, lower, upper), _PROJECTION, move)
    return found.points, found.residuals <= FEASIBLE


def equilibrate(
    force: Force, starts: Array, lower: Array, upper: Array, steps: int = 60
) -> tuple[Array, Array]:
    """Solve by Levenberg–Marquardt on the Fischer–Burmeister form. Return the points, and which are solved.

    Variables and forces should be of order one. Bounds may be infinite.
    """

    def system(z: Array, which: Array) -> tuple[Array, Array]:
        return within_bounds(z, *force(z, which), lower, upper)

    def move(z: Array, step: Array, _: Array, error: Array) -> Array:
        # Stop short of a lower bound: ratios and logarithms of a stock are wild at zero.
        nearest = np.where(lower > -np.inf, lower + (z - lower) * np.minimum(error[:, None], 0.02), lower)
        return np.asarray(np.clip(z + step, nearest, upper))

    found = solve(system, np.clip(starts, lower, upper), replace(_COMPLEMENTARITY, iterations=steps), move)
    return found.points, found.residuals <= GONE / 10
