"""Round numbers along an axis."""

import math

import numpy as np

from planner.results import Array


def round_levels(low: float, high: float, most: int) -> Array:
    """Return multiples of a round step, from at or below `low` to at or above `high`."""
    rough = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 2.5, 5, 10) if decade * factor >= rough * (1 - 1e-9))
    return step * np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1) + 0.0


def ticks(low: float, high: float, most: int) -> dict[float, str]:
    """Return the round levels from `low` to `high`, each with its label."""
    levels = round_levels(low, high, most)
    slack = 1e-9 * (high - low)
    inside = levels[(levels >= low - slack) & (levels <= high + slack)].tolist()
    if 1e-3 <= max(abs(low), abs(high)) < 1e7:
        decimals = len(f"{levels[1] - levels[0]:.12f}".rstrip("0").partition(".")[2])
        labels = [f"{level:.{decimals}f}" for level in inside]
    else:
        labels = list(map(_with_exponent, inside))
    return {level: label.replace("-", "−") for level, label in zip(inside, labels, strict=True)}


def _with_exponent(level: float) -> str:
    mantissa, _, power = f"{level:.8e}".partition("e")
    return f"{float(mantissa):.9g}e{int(power)}" if level else "0"
