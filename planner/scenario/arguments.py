"""Checks on the numbers that a caller passes to an analysis."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from planner.errors import InputError

LARGEST = 1e300


def require_between(name: str, value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    number: Any = value.item() if isinstance(value, np.generic) else value  # float32 cannot hold the limits
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= number <= high:
        wanted = "finite number"
        if low > -LARGEST:
            wanted = f"{'positive ' * (low > 0)}number from {low:g} to {high:g}"
        raise InputError(f"{name}: is {value!r}, but must be a {wanted}.")
    return float(value)


def require_positive(name: str, value: Any) -> float:
    return require_between(name, value, 1e-100, 1e100)


def require_count(name: str, value: Any, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name}: is {value!r}, but must be a whole number from {low} to {high:,}.")
