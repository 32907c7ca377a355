"""The model in SymPy's symbols."""

from collections.abc import Iterable
from typing import Any

import sympy

from planner.derivation.formulas import DISCOUNT_RATE, Formula, Rows, costate_name
from planner.derivation.trees import SYMPY, Expr, Writer
from planner.errors import InputError
from planner.model.flows import state_flows
from planner.model.model import Model
from planner.scenario.expression import TIME, Name, Node, Number, Past, evaluate, extent, walk
from planner.scenario.notation import MAX_WRITTEN_DEPTH, as_text
from planner.scenario.tokens import canonical


class Symbolic:
    """States `x`, controls `u`, `costates`, the discount rate `delta`, and the `rates` and `profit` in them.

    Each parameter is taken to keep the sign of its value, and a stock to be positive unless set to zero.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.nodes, self.names = model, dict[Expr, Node](), dict[str, Expr]()
        self._shifted: dict[tuple[Expr, Expr], Expr] = {}
        parts = (node for expression in model.scenario.flow_expressions() for node in walk(expression.tree))
        self._writer = Writer(self.nodes, {abs(node.value) for node in parts if isinstance(node, Number)})
        self.delta = self._named(DISCOUNT_RATE, "positive" if model.discount_rate else "nonnegative")
        for name, value in model.scenario.parameters.items():
            self._named(name, "positive" if value > 0 else "negative" if value < 0 else "real")
        self.costates = [
            self._named(costate_name(name), "real") for name in model.stock_names if model.fleet_names
        ]
        self.u = [
            self._named(name, "nonnegative" if low >= 0 else "real")
            for name, low in zip(model.fleet_names, model.lower, strict=True)
        ]
        self.x = [
            self._named(name, "positive" if population else "real")
            for name, population in zip(model.stock_names, model.population, strict=True)
        ]
        self.t = self._named(TIME, "real")
        flows = state_flows(model.scenario, self.names, SYMPY, self._past)
        self.rates, self.profit = flows.rates, flows.profit
        self.delays = [self.of(delay) for delay in model.equations.delays]

    def _named(self, name: str, sign: str) -> Expr:
        if name not in self.names:
            self.names[name] = self._symbol(Name(name), **{sign: True})
        return self.names[name]

    def _symbol(self, node: Node, **assumptions: Any) -> Expr:
        symbol = sympy.Symbol(f"s{len(self.nodes):04}", **assumptions)
        self.nodes[symbol] = node
        return symbol

    def _past(self, node: Past) -> Expr:
        return self.earlier(self.names[node.stock], self.of(node.delay))

    def of(self, tree: Node) -> Expr:
        return evaluate(tree, self.names, SYMPY, self._past)

    def earlier(self, symbol: Expr, delay: Expr) -> Expr:
        """Return the symbol of a variable at t − delay."""
        if delay != 0 and (symbol, delay) not in self._shifted:
            node = Past(self.name(symbol), self._writer.tree(delay))
            self._shifted[symbol, delay] = self._symbol(node, **symbol.assumptions0)
        return self._shifted.get((symbol, delay), symbol)

    def advanced(self, expression: Expr, lead: Expr) -> Expr:
        """Return an expression as it will be at t + lead."""
        times = {symbol: (symbol, 0) for symbol in (*self.x, *self.u, *self.costates)}
        times |= {symbol: key for key, symbol in self._shifted.items()}
        used = [symbol for symbol in times if expression.has(symbol)]
        moved = {symbol: self.earlier(times[symbol][0], times[symbol][1] - lead) for symbol in used}
        return expression.xreplace({**moved, self.t: self.t + lead})

    def at_rest(self, expression: Expr) -> Expr:
        return expression.xreplace({shifted: symbol for (symbol, _), shifted in self._shifted.items()})

    def discount(self, time: Expr) -> Expr:
        return (1 + self.delta) ** -time if self.model.time.discrete else sympy.exp(-self.delta * time)

    def name(self, symbol: Expr) -> str:
        return as_text(self.nodes[symbol])

    def formula(self, expression: Expr) -> Formula:
        tree = self._writer.tree(expression)
        if extent(tree, {})[1] > MAX_WRITTEN_DEPTH:
            raise ValueError("too deep to write")  # ends the search that it is part of
        return Formula(tree)

    def by_name(self, symbols: Iterable[Expr], expressions: Iterable[Expr]) -> dict[str, Formula]:
        return {self.name(s): self.formula(e) for s, e in zip(symbols, expressions, strict=True)}

    def rows(self, matrix: Iterable[Iterable[Expr]]) -> Rows:
        return tuple(tuple(map(self.formula, row)) for row in matrix)


def require_free_names(model: Model) -> None:
    scenario = model.scenario
    own = {canonical(costate_name(name)): f"the costate of {name}" for name in model.stock_names}
    if scenario.parameters.get(DISCOUNT_RATE) != model.discount_rate:
        own[DISCOUNT_RATE] = "the discount rate"
    for name in (*scenario.parameters, *scenario.states, *scenario.controls):
        if meaning := own.get(canonical(name)):
            raise InputError(f"{scenario.origin}: in the formulas, '{name}' is {meaning}. Rename yours.")
