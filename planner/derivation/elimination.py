"""Solving a system by elimination, as on paper: split products, and substitute one unknown at a time.

`sympy.solve` gives all or nothing for a system. This also says what is left, such as one cubic.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy

from planner.derivation.simplify import shortest, size
from planner.derivation.trees import Expr, is_writable


class Branch(NamedTuple):
    values: dict[Expr, Expr]  # of the unknowns that were eliminated, in terms of the others
    equations: list[Expr]  # what is left, each equal to zero


class Elimination:
    """`variables` may take any value. Other symbols are parameters, and no relation between them is assumed.

    With `vanishes`, which tells whether an expression is zero at a known solution, only its branch is taken.
    """

    def __init__(
        self, variables: Sequence[Expr], vanishes: Callable[[Expr], bool | None] | None = None
    ) -> None:
        self.variables, self.vanishes = variables, vanishes

    def branches(self, equations: Sequence[Expr], unknowns: Sequence[Expr]) -> Iterator[Branch]:
        factored = [self._factors(equation) for equation in equations]
        choices = [factors for factors in factored if factors != [0]]
        if not all(choices):
            return
        if several := next((factors for factors in choices if len(factors) > 1), None):
            others = [sympy.Mul(*factors) for factors in choices if factors is not several]
            for factor in several:
                yield from self.branches([factor, *others], unknowns)
            return
        equations = list(dict.fromkeys(factors[0] for factors in choices))
        for equation, unknown in self._pivots(equations, unknowns):
            if (roots := self._roots(equation, unknown)) is not None:
                others = [other for other in equations if other != equation]
                yield from self._substituted(others, unknown, roots, unknowns)
                yield from self._degenerate(equation, unknown, others, unknowns)
                return
        yield Branch({}, equations)

    def _factors(self, equation: Expr) -> list[Expr]:
        """Return the factors that may be zero: none if it cannot hold, and [0] if it always does."""
        if not is_writable(equation):
            return []
        numerator = sympy.factor(sympy.together(equation).as_numer_denom()[0])
        if numerator == 0:
            return [sympy.S.Zero]
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(numerator)]
        factors = [base for base, _ in powers if base.has(*self.variables) and not base.is_nonzero]
        if self.vanishes and len(factors) > 1:
            verdicts = list(map(self.vanishes, factors))
            return [factors[verdicts.index(best)] for best in (True, None) if best in verdicts][:1]
        return factors

    def _pivots(self, equations: list[Expr], unknowns: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
        """Linear equations come first, and of those the ones that need no division by a variable."""

        def cost(pair: tuple[Expr, Expr]) -> tuple[bool, bool, int]:
            slope = pair[0].diff(pair[1])
            return slope.has(pair[1]), not self.vanishes and slope.has(*self.variables), size(pair[0])

        return sorted(((e, v) for e in equations for v in unknowns if e.has(v)), key=cost)

    def _roots(self, equation: Expr, unknown: Expr) -> list[Expr] | None:
        polynomial = equation.as_poly(unknown)
        alone = not equation.has(*(set(self.variables) - {unknown}))
        if polynomial is not None and polynomial.degree() == 1:
            slope, rest = polynomial.all_coeffs()
            return None if self.vanishes and self.vanishes(slope) else [sympy.factor(-rest / slope)]
        if polynomial is not None and polynomial.degree() == 2 and alone:
            a, b, c = map(shortest, polynomial.all_coeffs())
            root = sympy.sqrt(min(sympy.factor(b**2 - 4 * a * c), b**2 - 4 * a * c, key=size))
            return [sympy.factor_terms((side * root - b) / (2 * a)) for side in (1, -1)]
        if polynomial is not None and not (alone and len(polynomial.terms()) == 2):
            return None  # Cardano's and Ferrari's formulas tell a reader less than the polynomial does
        return isolated(equation, unknown)

    def _substituted(
        self, equations: list[Expr], unknown: Expr, roots: list[Expr], unknowns: Sequence[Expr]
    ) -> Iterator[Branch]:
        for root in filter(is_writable, roots):
            if (unknown.is_positive and root.is_nonpositive) or (
                self._misses(root - unknown) and len(roots) > 1
            ):
                continue
            for values, left in self.branches([e.xreplace({unknown: root}) for e in equations], unknowns):
                yield Branch({**values, unknown: root.xreplace(values)}, left)

    def _misses(self, expression: Expr) -> bool:
        return self.vanishes is not None and self.vanishes(expression) is False

    def _degenerate(
        self, equation: Expr, unknown: Expr, others: list[Expr], unknowns: Sequence[Expr]
    ) -> Iterator[Branch]:
        """a·x + b = 0 also holds where a and b are both zero."""
        slope = equation.diff(unknown)
        if not self.vanishes and not slope.has(unknown) and slope.has(*self.variables):
            yield from self.branches([slope, equation.xreplace({unknown: 0}), *others], unknowns)


def isolated(equation: Expr, unknown: Expr) -> list[Expr] | None:
    """Return the roots of one equation that a scenario could write, or None if SymPy finds none."""
    if equation.has(sympy.sin, sympy.cos):  # it would give a few of endlessly many
        return None
    try:
        roots = sympy.solve(equation, unknown, check=False, simplify=False, cubics=False, quartics=False)
    except NotImplementedError:
        return None
    return [root for root in roots if is_writable(root) and not root.has(unknown)] or None
