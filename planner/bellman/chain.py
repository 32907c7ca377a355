"""The Markov chain that a rule makes on the grid, and the equations of its value."""

import operator
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from planner.bellman.grid import Cells, Grid
from planner.bellman.noise import Shock
from planner.frozen import frozen
from planner.results import Array

RESIDUAL = 1e-3  # what an iterative solution leaves; the next correction removes it
RESTART, RESTARTS = 40, 10
DAMPING = 0.7  # of each correction but the first: undamped, the shortest waves would not die out
SMALL = 300  # nodes, up to which a full matrix is factorised sooner than a sparse one

Solver = Callable[[Array, bool], Array]  # (right side, whether to transpose the matrix) -> the solution


@frozen
class Chain:
    """With linear interpolation, one step multiplies a table by a matrix M of discounted chances."""

    grid: Grid
    after: Cells  # by outcome and node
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
        moves = self.grid.reading(self.after, self.chances, self.discount)
        return [moves, *(shock.matrix for shock in self.shocks)]

    @cached_property
    def _transposed(self) -> list[Any]:
        return [matrix.T for matrix in self._matrices]

    @cached_property
    def _solver(self) -> Solver:
        return factorised(*self._matrices)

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
            return self._solver(right, False)

        def product(scaled: Array) -> Array:
            table = scale * scaled
            for matrix in reversed(self._matrices):
                table = matrix @ table
            return np.asarray(scaled - table / scale)

        return scale * _iterated(product, right / scale)

    def visits(self, start: Array) -> Array:
        """Return the discounted number of visits to each node, from these chances."""
        if self.direct:
            return self._solver(start, True)
        return _iterated(lambda y: y - self.forward(y), start, RESIDUAL**2)


def factorised(*factors: Any) -> Solver:
    """Factorise I − M, where M is the product of these sparse matrices.

    Pivoting would mix vast values into small ones. The rows of I − M are diagonally dominant, so it is not
    needed, and LAPACK does none on the transpose.
    """
    from scipy import sparse
    from scipy.linalg import lapack
    from scipy.sparse import linalg

    size = factors[0].shape[0]
    if size < SMALL:
        full = factors[-1].toarray()
        for factor in factors[-2::-1]:
            full = factor @ full
        full.flat[:: size + 1] -= 1
        lu, pivots, _ = lapack.dgetrf(full.T, overwrite_a=True)
        return lambda right, transposed: lapack.dgetrs(lu, pivots, -right, not transposed)[0]
    system = sparse.csc_matrix(sparse.eye_array(size, format="csr") - reduce(operator.matmul, factors))
    parts = linalg.splu(system, diag_pivot_thresh=0.0, relax=1, panel_size=1)
    return lambda right, transposed: parts.solve(right, "T" if transposed else "N")


def _iterated(product: Any, right: Array, residual: float = RESIDUAL) -> Array:
    from scipy.sparse import linalg

    system = linalg.LinearOperator((len(right), len(right)), product, dtype=float)
    return np.asarray(linalg.gmres(system, right, rtol=residual, restart=RESTART, maxiter=RESTARTS)[0])
