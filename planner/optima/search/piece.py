"""One smooth piece of a static problem, and the checks that a point on it is a local optimum."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.optima.search.stability_constraint import FaceRoots
from planner.optima.statement.problem import ABSENT, CEILING, Face, SteadyProblem
from planner.results import Array

ACTIVE = 1e-6  # a scaled constraint this close to its bound is taken to be on it
FEASIBLE = 1e-9
STATIONARY = 1e-6
_STEEP = 1e6  # a scaled slope beyond this counts as endless, and must not drown the others


class Linear(NamedTuple):
    """The objective and the constraints at a point, in their own units."""

    value: float
    slope: Array
    rows: Array  # the balance of each stock, then the kinks' conditions, then the roots' clearances
    jacobian: Array
    row_lower: Array
    row_upper: Array


@dataclass(frozen=True, eq=False)
class Piece:
    """A face, a branch at each kink, and whether the characteristic roots are constrained."""

    problem: SteadyProblem
    face: Face
    sides: Array
    typical: Array  # sizes of z
    gain: float  # a typical change in the objective
    guarded: bool = False  # the roots are constrained
    paired: bool = False  # and the two rightmost by their mean and product

    @cached_property
    def roots(self) -> FaceRoots:
        return FaceRoots(self.problem, self.face, self.sides)

    def linearise(self, z: Array) -> Linear:
        problem, face = self.problem, self.face
        value, slope, rows, jacobian = problem.functions.piece(z, self.sides, problem.model.parameters)
        if not (np.isfinite(slope).all() and np.isfinite(jacobian).all()):  # as of a root of effort, at zero
            z = np.where(z == 0, ABSENT * self.typical, z)
            _, slope, _, jacobian = problem.functions.piece(z, self.sides, problem.model.parameters)
        rows = rows[:, 0]
        if self.guarded:
            # The roots jump at a kink, so keep just inside the piece on which they were judged.
            kinks = slice(problem.count, None)
            rows[kinks] -= 1e-8 * np.abs(jacobian[kinks] * self.typical * face.free).max(1)
            clearance, slopes, _ = self.roots.clearance(z, self.paired)
            rows, jacobian = np.concatenate([rows, clearance]), np.vstack([jacobian, slopes])
        others = np.zeros(len(rows) - problem.count)
        return Linear(
            float(value[0, 0]),
            np.where(face.free, slope[:, 0], 0.0),
            rows,
            np.where(face.free, jacobian, 0.0),
            np.concatenate([face.row_lower, others]),
            np.concatenate([face.row_upper, others + np.inf]),
        )

    def scales(self, z: Array, linear: Linear) -> tuple[Array, Array, float]:
        """Return the sizes of z, of the rows and of the objective near this point."""
        sizes, rate = np.maximum(np.abs(z), self.typical), self.problem.model.scales.rate
        slopes = np.abs(linear.jacobian * sizes)
        endless = slopes > _STEEP * (np.abs(linear.jacobian * z).max(1, keepdims=True) + rate)
        rows = np.where(endless & (z == 0), 0, slopes).max(1)
        usable = (rows > 1e-12 * np.abs(linear.rows)) & (rows > 1e-40) & np.isfinite(rows)
        rows = np.where(usable, rows, np.maximum(np.abs(np.nan_to_num(linear.rows)), rate))
        first_root = self.problem.count + len(self.sides)
        rows[first_root:] = np.minimum(rows[first_root:], rate)
        return sizes, rows, max(float(np.abs(linear.slope * z).max()), self.gain)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A steady state within all bounds. Prices are the objective's gain per unit that a bound gives way."""

    piece: Piece
    z: Array
    value: float
    optimality: float  # the scaled residual of the first-order conditions
    tight: Array  # which inequality rows are on their bounds
    row_prices: Array
    lower_prices: Array
    upper_prices: Array

    @property
    def present(self) -> Array:
        return self.piece.face.present

    @property
    def optimal(self) -> bool:
        return self.optimality <= STATIONARY

    @property
    def runaways(self) -> Array:
        """Which stocks rose until only the search's own ceiling held them."""
        problem = self.piece.problem
        return (self.z > CEILING / 100 * problem.sizes)[: problem.count]

    def without_effect(self) -> Array:
        """Tell which entries of z are free, but move neither the objective nor a surviving stock."""
        linear = self.piece.linearise(self.z)
        sizes, rows, gain = self.piece.scales(self.z, linear)
        balances = (linear.jacobian / rows[:, None])[np.flatnonzero(self.present)]
        effects = np.vstack([linear.slope / gain, balances]) * sizes
        return (np.abs(effects) < 1e-12).all(0) & self.piece.face.free

    def beats(self, other: "Candidate") -> bool:
        return self.value > other.value + 1e-9 * max(abs(other.value), self.piece.gain)


class _Scaled(NamedTuple):
    """A piece's linearisation in units of order one, with each row facing out through its nearer bound."""

    linear: Linear
    sizes: Array
    row_sizes: Array
    gain: float
    room: Array  # up to that bound; negative beyond it
    normals: Array


def candidate_at(piece: Piece, z: Array) -> Candidate | None:
    """Put a solver's point exactly on the constraints that it touches, and test it without the solver.

    Return None if it is not a steady state within the bounds.
    """
    for reach in (ACTIVE, FEASIBLE / 10):  # two constraints can be close without meeting
        with np.errstate(all="ignore"):
            if landed := _land(piece, np.clip(z, piece.face.lower, piece.face.upper), reach):
                return _judge(piece, *landed, reach)
    return None


def _scale(piece: Piece, z: Array) -> _Scaled | None:
    linear = piece.linearise(z)
    if not np.isfinite(linear.value + linear.slope.sum() + linear.jacobian.sum() + linear.rows.sum()):
        return None
    sizes, row_sizes, gain = piece.scales(z, linear)
    above, below = linear.rows - linear.row_lower, linear.row_upper - linear.rows
    normals = linear.jacobian * sizes * (np.where(above < below, -1, 1) / row_sizes)[:, None]
    room = np.minimum(above, below) / row_sizes
    return _Scaled(linear, sizes, row_sizes, gain, room, np.clip(normals, -_STEEP, _STEEP))


def _land(piece: Piece, z: Array, reach: float) -> tuple[Array, _Scaled] | None:
    """Take Newton steps onto the bounds and the rows that are within `reach`."""
    face, near = piece.face, reach * np.maximum(np.abs(z), piece.typical)
    low, high = z - face.lower <= near, face.upper - z <= near
    z, loose = np.where(low, face.lower, np.where(high, face.upper, z)), ~(low | high)
    for steps_left in reversed(range(8)):
        scaled = _scale(piece, z)
        if scaled is None:
            return None
        tight = scaled.room <= reach
        error = np.abs(scaled.room[tight]).max(initial=0)
        if not (1e-13 < error < 1e-2 and loose.any() and steps_left):
            return (z, scaled) if error <= FEASIBLE else None
        step = np.linalg.lstsq(scaled.normals[tight][:, loose], scaled.room[tight], rcond=1e-10)[0]
        z[loose] += step * scaled.sizes[loose]
        z = np.clip(z, face.lower, face.upper)
    return None


def _judge(piece: Piece, z: Array, scaled: _Scaled, reach: float) -> Candidate:
    """At an optimum, the objective's gradient is a combination of the outward normals of what binds."""
    face, linear, sizes, unit = piece.face, scaled.linear, scaled.sizes, np.eye(len(z))
    tight, equal = scaled.room <= reach, linear.row_lower == linear.row_upper
    low, high = (z <= face.lower) & face.free, (z >= face.upper) & face.free
    used, signed = np.concatenate([tight, low, high]), np.concatenate([~equal, low, high])
    normals, prices = np.vstack([scaled.normals, -unit, unit]), np.zeros(len(used))
    slope = np.clip(linear.slope * sizes / scaled.gain, -_STEEP, _STEEP)
    prices[used], optimality = _combination(normals[used], signed[used], slope)
    prices *= scaled.gain / np.concatenate([scaled.row_sizes, sizes, sizes])
    by_kind = np.split(prices, [len(tight), len(tight) + len(z)])
    return Candidate(piece, z, linear.value, optimality, tight & ~equal, *by_kind)


def _combination(normals: Array, signed: Array, slope: Array) -> tuple[Array, float]:
    """Fit `slope` by the normals, the `signed` ones with no negative weight. Return weights and misfit."""
    weights = np.linalg.lstsq(normals.T, slope, rcond=1e-10)[0] if len(normals) else np.zeros(0)
    if (weights[signed] < -FEASIBLE).any() and np.linalg.matrix_rank(normals, 1e-9) < len(normals):
        from scipy.optimize import nnls  # slow to import, and needed only where the weights are not unique

        with suppress(RuntimeError):  # it gave up; the misfit below then says so
            both = nnls(np.vstack([normals, -normals[~signed]]).T, slope, maxiter=100 * len(normals))[0]
            weights = both[: len(normals)]
            weights[~signed] -= both[len(normals) :]
    weights = np.where(signed, np.maximum(weights, 0), weights)
    return weights, float(np.abs(slope - weights @ normals).max())
