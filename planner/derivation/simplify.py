"""Short forms of expressions and of inequalities."""

from collections.abc import Iterable

import sympy

from planner.derivation.formulas import Condition
from planner.derivation.symbolic import Symbolic
from planner.derivation.trees import Expr, is_loss

_WORTH_TRYING = 150  # operations; to expand a longer expression takes long and seldom shortens it
_MIRRORED = {">": "<", ">=": "<=", "==": "=="}


def size(expression: Expr) -> int:
    """Count the symbols and numbers that a reader sees."""
    return sum(part.is_Atom and part != -1 for part in sympy.preorder_traversal(expression))


def shortest(expression: Expr, by: Iterable[Expr] = ()) -> Expr:
    """Return the shortest of a few equal forms, one of them with the terms collected `by` these symbols."""
    if expression.is_Atom or size(expression) > _WORTH_TRYING:
        return expression
    expanded = sympy.expand(expression, power_exp=False, power_base=False, log=False)
    forms = [expression, sympy.factor_terms(expression), expanded, sympy.factor(expression)]
    if (symbols := [symbol for symbol in by if expanded.has(symbol)]) and size(expanded) <= _WORTH_TRYING:
        forms.append(sympy.collect(expanded, symbols, sympy.factor))
    return min((sympy.powsimp(form, combine="exp") for form in forms), key=size)


def sign_of(expression: Expr) -> Expr:
    """Return a simpler expression of the same sign: 1 or −1 if that never changes."""
    if expression.is_Add and {_sign_of_product(term) for term in expression.args} == {1}:
        return sympy.S.One
    return _sign_of_product(sympy.factor(expression))


def _sign_of_product(product: Expr) -> Expr:
    reduced = sympy.S.One
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if factor.is_positive or not (exponent.is_odd or (base.is_Symbol and base.is_nonnegative)):
            continue  # a root or a square, which is zero only on a border
        if factor.is_negative:
            reduced = -reduced
        else:
            reduced *= sign_of(base.args[0] - 1) if isinstance(base, sympy.log) else _without_roots(base)
    return reduced


def radicands(expression: Expr) -> frozenset[Expr]:
    return frozenset(
        power.base for power in expression.atoms(sympy.Pow) if (power.exp - sympy.S.Half).is_Integer
    )


def _without_roots(total: Expr) -> Expr:
    """Where P√A and Q√B differ in sign, the larger square decides the sign of their sum."""
    parts = [sympy.Add(*terms) for terms in sympy.sift(sympy.Add.make_args(total), radicands).values()]
    squares = [sympy.factor(part) ** 2 for part in parts] if len(parts) == 2 else []
    if not squares or any(map(radicands, squares)):
        return total
    real = {sympy.S.One, *map(sign_of, radicands(total))}  # the roots are real, so these are positive
    signs = [
        sympy.S.One if sign in real else -sympy.S.One if -sign in real else sign
        for sign in map(sign_of, parts)
    ]
    for (own, other), excess in ((signs, squares[0] - squares[1]), (signs[::-1], squares[1] - squares[0])):
        if own in (1, -1):
            if (own * other).is_nonnegative or sign_of(excess) == 1:
                return own
            if (own * other).is_nonpositive:
                return own * sign_of(excess)
    return total


def condition(symbolic: Symbolic, expression: Expr, sign: str) -> Condition:
    """Write `expression sign 0` with its gains on one side and its losses on the other."""
    coefficient, rest = expression.as_coeff_Mul()
    terms = [sympy.sign(coefficient) * term for term in sympy.Add.make_args(rest)]
    gains = sympy.Add(*(term for term in terms if not is_loss(term)))
    losses = sympy.Add(*(-term for term in terms if is_loss(term)))
    left, right = (symbolic.formula(sympy.factor_terms(side)).tree for side in (gains, losses))
    mirrored = gains.is_number and not losses.is_number
    return Condition(right, _MIRRORED[sign], left) if mirrored else Condition(left, sign, right)
