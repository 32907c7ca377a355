"""From a start to a local optimum, across kinks and across the loss or return of a species."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from planner.optima.search.piece import FeasiblePoint, Piece, feasible_point
from planner.optima.search.solvers import Solver, solve_with_sqp
from planner.optima.tolerances import ABSENT, ROUNDING
from planner.results import Array

_MAX_MOVES = 60
_ZOOM, _ZOOMS = 1e-3, 7  # together, down to where even E^0.5 is lost in rounding
_NEARLY_LOST = 1e-3  # solvers stall this close to the point where two faces meet


def climb(piece: Piece, start: Array, solver: Solver) -> FeasiblePoint | None:
    """Return the point reached, or None if no steady state was."""
    best = ascend(piece, start, solver)
    for _ in range(_MAX_MOVES):
        best = best and _without_lost(best, solver)
        if best is None or not best.optimal:
            break
        moves = (_cross(neighbour, best, solver) for neighbour in _neighbours(best))
        better = next((move for move in moves if move and move.beats(best)), None)
        if better is None:
            break
        best = better
    return best and _at_todays_levels(best)


def ascend(piece: Piece, start: Array, solver: Solver) -> FeasiblePoint | None:
    """Solve on one piece. If the point fails the test of an optimum, go on from it by other means."""
    start = np.clip(start, piece.face.lower, piece.face.upper)
    equations = np.sum(piece.face.row_lower == piece.face.row_upper)
    if piece.face.free.sum() <= equations or not piece.linearise(start).slope.any():
        unmoved = feasible_point(piece, start)
        if (unmoved and unmoved.optimal) or not piece.face.free.any():
            return unmoved
    # Constraints can leave a set without interior, in which IPOPT loses even a feasible start.
    best = feasible_point(piece, start) if piece.stabilised or piece.problem.constraints else None
    for attempt, (posed, solve) in enumerate(_attempts(piece, solver)):
        found = feasible_point(posed, solve(posed, best.z if best else start))
        if found and not found.optimal and found.steep.any():
            found = _past_endless_slopes(found, solve)
        if found and posed.paired and not piece.problem.admits(found.z, found.present):
            found = None
        if found and (best is None or not best.beats(found)):
            best = found
        if (best and best.optimal) or (best is None and attempt > 0):  # done, or twice without a steady state
            break
    return best


def _past_endless_slopes(first: FeasiblePoint, solve: Solver) -> FeasiblePoint:
    """Go on from a point at which a control like that of E^0.7 is zero, since the solvers stall there.

    If its first unit loses, it is fixed. If that pays, its optimum is tiny, so it gets a smaller size.
    """
    found = first
    for _ in range(_ZOOMS):
        piece, face = found.piece, found.piece.face
        closed = found.steep & (found.prices().lower > 0)
        piece = replace(piece, typical=piece.typical * np.where(found.steep & ~closed, _ZOOM, 1))
        start = np.where(found.steep, np.where(closed, ABSENT, _ZOOM) * piece.typical, found.z)
        held = replace(
            face, lower=np.where(closed, start, face.lower), upper=np.where(closed, start, face.upper)
        )
        found = feasible_point(piece, solve(replace(piece, face=held), start)) or found
        if found.optimal or not found.steep.any():
            break
    if (
        found.optimal
        and not found.beats(first)
        and np.allclose(found.z, first.z, 0, ROUNDING * first.piece.typical)
    ):
        return replace(found, z=first.z)
    return found


def _attempts(piece: Piece, solver: Solver) -> list[tuple[Piece, Solver]]:
    if not piece.stabilised:
        return [(piece, solver), (piece, solve_with_sqp), (piece, solve_with_sqp)]
    # For just two roots, the paired conditions are Routh's or Jury's, which are smooth throughout.
    first = piece.roots.largest_group == 2 and piece.problem.rows_are_roots
    usual, other = (replace(piece, paired=paired) for paired in (first, not first))
    return [(usual, solver), (other, solve_with_sqp), (usual, solve_with_sqp), (other, solve_with_sqp)]


def _cross(piece: Piece, at: FeasiblePoint, solver: Solver) -> FeasiblePoint | None:
    """Ascend on a neighbouring piece, unless the shared point is its optimum too."""
    here = feasible_point(piece, at.z)
    return None if here and here.optimal else ascend(piece, at.z, solver)


def _without_lost(found: FeasiblePoint, solver: Solver) -> FeasiblePoint:
    """Go on from a point at which stocks have reached zero on the face that lacks them."""
    piece, n = found.piece, found.piece.problem.count
    level = piece.face.lower if found.optimal else _NEARLY_LOST * piece.typical
    lost = found.present & piece.problem.optional & (found.z <= level)[:n]
    face = piece.problem.face(found.present & ~lost) if lost.any() else None
    if face is None:
        return found
    reduced = feasible_point(replace(piece, face=face), found.z)
    if reduced is None or not reduced.optimal:
        reduced = ascend(replace(piece, face=face), found.z, solver)
    return reduced if reduced and not found.beats(reduced) else found


def _at_todays_levels(found: FeasiblePoint) -> FeasiblePoint:
    """A solver leaves a stock anywhere if its level makes no difference, as when it has no growth."""
    initial = found.piece.problem.model.initial
    for stock in np.flatnonzero(
        found.without_effect()[: len(initial)] & ((initial > 0) | ~found.piece.problem.model.population)
    ):
        moved = feasible_point(
            found.piece, np.where(np.arange(len(found.z)) == stock, initial[stock], found.z)
        )
        if moved and moved.optimal and not found.beats(moved):
            found = moved
    return found


def _neighbours(found: FeasiblePoint) -> Iterator[Piece]:
    """Yield the pieces that meet at this point."""
    piece, n = found.piece, found.piece.problem.count
    for stock in np.flatnonzero(found.tight[:n] & (piece.face.row_upper[:n] == 0)):
        if face := piece.problem.face(found.present | (np.arange(n) == stock)):
            yield replace(piece, face=face)
    kinks = found.tight[piece.problem.first_kink :][: len(piece.sides)]
    flips = [*np.eye(len(kinks))[kinks], *([kinks] if kinks.sum() > 1 else [])]
    for flip in flips:
        yield replace(piece, sides=np.abs(piece.sides - flip))
