"""Pontryagin's conditions in current value, with H = profit + Σ λ·rate.

    continuous:  dλ/dt = δλ − ∂H/∂x
    in steps:    λ(t) − λ(t − 1) = (δλ(t) − ∂H/∂x)/(1 + δ)

A level that acts after a delay τ adds its derivative at t + τ, discounted over τ, to ∂H/∂x (Kamien and
Schwartz, Dynamic Optimization, part II).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import casadi
import sympy

from planner.derivation.checks import SOLVED, Reference, value
from planner.derivation.elimination import isolated
from planner.derivation.formulas import Formula, SingularArc
from planner.derivation.simplify import shortest, size
from planner.derivation.symbolic import Symbolic
from planner.derivation.trees import Expr
from planner.scenario.expression import Expression

_LONGEST_CONTROL = 600  # symbols; a longer singular control would fill pages


class Conditions(NamedTuple):
    hamiltonian: Expr
    costate_changes: list[Expr]
    switching: list[Expr]
    last_costates: list[Expr]  # none without a horizon


def derive_conditions(s: Symbolic, tidy: Callable[..., Expr]) -> Conditions:
    def slope(by: Expr) -> Expr:
        effects = (costate * tidy(rate.diff(by)) for costate, rate in zip(s.costates, s.rates, strict=True))
        return tidy(s.profit.diff(by)) + sympy.Add(*effects)

    step = 1 + s.delta if s.model.time.discrete else sympy.S.One
    changes = []
    for x, costate in zip(s.x, s.costates, strict=True):
        later = [
            s.discount(delay) * s.advanced(slope(s.earlier(x, delay)), delay)
            for delay in dict.fromkeys(s.delays)
            if delay != 0
        ]
        changes.append((s.delta * costate - slope(x) - sympy.Add(*later)) / step)
    salvage = s.model.scenario.economics.salvage
    worth = s.of(salvage.tree) if salvage else sympy.S.Zero
    return Conditions(
        hamiltonian=s.profit + sympy.Add(*(c * rate for c, rate in zip(s.costates, s.rates, strict=True))),
        costate_changes=changes,
        switching=[tidy(slope(u), s.x) for u in s.u],
        last_costates=[tidy(worth.diff(x)) / step for x in s.x] if s.model.horizon else [],
    )


def reference_conditions(reference: Reference) -> Conditions:
    """The same by automatic differentiation, each as one column."""
    e, delta, discrete = reference.equations, reference.delta, reference.model.time.discrete
    hamiltonian = e.profit + casadi.dot(reference.costates, e.rates)
    slope = casadi.gradient(hamiltonian, e.x)
    for k, node in enumerate(e.delays):
        delay = e.symbolic(Expression(node, ""))
        discount = (1 + delta) ** -delay if discrete else casadi.exp(-delta * delay)
        slope += discount * casadi.gradient(hamiltonian, e.past[:, k])
    step = 1 + delta if discrete else 1
    changes = (delta * reference.costates - slope) / step
    return Conditions(
        hamiltonian, changes, casadi.gradient(hamiltonian, e.u), casadi.gradient(e.salvage, e.x) / step
    )


def control_roots(s: Symbolic, switching: Expr, control: Expr) -> list[Formula]:
    return [s.formula(shortest(root)) for root in isolated(switching, control) or []]


def interior_control(
    reference: Reference, name: str, switching: Formula, roots: list[Formula]
) -> Formula | None:
    """Return the root of a switching function, if only one lies above the control's least level."""
    least, found = reference.model.by_fleet(reference.model.lower)[name], []
    for root in roots:
        points = [{**at, name: value(root.tree, at)} for at in reference.samples]
        errors = [reference.misfit(switching.tree, at) for at in points if least < at[name] < math.inf]
        found += [(root, solved)] if (solved := [error for error in errors if error <= SOLVED]) else []
    return (
        found[0][0]
        if len(found) == 1 and reference.record("interior_controls", found[0][1], SOLVED)
        else None
    )


def singular_arc(s: Symbolic, conditions: Conditions) -> SingularArc | None:
    """The control is absent from dσ/dt, and d²σ/dt² = A + B·u is zero at u = −A/B."""
    (u,), (switching,) = s.u, conditions.switching
    motion = [*zip(s.x, s.rates, strict=True), *zip(s.costates, conditions.costate_changes, strict=True)]

    def in_time(expression: Expr, level: Expr) -> Expr:
        moves = (expression.diff(variable) * change.xreplace({u: level}) for variable, change in motion)
        return sympy.expand(expression.diff(s.t) + sympy.Add(*moves))

    slope = in_time(switching, sympy.S.Zero)
    a = in_time(slope, sympy.S.Zero)
    b = in_time(slope, sympy.S.One) - a
    if sympy.cancel(b) == 0:
        return None
    slope, a, b = (sympy.collect(part, s.costates, sympy.factor) for part in (slope, -a, b))
    return SingularArc(s.formula(slope), s.formula(a / b)) if size(a / b) <= _LONGEST_CONTROL else None


def arc_agrees(reference: Reference, arc: SingularArc) -> bool:
    e, (_, changes, switching, _) = reference.equations, reference_conditions(reference)
    variables, motion = casadi.vertcat(e.x, reference.costates, e.t), casadi.vertcat(e.rates, changes, 1)
    slope = casadi.jtimes(switching, variables, motion)
    second = casadi.jtimes(slope, variables, motion)
    a = casadi.substitute(second, e.u, 0)
    return reference.agrees("singular_arc", [arc.slope.tree], slope) and reference.agrees(
        "singular_arc", [arc.control.tree], -a * e.u / (second - a)
    )
