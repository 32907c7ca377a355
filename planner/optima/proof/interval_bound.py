"""An upper bound on a static optimum by interval branch and bound, on the model as written.

A box of states and controls is dropped if a balance g or a constraint cannot hold in it, or if the objective
f cannot exceed the best value known. Where g = 0, f equals L = f + λ·g for any λ, and over a box Z with
centre c

    L(z) ≤ L(c) + max ∇L(Z)·(Z − c),

whose excess falls with the square of the box's width (the mean-value form; Hansen and Walster, Global
Optimization Using Interval Analysis). No scaling enters, but the work grows exponentially with the variables.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import casadi
import numpy as np

from planner.model.numeric import finite
from planner.optima.proof.bound import Bound
from planner.optima.proof.intervals import Enclosure, multiply
from planner.optima.statement.problem import SteadyProblem
from planner.optima.tolerances import NEGLIGIBLE
from planner.results import Array

_BATCH = 512  # boxes that are halved in one round, those with the highest bounds
_FEW_BOXES = 64  # a round costs no less with fewer, so they are halved again before it
_ROUNDS_PER_CLIMB = 16  # a climb costs about as much as this many rounds
_MOST_BOXES = 200_000
_NARROWEST = 1e-13  # of a variable's size; rounding would undo a further split


class _Boxes(NamedTuple):
    low: Array
    high: Array
    row_low: Array
    row_high: Array

    def only(self, chosen: Array) -> "_Boxes":
        return _Boxes(*(part[chosen] for part in self))

    def joined(self, other: "_Boxes") -> "_Boxes":
        return _Boxes(*map(np.concatenate, zip(self, other, strict=True)))


def interval_bound(
    problem: SteadyProblem,
    sizes: Array,
    enough: Callable[[Array | None], float],
    seconds: float,
    rounds: float = math.inf,
) -> Bound:
    """`enough(z)` searches from z, if one is given, and returns the bound at which to stop."""
    faces = [face for face in map(problem.face, problem.every_set()) if face]
    if not faces:
        return Bound(math.inf, True)
    deadline, target = time.monotonic() + seconds, enough(None)
    enclose = Enclosure(problem.functions.whole.function, problem.model.parameters)
    feasible = _feasible_enclosure(problem)
    fresh = _Boxes(
        *map(np.array, zip(*((f.lower, f.upper, f.row_lower, f.row_upper) for f in faces), strict=True))
    )
    allowance = NEGLIGIBLE * np.concatenate([np.zeros(problem.count), problem.constraint_sizes])
    edges = fresh.only(np.array([0]))
    boxes, tops, scores = fresh.only(np.zeros(0, int)), np.zeros(0), np.zeros((0, len(sizes)))
    inherited, dropped, done = np.full(len(faces), np.inf), -math.inf, 0
    while True:
        with np.errstate(all="ignore"):
            top, score = _examine(enclose, feasible, fresh, edges, sizes, allowance)
        boxes, tops = boxes.joined(fresh), np.r_[tops, np.minimum(top, inherited)]
        scores = np.vstack([scores, score])
        done, best = done + 1, int(tops.argmax())
        stuck = not scores[best].any() or len(tops) > _MOST_BOXES or done >= rounds
        late = time.monotonic() > deadline
        if tops[best] > target and (stuck or late or done % _ROUNDS_PER_CLIMB == 0):
            target = enough((boxes.low[best] + boxes.high[best]) / 2)
        if tops[best] <= target or stuck or late:
            return Bound(max(dropped, float(tops[best])), bool(tops[best] <= target or stuck))
        dropped = max(dropped, float(tops[tops <= target].max(initial=-np.inf)))
        order = np.argsort(-tops, kind="stable")
        order = order[tops[order] > target]
        halved = scores[order].any(1) & (np.arange(len(order)) < _BATCH)
        chosen, kept = order[halved], order[~halved]
        fresh = _split(boxes.only(chosen), scores[chosen], sizes)
        inherited = np.resize(tops[chosen], len(fresh.low))
        boxes, tops, scores = boxes.only(kept), tops[kept], scores[kept]


def _feasible_enclosure(problem: SteadyProblem) -> Enclosure | None:
    """Enclose (f, g, c) over the part of a box in which the constraints hold, if there are any."""
    if not problem.constraints:
        return None
    whole = problem.functions.whole.function
    inputs = whole.sx_in()
    value, _, rows, _ = whole(*inputs)
    slacks = [(0, 1 + row) for row in range(problem.count, problem.first_kink)]
    terms = casadi.Function("terms", inputs, [casadi.vertcat(value, rows)])
    return Enclosure(terms, problem.model.parameters, slacks)


def _examine(
    enclose: Enclosure,
    feasible: Enclosure | None,
    boxes: _Boxes,
    edges: _Boxes,
    sizes: Array,
    allowance: Array,
) -> tuple[Array, Array]:
    """Return each box's bound, -inf if it holds no steady state, and each axis's claim to be halved.

    A row may miss by its `allowance`, which covers the trace that stands for an absent stock.
    """
    count, width = boxes.low.shape
    centre, radius = (boxes.low + boxes.high) / 2, (boxes.high - boxes.low) / 2
    value, slope, rows, jacobian = enclose(np.vstack([boxes.low, centre]), np.vstack([boxes.high, centre]))
    # From here on f and g stand together: [end, box, f or g, variable].
    terms = np.concatenate([value, rows], axis=2)
    slopes = np.concatenate([slope[:, :, None], jacobian.reshape(2, 2 * count, width, -1).swapaxes(2, 3)], 2)
    over, at_centre = terms[:, :count], terms[:, count:]
    changes = np.where(radius[:, None] > 0, slopes[:, :count] * radius[:, None], 0.0)
    smear = np.abs(changes).max(0)
    low, high = np.fmax(over[0], at_centre[0] - smear.sum(2)), np.fmin(over[1], at_centre[1] + smear.sum(2))
    if feasible:  # the mean-value form cannot use it, since the way from the centre may leave that part
        ends = feasible(boxes.low, boxes.high)[0]
        low, high = np.fmax(low, ends[0]), np.fmin(high, ends[1])

    top, linear = high[:, 0], finite(slopes[0, count:] * radius[:, None])
    inside = (boxes.low > edges.low) & (boxes.high < edges.high)
    for fitted in (linear, linear * np.where(inside, 1.0, 1e-3)[:, None]):  # at a bound, L may keep a slope
        weights = _weights(fitted, boxes.row_low == boxes.row_high)
        level = multiply((weights, weights), (at_centre[0], at_centre[1]))[1].sum(1)
        down, up = multiply((weights[:, :, None],) * 2, (changes[0], changes[1]))
        top = np.fmin(top, level + np.maximum(-down.sum(1), up.sum(1)).sum(1))
    possible = ((low[:, 1:] <= boxes.row_high + allowance) & (high[:, 1:] >= boxes.row_low - allowance)).all(
        1
    )
    return np.where(possible, top, -np.inf), _scores(smear, radius / np.maximum(np.abs(centre), sizes))


def _weights(linear: Array, equal: Array) -> Array:
    """Return (1, λ), with the λ that makes L flattest, by least squares. Only equations take part."""
    rows = linear[:, 1:] * equal[:, :, None]
    lengths = np.abs(rows).max(2, keepdims=True)
    rows = finite(rows / lengths)
    normal = rows @ rows.swapaxes(1, 2) + 1e-12 * np.eye(rows.shape[1])
    multipliers = np.linalg.solve(normal, finite(-rows @ linear[:, 0, :, None])) / lengths
    return np.hstack([np.ones((len(rows), 1)), finite(multipliers[:, :, 0])])


def _scores(smear: Array, widths: Array) -> Array:
    """Score each variable by its share in the terms' ranges, or 0 if it cannot be split.

    The share is weighed by the width, or a pole would be split for ever along one variable.
    """
    smear = np.fmin(smear, 1e300)
    shares = finite(smear / smear.sum(2, keepdims=True)).sum(1)
    return np.where((widths > _NARROWEST) & (shares > 0), (shares + 0.01) * np.sqrt(widths), 0.0)


def _split(boxes: _Boxes, scores: Array, sizes: Array) -> _Boxes:
    """Halve each box along its best axis until there are enough. The parts repeat the boxes' order."""
    while True:
        axes = scores.argmax(1)
        boxes = _halves(boxes, axes, sizes)
        if len(boxes.low) >= _FEW_BOXES:
            return boxes
        scores = np.tile(np.where(np.arange(len(sizes)) == axes[:, None], scores / 2, scores), (2, 1))


def _halves(boxes: _Boxes, axes: Array, sizes: Array) -> _Boxes:
    """Cut in the middle of asinh(z / size): evenly near the typical size, geometrically far beyond it."""
    at, size = (np.arange(len(axes)), axes), sizes[axes]
    cut = size * np.sinh((np.arcsinh(boxes.low[at] / size) + np.arcsinh(boxes.high[at] / size)) / 2)
    low, high = boxes.low.copy(), boxes.high.copy()
    low[at] = high[at] = np.clip(cut, low[at], high[at])
    return boxes._replace(high=high).joined(boxes._replace(low=low))
