"""When a simulated future breaks a constraint, in symbols."""

import math

import casadi
import numpy as np

from planner.model.constraints import TOLERANCE, Constraint, Kind
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array


def watched(model: Model) -> list[Constraint]:
    """Return the constraints that a policy can break. Controls are clipped, and floors have their risk."""
    return [item for item in model.relations if item.subject not in model.fleet_names]


class Breaches:
    """Methods take both sides of all the model's relations, and answer for the watched ones."""

    def __init__(self, model: Model) -> None:
        self.model, self.constraints = model, watched(model)
        self._places = [model.relations.index(item) for item in self.constraints]
        self.totals = [k for k in self._places if model.relations[k].kind == Kind.TOTAL]
        self.total_scales = model.constraint_scales[self.totals] if self.totals else np.zeros(0)
        self.lasting = np.array([_lasts(item) for item in self.constraints], bool)[:, None]

    def stops(self) -> Array:
        """Return the times at which a constraint starts or ends."""
        return np.array([time for item in self.constraints for time in (item.start, item.end)])

    def in_force(self, t: casadi.SX) -> casadi.SX:
        """Flag those that hold through a period which includes t."""
        return column([(t >= item.start) * (t <= item.end) * _lasts(item) for item in self.constraints])

    def due(self, t: float, last: float, slack: float) -> Array:
        """Mark those that are judged at the single time t, in a simulation that is valued until `last`."""
        times = np.array([self._due_time(item, last) for item in self.constraints])
        if self.model.time.discrete:  # no step starts from the last levels, and they have no controls
            equations = self.model.equations
            for i, (k, item) in enumerate(zip(self._places, self.constraints, strict=True)):
                on_levels = not casadi.depends_on(equations.greater[k] - equations.lesser[k], equations.u)
                if _lasts(item) and on_levels and item.start <= last <= item.end:
                    times[i] = last
        return np.asarray(np.abs(times - t) <= slack)

    def unjudged(self, last: float) -> Array:
        """Mark those on which a simulation until `last` can say nothing."""
        times = [item.start if _lasts(item) else self._due_time(item, last) for item in self.constraints]
        return np.array(times) > last

    def _due_time(self, item: Constraint, last: float) -> float:
        horizon = self.model.horizon or math.inf
        if item.kind == Kind.TOTAL:  # a cap can be broken early, but a sum that is owed may yet be made up
            return last if item.relation.total == "lesser" and not item.relation.equal else horizon
        return min(item.start, horizon) if item.kind == Kind.POINT else math.inf

    def integrands(self, greater: casadi.SX, lesser: casadi.SX) -> casadi.SX:
        sides = {"greater": greater, "lesser": lesser}
        return column([sides[str(self.model.relations[k].relation.total)][k] for k in self.totals])

    def missed(self, greater: casadi.SX, lesser: casadi.SX, totals: casadi.SX) -> casadi.SX:
        flags = []
        for k, item in zip(self._places, self.constraints, strict=True):
            sides = {"greater": greater[k], "lesser": lesser[k]}
            if item.relation.total:
                sides[item.relation.total] = totals[self.totals.index(k)]
            high, low = sides.values()
            shortfall = casadi.fabs(low - high) if item.relation.equal else low - high
            # Against zero, as in x - 700 >= 0, the sides give no size, so that of their terms stands in.
            against_zero = casadi.fmin(casadi.fabs(high), casadi.fabs(low)) == 0
            size = casadi.fmax(casadi.fabs(high), casadi.fabs(low))
            size += against_zero * self.model.constraint_scales[k]
            flags.append(1 - (shortfall <= TOLERANCE * size))
        return column(flags)


def _lasts(item: Constraint) -> bool:
    return item.kind not in (Kind.POINT, Kind.TOTAL)
