"""Comparing formulas, as they are printed, with the equations that the solvers use. SymPy has no part."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from planner.derivation.formulas import DISCOUNT_RATE, Check, Condition, costate_name
from planner.model.model import Model
from planner.results import Array
from planner.scenario.expression import TIME, Chain, Node, evaluate, names_in

Values = Mapping[str, float]

SAMPLES = 60
# Formulas that agree differ by rounding, which cancellation in an expanded form can raise a millionfold.
AGREEMENT = 1e-7
# An optimum or a double root is known to the solver less well than a derivative is.
SOLVED = 1e-6
_NEGLIGIBLE = 1e-5  # of the largest in its group: what an entry near zero is judged against
_SMALL = 1e-4  # of its scale: what a variable near zero is judged against
_STEP = 1e-6  # relative, for slopes that need only be right in size

_SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


def value(tree: Node, values: Values) -> float:
    """Return NaN where the formula has no real value. Past and future levels are the present ones."""
    try:
        return float(evaluate(tree, values))
    except (ArithmeticError, ValueError):
        return math.nan


def holds(conditions: Iterable[Condition], values: Values) -> bool:
    return all(_SIGNS[c.sign](value(c.left, values), value(c.right, values)) for c in conditions)


def gap(left: Node, right: Node) -> Node:
    return Chain(left, (("-", right),))


def difference(found: Any, expected: Any) -> float:
    """Return the largest relative difference, or NaN unless both are finite."""
    found, expected = np.ravel(found), np.ravel(expected)
    if not (np.isfinite(found).all() and np.isfinite(expected).all()):
        return math.nan
    sizes = np.maximum(np.abs(found), np.abs(expected))
    return float(
        np.max(np.abs(found - expected) / (sizes + _NEGLIGIBLE * sizes.max(initial=0) + 1e-300), initial=0)
    )


class Reference:
    """The model as CasADi has it, and sample points with the parameters moved about."""

    def __init__(self, model: Model) -> None:
        self.model, self.equations = model, model.equations
        self.costates, self.delta = casadi.SX.sym("costates", len(model.stock_names)), casadi.SX.sym("delta")
        self.checks: dict[str, Check] = {}
        self._order = (*model.stock_names, *model.fleet_names, TIME, *model.scenario.parameters)
        self._order += (*map(costate_name, model.stock_names), DISCOUNT_RATE)
        self.today = self.point(model.initial, model.current, np.zeros(len(model.initial)))
        stock, worth = model.scales.stock, model.scales.money / model.scales.rate
        variables = self.point(stock, model.scales.control, worth / stock)
        self._scales = {name: variables[name] for name in variables.keys() - {*model.scenario.parameters}}
        random = np.random.default_rng(0)
        self.samples = [self._sample(random, (0.1, 0.4, 1.0)[i % 3]) for i in range(SAMPLES)]

    def point(self, x: Array, u: Array, costates: Array) -> dict[str, float]:
        numbers = [*x, *u, 0.0, *self.model.parameters, *costates, self.model.discount_rate]
        return dict(zip(self._order, map(float, numbers), strict=True))

    def _sample(self, random: Any, spread: float) -> dict[str, float]:
        model, scales = self.model, self.model.scales

        def shares(signed: Array) -> Array:
            signs = np.where(signed, random.choice([-1, 1], len(signed)), 1)
            return np.asarray(signs * random.uniform(0.05, 1.2, len(signed)) ** 2)

        u = scales.control * shares(model.lower < 0)
        u = np.where((model.current != 0) & (random.random() < 0.5), model.current, u)
        costates = scales.money / scales.rate / scales.stock * shares(np.ones_like(model.population))
        point = self.point(scales.stock * shares(~model.population), u, costates)
        point[TIME] = random.uniform(0, 3)
        return {name: number * math.exp(spread * random.normal()) for name, number in point.items()}

    def misfit(self, tree: Node, values: Values) -> float:
        """Return about the least relative change in the values that would make a formula zero."""
        own, slope = value(tree, values), 0.0
        for name in names_in(tree):
            step = _STEP * max(abs(values[name]), _SMALL * self._scales.get(name, 0.0))
            change = abs(value(tree, {**values, name: values[name] + step}) - own)
            slope += change / _STEP if math.isfinite(change) else 0.0
        return 0.0 if own == 0 else abs(own) / slope if slope > 0 else math.inf

    def function(self, expression: casadi.SX) -> Callable[[Values], Array]:
        """Return an expression in the solvers' symbols as a function of a point."""
        e = self.equations
        inputs = casadi.vertcat(e.x, e.u, e.t, e.p, self.costates, self.delta)
        compiled = casadi.Function("reference", [inputs], [e.at_rest(casadi.SX(expression))])
        return lambda values: np.asarray(compiled([values[name] for name in self._order]).full())

    def agrees(self, name: str, trees: Sequence[Node], expression: casadi.SX) -> bool:
        """Compare formulas with an expression's entries, row by row, wherever both are finite."""
        expected = self.function(expression)
        errors = [difference([value(tree, at) for tree in trees], expected(at)) for at in self.samples]
        return self.record(name, [error for error in errors if not math.isnan(error)], AGREEMENT)

    def record(self, name: str, errors: Sequence[float], tolerance: float) -> bool:
        """Count a comparison that passed."""
        if not errors or not all(error <= tolerance for error in errors):
            return False
        before = self.checks.get(name, Check(name, 0, 0.0))
        self.checks[name] = Check(name, before.points + len(errors), float(max(before.error, *errors)))
        return True
