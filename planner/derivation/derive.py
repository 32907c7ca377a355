"""Deriving all that a model allows. A formula that the numbers do not confirm is never given."""

from functools import partial

from planner.derivation.budget import Budget
from planner.derivation.checks import Reference
from planner.derivation.derivatives import comparisons, differentiate
from planner.derivation.equilibria import EquilibriumSearch, withheld
from planner.derivation.formulas import Derivation, EquilibriumFormula, Formula, GoldenRule, SingularArc
from planner.derivation.golden_rule import golden_rule, rule_agrees
from planner.derivation.pontryagin import (
    Conditions,
    arc_agrees,
    control_roots,
    interior_control,
    singular_arc,
)
from planner.derivation.simplify import shortest
from planner.derivation.symbolic import require_free_names
from planner.dynamics.steady.equilibria import find_equilibria
from planner.errors import InputError, NoAnswerError
from planner.model.model import Model
from planner.paths.search.shortlist import shortlist
from planner.paths.steady.optimum import present_value_optimum
from planner.results import Notice
from planner.scenario.notation import MAX_WRITTEN_DEPTH

MOST_SOLVED = 5  # states; the sets of absent stocks double with each one
_DIFFERENTIATING = 30.0  # seconds, apart from the user's limit on the search for closed forms


def derive(model: Model, time_limit: float) -> Derivation:
    if model.ages:
        raise InputError(
            f"{model.scenario.origin}: has age classes, whose equations are too many to derive. "
            "For their reference points, use `planner optimize`."
        )
    require_free_names(model)
    return _Deriver(model, Budget(time_limit)).result()


class _Deriver:
    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget, self.notices = model, budget, _left_out(model)
        found = budget.attempt(partial(differentiate, model, shortest))
        found = found or Budget(_DIFFERENTIATING).attempt(partial(differentiate, model, lambda e, *_: e), 1)
        if not found:
            raise NoAnswerError(
                f"{model.scenario.origin}: its derivatives pass the limit of {_DIFFERENTIATING:g} s or of "
                f"{MAX_WRITTEN_DEPTH} levels of nesting, or have no finite value. Simplify its expressions."
            )
        self.found, self.s, self.reference = found, found.symbolic, Reference(model)

    def result(self) -> Derivation:
        found = self.found
        self._confirm_derivatives()
        conditions, steady = found.conditions, self._may_rest()
        linear = tuple(self.s.name(u) for u, slope in found.switching_by_control() if not slope.has(u))
        interior = self._interior_controls()
        arc = self._singular_arc(conditions) if conditions and len(linear) == len(self.s.u) == 1 else None
        rule = self._golden_rule(conditions) if steady and conditions else None
        equilibria = self._equilibria() if steady else ()
        if self.budget.ran_out:
            message = f"A search for a formula ran out of its share of {self.budget.seconds:g} s."
            self.notices.append(Notice("time-limit", f"{message} A longer --time-limit may find more."))
        return Derivation(
            time="discrete" if self.model.time.discrete else "continuous",
            rates=found.rates,
            profit=found.profit,
            jacobian=found.jacobian,
            delayed_jacobians=found.delayed_jacobians,
            equilibria=equilibria,
            hamiltonian=found.hamiltonian,
            costate_equations=found.costate_equations,
            switching_functions=found.switching_functions,
            linear_controls=linear,
            interior_controls=interior,
            transversality=found.transversality,
            singular_arc=arc,
            golden_rule=rule,
            checks=tuple(self.reference.checks.values()),
            model=self.model,
            warnings=tuple(dict.fromkeys(self.notices)),
        )

    def _confirm_derivatives(self) -> None:
        for name, formulas, expected in comparisons(self.found, self.reference):
            if not self.reference.agrees(name, [formula.tree for formula in formulas], expected):
                raise NoAnswerError(
                    f"{self.model.scenario.origin}: the formulas for '{name}' could not be confirmed by "
                    "numbers. Check that the model is defined for stocks and controls of ordinary size."
                )

    def _interior_controls(self) -> dict[str, Formula]:
        found = {}
        for u, slope in self.found.switching_by_control():
            name = self.s.name(u)
            roots = (
                self.budget.attempt(partial(control_roots, self.s, slope, u), 0.1) if slope.has(u) else None
            )
            found[name] = interior_control(
                self.reference, name, self.found.switching_functions[name], roots or []
            )
        return {name: root for name, root in found.items() if root}

    def _singular_arc(self, conditions: Conditions) -> SingularArc | None:
        """With one state and no seasons the arc is a steady state, which the golden rule gives."""
        s = self.s
        moves = len(s.x) > 1 or self.model.equations.seasonal
        if not moves or self.model.time.discrete or s.delays or len(s.x) > MOST_SOLVED:
            return None
        arc = self.budget.attempt(partial(singular_arc, s, conditions))
        if arc and not arc_agrees(self.reference, arc):
            self.notices.append(withheld("The singular control"))
            return None
        return arc

    def _may_rest(self) -> bool:
        if self.model.equations.seasonal_rates:
            self.notices.append(Notice("seasonal", "Time enters the rates, so there is no steady state."))
        elif len(self.s.x) > MOST_SOLVED:
            message = f"Steady states are derived for at most {MOST_SOLVED} states. Use `planner equilibria`."
            self.notices.append(Notice("too-many-states", message))
        else:
            return True
        return False

    def _equilibria(self) -> tuple[EquilibriumFormula, ...]:
        search = EquilibriumSearch(
            self.s, self.reference, self.budget, find_equilibria(self.model).equilibria
        )
        formulas = search.formulas()
        self.notices += search.notices
        return formulas

    def _golden_rule(self, conditions: Conditions) -> GoldenRule | None:
        if self.s.profit.is_number:
            self.notices.append(Notice("no-golden-rule", "Nothing changes the profit, so no state is best."))
            return None
        try:
            point = self._optimum()
        except NoAnswerError as error:
            reason = str(error).removeprefix(f"{self.model.scenario.origin}: ")
            self.notices.append(Notice("no-golden-rule", f"There is no golden rule to give: {reason}"))
            return None
        rule = golden_rule(self.s, conditions, self.reference, point, self.budget)
        if not rule:
            self.notices.append(
                Notice("no-golden-rule", "No formula for the optimal steady state was found.")
            )
        elif not rule_agrees(self.reference, rule, point):
            self.notices.append(withheld("The golden rule"))
            return None
        return rule

    def _optimum(self) -> dict[str, float]:
        model = self.model
        if model.time.discrete:
            rests = [rest for rest in shortlist(model) if rest.x[model.population].all()]
            if len(rests) != 1:
                raise NoAnswerError(
                    f"{len(rests)} steady states with every stock present meet the conditions."
                )
            message = "The golden rule is a necessary condition. Pulses or depletion may earn more."
            self.notices.append(Notice("unranked", message))
            return self.reference.point(rests[0].x, rests[0].u, rests[0].costates)
        best = present_value_optimum(model)
        self.notices += [notice for notice in best.warnings if notice.code in ("cycles", "unreached")]
        return self.reference.point(best.x, best.u, model.states_of(best.shadow_prices, {}))


def _left_out(model: Model) -> list[Notice]:
    scenario = model.scenario
    tables = {"[management]": scenario.management.keys() - {"first_year"}, "[noise]": scenario.noise}
    named = " and ".join(name for name, given in tables.items() if given)
    message = f"The formulas leave out {named}. They are for known stocks, and controls that change freely."
    return [Notice("left-out", message)] if named else []
