"""The coordinates in which states are integrated.

A state whose rate is proportional to its level is followed as a logarithm. It can then fall to
any depth and recover, and rounding never takes it through zero. Others are only scaled.
"""

import math
from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from planner.dynamics.steady.newton import smallest_sizes
from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.model.scales import TRACE
from planner.results import Array

_ABSENT = -1e12  # the logarithm that stands for a level of zero
_HIGHEST = 600.0


@frozen
class Coordinates:
    logarithmic: Array
    size: Any  # numbers, or symbols for them; negative for the logarithm of a negative state
    population: Array  # those that cannot be negative

    @classmethod
    def of(cls, model: Model) -> "Coordinates":
        """Choose the coordinates that suit a model under any controls."""
        logarithmic = model.at_zero.always_proportional | model.at_zero.keeps_sign
        return cls(logarithmic, smallest_sizes(model), model.population).facing(model.initial)

    def facing(self, x: Array) -> "Coordinates":
        """Put each logarithm on the side of zero that x is on."""
        return replace(self, size=np.abs(self.size) * np.where(self.logarithmic & (x < 0), -1, 1))

    def encode(self, x: Array) -> Array:
        scaled = x / self.size
        logarithm = np.where(scaled > 0, np.log(np.where(scaled > 0, scaled, 1)), _ABSENT)
        return np.where(self.logarithmic, logarithm, scaled)

    def decode(self, z: Array) -> Array:
        """Return the levels. The stocks run along the last axis."""
        scaled = np.maximum(z, np.where(self.population, 0, -np.inf))
        return self.size * np.where(self.logarithmic, np.exp(np.minimum(z, _HIGHEST)), scaled)

    def levels(self, z: casadi.SX) -> casadi.SX:
        """Return symbolic levels, with stocks kept just above zero, where every rate is defined."""
        return self.size * column(
            [
                casadi.exp(casadi.fmin(casadi.fmax(entry, math.log(TRACE)), _HIGHEST))
                if logarithmic
                else casadi.fmax(entry, TRACE if population else -math.inf)
                for entry, logarithmic, population in zip(
                    z.elements(), self.logarithmic, self.population, strict=True
                )
            ]
        )

    def velocity(self, z: casadi.SX, rates: casadi.SX) -> casadi.SX:
        """Turn the stocks' rates, taken at `levels(z)`, into those of z."""
        relative, scaled = rates / self.levels(z), rates / self.size
        # The trace that stands in for an absent stock must not seed it.
        real = casadi.logic_or(
            z > np.where(self.population, TRACE, -np.inf), casadi.fabs(scaled) > TRACE**0.25
        )
        return column([relative[i] if log else scaled[i] * real[i] for i, log in enumerate(self.logarithmic)])
