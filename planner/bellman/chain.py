"""The Markov chain that a rule makes on the grid, and the equations of its value."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from planner.bellman.grid import Grid
from planner.bellman.noise import Shock
from planner.results import Array

RESIDUAL = 1e-3  # what an iterative solution leaves; the next correction removes it
RESTART, RESTARTS = 40, 10
DAMPING = 0.7  # of each correction but the first: undamped, the shortest waves would not die out


@dataclass(frozen=True, eq=False)
class Chain:
    """With linear interpolation, one step multiplies a table by a matrix M of discounted chances."""

    grid: Grid
    after: Array  # by state, outcome and node
    chances: Array  # by outcome
    shocks: Sequence[Shock]
    discount: Array  # by node
    direct: bool  # whether I − M is sparse enough to be factorised

    def back(self, table: Array) -> Array:
        """Return what next step's values are worth now."""
        for shock in self.shocks:
            table = shock.mean(table)
        return np.asarray(self.discount * (self.chances @ self.grid.surface(table)(self.after)))

    def forward(self, mass: Array) -> Array:
        """Return where discounted chances lie one step on."""
        for matrix in self._transposed:
            mass = matrix @ mass
        return mass

    @cached_property
    def _matrices(self) -> list[Any]:
        """The factors of M."""
        moves = self.grid.reading(self.after, self.chances)
        moves.data *= self.discount.repeat(np.diff(moves.indptr))
        return [moves, *(shock.matrix for shock in self.shocks)]

    @cached_property
    def _transposed(self) -> list[Any]:
        return [matrix.T for matrix in self._matrices]

    @cached_property
    def _factors(self) -> Any:
        return factorised(reduce(operator.matmul, self._matrices))

    def value(self, income: Array, guess: Array, size: float, corrections: int, tolerance: float) -> Array:
        """Solve V = income + back(V) by defect correction: V += (I − M)⁻¹(income + back(V) − V)."""
        value = guess
        for k in range(corrections):
            scale = np.abs(value) + np.abs(income) + size  # values near extinction can be vast
            change = self._solved(income + self.back(value) - value, scale)
            value = value + change * (DAMPING if k else 1)
            if np.abs(change / scale).mean() < tolerance:
                break
        return value

    def _solved(self, right: Array, scale: Array) -> Array:
        if self.direct:
            return np.asarray(self._factors.solve(right))

        def product(scaled: Array) -> Array:
            table = scale * scaled
            for matrix in reversed(self._matrices):
                table = matrix @ table
            return np.asarray(scaled - table / scale)

        return scale * _iterated(product, right / scale)

    def visits(self, start: Array) -> Array:
        """Return the discounted number of visits to each node, from these chances."""
        if self.direct:
            return np.asarray(self._factors.solve(start, "T"))
        return _iterated(lambda y: y - self.forward(y), start, RESIDUAL**2)


def factorised(matrix: Any) -> Any:
    """Factorise I − matrix. It is diagonally dominant, and pivoting would mix vast values into small ones."""
    from scipy import sparse
    from scipy.sparse import linalg

    system = sparse.csc_matrix(sparse.eye_array(matrix.shape[0]) - matrix)
    return linalg.splu(system, diag_pivot_thresh=0.0, relax=1, panel_size=1)


def _iterated(product: Any, right: Array, residual: float = RESIDUAL) -> Array:
    from scipy.sparse import linalg

    system = linalg.LinearOperator((len(right), len(right)), product, dtype=float)
    return np.asarray(linalg.gmres(system, right, rtol=residual, restart=RESTART, maxiter=RESTARTS)[0])
