"""The formulas that need only differentiation, and what CasADi makes of each."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import field, replace

import casadi

from planner.derivation.checks import Reference
from planner.derivation.formulas import Formula, Rows
from planner.derivation.pontryagin import Conditions, derive_conditions, reference_conditions
from planner.derivation.symbolic import Symbolic
from planner.derivation.trees import Expr
from planner.frozen import frozen_value
from planner.model.model import Model
from planner.scenario.expression import Chain
from planner.scenario.notation import product_of


@frozen_value
class Derivatives:
    symbolic: Symbolic
    rates: dict[str, Formula]
    profit: Formula
    jacobian: Rows
    delayed_jacobians: dict[Formula, Rows]
    conditions: Conditions | None = None  # this and the rest only if there is a control
    hamiltonian: Formula | None = None
    costate_equations: dict[str, Formula] = field(default_factory=dict)
    switching_functions: dict[str, Formula] = field(default_factory=dict)
    transversality: dict[str, Formula] = field(default_factory=dict)

    def switching_by_control(self) -> list[tuple[Expr, Expr]]:
        return list(zip(self.symbolic.u, self.conditions.switching, strict=True)) if self.conditions else []


def differentiate(model: Model, tidy: Callable[..., Expr]) -> Derivatives:
    s = Symbolic(model)

    def slopes(delay: Expr, step: bool = False) -> Rows:
        return s.rows(
            [tidy(rate.diff(s.earlier(x, delay)) + int(step and x is own)) for x in s.x]
            for own, rate in zip(s.x, s.rates, strict=True)
        )

    delayed = {s.formula(delay): slopes(delay) for delay in s.delays if delay != 0}
    found = Derivatives(
        s, s.by_name(s.x, s.rates), s.formula(s.profit), slopes(0, model.time.discrete), delayed
    )
    if not s.u:
        return found
    conditions = derive_conditions(s, tidy)
    # SymPy would scatter the profit's terms among the others.
    terms = [
        ("+", product_of([s.nodes[c], rate.tree]))
        for c, rate in zip(s.costates, found.rates.values(), strict=True)
    ]
    return replace(
        found,
        conditions=conditions,
        hamiltonian=Formula(Chain(found.profit.tree, tuple(terms))),
        costate_equations=s.by_name(s.x, conditions.costate_changes),
        switching_functions=s.by_name(s.u, conditions.switching),
        transversality=s.by_name(s.x, conditions.last_costates) if model.horizon else {},
    )


def comparisons(
    found: Derivatives, reference: Reference
) -> Iterator[tuple[str, Iterable[Formula], casadi.SX]]:
    """Yield each group of formulas with its name and what it must equal."""
    s, e = found.symbolic, reference.equations
    yield "rates", found.rates.values(), e.rates
    yield "profit", [found.profit], e.profit
    present = casadi.jacobian(e.rates, e.x) + casadi.SX.eye(len(s.x)) * int(s.model.time.discrete)
    for delay in dict.fromkeys([0, *s.delays]):  # delays that are written differently may be the same
        rows = found.jacobian if delay == 0 else found.delayed_jacobians[s.formula(delay)]
        past = sum(casadi.jacobian(e.rates, e.past[:, k]) for k, own in enumerate(s.delays) if own == delay)
        yield "jacobian", [entry for row in rows for entry in row], past + (present if delay == 0 else 0)
    if found.hamiltonian:
        expected = reference_conditions(reference)
        yield "hamiltonian", [found.hamiltonian], expected.hamiltonian
        yield "costate_equations", found.costate_equations.values(), expected.costate_changes
        yield "switching_functions", found.switching_functions.values(), expected.switching
        if found.transversality:
            yield "transversality", found.transversality.values(), expected.last_costates
