"""Surplus-production models driven by a series of catches. Biomass and catch are shares of K."""

import math
from functools import lru_cache
from typing import NamedTuple

import casadi
import numpy as np

from planner.model.numeric import Numeric


class Shape(NamedTuple):
    growth: str  # as a scenario states it
    bmsy: float  # over K
    fmsy: float  # over r


SHAPES = {"schaefer": Shape("r*B*(1 - B/K)", 1 / 2, 1 / 2), "fox": Shape("r*B*log(K/B)", 1 / math.e, 1.0)}

MAX_F = 8.0
_NEWTON_STEPS = 7
_LEFT = 1e-3  # the share of a stock that no catch can take in discrete time
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@lru_cache(maxsize=32)
def projection(model: str, time: str, years: int) -> Numeric:
    """(start, catches, r) -> by year: biomass at its end, biomass that an index sees, and catch taken.

    The catch taken falls short of the catch given only if the stock is too small to yield it.
    """
    biomass, catch, r = (casadi.SX.sym(name) for name in ("biomass", "catch", "r"))
    step = _continuous_year if time == "continuous" else _discrete_year
    end, seen, taken = step(model, biomass, catch, r)
    year = casadi.Function("year", [biomass, catch, r], [casadi.fmax(end, 1e-12), seen, taken])
    return Numeric.of(year.mapaccum(years))


def _discrete_year(model: str, biomass: casadi.SX, catch: casadi.SX, r: casadi.SX) -> tuple[casadi.SX, ...]:
    room = 1 - biomass if model == "schaefer" else -casadi.log(biomass)
    grown = biomass * casadi.fmax(1 + r * room, _LEFT)
    taken = casadi.fmin(catch, (1 - _LEFT) * grown)
    return grown - taken, biomass, taken


def _continuous_year(model: str, biomass: casadi.SX, catch: casadi.SX, r: casadi.SX) -> tuple[casadi.SX, ...]:
    """Solve for the constant F that takes the catch. Catch is concave in F, so Newton's steps rise to it."""
    f = casadi.SX.sym("f")
    end, mean = (_schaefer_year if model == "schaefer" else _fox_year)(biomass, r, f)
    slope = casadi.fmax(casadi.jacobian(f * mean, f), 1e-3 * mean)
    improved = casadi.fmin(casadi.fmax(f + (catch - f * mean) / slope, 0), MAX_F)
    newton = casadi.Function("newton", [f, biomass, catch, r], [improved])
    solved = casadi.fmin(catch / casadi.substitute(mean, f, 0), MAX_F)
    for _ in range(_NEWTON_STEPS):
        solved = newton(solved, biomass, catch, r)
    return tuple(casadi.substitute([end, mean, f * mean], [f], [solved]))


def _schaefer_year(biomass: casadi.SX, r: casadi.SX, f: casadi.SX) -> tuple[casadi.SX, casadi.SX]:
    net = r - f
    growth = casadi.if_else(casadi.fabs(net) < 1e-6, 1 + net / 2, casadi.expm1(net) / net)
    crowding = r * biomass * growth
    return biomass * casadi.exp(net) / (1 + crowding), casadi.log1p(crowding) / r


def _fox_year(biomass: casadi.SX, r: casadi.SX, f: casadi.SX) -> tuple[casadi.SX, casadi.SX]:
    def level(t: float) -> casadi.SX:
        return casadi.exp(casadi.log(biomass) * casadi.exp(-r * t) + f / r * casadi.expm1(-r * t))

    return level(1.0), sum(w / 2 * level((node + 1) / 2) for node, w in zip(_NODES, _WEIGHTS, strict=True))
