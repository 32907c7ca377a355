"""Evaluating one CasADi function on thousands of columns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from planner.model.numeric import Numeric
from planner.results import Array

WIDE = 200  # from about this many columns, numpy's vector loops beat CasADi's interpreter
_SHORT = 40  # instructions, up to which they do so for a few columns too
_ALIGNED_FROM = 1000  # columns; for fewer, finding a cache line takes longer than it saves


def _if_else_zero(flag: Array, value: Array, out: Array) -> Array:
    return np.where(flag != 0, value, 0.0)


# Each takes its operands, and then an array that it may use for the result.
_NUMPY: dict[int, Callable[..., Any]] = {
    casadi.OP_ADD: np.add,
    casadi.OP_SUB: np.subtract,
    casadi.OP_MUL: np.multiply,
    casadi.OP_DIV: np.divide,
    casadi.OP_NEG: np.negative,
    casadi.OP_INV: np.reciprocal,
    casadi.OP_TWICE: lambda a, out: np.add(a, a, out),
    casadi.OP_SQ: np.square,
    casadi.OP_SQRT: np.sqrt,
    casadi.OP_POW: np.power,
    casadi.OP_CONSTPOW: np.power,
    casadi.OP_EXP: np.exp,
    casadi.OP_LOG: np.log,
    casadi.OP_SIN: np.sin,
    casadi.OP_COS: np.cos,
    casadi.OP_TANH: np.tanh,
    casadi.OP_FABS: np.abs,
    casadi.OP_SIGN: np.sign,
    casadi.OP_FMIN: np.fmin,
    casadi.OP_FMAX: np.fmax,
    casadi.OP_LT: np.less,
    casadi.OP_LE: np.less_equal,
    casadi.OP_EQ: np.equal,
    casadi.OP_NE: np.not_equal,
    casadi.OP_NOT: np.logical_not,
    casadi.OP_AND: np.logical_and,
    casadi.OP_OR: np.logical_or,
    casadi.OP_IF_ELSE_ZERO: _if_else_zero,
}
_MOVES = (casadi.OP_CONST, casadi.OP_INPUT, casadi.OP_OUTPUT)


def _aligned(height: int, width: int) -> Array:
    """Return an empty matrix whose rows start on a cache line, where numpy's vector loops are quickest."""
    if width < _ALIGNED_FROM:
        return np.empty((height, width))
    stride = -(-width // 8) * 8
    memory = np.empty(height * stride + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + height * stride].reshape(height, stride)[:, :width]


class Batched:
    """A function from one column of symbols to one column of expressions."""

    def __init__(self, inputs: casadi.SX, outputs: casadi.SX) -> None:
        self._function = casadi.Function("batched", [inputs], [casadi.densify(outputs)], {"cse": True})
        self._height, self._registers = outputs.numel(), self._function.sz_w()
        self._short = self._function.n_instructions() <= _SHORT

    @cached_property
    def _numeric(self) -> Numeric:
        return Numeric.of(self._function)

    def __call__(self, columns: Array) -> Array:
        count = columns.shape[1]
        if (count >= WIDE or (self._short and count > 1)) and self._program:
            return self._by_numpy(columns)
        return self._numeric.side_by_side(columns)

    def _by_numpy(self, columns: Array) -> Array:
        outputs = np.empty((self._height, columns.shape[1]))
        rows = list(_aligned(self._registers, columns.shape[1]))  # one for each of CasADi's registers
        work: list[Any] = [None] * len(rows)
        with np.errstate(all="ignore"):
            for operation, target, first, second in self._program:
                if second is not None:
                    work[target] = operation(work[first], work[second], rows[target])
                elif operation == casadi.OP_CONST:
                    work[target] = first
                elif operation == casadi.OP_INPUT:
                    work[target] = columns[first]
                elif operation == casadi.OP_OUTPUT:
                    outputs[target] = work[first]
                else:
                    work[target] = operation(work[first], rows[target])
        return outputs

    @cached_property
    def _program(self) -> list[tuple[Any, int, Any, int | None]]:
        """The function's instructions, or none if numpy lacks one of them."""
        function, program = self._function, list[tuple[Any, int, Any, int | None]]()
        for k in range(function.n_instructions()):
            code = function.instruction_id(k)
            sources, target = function.instruction_input(k), function.instruction_output(k)[-1]
            if code == casadi.OP_CONST:
                program.append((code, target, np.array(function.instruction_constant(k)), None))
            elif code in _MOVES:
                program.append((code, target, sources[-1], None))
            elif code in _NUMPY:
                program.append((_NUMPY[code], target, sources[0], sources[1] if len(sources) > 1 else None))
            else:
                return []
        return program
