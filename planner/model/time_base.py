"""How time passes: what discounting and stability mean."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class ContinuousTime:
    """States follow dx/dt = rate, and money at time t is worth exp(−δt) of money today."""

    discount_rate: float

    def discount(self, t: Any) -> Any:
        """Return what a unit of money at each time is worth today."""
        return np.exp(-self.discount_rate * t)

    def perpetuity(self, flow: float) -> float:
        """Return the value of a flow that goes on for ever. Without discounting it has none."""
        return flow / self.discount_rate if self.discount_rate else math.nan

    def annuity(self, length: float) -> Any:
        """Return the value of one unit of money per unit time, from now for that long."""
        rate = np.asarray(self.discount_rate)
        with np.errstate(all="ignore"):
            return np.where(rate > 0, -np.expm1(-rate * length) / rate, length)

    def growth_rates(self, eigenvalues: Any) -> Any:
        """Return how fast a small disturbance grows along each eigenvalue. All are negative if stable."""
        return np.real(eigenvalues)
