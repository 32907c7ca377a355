"""Newton's method and the Levenberg–Marquardt method for F(z) = 0, from many starts at once.

With J the Jacobian of F, each step s minimises |F + J s|² + μ |s|², so that (JᵀJ + μI) s = −JᵀF.

- Without damping μ = 0, and every step is taken. That is Newton's method, or the Gauss–Newton method
  where J is not square, with the shortest step if there are more unknowns than equations.
- With damping μ = λ min(|F|, 1)^1.5, and a step is taken only if it lowers |F|. The factor λ falls after
  such a step and rises after any other. Since μ vanishes with F, convergence stays fast where J is
  singular and the solutions are not isolated.

Sources: Nocedal and Wright (2006), Numerical Optimization, sections 10.3 and 11.1; for the choice of μ,
Fan and Yuan (2005), Computing 74, 23–39.

Arrays hold one start in each row. Callers scale the equations and the steps to be of order one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.frozen import frozen_value
from planner.results import Array

# (points, the index of each one's start) -> F, and J by start, equation and unknown
System = Callable[[Array, Array], tuple[Array, Array]]
# (points, steps, the index of each one's start, |F| at each) -> the new points
Move = Callable[[Array, Array, Array, Array], Array]

_RIDGE = 1e-14  # a few roundings on a diagonal, so that a singular matrix can be factorised
_EASE, _TIGHTEN = 0.2, 10.0  # λ rises faster than it falls, so that it cannot cycle between two values
_PROGRESS = 0.7  # even at a multiple root, a few steps leave less than this share of |F|
_STEEPEST = 10.0  # the largest slope that `equilibrate` leaves


@frozen_value
class Settings:
    """A start stops at either tolerance, or where F or J is not finite. The caller judges the result."""

    residual_tolerance: float = 0.0  # of |F|
    step_tolerance: float = 0.0  # of a step's largest entry
    iterations: int = 60
    damping: float = 0.0  # the first λ; 0 for Newton's method
    longest_step: float = math.inf  # a step with a larger entry is shortened to this
    # With damping only:
    patience: int = 12  # a start is given up when so many steps make no progress
    equilibrate: bool = False  # scale down the equations that are steep at the start, as a stiff stock's are


class Solution(NamedTuple):
    """The best iterate from each start.

    With damping that is the last. Without, it is the end of the shortest step, because rounding throws
    Newton's method about at a multiple root.
    """

    points: Array
    residuals: Array  # |F| there, or without damping just before that step; infinite if never finite
    steps: Array  # the largest entry of that step


def solve(system: System, starts: Array, settings: Settings, move: Move | None = None) -> Solution:
    """Iterate from each start. A `move` replaces z + s: to keep within bounds, or to take relative steps.

    J is then the derivative by the step. A move gives a start up by returning NaN for it.
    """
    count = len(starts)
    best = Solution(starts.astype(float), np.full(count, np.inf), np.full(count, np.inf))
    if count:
        with np.errstate(all="ignore"):
            method = _levenberg_marquardt if settings.damping else _newton
            method(system, best, settings, move or (lambda points, steps, *_: points + steps))
    return best


def _newton(system: System, best: Solution, settings: Settings, move: Move) -> None:
    points, rows = best.points.copy(), np.arange(len(best.points))
    for _ in range(settings.iterations):
        residual, jacobian = system(points, rows)
        norm, step = _norm(residual, jacobian), newton_step(jacobian, residual)
        step[norm <= settings.residual_tolerance] = 0
        length = _shorten(step, settings.longest_step)
        points = np.where(length[:, None] == 0, points, move(points, step, rows, norm))
        usable = np.isfinite(norm + points.sum(1))
        shorter = usable & (length < best.steps[rows])
        improved = rows[shorter]
        for kept, found in zip(best, (points, norm, length), strict=True):
            kept[improved] = found[shorter]
        going = usable & (length > settings.step_tolerance)
        left = np.count_nonzero(going)
        if not left:
            break
        if left < len(rows):
            points, rows = points[going], rows[going]


def _levenberg_marquardt(system: System, best: Solution, settings: Settings, move: Move) -> None:
    points, rows = best.points.copy(), np.arange(len(best.points))
    residual, jacobian = map(np.copy, system(points, rows))
    if settings.equilibrate:
        weights = _STEEPEST / np.maximum(np.abs(jacobian).max(2), _STEEPEST)
        residual, jacobian = residual * weights, jacobian * weights[..., None]
        system = _weighted(system, weights)
    norm, factor = _norm(residual, jacobian), np.full(len(rows), settings.damping)
    length, recent = np.full(len(rows), np.inf), np.full((len(rows), settings.patience), np.inf)
    for iteration in range(settings.iterations + 1):
        slot = iteration % settings.patience
        going = (norm > settings.residual_tolerance) & (length > settings.step_tolerance)
        going &= (norm < _PROGRESS * recent[:, slot]) & (iteration < settings.iterations)
        if not going.all():
            for kept, found in zip(best, (points, np.fmin(norm, np.inf), length), strict=True):
                kept[rows] = found
            if not going.any():
                break
            rows, points, residual, jacobian, norm, factor, recent = (
                array[going] for array in (rows, points, residual, jacobian, norm, factor, recent)
            )
        recent[:, slot] = norm
        step = newton_step(jacobian, residual, factor * np.minimum(norm, 1) ** 1.5)
        length = _shorten(step, settings.longest_step)
        trial = move(points, step, rows, norm)
        new = system(trial, rows)
        new_norm = _norm(*new)
        better = new_norm < norm
        for kept, found in zip((points, residual, jacobian, norm), (trial, *new, new_norm), strict=True):
            np.copyto(kept.T, found.T, where=better)
        factor *= np.where(better, _EASE, _TIGHTEN)


def _shorten(step: Array, longest: float) -> Array:
    """Shorten the steps in place, and return the largest entry that each had."""
    length = np.abs(step).max(1, initial=0.0)
    if longest < math.inf:
        step /= np.maximum(1, length / longest)[:, None]
    return np.asarray(length)


def newton_step(jacobian: Array, residual: Array, damping: Array | None = None) -> Array:
    """Return for each row the s that minimises |F + J s|² + damping · |s|²."""
    equations, unknowns = jacobian.shape[1:]
    if damping is None and equations == unknowns:
        return -solve_linear(jacobian + _RIDGE * np.eye(unknowns), residual)
    transposed, wide = jacobian.transpose(0, 2, 1), equations < unknowns
    normal = jacobian @ transposed if wide else transposed @ jacobian
    diagonal = np.einsum("kii->ki", normal)
    diagonal += _RIDGE * diagonal + (1e-24 if damping is None else damping[:, None] + 1e-24)
    if wide:
        return -np.asarray(transposed @ solve_linear(normal, residual)[..., None])[..., 0]
    return -solve_linear(normal, (transposed @ residual[..., None])[..., 0])


def solve_linear(matrices: Array, sides: Array) -> Array:
    """Solve a stack of square systems; singular ones by least squares, and NaN for those not finite."""
    try:
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:
        usable, answers = np.isfinite(matrices).all((1, 2)), np.full(sides.shape, np.nan)
        answers[usable] = (np.linalg.pinv(matrices[usable]) @ sides[usable, :, None])[..., 0]
        return answers


def _weighted(system: System, weights: Array) -> System:
    def weighted(points: Array, rows: Array) -> tuple[Array, Array]:
        residual, jacobian = system(points, rows)
        return residual * weights[rows], jacobian * weights[rows, :, None]

    return weighted


def _norm(residual: Array, jacobian: Array) -> Array:
    """Return |F|, or NaN where J is not finite."""
    return np.asarray(np.sqrt((residual * residual).sum(1)) + 0 * (jacobian * jacobian).sum((1, 2)))
