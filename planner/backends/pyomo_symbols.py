"""Pyomo expressions restated in CasADi symbols."""

import operator
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import casadi
from pyomo.core import expr as nodes

from planner.errors import InputError

_OPERATIONS = (
    (nodes.SumExpression, operator.add),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, casadi.fabs),
    (nodes.Expr_ifExpression, casadi.if_else),
)


class Tape:
    """Records expressions as numbered slots. A call into CasADi costs far more than the operation that
    it builds, so `replay` builds all operations of one kind and depth in one call."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._variable_slots: list[int] = []
        self._constants: dict[float, int] = {}
        self._depths: list[int] = []
        self._steps: dict[tuple[int, Callable[..., Any]], list[tuple[int, ...]]] = defaultdict(list)
        self._seen: dict[int, tuple[Any, int]] = {}  # holding the node keeps its id from being reused

    def record(self, node: Any) -> int:
        if type(node) in nodes.native_numeric_types:
            return self._constant(float(node))
        if id(node) not in self._seen:
            self._seen[id(node)] = (node, self._record_new(node))
        return self._seen[id(node)][1]

    def replay(self, variables: casadi.SX, slots: list[int]) -> casadi.SX:
        """Return the expressions in `slots`, given one for each of `self.variables`."""
        values = casadi.SX.zeros(len(self._depths))
        values[self._variable_slots] = variables
        values[list(self._constants.values())] = casadi.DM(list(self._constants))
        for (_, operation), steps in sorted(self._steps.items(), key=lambda item: item[0][0]):
            results, *operands = map(list, zip(*steps, strict=True))
            values[results] = operation(*(values[operand] for operand in operands))
        return values[slots]

    def _record_new(self, node: Any) -> int:
        if not node.is_potentially_variable() or (node.is_variable_type() and node.fixed):
            if (value := node(exception=False)) is None:
                raise InputError(f"{node}: has no value. Give one to every parameter and fixed variable.")
            return self._constant(float(value))
        if node.is_variable_type():
            return self._variable(node)
        if node.is_named_expression_type():
            return self.record(node.expr)
        operation, operands = _operation(node), [self.record(argument) for argument in node.args]
        return self._sum(operands) if operation is operator.add else self._step(operation, *operands)

    def _variable(self, variable: Any) -> int:
        if not variable.is_continuous():
            raise InputError(f"{variable.name}: is discrete, which IPOPT cannot take. Fix its value.")
        self.variables.append(variable)
        self._variable_slots.append(self._slot(0))
        return self._variable_slots[-1]

    def _constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = self._slot(0)
        return self._constants[value]

    def _sum(self, terms: list[int]) -> int:
        """Add in halves, so that a long sum stays shallow."""
        if len(terms) < 2:
            return terms[0] if terms else self._constant(0.0)
        half = len(terms) // 2
        return self._step(operator.add, self._sum(terms[:half]), self._sum(terms[half:]))

    def _step(self, operation: Callable[..., Any], *operands: int) -> int:
        depth = 1 + max(self._depths[operand] for operand in operands)
        slot = self._slot(depth)
        self._steps[depth, operation].append((slot, *operands))
        return slot

    def _slot(self, depth: int) -> int:
        self._depths.append(depth)
        return len(self._depths) - 1


def _operation(node: Any) -> Any:
    if isinstance(node, nodes.InequalityExpression):
        return operator.lt if node.strict else operator.le
    for kind, operation in _OPERATIONS:
        if isinstance(node, kind):
            return operation
    if isinstance(node, nodes.UnaryFunctionExpression) and hasattr(casadi, node.getname()):
        return getattr(casadi, node.getname())
    raise InputError(f"The Pyomo model uses {node.getname()}, which IPOPT cannot take. Restate it.")
