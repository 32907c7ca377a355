"""A model's equilibria and conditions of optimality, in the order of a paper."""

from collections.abc import Iterable, Mapping

from planner.derivation.formulas import (
    DISCOUNT_RATE,
    Condition,
    Derivation,
    EquilibriumFormula,
    Formula,
    GoldenRule,
    Linearised,
    Rows,
    costate_name,
)
from planner.report.blocks import Block, Equations, Heading, Paragraph, Table
from planner.report.typeset.equations import Equation, Matrix, Slope
from planner.report.typeset.symbols import symbol_of, symbols_of
from planner.report.views.model_equations import model_equations
from planner.report.words import listing, number
from planner.scenario.expression import Call, Chain, Name, Node, Number, Past, names_in
from planner.scenario.notation import product_of

_WIDEST_MATRIX = 90  # characters; a wider one is listed entry by entry
_CHECKS = {
    "rates": "Rates",
    "profit": "Profit",
    "jacobian": "Jacobian",
    "hamiltonian": "Hamiltonian",
    "costate_equations": "Costate equations",
    "switching_functions": "Switching functions",
    "transversality": "Last costates",
    "interior_controls": "Controls between their bounds",
    "singular_arc": "Singular control",
    "golden_rule": "Golden rule, at the solver's optimum",
    "equilibria": "Equilibria and their existence",
    "solver_equilibria": "Equilibria, against the solver's",
    "stability": "Stability",
}


def blocks(result: Derivation) -> list[Block]:
    page = _Page(result)
    rows = [
        [_CHECKS[check.name], check.points, f"{check.error:.0e}" if check.error else "0"]
        for check in result.checks
    ]
    note = "The formulas were compared with the solvers' own equations, with the parameters moved about."
    return [
        *page.model(),
        *page.equilibria(),
        *page.optimality(),
        *(page.golden_rule(result.golden_rule) if result.golden_rule else []),
        Heading("Numerical checks"),
        Table(["Formulas", "Points", "Largest relative error"], rows, note=note),  # type: ignore[arg-type]
    ]


class _Page:
    def __init__(self, result: Derivation) -> None:
        self.result, self.scenario, self.discrete = result, result.model.scenario, result.time == "discrete"
        names = [
            *self.scenario.parameters,
            *self.scenario.definitions,
            *self.scenario.states,
            *self.scenario.controls,
        ]
        self.symbols = symbols_of(names)
        taken = set(self.symbols.values())

        def free(*choices: str) -> str:
            return next((name for name in choices if symbol_of(name) not in taken), choices[-1])

        self.h, self.j, self.root = (
            free("H", "Hamiltonian"),
            free("J", "Jacobian"),
            free("s", "z", "eigenvalue"),
        )
        self.symbols[DISCOUNT_RATE] = symbol_of(free("delta", "rho", DISCOUNT_RATE))
        self.symbols |= {costate_name(name): ("λ", "".join(self.symbols[name])) for name in result.rates}

    def show(self, equations: Iterable[Equation]) -> Equations:
        return Equations(list(equations), self.symbols)

    def values(self, formulas: Mapping[str, Formula]) -> list[Equation]:
        return [Equation(Name(name), formula.tree) for name, formula in formulas.items()]

    def conditions(self, conditions: Iterable[Condition]) -> list[Equation]:
        return [Equation(c.left, c.right, "=" if c.sign == "==" else c.sign) for c in conditions]

    def matrix(self, rows: Rows) -> list[Equation]:
        if len(rows) == 1:
            return [Equation(Name(self.j), rows[0][0].tree)]
        if (
            sum(max(map(len, column)) + 3 for column in zip(*rows, strict=True)) <= _WIDEST_MATRIX
            and len(rows) <= 10
        ):
            return [Equation(Name(self.j), Matrix([[entry.tree for entry in row] for row in rows]))]
        return [
            Equation(Name(f"{self.j}_{i}_{k}"), entry.tree)
            for i, row in enumerate(rows, 1)
            for k, entry in enumerate(row, 1)
            if entry.tree != Number(0.0)
        ]

    def model(self) -> list[Block]:
        result = self.result
        values = ", ".join(f"{name} = {number(value, 6)}" for name, value in self.scenario.parameters.items())
        signs = f"Each parameter is taken to keep the sign of its value: {values}."
        subject = "next levels" if self.discrete else "rates"
        shown: list[Block] = [
            Heading("Model"),
            *model_equations(self.scenario),
            *([Paragraph(signs)] if values else []),
        ]
        shown += [Paragraph(f"The Jacobian of the {subject}, by {listing(result.rates)}:")]
        shown += [self.show(self.matrix(result.jacobian))]
        for delay, rows in result.delayed_jacobians.items():
            shown += [Paragraph(f"By the levels at a delay of {delay}:"), self.show(self.matrix(rows))]
        return shown

    def equilibria(self) -> list[Block]:
        found, model = self.result.equilibria, self.result.model
        if not found:
            return []
        held = f"The controls are held constant; today {_numbers(model.by_fleet(model.current))}."
        shown: list[Block] = [Heading("Equilibria"), *([Paragraph(held)] if model.fleet_names else [])]
        if self.result.delayed_jacobians:
            shown.append(
                Paragraph("With delays, stability has no such formulas. `planner equilibria` finds it.")
            )
        for i, each in enumerate(found, 1):
            shown += self._equilibrium(i, each)
        return shown

    def _equilibrium(self, index: int, each: EquilibriumFormula) -> list[Block]:
        title = f"Equilibrium {index}" + (f", without {listing(each.absent)}" if each.absent else "")
        today = "; ".join(
            f"{_numbers(p.stocks)} ({'stable' if p.stable else 'not stable'})" for p in each.points
        )
        today = (
            f"At the scenario's values: {today}."
            if today
            else "The solver finds none at the scenario's values."
        )
        if not each.closed_form and not each.points:
            return [Paragraph(f"{title}: no closed form was found. {today}", lead=True)]
        how = "" if each.closed_form else " No closed form was found."
        how = how if all(point.isolated for point in each.points) else " It is not isolated."
        if any(not (names_in(e.left) | names_in(e.right)) & set(self.result.rates) for e in each.equations):
            how = " It exists only at special values."
        shown: list[Block] = [Paragraph(f"{title}.{how} {today}", lead=True)]
        shown.append(self.show([*self.conditions(each.equations), *self.values(each.stocks)]))
        if each.exists_if:
            shown += [Paragraph("It exists if"), self.show(self.conditions(each.exists_if))]
        elif each.exists_if is not None:
            shown.append(Paragraph("It always exists."))
        return shown + (self._stability(each.stability) if each.stability else [])

    def _stability(self, found: Linearised) -> list[Block]:
        equations, degree = self.matrix(found.jacobian), len(found.jacobian)
        if degree > 1:
            powers: list[Node] = [
                Call("pow", (Name(self.root), Number(float(k)))) for k in range(degree, 1, -1)
            ]
            pairs = zip(found.characteristic_polynomial, [*powers, Name(self.root), Number(1.0)], strict=True)
            terms = [c.tree if p == Number(1.0) else product_of([c.tree, p]) for c, p in pairs if c != "0"]
            equations.append(Equation(Number(0.0), Chain(terms[0], tuple(("+", term) for term in terms[1:]))))
        subject = "Jacobian and characteristic equation" if degree > 1 else "Jacobian"
        shown: list[Block] = [Paragraph(f"The {subject} there:"), self.show(equations)]
        criterion = f"By the {'Jury' if self.discrete else 'Routh–Hurwitz'} conditions it is"
        if found.stable_if:
            return [*shown, Paragraph(f"{criterion} stable if"), self.show(self.conditions(found.stable_if))]
        verdict = (
            "never stable in the linear approximation" if found.never_stable else "stable wherever it exists"
        )
        return [*shown, Paragraph(f"{criterion} {verdict}.")]

    def optimality(self) -> list[Block]:
        result = self.result
        if not result.hamiltonian:
            return []
        meaning = "the value this year of a unit more next year" if self.discrete else "its shadow price"
        rate = Equation(Name(DISCOUNT_RATE), Number(result.model.discount_rate), remark="the discount rate")
        changes = [
            Equation(_step(own) if self.discrete else Slope(own), change.tree)
            for own, change in zip(
                map(costate_name, result.rates), result.costate_equations.values(), strict=True
            )
        ]
        shown: list[Block] = [
            Heading("Conditions of optimality"),
            Paragraph(f"The Hamiltonian is in current value, and a state's costate is {meaning}."),
            self.show([Equation(Name(self.h), result.hamiltonian.tree)]),
            Paragraph("The costate equations:"),
            self.show([*changes, rate]),
        ]
        if result.transversality:
            last = {costate_name(name): formula for name, formula in result.transversality.items()}
            when = (
                "In the last step, with the states as it leaves them" if self.discrete else "At the horizon"
            )
            shown += [Paragraph(f"{when}:"), self.show(self.values(last))]
        return shown + self._controls() + self._constraints()

    def _controls(self) -> list[Block]:
        result = self.result
        slopes = [
            Equation(Slope(self.h, name), slope.tree) for name, slope in result.switching_functions.items()
        ]
        shown: list[Block] = [Paragraph("The switching functions:"), self.show(slopes)]
        if linear := result.linear_controls:
            shown.append(
                Paragraph(
                    f"The Hamiltonian is linear in {listing(linear)}. Such a control is at its max where its "
                    "switching function is positive, at its min where that is negative, and singular where "
                    "that stays at zero."
                )
            )
        if others := [name for name in result.switching_functions if name not in linear]:
            lacking = [name for name in others if name not in result.interior_controls]
            text = f"Between its bounds, {listing(others)} makes its switching function zero."
            text = text if len(others) == 1 else f"Between their bounds, {listing(others)} make theirs zero."
            shown.append(
                Paragraph(text + f" No closed form was found for {listing(lacking)}." * bool(lacking))
            )
            shown.append(self.show(self.values(result.interior_controls)))
        if arc := result.singular_arc:
            equations = [Equation(Number(0.0), arc.slope.tree), Equation(Name(linear[0]), arc.control.tree)]
            text = "On a singular arc, the switching function's first two derivatives in time are zero too:"
            shown += [Paragraph(text), self.show(equations)]
        return shown

    def _constraints(self) -> list[Block]:
        if not (constraints := self.result.model.constraints):
            return []
        named = listing(constraint.describe() for constraint in constraints)
        return [
            Paragraph(
                f"All this holds while no constraint binds: {named}. One that binds adds its slack times a "
                "multiplier to the Hamiltonian, or at a single time a jump to the costates."
            )
        ]

    def golden_rule(self, rule: GoldenRule) -> list[Block]:
        regime = (
            f"with {listing(rule.binding)} binding" if rule.binding else "with no bound or constraint binding"
        )
        shown: list[Block] = [Heading("Golden rule")]
        shown += [
            Paragraph(
                f"This is the optimal steady state of an endless plan, {regime}, as at the scenario's values."
            )
        ]
        shown += [self.show(self.conditions(rule.equations))]
        singular = [
            name
            for name in self.result.linear_controls
            if name in rule.controls and not {f"{name}.min", f"{name}.max"} & set(rule.binding)
        ]
        text = "The solution is" if rule.closed_form else "No closed form was found for that. In its terms,"
        prices = {costate_name(name): price for name, price in rule.shadow_prices.items()}
        values = [
            Equation(Name(name), formula.tree, remark="singular" * (name in singular))
            for name, formula in {**rule.stocks, **rule.controls, **prices}.items()
        ]
        shown += [Paragraph(text), self.show(values)]
        return [*shown, Paragraph(f"At the scenario's values: {_numbers(rule.point)}.")]


def _step(name: str) -> Node:
    return Chain(Past(name, Number(0.0)), (("-", Past(name, Number(1.0))),))


def _numbers(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(value, 6)}" for name, value in values.items())
