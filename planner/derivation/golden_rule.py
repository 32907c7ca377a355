"""The optimal steady state: Pontryagin's conditions at rest, with the costates and controls eliminated.

For one stock and one fleet this is Clark and Munro's golden rule. The solver's optimum says which bounds
and constraints bind, and which root is meant.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from planner.derivation.budget import Budget
from planner.derivation.checks import SOLVED, Reference, Values, gap
from planner.derivation.elimination import Elimination
from planner.derivation.formulas import Condition, Formula, GoldenRule, costate_name
from planner.derivation.pontryagin import Conditions
from planner.derivation.simplify import condition, shortest
from planner.derivation.symbolic import Symbolic
from planner.derivation.trees import Expr, is_writable
from planner.model.constraints import Kind
from planner.results import Array
from planner.scenario.expression import Name

_BINDS = 1e-7  # of a constraint's scale: the optimum is solved far more closely


class _Regime(NamedTuple):
    fixed: dict[Expr, Expr]  # controls at their bounds, and absent stocks
    slacks: list[Expr]  # of the constraints that bind
    names: list[str]


def golden_rule(
    s: Symbolic, conditions: Conditions, reference: Reference, point: Values, budget: Budget
) -> GoldenRule | None:
    regime = _regime(s, *(np.array([point[s.name(each)] for each in group]) for group in (s.x, s.u)))
    multipliers = [sympy.Dummy(real=True) for _ in regime.slacks]

    def vanishes(expression: Expr) -> bool | None:
        if expression.has(*multipliers):
            return None
        return reference.misfit(s.formula(expression).tree, point) <= SOLVED

    elimination = Elimination([*s.x, *s.u, *s.costates, *multipliers], vanishes)

    def reduced() -> tuple[dict[Expr, Expr], list[Expr], tuple[Condition, ...]]:
        optimal, feasible = _at_rest(s, conditions, regime, multipliers)
        prices, rules = next(elimination.branches(optimal, [*multipliers, *s.costates]))
        controls, balances = next(elimination.branches(feasible, s.u))
        powers = [power for each in controls.values() for power in each.atoms(sympy.Pow)]
        left = [*(rule.xreplace(controls) for rule in rules), *balances]
        if any(not (power.exp.is_number or power.base.is_Symbol) for power in powers):
            controls, left = {}, [*rules, *feasible]  # powers of powers would be unreadable
        left = next(elimination.branches(left, [])).equations
        found = {**regime.fixed, **controls, **prices}
        values = {key: shortest(each) for key, each in found.items() if not each.has(*multipliers)}
        return values, left, tuple(_as_rule(s, equation) for equation in left)

    def solved() -> dict[Expr, Expr] | None:
        values, unsolved = next(elimination.branches(left, [*s.x, *s.u]))
        return None if unsolved else {key: shortest(each) for key, each in values.items()}

    if not (found := budget.attempt(reduced)):
        return None
    values, left, equations = found
    solution = budget.attempt(solved)
    values |= solution or {}

    def named(symbols: Sequence[Expr], keys: Sequence[Expr]) -> dict[str, Formula]:
        return {
            s.name(key): s.formula(values[own])
            for own, key in zip(symbols, keys, strict=True)
            if own in values
        }

    return GoldenRule(
        equations=equations,
        closed_form=all(x in values for x in s.x),
        stocks=named(s.x, s.x),
        controls=named(s.u, s.u),
        shadow_prices=named(s.costates, s.x),
        binding=tuple(regime.names),
        point={name: point[name] for name in map(s.name, (*s.x, *s.u, *s.costates))},
    )


def _regime(s: Symbolic, x: Array, u: Array) -> _Regime:
    model, regime = s.model, _Regime({}, [], [])
    for k, (name, control) in enumerate(model.scenario.controls.items()):
        for key, bound, level in (("min", control.min, model.lower[k]), ("max", control.max, model.upper[k])):
            if bound and u[k] == level and s.u[k] not in regime.fixed:
                regime.fixed[s.u[k]] = s.of(bound.tree)
                regime.names.append(f"{name}.{key}")
    for symbol, level, population in zip(s.x, x, model.population, strict=True):
        if population and level == 0:
            regime.fixed[symbol] = sympy.S.Zero
    sides = zip(model.constraints, *model.sides(x, u), model.constraint_scales, strict=True)
    for constraint, greater, lesser, scale in sides:
        if constraint.lasting and abs(greater - lesser) <= _BINDS * scale:
            floor = constraint.kind == Kind.FLOOR  # its relation has the number, and not the formula
            least = model.scenario.states[constraint.subject].minimum if floor else constraint.relation.lesser
            regime.slacks.append(s.of(constraint.relation.greater.tree) - s.of(least.tree))
            regime.names.append(constraint.name)
    return regime


def _at_rest(
    s: Symbolic, conditions: Conditions, regime: _Regime, multipliers: list[Expr]
) -> tuple[list[Expr], list[Expr]]:
    """Return the conditions of optimality and those of rest, with each binding constraint adjoined to H."""
    adjoined = sympy.Add(*(price * slack for price, slack in zip(multipliers, regime.slacks, strict=True)))
    step = 1 + s.delta if s.model.time.discrete else 1
    slopes = [*conditions.switching, *(-step * change for change in conditions.costate_changes)]
    optimal = [
        slope + adjoined.diff(variable)
        for slope, variable in zip(slopes, (*s.u, *s.x), strict=True)
        if variable not in regime.fixed
    ]
    optimal, feasible = (
        [s.at_rest(equation).xreplace(regime.fixed) for equation in group]
        for group in (optimal, [*s.rates, *regime.slacks])
    )
    return optimal, list(filter(is_writable, feasible))  # an absent stock's rate may be 0·log(0)


def _as_rule(s: Symbolic, equation: Expr) -> Condition:
    """Set the discount rate against the stock's own rate of return, where the equation allows."""
    polynomial = equation.as_poly(s.delta)
    if polynomial is None or polynomial.degree() != 1:
        return condition(s, equation, "==")
    slope, rest = polynomial.all_coeffs()
    return Condition(s.formula(s.delta).tree, "==", s.formula(shortest(sympy.factor(-rest / slope))).tree)


def rule_agrees(reference: Reference, rule: GoldenRule, point: Values) -> bool:
    prices: Mapping[str, Formula] = {costate_name(name): price for name, price in rule.shadow_prices.items()}
    gaps = [
        gap(Name(name), formula.tree) for name, formula in {**rule.stocks, **rule.controls, **prices}.items()
    ]
    gaps += [gap(equation.left, equation.right) for equation in rule.equations]
    return reference.record(
        "golden_rule", [max(reference.misfit(tree, point) for tree in gaps)] if gaps else [], SOLVED
    )
