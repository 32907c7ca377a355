"""Conditions on a characteristic polynomial's coefficients, highest power first, that make it stable."""

from collections.abc import Sequence
from functools import cache

import sympy

from planner.derivation.trees import Expr


def characteristic_polynomial(matrix: Sequence[Sequence[Expr]]) -> list[Expr]:
    entries, coefficients = _general_polynomial(len(matrix))
    values = dict(zip(entries, (entry for row in matrix for entry in row), strict=True))
    return [coefficient.xreplace(values) for coefficient in coefficients]


@cache
def _general_polynomial(count: int) -> tuple[list[Expr], list[Expr]]:
    """Work on bare symbols, so that SymPy does not expand the entries."""
    entries = [sympy.Dummy() for _ in range(count**2)]
    return entries, sympy.Matrix(count, count, entries).charpoly(sympy.Dummy()).all_coeffs()


def routh_hurwitz(a: Sequence[Expr]) -> list[Expr]:
    """Return what must be positive for every root to have a negative real part.

    This is the Liénard–Chipart form: a_n, a_{n−2}, … and the Hurwitz determinants Δ_{n−1}, Δ_{n−3}, …
    (Gantmacher, The Theory of Matrices, chapter XV).
    """
    n = len(a) - 1
    hurwitz = sympy.Matrix(n, n, lambda i, j: a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0)
    minors = [_determinant(hurwitz[:k, :k]) for k in range(n - 1, 0, -2)]
    return [*reversed(minors), *reversed(a[n:0:-2])]


def jury(a: Sequence[Expr]) -> list[Expr]:
    """Return what must be positive for every root to have a modulus below 1.

    These are p(1), (−1)^n p(−1), and the determinants of the inners of X ± Y, where X is triangular in
    a_0 … a_{n−2} and Y in a_n … a_2 (Jury, Inners and Stability of Dynamic Systems).
    """
    n = len(a) - 1
    x = sympy.Matrix(n - 1, n - 1, lambda i, j: a[j - i] if j >= i else 0)
    y = sympy.Matrix(n - 1, n - 1, lambda i, j: a[2 * n - 2 - i - j] if i + j >= n - 2 else 0)
    inners = [(x + side * y)[k : n - 1 - k, k : n - 1 - k] for k in range(n // 2) for side in (-1, 1)]
    ends = [sum(a), sum((-1) ** k * coefficient for k, coefficient in enumerate(a))]
    return [*ends, *map(_determinant, inners[:1] if n == 2 else inners)]  # for n = 2 the ends imply the other


def _determinant(matrix: Expr) -> Expr:
    return (-1) ** matrix.rows * characteristic_polynomial(matrix.tolist())[-1]
