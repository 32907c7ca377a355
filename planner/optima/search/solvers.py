"""Local solvers for one smooth piece. What they return is a proposal, which `candidate_at` tests."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from planner.host import ignoring_warnings
from planner.optima.search.piece import Linear, Piece
from planner.results import Array

Solver = Callable[[Piece, Array], Array]


def solve_with_ipopt(piece: Piece, start: Array) -> Array:
    """Maximise on the piece. The roots have no second derivatives to give IPOPT, so they go to SLSQP."""
    if piece.guarded:
        return solve_with_sqp(piece, start)
    problem, face, linear = piece.problem, piece.face, piece.linearise(start)
    sizes, rows, gain = piece.scales(start, linear)
    parameters = np.concatenate([piece.sides, problem.model.parameters, sizes, [1 / gain], 1 / rows])
    bounds = face.lower / sizes, face.upper / sizes, linear.row_lower / rows, linear.row_upper / rows
    return problem.functions.ipopt(start / sizes, parameters, *bounds, 0.0, 0.0)[0][:, 0] * sizes


def solve_with_sqp(piece: Piece, start: Array) -> Array:
    """Maximise with SLSQP, which needs no second derivatives and so can take the roots as constraints."""
    from scipy.optimize import minimize

    face, first = piece.face, piece.linearise(start)
    sizes, rows, gain = piece.scales(start, first)
    free, equal = face.free, first.row_lower == first.row_upper
    bounded = ~equal & (np.isfinite(first.row_lower) | np.isfinite(first.row_upper))
    limit = np.where(np.isfinite(first.row_lower), first.row_lower, first.row_upper)
    weights = np.where(np.isfinite(first.row_lower), 1, -1) / rows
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
    lowest, highest, n = face.lower / sizes, np.minimum(face.upper / sizes, 1e3), len(face.present)
    lowest[:n] = np.maximum(lowest[:n], 1e-11)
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
