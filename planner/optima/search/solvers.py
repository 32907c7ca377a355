"""Local solvers for one smooth piece. What they return is a proposal, which `feasible_point` tests."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from planner.host import ignoring_warnings
from planner.model.numeric import finite
from planner.optima.search.piece import Linear, Piece
from planner.optima.tolerances import DEPENDENT
from planner.results import Array

Solver = Callable[[Piece, Array], Array]


def row_bounds(piece: Piece, start: Array, linear: Linear) -> tuple[Array, Array]:
    """Release each equation that the earlier ones imply, since neither solver can take one twice."""
    problem, lower, upper = piece.problem, linear.row_lower.copy(), linear.row_upper.copy()
    if (
        problem.model.population.all()
        and not problem.constraints
        and piece.face.free[: problem.count][piece.face.present].all()
    ):
        return lower, upper
    sizes, row_sizes, _ = piece.scales(start, linear)
    # The second point tells a dependence that holds everywhere from one that holds at the start alone.
    other = piece.linearise(np.clip(problem.generic, piece.face.lower, piece.face.upper))
    normals = finite(np.array([linear.jacobian, other.jacobian]) * sizes / row_sizes[:, None])
    kept: list[int] = []
    for row in np.flatnonzero(lower == upper).tolist():
        if (np.linalg.matrix_rank(normals[:, [*kept, row]], DEPENDENT) > len(kept)).any():
            kept.append(row)
        else:
            lower[row], upper[row] = -np.inf, np.inf
    return lower, upper


def solve_with_ipopt(piece: Piece, start: Array) -> Array:
    """Maximise on the piece. The roots have no second derivatives to give IPOPT, so they go to SLSQP."""
    if piece.stabilised:
        return solve_with_sqp(piece, start)
    problem, face, linear = piece.problem, piece.face, piece.linearise(start)
    sizes, rows, gain = piece.scales(start, linear)
    parameters = np.concatenate([piece.sides, problem.model.parameters, sizes, [1 / gain], 1 / rows])
    row_lower, row_upper = row_bounds(piece, start, linear)
    bounds = face.lower / sizes, face.upper / sizes, row_lower / rows, row_upper / rows
    return problem.functions.ipopt(start / sizes, parameters, *bounds, 0.0, 0.0)[0][:, 0] * sizes


def solve_with_sqp(piece: Piece, start: Array) -> Array:
    """Maximise with SLSQP, which needs no second derivatives and so can take the roots as constraints.

    Source: Kraft (1988), A Software Package for Sequential Quadratic Programming.
    """
    from scipy.optimize import minimize

    face, first = piece.face, piece.linearise(start)
    sizes, rows, gain = piece.scales(start, first)
    row_lower, row_upper = row_bounds(piece, start, first)
    free, equal = face.free, row_lower == row_upper
    bounded = ~equal & (np.isfinite(row_lower) | np.isfinite(row_upper))
    limit = np.where(np.isfinite(row_lower), row_lower, row_upper)
    weights = np.where(np.isfinite(row_lower), 1, -1) / rows
    steps: list[Array] = []
    gain *= 4  # SLSQP's first step is the gradient itself; keep that short

    def expand(scaled: Array) -> Array:
        z = face.lower.copy()
        z[free] = scaled * sizes[free]
        return np.clip(z, face.lower, face.upper)

    @lru_cache(maxsize=1)
    def at(scaled: bytes) -> Linear:
        return piece.linearise(expand(np.frombuffer(scaled)))

    def watch(scaled: Array) -> None:
        """Stop once the line searches, not the steps, use up the evaluations: SLSQP is then stuck."""
        steps.append(scaled)
        if at.cache_info().misses > 2.5 * len(steps) + 12:
            raise StopIteration

    def constraint(kind: str, chosen: Array) -> dict[str, object]:
        factors = weights[chosen, None] * sizes[free]
        return {
            "type": kind,
            "fun": lambda s: (at(s.tobytes()).rows[chosen] - limit[chosen]) * weights[chosen],
            "jac": lambda s: at(s.tobytes()).jacobian[chosen][:, free] * factors,
        }

    # Staying off zero keeps logarithms and ratios within what a line search can handle.
    lowest = np.maximum(face.lower / sizes, np.where(piece.problem.is_stock, 1e-11, -1e3))
    highest = np.maximum(np.minimum(face.upper / sizes, 1e3), lowest)
    with suppress(StopIteration), ignoring_warnings(), np.errstate(all="ignore"):
        found = minimize(
            lambda s: -at(s.tobytes()).value / gain,
            (start / sizes)[free],
            jac=lambda s: -(at(s.tobytes()).slope * sizes)[free] / gain,
            method="SLSQP",
            callback=watch,
            bounds=list(zip(lowest[free], highest[free], strict=True)),
            constraints=[constraint(k, c) for k, c in (("eq", equal), ("ineq", bounded)) if c.any()],
            options={"ftol": 1e-14, "maxiter": 40 + 5 * int(free.sum())},
        )
        steps.append(found.x)
    return expand(steps[-1]) if steps else start
