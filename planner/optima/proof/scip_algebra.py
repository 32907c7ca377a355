"""Expressions for SCIP whose every part is of order one.

SCIP's tolerances are absolute, and it applies them inside expressions too: 1/(h + x) in grams would count
as zero. So each quantity carries its size as a plain number outside the expression.

No scaling suits a part that spans many orders of magnitude. SCIP takes a coefficient below 1e-9 for zero,
keeps the base of a negative power or a logarithm above 1e-9, and takes 1e20 for infinity. Each of these cuts
off steady states, so each part also carries its range, which must stay well clear of those limits.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt

from planner.frozen import frozen
from planner.optima.proof import intervals
from planner.optima.proof.intervals import Interval
from planner.scenario.expression import FLOATS, Algebra

_USUAL = (1e-4, 10.0)  # the multiples of a variable's typical size over which ranges are taken
_LEAST_BASE = 1e-6  # of a negative power or a logarithm
_LEAST_TERM = 1e-7  # of a sum, against its largest
_LARGEST_PART = 1e9
_STEEPEST = 30.0  # the size of the argument of exp, sin or cos; beyond it they switch within a few percent
_MOST_TERMS = 400  # a longer product of polynomials is not multiplied out


def require_scaled(condition: Any) -> None:
    if not condition:
        raise ArithmeticError("SCIP's tolerances could cut off steady states of this model")


class Restatement:
    """The SCIP model that is being built, and the time at which to give up."""

    def __init__(self, scip: Any, deadline: float) -> None:
        self.scip, self.deadline = scip, deadline

    def variable(self, size: float, lower: float, upper: float) -> "Sized":
        lower, upper = lower / size, upper / size
        low = min(max(lower, -_USUAL[1] if lower < 0 else _USUAL[0]), upper)
        span = low, max(min(upper, _USUAL[1]), low)
        return self.sized(size, self.scip.addVar(lb=lower, ub=upper), span)

    def sized(self, size: float, expression: Any, span: Interval) -> "Sized":
        if time.monotonic() > self.deadline:
            raise TimeoutError
        require_scaled(0 < size < math.inf and span[0] >= -_LARGEST_PART and span[1] <= _LARGEST_PART)
        return Sized(size, expression, span, self)


@frozen
class Sized:
    """The quantity `size * expression`, with a positive size. `span` is the expression's usual range."""

    size: float
    expression: Any
    span: Interval
    owner: Restatement

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Sized):
            size = max(self.size, abs(other))
            term, span, least = other / size, (other / size, other / size), self.size
        else:
            size = max(self.size, other.size)
            term, span, least = other.over(size), other.span_over(size), min(self.size, other.size)
        require_scaled(least >= _LEAST_TERM * size)
        return self.owner.sized(size, self.over(size) + term, intervals.add(self.span_over(size), span))

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Sized):
            a, b = (self.named(), other.named()) if self.terms * other.terms > _MOST_TERMS else (self, other)
            span = intervals.multiply(a.span, b.span)
            return self.owner.sized(a.size * b.size, a.expression * b.expression, span)
        if other == 0:
            return 0.0
        if other > 0:
            return self.owner.sized(self.size * other, self.expression, self.span)
        return self.owner.sized(self.size * -other, -self.expression, intervals.negate(self.span))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * _power(other, -1.0)

    def __rtruediv__(self, other: Any) -> Any:
        return other * _power(self, -1.0)

    @property
    def terms(self) -> int:
        return len(self.expression.terms) if isinstance(self.expression, pyscipopt.Expr) else 1

    def over(self, size: float = 1.0) -> Any:
        return self.expression * (self.size / size)

    def span_over(self, size: float = 1.0) -> Interval:
        return self.span[0] * (self.size / size), self.span[1] * (self.size / size)

    def named(self) -> "Sized":
        """Stand a variable in for the expression, which is otherwise copied wherever it is used."""
        variable = self.owner.scip.addVar(lb=None)
        self.owner.scip.addCons(self.expression - variable == 0)
        return Sized(self.size, variable, self.span, self.owner)


def _power(base: Any, power: Any) -> Any:
    if isinstance(power, Sized):
        return SCIP["exp"](power * SCIP["log"](base))
    if not isinstance(base, Sized):
        return math.pow(base, power)
    if power in (0, 1):
        return base if power else 1.0
    if power < 0:
        require_scaled(intervals.absolute(base.span)[0] >= _LEAST_BASE)
    if base.terms**2 > _MOST_TERMS:
        base = base.named()
    # Multiplying out a square lets SCIP see a quadratic; a high power would only swell.
    expression = base.expression if power == 2 else pyscipopt.scip.buildGenExprObj(base.expression)
    span = intervals.power(base.span, (power, power))
    return base.owner.sized(math.pow(base.size, power), expression**power, span)


def _exp(a: Sized) -> Sized:
    require_scaled(a.size <= _STEEPEST)
    return a.owner.sized(1.0, pyscipopt.exp(a.over()), intervals.exp(a.span_over()))


def _log(a: Sized) -> Any:
    require_scaled(a.span[0] >= _LEAST_BASE)
    return a.owner.sized(1.0, pyscipopt.log(a.expression), intervals.log(a.span)) + math.log(a.size)


def _wave(function: Callable[[Any], Any], a: Sized) -> Sized:
    require_scaled(a.size <= _STEEPEST)
    return a.owner.sized(1.0, function(a.over()), (-1.0, 1.0))


def _abs(a: Sized) -> Sized:
    return a.owner.sized(a.size, abs(a.expression), intervals.absolute(a.span))


def _larger(a: Any, b: Any) -> Any:
    """Return a new variable that exceeds each of a and b by a slack, with one of the slacks zero."""
    lead = a - b
    if not isinstance(lead, Sized):
        return max(a, b)
    scip, size = lead.owner.scip, lead.size
    larger, slacks, spans = scip.addVar(lb=None), [scip.addVar(), scip.addVar()], []
    for item, slack in zip((a, b), slacks, strict=True):
        varies = isinstance(item, Sized)
        scip.addCons((item.over(size) if varies else item / size) + slack - larger == 0)
        spans.append(item.span_over(size) if varies else (item / size, item / size))
    scip.addConsSOS1(slacks)
    return lead.owner.sized(size, larger, tuple(np.max(spans, axis=0)))


def _or_float(name: str, function: Callable[[Sized], Any]) -> Callable[[Any], Any]:
    return lambda a: function(a) if isinstance(a, Sized) else FLOATS[name](a)


SCIP: Algebra = {
    "exp": _or_float("exp", _exp),
    "log": _or_float("log", _log),
    "sin": _or_float("sin", lambda a: _wave(pyscipopt.sin, a)),
    "cos": _or_float("cos", lambda a: _wave(pyscipopt.cos, a)),
    "tanh": _or_float("tanh", lambda a: 2 / (1 + _exp(-2 * a)) - 1),
    "abs": _or_float("abs", _abs),
    "sqrt": lambda a: _power(a, 0.5),
    "min": lambda a, b: -_larger(-a, -b),
    "max": _larger,
    "pow": _power,
}
