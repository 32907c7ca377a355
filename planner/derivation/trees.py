"""Between expression trees and SymPy. No text passes either way, so none can be executed."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import sympy

from planner.scenario.expression import Algebra, Call, Chain, Node, Number
from planner.scenario.notation import product_of

Expr = Any  # SymPy's expressions have no usable annotations

_MOST_BITS = 2000  # of an exact power. Python cannot be interrupted while it works out a larger one
_EXACT = 10**15  # a float holds every whole number up to this


class Magnitude(sympy.Function):
    """abs, with a derivative that a scenario can write. SymPy's own gives sign()."""

    @classmethod
    def eval(cls, z: Expr) -> Expr:
        return z if z.is_nonnegative else -z if z.is_nonpositive else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return self.args[0] / self

    def _eval_is_nonnegative(self) -> bool:
        return True


class Least(sympy.Function):
    """min of two, whose derivatives are written with abs. SymPy's own gives Heaviside()."""

    side = -1

    @classmethod
    def eval(cls, a: Expr, b: Expr) -> Expr:
        lead = cls.side * (a - b)
        return a if lead.is_nonnegative else b if lead.is_nonpositive else None

    def fdiff(self, argindex: int = 1) -> Expr:
        gap = self.args[0] - self.args[1]
        return (1 + self.side * (1 if argindex == 1 else -1) * gap / Magnitude(gap)) / 2


class Greatest(Least):
    side = 1


def _exact(value: float) -> Expr:
    """Return a number as it was typed: 0.1 is a tenth."""
    if abs(value) == math.pi:
        return sympy.pi if value > 0 else -sympy.pi
    return sympy.Rational(*Fraction(repr(value)).as_integer_ratio())


def _power(base: Expr, exponent: Expr) -> Expr:
    bits = max((abs(n.p).bit_length() + n.q.bit_length() for n in base.atoms(sympy.Rational)), default=1)
    vast = exponent.is_Rational and abs(exponent) * bits > _MOST_BITS
    return base ** (exponent.evalf(17) if vast else exponent)


_FUNCTIONS = {"exp": sympy.exp, "log": sympy.log, "sin": sympy.sin, "cos": sympy.cos, "tanh": sympy.tanh}
_FUNCTIONS |= {"abs": Magnitude, "min": Least, "max": Greatest}
_NAMES = {function: name for name, function in _FUNCTIONS.items()} | {sympy.Abs: "abs"}
SYMPY: Algebra = {**_FUNCTIONS, "sqrt": sympy.sqrt, "pow": _power, "number": _exact}


def is_writable(expression: Expr) -> bool:
    """Whether a scenario could hold it. It has no imaginary unit, no infinity and no special function."""
    return all(
        part.is_Symbol or part.is_Add or part.is_Mul or part.is_Pow or part.func in _NAMES
        if not (part.is_Atom and part.is_number)
        else part.is_real and math.isfinite(part)
        for part in sympy.preorder_traversal(expression)
    )


class Writer:
    """Turns SymPy's expressions into trees. Factors stand in the order of `nodes`, gains before losses."""

    def __init__(self, nodes: Mapping[Expr, Node], typed: Collection[float]) -> None:
        self.nodes, self.typed = nodes, typed

    def tree(self, expression: Expr) -> Node:
        if expression.is_Symbol:
            return self.nodes[expression]
        if expression.is_Add:
            terms = sorted(expression.as_ordered_terms(), key=is_loss)
            rest = tuple(("-", self.tree(-t)) if is_loss(t) else ("+", self.tree(t)) for t in terms[1:])
            return Chain(self.tree(terms[0]), rest)
        if is_loss(expression):
            for factor in expression.args:
                if factor.is_Add and any(map(is_loss, factor.args)):  # −(a − b) is b − a
                    return self.tree(-expression / factor * -factor)
            return Chain(Number(0.0), (("-", self.tree(-expression)),))
        if expression.func in _NAMES:
            return Call(_NAMES[expression.func], tuple(map(self.tree, expression.args)))
        if expression is sympy.E:
            return Call("exp", (Number(1.0),))
        if expression.is_Atom and not expression.is_Rational:
            return Number(float(expression))
        return self._quotient(expression)

    def _quotient(self, expression: Expr) -> Node:
        coefficient, rest = expression.as_coeff_Mul()
        above, below = list[Expr](), list[Expr]()
        for factor in sorted(sympy.Mul.make_args(rest), key=self._rank) if rest != 1 else ():
            inverse = factor.is_Pow and is_loss(factor.exp)
            (below if inverse else above).append(factor.base**-factor.exp if inverse else factor)
        upper, lower = self._factors(above), self._factors(below)
        if coefficient.is_Rational and not self._is_decimal(coefficient, bool(lower)):
            upper[:0] = [Number(float(coefficient.p))] * (coefficient.p != 1)
            lower[:0] = [Number(float(coefficient.q))]
        elif coefficient != 1:
            upper.insert(0, Number(float(coefficient)))
        numerator = product_of(upper or [Number(1.0)])
        return Chain(numerator, (("/", product_of(lower)),)) if lower else numerator

    def _factors(self, factors: list[Expr]) -> list[Node]:
        """SymPy splits the root of a product, which reads better whole."""
        roots = [factor for factor in factors if factor.is_Pow and factor.exp == sympy.S.Half]
        nodes = [
            Call("pow", (self.tree(factor.base), self.tree(factor.exp)))
            if factor.is_Pow
            else self.tree(factor)
            for factor in factors
            if factor not in roots
        ]
        return nodes + (
            [Call("sqrt", (product_of([self.tree(root.base) for root in roots]),))] if roots else []
        )

    def _is_decimal(self, number: Expr, divided: bool) -> bool:
        """Whether to write 0.15 rather than 3/20. What the scenario has as a decimal stays one."""
        if number.q == 1 or float(number) in self.typed or max(number.p, number.q) > _EXACT:
            return True
        return bool(number.p > 1 and _EXACT % number.q == 0 and not divided)

    def _rank(self, factor: Expr) -> int:
        base = factor.base if factor.is_Pow else factor
        if base.is_Symbol:
            return list(self.nodes).index(base)
        return -1 if factor.is_number else len(self.nodes) + base.is_Function


def is_loss(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)
