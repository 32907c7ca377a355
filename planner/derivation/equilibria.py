"""Equilibria under constant controls, in closed form, with the conditions under which they exist."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import sympy

from planner.derivation.budget import Budget
from planner.derivation.checks import SOLVED, Reference, Values, gap, holds, value
from planner.derivation.elimination import Branch, Elimination
from planner.derivation.formulas import Condition, EquilibriumFormula, Level
from planner.derivation.linearisation import MOST_STATES, linearisation_agrees, linearise
from planner.derivation.simplify import condition, shortest, sign_of
from planner.derivation.symbolic import Symbolic
from planner.derivation.trees import Expr, is_writable
from planner.dynamics.steady.equilibria import Equilibrium
from planner.results import Notice
from planner.scenario.expression import Name

Absent = tuple[Expr, ...]

_BORDER = 1e-12  # of a stock's scale: so near zero, rounding decides whether it is present


class EquilibriumSearch:
    """Solves for each set of absent stocks. Every equilibrium in `solved` ends up under one formula."""

    def __init__(
        self, s: Symbolic, reference: Reference, budget: Budget, solved: Sequence[Equilibrium]
    ) -> None:
        self.s, self.reference, self.budget, self.solved = s, reference, budget, solved
        self.rates = [s.at_rest(rate) for rate in s.rates]
        self.notices: list[Notice] = []

    def formulas(self) -> tuple[EquilibriumFormula, ...]:
        stocks = [x for x in self.s.x if x.is_positive]
        sets = [absent for count in range(len(stocks) + 1) for absent in combinations(stocks, count)]
        # The sets with few stocks present are quick, so they must not find the time used up.
        found = {absent: list(self._with_absent(absent)) for absent in reversed(sets)}
        return tuple(self._with_stability(*pair) for absent in sets for pair in found[absent])

    def _with_absent(self, absent: Absent) -> Iterator[tuple[EquilibriumFormula, Branch]]:
        s, zeros = self.s, dict.fromkeys(absent, sympy.S.Zero)
        rates = [rate.xreplace(zeros) for rate in self.rates]
        points = [
            p
            for p in self.solved
            if tuple(x for x in s.x if x.is_positive and not p.stocks[s.name(x)]) == absent
        ]
        tried = self.budget.attempt(partial(self._solve, zeros, rates))
        unlisted = tried is None  # whether there may be equilibria that no entry stands for
        for formula, branch in tried or []:
            own = [point for point in points if self._misfit(formula, point) <= SOLVED]
            if self._is_confirmed(formula) if formula.closed_form else own:
                points = [point for point in points if point not in own]
                yield self._with_points(formula, own), branch
            elif not formula.closed_form:
                unlisted = True
        if points:
            bare = Branch(zeros, [_per_head(*pair) for pair in zip(rates, s.x, strict=True) if pair[0] != 0])
            bare = bare._replace(equations=list(filter(is_writable, bare.equations)))
            yield self._with_points(self._described(bare), points), bare
        elif unlisted and len(absent) < len(s.x):
            yield self._described(Branch(zeros, [])), Branch(zeros, [])

    def _solve(self, zeros: dict[Expr, Expr], rates: list[Expr]) -> list[tuple[EquilibriumFormula, Branch]]:
        found = {}
        for values, left in Elimination(self.s.x).branches(rates, self.s.x):
            if all(map(is_writable, values.values())):
                branch = Branch({**zeros, **{x: shortest(level) for x, level in values.items()}}, left)
                formula = self._described(branch)
                conditions = self._existence(branch) if formula.closed_form else None
                if conditions is not None or not formula.closed_form:
                    key = (*formula.stocks.items(), *formula.equations)
                    found[key] = replace(formula, exists_if=conditions), branch
        return list(found.values())

    def _described(self, branch: Branch) -> EquilibriumFormula:
        s, known = self.s, [x for x in self.s.x if x in branch.values]
        return EquilibriumFormula(
            absent=tuple(s.name(x) for x in known if x.is_positive and branch.values[x] == 0),
            closed_form=len(known) == len(s.x),
            stocks=s.by_name(known, map(branch.values.get, known)),
            equations=tuple(condition(s, equation, "==") for equation in branch.equations),
        )

    def _existence(self, branch: Branch) -> tuple[Condition, ...] | None:
        """Roots must be real, and stocks that are present positive. Return None if that cannot be."""
        parts = [part for level in branch.values.values() for part in sympy.preorder_traversal(level)]
        roots = [part for part in parts if part.is_Pow and not part.exp.is_integer]
        needs = [(root.base, ">=" if root.exp == sympy.S.Half else ">") for root in roots]
        needs += [(part.args[0], ">") for part in parts if isinstance(part, sympy.log)]
        needs += [(branch.values[x], ">") for x in self.s.x if x.is_positive and branch.values[x] != 0]
        signs = [(sign_of(expression), sign) for expression, sign in needs]
        if any(
            expression.is_negative or (expression.is_nonpositive and sign == ">")
            for expression, sign in signs
        ):
            return None
        kept = [(e, sign) for e, sign in signs if not (e.is_positive or (e.is_nonnegative and sign == ">="))]
        return tuple(dict.fromkeys(condition(self.s, *need) for need in kept))

    def _at(self, formula: EquilibriumFormula, sample: Values) -> dict[str, float]:
        return {**sample, **{name: value(level.tree, sample) for name, level in formula.stocks.items()}}

    def _rest_error(self, at: Values) -> float:
        scenario = self.s.model.scenario
        return max(self.reference.misfit(scenario.rate(name), at) for name in scenario.states)

    def _is_confirmed(self, formula: EquilibriumFormula) -> bool:
        """At every sample, the formula must give an equilibrium if and only if its conditions hold."""
        points = [self._at(formula, sample) for sample in self.reference.samples]
        errors = list(map(self._rest_error, points))
        if not (solving := [error for error in errors if error <= SOLVED]):
            return False  # it came of clearing a denominator or a root, or is real nowhere near
        stocks, scales = self.s.model.scenario.stocks, self.s.model.by_stock(self.s.model.scales.stock)
        for at, error in zip(points, errors, strict=True):
            levels = [at[name] / scales[name] for name in stocks if name not in formula.absent]
            if any(abs(level) < _BORDER for level in levels):
                continue
            if holds(formula.exists_if or (), at) != (error <= SOLVED and all(level > 0 for level in levels)):
                self.notices.append(withheld("A closed form of an equilibrium"))
                return False
        return self.reference.record("equilibria", solving, SOLVED)

    def _misfit(self, formula: EquilibriumFormula, point: Equilibrium) -> float:
        at = {**self.reference.today, **point.stocks}
        gaps = [gap(Name(name), level.tree) for name, level in formula.stocks.items()]
        gaps += [gap(equation.left, equation.right) for equation in formula.equations]
        return max((self.reference.misfit(tree, at) for tree in gaps), default=0.0)

    def _with_points(self, formula: EquilibriumFormula, points: list[Equilibrium]) -> EquilibriumFormula:
        for point in points:
            self.reference.record("solver_equilibria", [self._misfit(formula, point)], SOLVED)
        today = self._at(formula, self.reference.today)
        if (
            formula.exists_if is not None
            and holds(formula.exists_if, today)
            and self._rest_error(today) <= SOLVED
            and all(self._misfit(formula, point) > SOLVED for point in self.solved)
        ):
            levels = ", ".join(f"{name} = {today[name]:.6g}" for name in formula.stocks)
            self.notices.append(
                Notice("solver-differs", f"A formula gives an equilibrium that the solver misses: {levels}.")
            )
        return replace(formula, points=tuple(Level(p.stocks, p.stable, p.isolated) for p in points))

    def _with_stability(self, formula: EquilibriumFormula, branch: Branch) -> EquilibriumFormula:
        points = [{**self.reference.today, **point.stocks} for point in formula.points]
        if formula.exists_if is not None:
            sampled = [self._at(formula, sample) for sample in self.reference.samples]
            points += [at for at in sampled if holds(formula.exists_if, at)]
        if (
            self.s.delays
            or len(self.s.x) > MOST_STATES
            or not points
            or (formula.closed_form and formula.equations)
        ):
            return formula
        found = self.budget.attempt(partial(linearise, self.s, branch.values))
        if found and not linearisation_agrees(self.reference, found, points):
            self.notices.append(withheld("The stability of an equilibrium"))
            return formula
        return replace(formula, stability=found)


def _per_head(rate: Expr, own: Expr) -> Expr:
    """Divide by the stock if every term holds it, and drop the denominator of a lone term."""
    terms = sympy.Add.make_args(rate)
    if own.is_positive and all(own in sympy.Mul.make_args(term) for term in terms):
        return sympy.Add(*(term / own for term in terms))
    return rate.as_numer_denom()[0] if len(terms) == 1 else rate


def withheld(subject: str) -> Notice:
    return Notice(
        "unconfirmed", f"{subject} was derived, but could not be confirmed by numbers, and is left out."
    )
