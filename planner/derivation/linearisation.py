"""The Jacobian at an equilibrium, and the conditions under which that is stable."""

from collections.abc import Mapping, Sequence

import casadi
import numpy as np
import sympy

from planner.derivation.checks import SOLVED, Reference, Values, difference, holds, value
from planner.derivation.criteria import characteristic_polynomial, jury, routh_hurwitz
from planner.derivation.formulas import Linearised
from planner.derivation.simplify import condition, radicands, shortest, sign_of, size
from planner.derivation.symbolic import Symbolic
from planner.derivation.trees import Expr, is_writable

MOST_STATES = 4  # with more, a condition fills a page
_SHORT = 14  # symbols. A formula that would grow past this keeps the names of the equilibrium's levels
_MARGINAL = 1e-7  # of the largest eigenvalue: so near the edge, rounding decides stability


def linearise(s: Symbolic, values: Mapping[Expr, Expr]) -> Linearised | None:
    """`values` holds the levels that are known in closed form."""
    discrete, zeros = s.model.time.discrete, {x: level for x, level in values.items() if level == 0}
    levels = {x: level for x, level in values.items() if not level.has(*s.x)}

    def written_out(expression: Expr) -> Expr:
        full = shortest(expression.xreplace(levels))
        return full if size(full) <= max(_SHORT, size(expression)) else expression

    matrix = [
        [shortest(_entry(rate, own, x, zeros) + int(discrete and x is own)) for x in s.x]
        for own, rate in zip(s.x, s.rates, strict=True)
    ]
    if not all(is_writable(entry) for row in matrix for entry in row):
        return None
    # The eigenvalues of a block-triangular matrix are those of its blocks.
    blocks = [
        [[matrix[i][j] for j in b] for i in b] for b in sympy.Matrix(matrix).strongly_connected_components()
    ]
    signs = []
    for block in blocks:
        for sign in map(sign_of, (jury if discrete else routh_hurwitz)(characteristic_polynomial(block))):
            full = sign_of(sign.xreplace(levels)) if size(sign) <= 4 * _SHORT else sign
            plainer = size(full) <= max(3 * _SHORT, size(sign)) and len(radicands(full)) <= len(
                radicands(sign)
            )
            signs.append(full if plainer else sign)
    never = any(sign.is_nonpositive for sign in signs)
    return Linearised(
        jacobian=s.rows([map(written_out, row) for row in matrix]),
        characteristic_polynomial=tuple(
            s.formula(written_out(shortest(coefficient))) for coefficient in characteristic_polynomial(matrix)
        ),
        stable_if=tuple(
            dict.fromkeys(condition(s, sign, ">") for sign in signs if not (never or sign.is_positive))
        ),
        never_stable=never,
    )


def _entry(rate: Expr, own: Expr, by: Expr, zeros: Mapping[Expr, Expr]) -> Expr:
    """Where a stock is present and at rest, ∂f/∂x = x·∂(f/x)/∂x, which is often shorter."""
    plain = rate.diff(by).xreplace(zeros)
    if by is not own or own in zeros or not own.is_positive or not is_writable(plain):
        return plain
    per_head = sympy.Add(
        *(term / own for term in sympy.Add.make_args(sympy.factor_terms(rate.xreplace(zeros))))
    )
    return min(shortest(plain), shortest(own * per_head.diff(own)), key=size)


def linearisation_agrees(reference: Reference, found: Linearised, points: Sequence[Values]) -> bool:
    """Compare with the solvers' Jacobian and its eigenvalues, at equilibria."""
    e, discrete, errors = reference.equations, reference.model.time.discrete, []
    jacobian, scales = reference.function(casadi.jacobian(e.rates, e.x)), reference.model.scales
    for at in points:
        matrix = jacobian(at) + discrete * np.eye(len(found.jacobian))
        if not np.isfinite(matrix).all():
            continue
        roots, balance = np.linalg.eigvals(matrix), scales.stock / scales.stock[:, None]
        unit = max(np.abs(roots).max(), scales.rate)
        entries = np.array([[value(entry.tree, at) for entry in row] for row in found.jacobian])
        coefficients = [value(coefficient.tree, at) for coefficient in found.characteristic_polynomial]
        errors.append(difference(np.append(entries * balance, unit), np.append(matrix * balance, unit)))
        errors[-1] += difference(coefficients / unit ** np.arange(len(roots) + 1), np.poly(roots / unit).real)
        growth = np.abs(roots).max() - 1 if discrete else roots.real.max()
        stable = not found.never_stable and holds(found.stable_if, at)
        if abs(growth) > _MARGINAL * unit and stable != (growth < 0):
            return False
    return reference.record("stability", errors, SOLVED)
