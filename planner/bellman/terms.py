"""The model's terms with its numbers put in, as CasADi functions of (x, u, t)."""

import math
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from planner.model.constraints import Kind
from planner.model.equations import column
from planner.model.model import Model

PROJECTIONS = 3  # Newton steps onto the constraints that hold a control; one is exact if they are linear
_INSTANT = 1e-10  # of a time: rounding by which a step may miss it


class Terms:
    """Each is built when it is first used, and serves both the solution and its simulation."""

    def __init__(self, model: Model) -> None:
        self.model, equations = model, model.equations
        self.symbols = [equations.x, equations.u, equations.t]
        self._slacks = (equations.greater - equations.lesser).elements()
        self._mixed = [casadi.depends_on(slack, equations.u) for slack in self._slacks]
        self.constrains_controls = any(self._mixed)

    @cached_property
    def flows(self) -> casadi.Function:
        """The rates, and the profit."""
        return self._function(self.model.equations.rates, self.model.equations.profit)

    @cached_property
    def own_slopes(self) -> casadi.Function:
        """Each rate's slope in its own state."""
        equations = self.model.equations
        return self._function(casadi.diag(casadi.jacobian(equations.at_rest(equations.rates), equations.x)))

    @cached_property
    def bounds(self) -> casadi.Function:
        """The controls' lower bounds above their upper bounds."""
        return self._function(casadi.vertcat(*self._bounds))

    @cached_property
    def allowed(self) -> casadi.Function:
        """The nearest admissible controls."""
        return self._function(self._projected())

    @cached_property
    def along_floors(self) -> casadi.Function:
        """The nearest that also keep a stock that is on its floor from falling."""
        return self._function(self._projected(floors=True))

    @cached_property
    def state_breach(self) -> casadi.Function | None:
        """The sum of the breaches of the constraints that hold no control, if there are any."""
        model, x = self.model, self.model.equations.x
        breaches = [self._breach(k) for k, mixed in enumerate(self._mixed) if not mixed]
        for i in np.flatnonzero(model.minimum > 0).tolist():
            breaches.append(casadi.fmax(1 - x[i] / model.minimum[i], 0))
        return self._function(sum(breaches)) if breaches else None

    @cached_property
    def control_breach(self) -> casadi.Function | None:
        """The same for those that hold a control."""
        breaches = [self._breach(k) for k, mixed in enumerate(self._mixed) if mixed]
        return self._function(sum(breaches)) if breaches else None

    @cached_property
    def allowed_breach(self) -> casadi.Function | None:
        """The same for controls that were just made `allowed`, and so are never above their max."""
        capped = {f"{name}.max" for name in self.model.fleet_names}
        relations = enumerate(self.model.relations)
        breaches = [
            self._breach(k) for k, c in relations if self._mixed[k] and not (c.subject and c.name in capped)
        ]
        return self._function(sum(breaches)) if breaches else None

    def _function(self, *expressions: casadi.SX) -> casadi.Function:
        equations, parameters = self.model.equations, self.model.parameters
        stated = [equations.at_rest(expression) for expression in expressions]
        if len(parameters):
            stated = casadi.substitute(stated, [equations.p], [casadi.SX(parameters.tolist())])
        return casadi.Function("stated", self.symbols, stated)

    @cached_property
    def _bounds(self) -> tuple[casadi.SX, casadi.SX]:
        state, controls = self.model.equations.symbolic, self.model.scenario.controls.values()
        low = column([state(control.min) if control.min else -math.inf for control in controls])
        return low, column([state(control.max) if control.max else math.inf for control in controls])

    def _projected(self, floors: bool = False) -> casadi.SX:
        """Move the controls to the nearest that obey their bounds and each constraint g(x, u) >= 0.

        With `floors`, the rate of a stock that is on its floor is such a g.
        """
        model, (low, high), (x, u, _) = self.model, self._bounds, self.symbols
        conditions = [
            (self._slacks[k], self._in_force(k), constraint.relation.equal)
            for k, constraint in enumerate(model.relations)
            if self._mixed[k] and constraint.subject not in model.fleet_names
        ]
        for i in np.flatnonzero(model.minimum > 0).tolist() if floors else ():
            conditions.append((model.equations.rates[i], x[i] == model.minimum[i], False))
        moves = []
        for slack, applies, equal in conditions:
            missing, slope = (
                applies * (-slack if equal else casadi.fmax(-slack, 0)),
                casadi.gradient(slack, u),
            )
            blocked = (u <= low) * (missing * slope < 0) + (u >= high) * (missing * slope > 0)
            direction = casadi.DM(model.scales.control**2) * slope * (blocked == 0)
            moves.append(u + direction * (missing / (casadi.dot(direction, slope) + 1e-300)))
        result = casadi.fmin(casadi.fmax(u, low), high)
        for move in moves * PROJECTIONS:
            result = casadi.fmin(casadi.fmax(casadi.substitute(move, u, result), low), high)
        return result

    def _in_force(self, k: int) -> Any:
        """A control that is set at the end of a period holds only after it, unless time passes in steps."""
        constraint, t = self.model.relations[k], self.model.equations.t
        open_ended = self._mixed[k] and constraint.kind == Kind.PATH and not self.model.time.discrete
        start = constraint.start if constraint.start < math.inf else self.model.horizon or math.inf
        begun = t >= start * (1 - _INSTANT) if start else 1
        end = constraint.end * (1 - _INSTANT if open_ended else 1 + _INSTANT)
        return begun * (t <= end if end < math.inf else 1)

    def _breach(self, k: int) -> casadi.SX:
        slack = self._slacks[k] / self.model.constraint_scales[k]
        missing = casadi.fabs(slack) if self.model.relations[k].relation.equal else casadi.fmax(-slack, 0)
        return casadi.if_else(self._in_force(k), missing, 0)
