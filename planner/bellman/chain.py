"""The Markov chain that a rule makes on the grid, and the linear equations of its value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from planner.results import Array

RESIDUAL = 1e-5  # what an iterative solution leaves; the next policy iteration corrects it
RESTART, RESTARTS = 50, 12


@dataclass(frozen=True, eq=False)
class Chain:
    """One step multiplies a table by M = discount·moves·Π noise."""

    moves: Any  # sparse: from each node to the corners of the cell that it reaches
    noise: Sequence[Any]
    discount: float
    direct: bool  # whether I − M is sparse enough to be factorised

    def back(self, table: Array) -> Array:
        """Return what next step's values are worth now."""
        for matrix in self.noise:
            table = matrix @ table
        return np.asarray(self.discount * (self.moves @ table))

    def forward(self, mass: Array) -> Array:
        """Return where discounted chances lie one step on."""
        for matrix in self._transposed:
            mass = matrix @ mass
        return self.discount * mass

    @cached_property
    def _transposed(self) -> list[Any]:
        return [matrix.T for matrix in (self.moves, *self.noise)]

    @cached_property
    def _factors(self) -> Any:
        matrix = self.moves
        for noise in self.noise:
            matrix = matrix @ noise
        return factorised(self.discount * matrix)

    def value(self, income: Array, guess: Array, size: float) -> Array:
        """Solve V = income + M·V. Values near extinction can be vast, so each is scaled by its own size."""
        if self.direct:
            return np.asarray(self._factors.solve(income))
        scale = np.abs(guess) + np.abs(income) + size
        residual = (income + self.back(guess) - guess) / scale
        return guess + scale * _iterated(lambda y: y - self.back(scale * y) / scale, residual)

    def visits(self, start: Array) -> Array:
        """Return the discounted number of visits to each node, from these chances."""
        if self.direct:
            return np.asarray(self._factors.solve(start, "T"))
        return _iterated(lambda y: y - self.forward(y), start)


def factorised(matrix: Any) -> Any:
    """Factorise I − matrix. It is diagonally dominant, and pivoting would mix vast values into small ones."""
    from scipy import sparse
    from scipy.sparse import linalg

    system = sparse.csc_matrix(sparse.eye_array(matrix.shape[0]) - matrix)
    return linalg.splu(system, diag_pivot_thresh=0.0, relax=1, panel_size=1)


def _iterated(product: Any, right: Array) -> Array:
    from scipy.sparse import linalg

    operator = linalg.LinearOperator((len(right), len(right)), product, dtype=float)
    return np.asarray(linalg.gmres(operator, right, rtol=RESIDUAL, restart=RESTART, maxiter=RESTARTS)[0])
