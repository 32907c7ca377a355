"""The coordinates in which stocks are integrated.

A stock whose rate is proportional to its level is followed as a logarithm. It can then fall to
any depth and recover, and rounding never takes it through zero. Other stocks are only scaled.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from planner.dynamics.steady.newton import smallest_sizes
from planner.model.equations import column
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
        return cls(model.at_zero.always_proportional, smallest_sizes(model))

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
