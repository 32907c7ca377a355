"""The compiled functions of a steady-state problem. `z` holds the states and then the controls.

The rows are the balance of each state, the slack of each constraint, and on a piece each kink's condition.
"""

from functools import cached_property, partial
from typing import Any

import casadi

from planner.model.ages import steady_numbers
from planner.model.equations import CASADI, column
from planner.model.ipopt import ipopt_solver
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.optima.statement.balance import Balance, Objective, Pieces, Stated
from planner.optima.statement.constraints import row_constraints
from planner.scenario.expression import Expression

# A small first barrier keeps IPOPT on the hill on which it starts.
IPOPT_OPTIONS: dict[str, Any] = {
    "tol": 1e-11,
    "max_iter": 150,
    "mu_init": 1e-4,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "bound_relax_factor": 0.0,
    "bound_mult_init_method": "mu-based",
    "nlp_scaling_method": "none",
}


def balance_of(model: Model) -> Balance:
    return model.equations.kept("balance", lambda: Balance(model.scenario, row_constraints(model)))


def state_symbols(model: Model) -> Stated:
    equations = model.equations
    x, u, p = equations.x.elements(), equations.u.elements(), equations.p.elements()
    return balance_of(model).state(x, u, p, CASADI)


def functions_of(model: Model, objective: Objective) -> "SteadyFunctions":
    return model.equations.kept(("steady functions", objective), lambda: SteadyFunctions(model, objective))


def aged_linearisation(model: Model) -> Numeric:
    """Like `SteadyFunctions.linearisation`, for all the states of a model with ages. It takes no sides."""
    equations, count = model.equations, int(model.named.sum())

    def build() -> Numeric:
        x, u, p = equations.x, equations.u, equations.p
        z, by = casadi.vertcat(x[:count], u), casadi.vertcat(x, casadi.vec(equations.past))
        numbers = steady_numbers(model.scenario, equations).function(x, u, p)
        entries = casadi.vec(equations.at_rest(casadi.jacobian(equations.rates, by)).T)
        entries = casadi.substitute(entries, x[count:], numbers)
        return Numeric([z, p], [entries, casadi.jacobian(entries, z)])

    return equations.kept("aged linearisation", build)


class SteadyFunctions:
    """`sides` holds a 0 or 1 for each distinct kink, and picks one smooth piece of the model."""

    def __init__(self, model: Model, objective: Objective) -> None:
        equations = self._equations = model.equations
        z, p = casadi.vertcat(equations.x, equations.u), equations.p
        kinks: dict[str, tuple[casadi.SX, int]] = {}  # its symbol, and the call that first met it
        self.kink_of_call: list[int] = []  # one kink is met in several expressions

        def side(call: int, lead: casadi.SX) -> casadi.SX:
            key = str(lead)
            if key not in kinks:
                kinks[key] = casadi.SX.sym(f"side{len(kinks)}"), call
            self.kink_of_call.append(list(kinks).index(key))
            return kinks[key][0]

        pieces = Pieces(CASADI, side)
        self._state = partial(
            balance_of(model).state, equations.x.elements(), equations.u.elements(), p.elements()
        )
        stated = self._state(pieces.algebra)
        sides = column([symbol for symbol, _ in kinks.values()])
        self.kinks = len(kinks)
        self._inputs = [z, sides, p]
        self._value = casadi.SX(stated.objective(objective))
        conditions = (pieces.conditions[call] for _, call in kinks.values())
        self._constraints = column([*stated.rows, *stated.slacks, *conditions])
        self.piece = self._with_derivatives(self._inputs, self._value, self._constraints)
        whole = self._state(CASADI) if kinks else stated
        rows = column([*whole.rows, *whole.slacks])
        self.whole = self._with_derivatives([z, p], casadi.SX(whole.objective(objective)), rows)

    @staticmethod
    def _with_derivatives(inputs: list[casadi.SX], value: casadi.SX, rows: casadi.SX) -> Numeric:
        z = inputs[0]
        return Numeric(inputs, [value, casadi.gradient(value, z), rows, casadi.jacobian(rows, z)])

    @cached_property
    def ipopt(self) -> Numeric:
        """Takes z over its sizes. Its parameters: sides, the scenario's, sizes, weights of value and rows."""
        z, sides, p = self._inputs
        scaled, sizes = casadi.SX.sym("scaled", z.numel()), casadi.SX.sym("sizes", z.numel())
        weights = casadi.SX.sym("weights", 1 + self._constraints.numel())
        terms = casadi.vertcat(-self._value, self._constraints)
        terms = casadi.substitute(terms, z, scaled * sizes) * weights
        problem = {"x": scaled, "p": casadi.vertcat(sides, p, sizes, weights), "f": terms[0], "g": terms[1:]}
        return Numeric.of(ipopt_solver(problem, **IPOPT_OPTIONS))

    @cached_property
    def linearisation(self) -> Numeric:
        """(z, sides, p) -> [A0, A1, ...] (the rates' derivatives by the stocks now and at each delay) row by
        row, and the derivatives of those entries by z."""
        equations, (z, sides, _) = self._equations, self._inputs
        pieces = Pieces(CASADI, lambda call, _: sides[self.kink_of_call[call]])
        stated = self._state(pieces.algebra, lambda past: equations.symbolic(Expression(past, "")))
        by = casadi.vertcat(equations.x, casadi.vec(equations.past))
        entries = casadi.vec(equations.at_rest(casadi.jacobian(column(stated.flows.rates), by)).T)
        return Numeric(self._inputs, [entries, casadi.jacobian(entries, z)])
