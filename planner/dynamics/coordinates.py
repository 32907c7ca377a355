"""The coordinates in which stocks are integrated.

A stock whose rate is proportional to its level is followed as a logarithm. It can then fall to
any depth and recover, and rounding never takes it through zero. Other stocks are only scaled.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from planner.dynamics.newton import smallest_sizes
from planner.model.equations import Equations, column
from planner.model.model import Model
from planner.model.scales import TRACE
from planner.results import Array

_ABSENT = -1e12  # the logarithm that stands for a level of zero
_HIGHEST = 600.0


@dataclass(frozen=True, eq=False)
class Coordinates:
    logarithmic: Array
    size: Any  # numbers, or symbols for them

    @classmethod
    def of(cls, model: Model) -> "Coordinates":
        """Choose the coordinates that suit a model under any controls."""
        proportional = model.equations.kept("vanishing rates", lambda: _vanishing(model.equations)).copy()
        for i in np.flatnonzero(proportional).tolist():
            # A rate like sqrt(x) vanishes at zero too, but per head it soars, so zero is reached.
            proportional[i] = _rate_per_head(model, i, TRACE) <= 100 * _rate_per_head(model, i, TRACE**0.5)
        return cls(proportional, smallest_sizes(model))

    def encode(self, x: Array) -> Array:
        scaled = x / self.size
        logarithm = np.where(scaled > 0, np.log(np.where(scaled > 0, scaled, 1)), _ABSENT)
        return np.where(self.logarithmic, logarithm, scaled)

    def decode(self, z: Array) -> Array:
        """Return the levels. The stocks run along the last axis."""
        return self.size * np.where(self.logarithmic, np.exp(np.minimum(z, _HIGHEST)), np.maximum(z, 0))

    def levels(self, z: casadi.SX) -> casadi.SX:
        """Return symbolic levels, kept just above zero, where every rate is defined."""
        return self.size * column(
            [
                casadi.exp(casadi.fmin(casadi.fmax(entry, math.log(TRACE)), _HIGHEST))
                if logarithmic
                else casadi.fmax(entry, TRACE)
                for entry, logarithmic in zip(z.elements(), self.logarithmic, strict=True)
            ]
        )

    def velocity(self, z: casadi.SX, rates: casadi.SX) -> casadi.SX:
        """Turn the stocks' rates, taken at `levels(z)`, into those of z."""
        relative, scaled = rates / self.levels(z), rates / self.size
        # The trace that stands in for an absent stock must not seed it.
        real = casadi.logic_or(z > TRACE, casadi.fabs(scaled) > TRACE**0.25)
        return column([relative[i] if log else scaled[i] * real[i] for i, log in enumerate(self.logarithmic)])


def _vanishing(equations: Equations) -> Array:
    """Tell which rates are zero, by their form, when their own stock is."""
    stocks = equations.x.elements()
    return np.array([casadi.substitute(equations.rates[i], x, 0).is_zero() for i, x in enumerate(stocks)])


def _rate_per_head(model: Model, stock: int, share: float) -> float:
    """Return the largest size, over several times, of a rare stock's rate per head."""
    scales = model.scales
    x = np.where(np.arange(len(scales.stock)) == stock, share, 0.7) * scales.stock
    past, times = np.tile(0.7 * scales.stock, len(model.delays)), np.geomspace(0.01, 1000, 40)[None]
    rates = model.equations.flows.columns(x, past, scales.control, times, model.parameters)[0]
    return float(np.abs(rates[stock]).max() / x[stock]) + 1e-12 * scales.rate
