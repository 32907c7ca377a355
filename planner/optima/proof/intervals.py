"""Interval arithmetic on many boxes at once (Moore, Kearfott and Cloud, Introduction to Interval Analysis).

An interval is a pair of arrays. Each operation returns one that holds every value that the operation takes
where it is defined. Callers switch off numpy's warnings, since overflow and 0/0 are expected.
"""

import math
from collections.abc import Callable, Collection
from typing import Any

import casadi
import numpy as np

from planner.results import Array

Interval = tuple[Any, Any]

_ROUNDING = 1e-15  # a few units in the last place, which covers the error of exp, log and pow
_LARGEST = np.finfo(float).max


def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


def negate(a: Interval) -> Interval:
    return -a[1], -a[0]


def multiply(a: Interval, b: Interval) -> Interval:
    for number, other in ((a, b), (b, a)):
        if isinstance(number[0], float) and number[0] == number[1] and 0 < abs(number[0]) < math.inf:
            low, high = number[0] * other[0], number[0] * other[1]
            return (low, high) if number[0] > 0 else (high, low)
    ends = np.array(np.broadcast_arrays(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]))
    ends[np.isnan(ends)] = 0.0  # an infinite end is never reached, so zero times it is zero
    return ends.min(0), ends.max(0)


def invert(a: Interval) -> Interval:
    positive, negative = (a[0] >= 0) & (a[1] > 0), (a[1] <= 0) & (a[0] < 0)
    sign, apart = np.where(negative, -1.0, 1.0), positive | negative
    return np.where(apart, sign / np.abs(a[1]), -np.inf), np.where(apart, sign / np.abs(a[0]), np.inf)


def absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b[0]) or b[0] != b[1]:
        low, high = exp(multiply(b, log(absolute(a))))
        return np.where(a[0] < 0, -high, low), high  # a negative base has whole powers of either sign
    exponent = float(b[0])
    if exponent < 0:
        return invert(power(a, (-exponent, -exponent)))
    low, high = absolute(a) if exponent % 2 == 0 else a if exponent % 2 == 1 else _not_negative(a)
    return np.power(low, exponent), np.power(high, exponent)


def sine(a: Interval) -> Interval:
    def reaches(angle: float) -> Any:
        return np.floor((a[1] - angle) / math.tau) >= np.ceil((a[0] - angle) / math.tau)

    first, last = np.sin(a[0]), np.sin(a[1])
    low = np.where(reaches(-math.pi / 2), -1.0, np.minimum(first, last))
    return low, np.where(reaches(math.pi / 2), 1.0, np.maximum(first, last))


def exp(a: Interval) -> Interval:
    return np.exp(a[0]), np.exp(a[1])


def log(a: Interval) -> Interval:
    low, high = _not_negative(a)
    return np.log(low), np.log(high)


def _not_negative(a: Interval) -> Interval:
    return np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)


def _outward(a: Interval) -> Interval:
    """Widen by the rounding error. A NaN leaves its end open."""
    low, high = np.minimum(a[0], _LARGEST), np.maximum(a[1], -_LARGEST)
    return np.fmax(low - _ROUNDING * np.abs(low), -np.inf), np.fmin(high + _ROUNDING * np.abs(high), np.inf)


_OPERATIONS: dict[int, Callable[..., Interval]] = {
    casadi.OP_ADD: add,
    casadi.OP_SUB: lambda a, b: add(a, negate(b)),
    casadi.OP_MUL: multiply,
    casadi.OP_DIV: lambda a, b: multiply(a, invert(b)),
    casadi.OP_NEG: negate,
    casadi.OP_INV: invert,
    casadi.OP_TWICE: lambda a: add(a, a),
    casadi.OP_SQ: lambda a: power(a, (2.0, 2.0)),
    casadi.OP_SQRT: lambda a: power(a, (0.5, 0.5)),
    casadi.OP_POW: power,
    casadi.OP_CONSTPOW: power,
    casadi.OP_EXP: exp,
    casadi.OP_LOG: log,
    casadi.OP_SIN: sine,
    casadi.OP_COS: lambda a: sine(_outward(add(a, (math.pi / 2, math.pi / 2)))),
    casadi.OP_TANH: lambda a: (np.tanh(a[0]), np.tanh(a[1])),
    casadi.OP_FABS: absolute,
    casadi.OP_SIGN: lambda a: (np.sign(a[0]), np.sign(a[1])),
    casadi.OP_FMIN: lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    casadi.OP_FMAX: lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    casadi.OP_LE: lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
}


class Enclosure:
    """The natural interval extension of a CasADi function of (z, parameters) with dense outputs.

    With `not_negative`, a list of (output, entry), it holds only the points at which those are not negative,
    and uses that wherever the same expression occurs: x − h ≥ 0 then bounds an escapement x − h.
    """

    def __init__(
        self, function: casadi.Function, parameters: Array, not_negative: Collection[tuple[int, int]] = ()
    ) -> None:
        z = casadi.SX.sym("z", function.nnz_in(0))
        outputs = [casadi.densify(output) for output in function.call([z, casadi.DM(parameters)])]
        fixed = casadi.Function("fixed", [z], outputs, {"cse": True})
        self._sizes = [fixed.nnz_out(i) for i in range(fixed.n_out())]
        self._steps = [
            (
                code := fixed.instruction_id(k),
                fixed.instruction_constant(k) if code == casadi.OP_CONST else fixed.instruction_input(k),
                fixed.instruction_output(k),
            )
            for k in range(fixed.n_instructions())
        ]
        self._clipped: set[int] = set()  # the steps that give those entries
        last_written: dict[int, int] = {}
        for k, (code, source, target) in enumerate(self._steps):
            if code != casadi.OP_OUTPUT:
                last_written[target[0]] = k
            elif tuple(target) in not_negative:
                self._clipped.add(last_written[source[0]])

    def __call__(self, low: Array, high: Array) -> list[Array]:
        """Take one box in each row. Each output is indexed by end, box and entry (column-major)."""
        outputs = [np.empty((2, len(low), size)) for size in self._sizes]
        work: dict[int, Interval] = {}
        for k, (code, source, target) in enumerate(self._steps):
            if code == casadi.OP_OUTPUT:
                ends = outputs[target[0]][:, :, target[1]]
                ends[0], ends[1] = work[source[0]]
            elif code == casadi.OP_INPUT:
                work[target[0]] = low[:, source[1]], high[:, source[1]]
            elif code == casadi.OP_CONST:
                work[target[0]] = np.float64(source), np.float64(source)
            elif code in _OPERATIONS:
                work[target[0]] = _outward(_OPERATIONS[code](*(work[slot] for slot in source)))
            else:
                work[target[0]] = np.float64(-np.inf), np.float64(np.inf)
            if k in self._clipped:
                least, most = work[target[0]]
                work[target[0]] = np.maximum(least, np.minimum(most, 0.0)), most
        return outputs
