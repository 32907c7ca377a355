"""Rules under noise that are known in closed form, at the bundled scenarios' values."""

import math
from collections.abc import Iterator

import planner
from benchmarks.validation.row import Example, Row

TOLERANCE = 1e-3  # the accuracy at which `policy` stops refining a control


def reed(r: float = 1, capacity: float = 100, discount_rate: float = 0.05) -> tuple[float, float]:
    """Return the escapement, at which growth has the slope δ, and the value from a stock at capacity."""
    escapement = capacity / 2 * (1 - discount_rate / r)
    return escapement, capacity - escapement + r * escapement * (1 - escapement / capacity) / discount_rate


def pindyck(r: float = 0.5, c: float = 5, sd: float = 0.1, rate: float = 0.05) -> tuple[float, float]:
    """Return the share that is caught, and the value V = −φ/S − φr/δ at S = 1/2."""
    k = rate + r - sd**2
    phi = 2 * (1 + math.sqrt(1 + k**2 * c)) / k**2
    return 1 / math.sqrt(c + phi), -2 * phi - phi * r / rate


def levhari_mirman(alpha: float = 0.5, beta: float = 0.9, sd: float = 0.2) -> tuple[float, float]:
    """Return the share that is caught, and the value V = A + B ln x at x = 1/2."""
    share = 1 - alpha * beta
    constant = (math.log(share) + beta / share * (alpha * math.log(alpha * beta) - sd**2 / 2)) / (1 - beta)
    return share, constant + math.log(0.5) / share


def examples() -> Iterator[Example]:
    cases = (
        ("Reed (1979)", "reed", "escapement", reed()),
        ("Pindyck (1984)", "pindyck", "share of the stock caught", pindyck()),
        ("Levhari and Mirman (1980)", "fish-war-noisy", "share of the stock caught", levhari_mirman()),
    )
    for place, name, quantity, (level, value) in cases:
        best = planner.load(name).policy()
        rows = [
            Row(quantity, f"{level:.3g}", best.form.level if best.form else "no such rule", TOLERANCE, 3),
            Row("expected present value", f"{value:.5g}", best.value, digits=5),
        ]
        yield Example(place, f"`{name}`", rows)
