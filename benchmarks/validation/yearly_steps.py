"""Models in yearly steps whose answers have closed forms. Each is worked out here without the planner."""

import math

import planner
from benchmarks.validation.row import Example, Row


def _row(quantity: str, exact: float, ours: float) -> Row:
    return Row(quantity, f"{exact:#.6g}", ours)


def _fishery(stock: str, fleet: str, economics: str = "") -> planner.Fishery:
    return planner.loads(
        f'time = "discrete"\n[stocks.x]\n{stock}\n[fleets.u]\n{fleet}\n[economics]\n{economics}'
    )


def _escapement() -> Example:
    fishery = planner.load("escapement")
    rows = [
        _row("MSY: 1000(√2 − 1)²", 1000 * (2**0.5 - 1) ** 2, fishery.optimize("msy", prove=False).yield_),
    ]
    return Example("Clark's constant escapement", "`escapement`", rows)


def _ricker() -> Example:
    stock = 'next = "(1 - u)*x*exp(2.5*(1 - x))"\ninitial = 0.5'
    ((low, high),) = _fishery(stock, "max = 1").scan("u", 0, 1).stable_ranges
    rows = [
        _row("flip: u = 1 − e^−0.5", -math.expm1(-0.5), low),
        _row("extinction: u = 1 − e^−2.5", -math.expm1(-2.5), high),
    ]
    return Example("Ricker's map", "x′ = (1 − u)x·e^(2.5(1 − x))", rows)


def _one_age() -> Example:
    stock = 'weight = [1]\nmaturity = 1\nmortality = 0.2\nrecruitment = "0.5*x/(1 + x/100)"'
    points = _fishery(stock, "selectivity = { x = 1 }").optimize("msy", prove=False).reference_points["x"]
    rows = [
        _row("F0.1 = M(√10 − 1)", 0.2 * (10**0.5 - 1), points.f01),
        _row("F40: 1 − e^−Z = (1 − e^−M)/0.4", -math.log1p(math.expm1(-0.2) / 0.4) - 0.2, points.f40),
        _row("Fcrash: 1 − e^−Z = 0.5", math.log(2) - 0.2, points.fcrash),
    ]
    return Example("Reference points", "one age and plus group, M = 0.2, R = 0.5S/(1 + S/100)", rows)


def examples() -> list[Example]:
    return [_escapement(), _ricker(), _one_age()]
