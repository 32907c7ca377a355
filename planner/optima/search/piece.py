"""One smooth piece of a static problem, and the checks that a point on it is a local optimum."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.frozen import frozen
from planner.numerics.newton import Settings, solve
from planner.optima.search.multipliers import Multipliers, fit_multipliers
from planner.optima.search.stability_constraint import StabilityConstraint
from planner.optima.statement.problem import Face, SteadyProblem
from planner.optima.tolerances import ABSENT, ACTIVE, BETTER, CEILING, FEASIBLE, ROUNDING, STATIONARY, STEEP
from planner.results import Array

# The damping only guards against dependent constraints: from this close, Newton's steps are safe.
_RESTORATION = Settings(residual_tolerance=1e-13, iterations=7, damping=1e-6)
_RESTORABLE = 1e-2  # a point that misses by more is a failed solve, and not an inexact one


class Linear(NamedTuple):
    """The objective and the constraints at a point, in their own units."""

    value: float
    slope: Array
    rows: Array  # the balances, the constraints' slacks, the kinks' conditions, the stability constraint
    jacobian: Array
    row_lower: Array
    row_upper: Array
    endless: Array  # marks the entries of z that are zero and have no finite slopes there


@frozen
class Piece:
    """A face, a branch at each kink, and whether the characteristic roots are constrained."""

    problem: SteadyProblem
    face: Face
    sides: Array
    typical: Array  # sizes of z
    gain: float  # a typical change in the objective
    stabilised: bool = False  # the roots are constrained
    paired: bool = False  # and the two leading ones by their sum and product

    @cached_property
    def roots(self) -> StabilityConstraint:
        return StabilityConstraint(self.problem, self.face, self.sides)

    def linearise(self, z: Array) -> Linear:
        problem, face = self.problem, self.face
        value, slope, rows, jacobian = problem.functions.piece(z, self.sides, problem.model.parameters)
        finite = np.isfinite(slope[:, 0]) & np.isfinite(jacobian).all(0)
        endless = ~finite & (z == 0)
        if not finite.all():  # as of a root of effort, at zero
            z = np.where(z == 0, ABSENT * self.typical, z)
            _, slope, _, jacobian = problem.functions.piece(z, self.sides, problem.model.parameters)
        rows = rows[:, 0]
        if self.stabilised:
            # The roots jump at a kink, so keep just inside the piece on which they were judged.
            kinks = slice(problem.first_kink, None)
            rows[kinks] -= 1e-8 * np.abs(jacobian[kinks] * self.typical * face.free).max(1)
            stability, slopes, _ = self.roots.rows(z, self.paired)
            rows, jacobian = np.concatenate([rows, stability]), np.vstack([jacobian, slopes])
        others = np.zeros(len(rows) - problem.first_kink)
        return Linear(
            float(value[0, 0]),
            np.where(face.free, slope[:, 0], 0.0),
            rows,
            np.where(face.free, jacobian, 0.0),
            np.concatenate([face.row_lower, others]),
            np.concatenate([face.row_upper, others + np.inf]),
            endless,
        )

    def scales(self, z: Array, linear: Linear) -> tuple[Array, Array, float]:
        """Return the sizes of z, of the rows and of the objective near this point."""
        sizes, rate = np.maximum(np.abs(z), self.typical), self.problem.model.scales.rate
        slopes, usual = np.abs(linear.jacobian * sizes), np.full(len(linear.rows), rate)
        usual[self.problem.count : self.problem.first_kink] = self.problem.constraint_sizes
        usual[: self.problem.count] *= np.where(
            self.problem.model.population, 1.0, sizes[: self.problem.count]
        )
        endless = slopes > STEEP * (np.abs(linear.jacobian * z).max(1) + usual)[:, None]
        rows = np.where(endless & (z == 0), 0, slopes).max(1)
        usable = (rows > ROUNDING * np.abs(linear.rows)) & (rows > 1e-40) & np.isfinite(rows)
        rows = np.where(usable, rows, np.maximum(np.abs(np.nan_to_num(linear.rows)), usual))
        first_root = self.problem.first_kink + len(self.sides)
        rows[first_root:] = np.minimum(rows[first_root:], rate)
        return sizes, rows, max(float(np.abs(linear.slope * z).max()), self.gain)


class Prices(NamedTuple):
    """The objective's gain per unit that each limit gives way; for an equation, that its row is raised."""

    rows: Array
    lower: Array
    upper: Array


@frozen
class FeasiblePoint:
    """A steady state that meets every constraint of its piece."""

    piece: Piece
    z: Array
    value: float
    tight: Array  # which inequality rows are on their bounds
    multipliers: Multipliers
    active: Array  # which rows, lower bounds and upper bounds have a multiplier
    units: Array  # for each of them, the price of a multiplier of 1; endless where the slope at zero is

    def prices(self, alone: bool = False) -> Prices:
        """Limits that coincide share a price. With `alone`, each gets what it yields by itself."""
        weights = np.zeros(len(self.active))
        weights[self.active] = self.multipliers.least() if alone else self.multipliers.weights
        prices = weights * np.where(weights != 0, self.units, 0.0)
        return Prices(*np.split(prices, [len(self.tight), len(self.tight) + len(self.z)]))

    @property
    def optimality(self) -> float:
        """The scaled residual of the first-order conditions."""
        return self.multipliers.misfit

    @property
    def present(self) -> Array:
        return self.piece.face.present

    @property
    def optimal(self) -> bool:
        return self.optimality <= STATIONARY

    @property
    def steep(self) -> Array:
        """Which entries of z are at zero, with an endless slope there."""
        return np.asarray(np.isinf(self.units[-len(self.z) :]))

    @property
    def runaways(self) -> Array:
        """Which entries of z went so far that only the search's own ceiling held them."""
        return self.unbounded & (np.abs(self.z) > CEILING / 100 * self.piece.problem.sizes)

    @property
    def unbounded(self) -> Array:
        """Which entries of z have no bound on the side of zero on which they lie."""
        problem = self.piece.problem
        return np.asarray(np.isinf(np.where(self.z > 0, problem.upper, problem.lower)))

    def without_effect(self) -> Array:
        """Mark the free entries of z that move neither the objective, a surviving state nor an equation."""
        linear = self.piece.linearise(self.z)
        sizes, rows, gain = self.piece.scales(self.z, linear)
        balances = (linear.jacobian / rows[:, None])[linear.row_lower == linear.row_upper]
        effects = np.vstack([linear.slope / gain, balances]) * sizes
        return (np.abs(effects) < ROUNDING).all(0) & self.piece.face.free

    def beats(self, other: "FeasiblePoint") -> bool:
        return self.value > other.value + BETTER * max(abs(other.value), self.piece.gain)


class _Scaled(NamedTuple):
    """A piece's linearisation in units of order one, with each row facing out through its nearer bound.

    An equation faces upwards.
    """

    linear: Linear
    sizes: Array
    row_sizes: Array
    gain: float
    room: Array  # up to that bound; negative beyond it
    normals: Array

    def active(self, reach: float) -> Array:
        return np.asarray((self.room <= reach) | (self.linear.row_lower == self.linear.row_upper))

    def misses(self, reach: float) -> Array:
        return np.where(self.active(reach), -self.room, 0.0)


def feasible_point(piece: Piece, z: Array) -> FeasiblePoint | None:
    """Put a solver's point exactly on the constraints that it touches, and test it without the solver.

    Return None if it is not a steady state within the bounds.
    """
    for reach in (ACTIVE, FEASIBLE / 10):  # two constraints can be close without meeting
        with np.errstate(all="ignore"):
            if restored := _restore(piece, np.clip(z, piece.face.lower, piece.face.upper), reach):
                return _judge(piece, *restored, reach)
    return None


def _scale(piece: Piece, z: Array) -> _Scaled | None:
    linear = piece.linearise(z)
    if not np.isfinite(linear.value + linear.slope.sum() + linear.jacobian.sum() + linear.rows.sum()):
        return None
    sizes, row_sizes, gain = piece.scales(z, linear)
    above, below = linear.rows - linear.row_lower, linear.row_upper - linear.rows
    downwards = (above < below) & (linear.row_lower < linear.row_upper)
    normals = linear.jacobian * sizes * (np.where(downwards, -1, 1) / row_sizes)[:, None]
    room = np.where(downwards, above, below) / row_sizes
    return _Scaled(linear, sizes, row_sizes, gain, room, normals)


def _restore(piece: Piece, z: Array, reach: float) -> tuple[Array, _Scaled] | None:
    """Restore feasibility, by Newton's method onto the bounds and the rows that are within `reach`."""
    face, near = piece.face, reach * np.maximum(np.abs(z), piece.typical)
    low, high = z - face.lower <= near, face.upper - z <= near
    z, loose = np.where(low, face.lower, np.where(high, face.upper, z)), ~(low | high)
    first = _scale(piece, z)
    if first is None:
        return None
    seen: dict[bytes, _Scaled | None] = {z.tobytes(): first}

    def system(points: Array, _: Array) -> tuple[Array, Array]:
        if (key := points[0].tobytes()) not in seen:
            seen[key] = _scale(piece, points[0])
        if (at := seen[key]) is None:
            return np.full((1, len(first.room)), np.nan), first.normals[None]
        return at.misses(reach)[None], _finite_slopes(at.normals * at.active(reach)[:, None] * loose)[None]

    def move(points: Array, step: Array, *_: Array) -> Array:
        return np.asarray(np.clip(points + step * loose * first.sizes, face.lower, face.upper))

    if _RESTORATION.residual_tolerance < np.abs(first.misses(reach)).max() < _RESTORABLE and loose.any():
        z = solve(system, z[None], _RESTORATION, move).points[0]
    last = seen[z.tobytes()]
    return (z, last) if last and np.abs(last.misses(reach)).max() <= FEASIBLE else None


def _finite_slopes(slopes: Array) -> Array:
    """Bring each column's endless slopes down to STEEP together.

    Their ratios tell whether the first unit of a catch like E^0.7 earns more than the fish are worth.
    """
    sizes = np.abs(slopes)
    return np.where(sizes > STEEP, slopes * STEEP / sizes.max(0, initial=STEEP), slopes)


def _judge(piece: Piece, z: Array, scaled: _Scaled, reach: float) -> FeasiblePoint:
    face, linear, sizes = piece.face, scaled.linear, scaled.sizes
    tight, equal = scaled.active(reach), linear.row_lower == linear.row_upper
    low, high = (z <= face.lower) & face.free, (z >= face.upper) & face.free
    active, signed = np.concatenate([tight, low, high]), np.concatenate([~equal, low, high])
    slopes = _finite_slopes(np.vstack([linear.slope * sizes / scaled.gain, scaled.normals * tight[:, None]]))
    # Beside a steep row, a bound of length 1 would seem to say the same.
    lengths = np.abs(slopes[1:]).max(0, initial=1.0)
    normals = np.vstack([slopes[1:], -np.diag(lengths), np.diag(lengths)])
    multipliers = fit_multipliers(normals[active], signed[active], slopes[0])
    of_bounds = np.where(linear.endless & face.free, np.inf, scaled.gain * lengths / sizes)
    units = np.concatenate([scaled.gain / scaled.row_sizes, of_bounds, of_bounds])
    return FeasiblePoint(piece, z, linear.value, tight & ~equal, multipliers, active, units)
