"""Surplus production, and a stock driven by a series of catches. Biomass and catch are shares of K.

Growth is that of Pella and Tomlinson (1969), r·B·(1 − B^(n−1))/(n − 1). Schaefer's is n = 2, and Fox's
the limit n = 1.
"""

import math
from functools import lru_cache

import casadi
import numpy as np
from scipy.special import exprel

from planner.model.numeric import Numeric
from planner.results import Array

MAX_F = 8.0
_NEWTON_STEPS = 7
_LEFT = 1e-3  # the share of a stock that no catch can take in discrete time
_EMPTY = math.log(1e-12)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_SERIES_BELOW = 1e-2  # where a quotient's derivatives would lose digits, and five terms are exact


def _exprel(x: casadi.SX) -> casadi.SX:
    """Return (eˣ − 1)/x."""
    small = casadi.fabs(x) < _SERIES_BELOW
    safe = casadi.if_else(small, 1, x)
    return casadi.if_else(
        small, 1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))), casadi.expm1(safe) / safe
    )


def _logrel(x: casadi.SX) -> casadi.SX:
    """Return ln(1 + x)/x."""
    small = casadi.fabs(x) < _SERIES_BELOW
    safe = casadi.if_else(small, 1, x)
    return casadi.if_else(
        small, 1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))), casadi.log1p(safe) / safe
    )


def growth_rate(log_share: casadi.SX, r: casadi.SX, n: casadi.SX) -> casadi.SX:
    """Return growth per unit of biomass."""
    return -r * log_share * _exprel((n - 1) * log_share)


def surplus(shares: Array, n: float) -> Array:
    """Return growth over r·K."""
    return np.asarray(-shares * np.log(shares) * exprel((n - 1) * np.log(shares)))


def log_bmsy_share(n: float) -> tuple[float, float]:
    """Return ln(Bmsy/K) = −ln(n)/(n − 1), and its derivative by ln n."""
    p = n - 1
    if abs(p) < 1e-5:
        return -1 + p / 2, 0.5
    return -math.log(n) / p, (n * math.log(n) - p) / p**2


@lru_cache(maxsize=64)
def projection(model: str, time: str, years: int) -> Numeric:
    """(state, ln catches, ln r, ln n) -> by year: the state at its end, `seen`, `shortfall` and `carried`.

    The state is ln B, `seen` the logarithm of the biomass that an index sees, and `shortfall` that of the
    catch given over the catch that the stock can yield. Each is followed by its derivatives by the
    logarithms of r, K, n and the first biomass. `carried` has the derivatives of the year's last and
    seen ln B by its first.
    """
    return Numeric.of(_year(model, time).mapaccum(years))


@lru_cache
def _year(model: str, time: str) -> casadi.Function:
    state, given = casadi.SX.sym("state", 5), casadi.SX.sym("given", 3)
    local = casadi.vertcat(state[0], given)
    catch, r, n = casadi.exp(given).elements()
    step = _continuous_year if time == "continuous" else _discrete_year
    (end, seen, taken), held, solved = step(model, state[0], catch, r, n)
    logs = casadi.vertcat(casadi.fmax(end, _EMPTY), seen, casadi.log((catch + 1e-300) / (taken + 1e-300)))
    partial = casadi.jacobian(logs, local)
    # A catch as a share of K falls as K rises.
    inner = casadi.vertcat(state[1:].T, casadi.DM([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0]]))
    rows = casadi.horzcat(logs, partial @ inner)
    outputs = casadi.substitute([rows[0, :].T, rows[1, :].T, rows[2, :].T, partial[:2, 0]], held, solved)
    outputs = [casadi.densify(output) for output in outputs]
    return casadi.Function("year", [state, *given.elements()], outputs, {"cse": True})


# ln B at the end, ln B as seen and the catch taken; symbols in these; and the values that replace them.
_Year = tuple[list[casadi.SX], list[casadi.SX], list[casadi.SX]]


def _discrete_year(model: str, start: casadi.SX, catch: casadi.SX, r: casadi.SX, n: casadi.SX) -> _Year:
    grown = casadi.exp(start) * casadi.fmax(1 + growth_rate(start, r, n), _LEFT)
    taken = casadi.fmin(catch, (1 - _LEFT) * grown)
    return [casadi.log(grown - taken), start, taken], [], []


def _continuous_year(model: str, start: casadi.SX, catch: casadi.SX, r: casadi.SX, n: casadi.SX) -> _Year:
    """Solve for the constant F that takes the catch. Catch is concave in F, so Newton's steps rise to it.

    Only the last step is differentiated, which at the root gives the implicit function's derivatives.
    """
    f, held_f, held_slope = (casadi.SX.sym(name) for name in ("f", "held_f", "held_slope"))
    end, mean = _fished_year(model, start, r, n, f)
    slope = casadi.fmax(casadi.jacobian(f * mean, f), 1e-3 * mean)

    def at(rate: casadi.SX, *expressions: casadi.SX) -> list[casadi.SX]:
        return list(casadi.substitute(list(expressions), [f], [rate]))

    def improved(rate: casadi.SX, taken: casadi.SX, rise: casadi.SX) -> casadi.SX:
        return casadi.fmin(casadi.fmax(rate + (catch - taken) / rise, 0), MAX_F)

    solved = casadi.SX(0)
    for _ in range(_NEWTON_STEPS):
        taken, rise = at(solved, f * mean, slope)
        solved = improved(solved, taken, rise)
    last = improved(held_f, at(held_f, f * mean)[0], held_slope)
    return at(last, end, casadi.log(mean), f * mean), [held_f, held_slope], [solved, rise]


def _fished_year(
    model: str, start: casadi.SX, r: casadi.SX, n: casadi.SX, f: casadi.SX
) -> tuple[casadi.SX, casadi.SX]:
    """Return ln B after a year at the rate f, and the year's mean B.

    With p = n − 1, w = (1 − B^−p)/p obeys the linear equation dw/dt = −(r − p·f)·w − f.
    """
    if model == "schaefer":
        crowding = casadi.log1p(r * casadi.exp(start) * _exprel(r - f))
        return start + r - f - crowding, crowding / r

    def level(t: float) -> casadi.SX:
        if model == "fox":
            return start * casadi.exp(-r * t) + f / r * casadi.expm1(-r * t)
        decay = -(r - (n - 1) * f) * t
        w = start * _exprel((1 - n) * start) * casadi.exp(decay) - f * t * _exprel(decay)
        return w * _logrel(casadi.fmax((1 - n) * w, -1 + 1e-15))

    nodes = zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True)
    return level(1.0), sum(weight * casadi.exp(level(t)) for t, weight in nodes)
