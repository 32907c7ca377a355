"""A policy in the form that the simulator of draws needs."""

from dataclasses import field
from typing import Any

import casadi
import numpy as np

from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array
from planner.scenario.expression import Expression


@frozen
class Policy:
    """A timetable of controls, which may be empty, and the rule that takes over when it ends.

    The rule maps (stocks as seen, t, true parameters, knobs) to controls. Knobs let one rule stand
    for a family, with a different member in each column of a simulation.
    """

    rule: casadi.Function
    times: Array = field(default_factory=lambda: np.zeros(1))
    controls: Array = field(default_factory=lambda: np.zeros((0, 0)))  # row i holds from times[i]
    exempt: bool = False  # from max_change and from bounds that vary, as a closure is
    gives_catch: bool = False  # where catches are set, the rule gives them itself instead of controls

    @property
    def timed(self) -> bool:
        return bool(self.rule.jac_sparsity(0, 1).nnz())

    def scheduled(self, t: float) -> Array | None:
        return self.controls[np.searchsorted(self.times, t, "right") - 1] if t < self.times[-1] else None

    def mean_scheduled(self, start: float, end: float) -> Array:
        return np.asarray(np.average(self.controls, 0, np.diff(self.times.clip(start, end))))

    def identity(self) -> Any:
        timetable = self.times.tolist(), self.controls.tolist()
        return [self.rule.serialize(), *timetable, self.exempt, self.gives_catch]


def state_rule(
    model: Model, controls: casadi.SX, knobs: casadi.SX | None = None, informed: bool = False
) -> casadi.Function:
    """Wrap controls stated in the model's symbols. Unless `informed`, they see the nominal parameters."""
    equations = model.equations
    if not informed:
        controls = casadi.substitute(controls, equations.p, casadi.SX(casadi.DM(model.parameters)))
    inputs = [equations.x, equations.t, equations.p, casadi.SX.sym("knobs", 0) if knobs is None else knobs]
    return casadi.Function("rule", inputs, [casadi.densify(controls)])


def within_bounds(model: Model, controls: casadi.SX) -> casadi.SX:
    """Clip controls to their bounds, which may vary but know only the nominal parameters."""
    equations, clipped = model.equations, []

    def bound(expression: Expression) -> casadi.SX:
        return casadi.substitute(equations.symbolic(expression), equations.p, casadi.SX(model.parameters))

    for control, entry in zip(controls.elements(), model.scenario.controls.values(), strict=True):
        raised = casadi.fmax(control, bound(entry.min)) if entry.min else control
        clipped.append(casadi.fmin(raised, bound(entry.max)) if entry.max else raised)
    return column(clipped)
