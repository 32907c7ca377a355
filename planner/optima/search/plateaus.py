"""Where the objective is level: choosing among equal optima, and telling optima apart."""

from dataclasses import replace

import numpy as np

from planner.model.numeric import finite
from planner.optima.search.climb import ascend
from planner.optima.search.global_search import GlobalSearch
from planner.optima.search.piece import FeasiblePoint, feasible_point
from planner.optima.search.solvers import solve_with_ipopt
from planner.optima.statement.problem import SteadyProblem
from planner.optima.tolerances import BETTER, DEPENDENT, SAME_POINT, STATIONARY
from planner.results import Array

MAX_OTHER_PEAKS = 10
_LEVELS = np.r_[0, 2.0 ** np.arange(-3, 30)]  # times the power of two below a control's typical size
_FAR = 100.0  # times its typical size: where a variable may have stopped only because its slope faded


def break_ties(best: FeasiblePoint) -> FeasiblePoint:
    """Choose among equal optima by rule, so that the answer depends on no start and no slack bound.

    With the stocks as they are, the most profitable wins, and then that with the least effort.
    """
    needless = best.without_effect()
    best = _least_needless_effort(best, needless)
    objectives = ("profit", "effort") if best.piece.problem.objective == "msy" else ("effort",)
    for objective in objectives:
        best = _best_along_ridge(best, objective, needless)
    return best


def unattained(best: FeasiblePoint) -> int | None:
    """Return the place in z of a variable without a bound, along which the objective levels off or rises."""
    if best.runaways.any():
        return int(best.runaways.argmax())
    far = best.unbounded & (np.abs(best.z) > _FAR * best.piece.typical)
    level = best.value - STATIONARY * max(abs(best.value), best.piece.gain)
    for j in np.flatnonzero(far).tolist():
        if not best.without_effect()[j] and all(
            _value_with(best, j, k * best.z[j]) >= level for k in (0.5, 10)
        ):
            return j
    return None


def _value_with(best: FeasiblePoint, place: int, level: float) -> float:
    """Return the best value nearby with one variable held at a level."""
    face, held = best.piece.face, np.arange(len(best.z)) == place
    face = replace(face, lower=np.where(held, level, face.lower), upper=np.where(held, level, face.upper))
    found = ascend(replace(best.piece, face=face), best.z, solve_with_ipopt)
    return found.value if found else -np.inf


def _best_along_ridge(best: FeasiblePoint, objective: str, needless: Array) -> FeasiblePoint:
    piece = best.piece
    problem, face, prices = piece.problem, piece.face, best.prices()
    pressed = (prices.lower + prices.upper) * piece.typical > STATIONARY * piece.gain
    loose = face.free & ~problem.is_stock & ~pressed & ~needless
    linear = piece.linearise(best.z)
    sizes, rows, _ = piece.scales(best.z, linear)
    holding = (linear.row_lower == linear.row_upper) | (prices.rows * rows > STATIONARY * piece.gain)
    normals = (linear.jacobian * sizes / rows[:, None])[holding][:, loose]
    if not loose.any() or (len(normals) and np.linalg.matrix_rank(normals, DEPENDENT) == loose.sum()):
        return best
    ridge = replace(
        face, lower=np.where(loose, face.lower, best.z), upper=np.where(loose, face.upper, best.z)
    )
    second = SteadyProblem(problem.model, objective, problem.allow_unstable)
    # Nothing held the first solver on the ridge, so it may have gone very far.
    start = np.where(loose, np.clip(best.z, -_FAR * piece.typical, _FAR * piece.typical), best.z)
    slope = finite(second.functions.whole(start, problem.model.parameters)[1][:, 0])
    gain = float(np.abs(slope * np.clip(start, -piece.typical, piece.typical))[loose].max())
    if not gain:
        return best
    found = ascend(replace(piece, problem=second, face=ridge, gain=gain), start, solve_with_ipopt)
    moved = found and feasible_point(piece, found.z)
    if not (moved and moved.optimal and not best.beats(moved) and problem.admits(moved.z, face.present)):
        return best
    before, after = (
        problem.model.flows(z[: problem.count], z[problem.count :])[2] for z in (best.z, moved.z)
    )
    return best if after < before - BETTER * max(abs(before), problem.model.scales.money) else moved


def _least_needless_effort(best: FeasiblePoint, needless: Array) -> FeasiblePoint:
    """A solver leaves a control anywhere if it changes nothing. Take the least of a fixed series that stays
    off the edge, or for a control that is not fishing its current level.
    """
    piece = best.piece
    problem, face = piece.problem, piece.face
    for j in problem.count + np.flatnonzero(needless[problem.count :]):
        levels = np.minimum(
            problem.idle[j - problem.count] + 2 ** np.floor(np.log2(problem.sizes[j])) * _LEVELS,
            face.upper[j],
        )
        k = j - problem.count
        today = [] if problem.model.fishing[k] else [problem.model.current[k]]
        for level in (*today, *np.unique(levels)):
            lowered = feasible_point(piece, np.where(np.arange(len(best.z)) == j, level, best.z))
            if (
                lowered
                and lowered.optimal
                and not best.beats(lowered)
                and not (lowered.tight & ~best.tight).any()
                and problem.admits(lowered.z, face.present)
            ):
                best = lowered
                break
    return best


def other_peaks(search: GlobalSearch, best: FeasiblePoint) -> list[FeasiblePoint]:
    """Return the distinct local optima below the best."""
    peaks = [best]
    for found in sorted(search.admitted, key=lambda found: -found.value):
        alive = found.present.any() or not search.problem.model.protected.any()
        if (
            found.optimal
            and alive
            and not any(_belongs_to(found, peak) for peak in peaks)
            and unattained(found) is None
        ):
            peaks.append(found)
    return [break_ties(peak) for peak in peaks[1 : MAX_OTHER_PEAKS + 1]]


def _belongs_to(found: FeasiblePoint, higher: FeasiblePoint) -> bool:
    """Whether it is the same point, on the same plateau, or a plateau of needless fishing at its foot."""
    n = len(found.present)
    if np.all((np.abs(found.z - higher.z) <= SAME_POINT * np.maximum(found.piece.typical, abs(found.z)))[:n]):
        return True
    if np.array_equal(found.present, higher.present):
        return not higher.beats(found)
    return bool(higher.present[found.present].all() and found.without_effect()[n:].any())
