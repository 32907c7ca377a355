"""Models in yearly steps whose answers have closed forms. Each is worked out here without the planner."""

import math

from scipy.optimize import brentq

import planner
from benchmarks.validation.row import Example, Row


def _row(quantity: str, exact: float, ours: float) -> Row:
    return Row(quantity, f"{exact:#.6g}", ours)


def _fishery(stock: str, fleet: str, economics: str = "") -> planner.Fishery:
    return planner.loads(
        f'time = "discrete"\n[stocks.x]\n{stock}\n[fleets.u]\n{fleet}\n[economics]\n{economics}'
    )


def _escapement() -> Example:
    def following(s: float) -> float:
        return 2 * s / (1 + s / 1000)

    def worth(x: float) -> float:
        """The integral of the price less the unit cost."""
        return 2 * x - 400 * math.log(x)

    s = brentq(lambda s: 2 / (1 + s / 1000) ** 2 * (2 - 400 / following(s)) - 1.05 * (2 - 400 / s), 250, 999)
    value = worth(1000) - worth(s) + (worth(following(s)) - worth(s)) / 0.05
    fishery = planner.load("escapement")
    path = fishery.path()
    rows = [
        _row("MSY: 1000(√2 − 1)²", 1000 * (2**0.5 - 1) ** 2, fishery.optimize("msy", prove=False).yield_),
        _row("escapement s: G′(s)(p − c/G(s)) = (1 + δ)(p − c/s)", s, path.target.x[0] - path.target.u[0]),
        _row("present value of leaving s every year", value, path.present_value),
    ]
    return Example("Clark's constant escapement", "`escapement`", rows)


def _delay() -> Example:
    growth = 'growth = "-0.04*x + 0.12*x(t - 8)*(1 - x(t - 8)/600)"\ninitial = 400\nprice = 1'
    fishery = _fishery(growth, 'catch = { x = "u" }\nmax = 400', "discount_rate = 0.03")
    exact, ours = 300 * (1 - 0.07 * 1.03**8 / 0.12), fishery.optimize("present-value").x[0]
    rows = [_row("stock x: R′(x)/(1 + δ)⁸ = δ + 0.04", exact, ours)]
    return Example(
        "Golden rule with a delay", "x′ = 0.96x + R(x(t − 8)) − u, R = 0.12x(1 − x/600), δ = 0.03", rows
    )


def _ricker() -> Example:
    stock = 'next = "(1 - u)*x*exp(2.5*(1 - x))"\ninitial = 0.5'
    ((low, high),) = _fishery(stock, "max = 1").scan("u", 0, 1).stable_ranges
    rows = [
        _row("flip: u = 1 − e^−0.5", -math.expm1(-0.5), low),
        _row("extinction: u = 1 − e^−2.5", -math.expm1(-2.5), high),
    ]
    return Example("Ricker's map", "x′ = (1 − u)x·e^(2.5(1 − x))", rows)


def _pulses() -> Example:
    stock = 'next = "0.8*(1 - u)*(1 + x)"\ninitial = 0\nprice = 1'
    path = _fishery(stock, 'catch = { x = "u*(1 + 4*x)" }\nmax = 1').path()
    exact = (1 + 4 * 0.8 * 1.8) / 1.05**2 / (1 - 1.05**-3)
    rows = [_row("present value of taking all in every third year", exact, path.present_value)]
    return Example("Pulse fishing", "x′ = 0.8(1 − u)(1 + x), profit u(1 + 4x), δ = 0.05", rows)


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
    return [_escapement(), _delay(), _ricker(), _pulses(), _one_age()]
