"""Harvest rules: each fleet's control as a constant, or as a function of the stocks and time."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi
import numpy as np

from planner.errors import InputError, suggest
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array, Record
from planner.scenario.expression import Expression
from planner.scenario.parser import OF_STOCKS, parse


@dataclass(frozen=True, eq=False)
class Rule(Record):
    """An expression for every fleet. It holds no symbols, so it can be sent to another process."""

    name: str
    controls: Mapping[str, Expression]
    clipped: bool = True  # to the fleets' bounds

    def symbolic(self, model: Model) -> casadi.SX:
        """Return the controls as a column in the symbols x, t and p of the model's equations."""
        state, controls = model.equations.symbolic, []
        for name, fleet in model.scenario.controls.items():
            control = state(self.controls[name])
            if self.clipped:
                control = casadi.fmax(control, state(fleet.min)) if fleet.min else control
                control = casadi.fmin(control, state(fleet.max)) if fleet.max else control
            controls.append(control)
        return column(controls)

    def jumps(self) -> Array:
        """Return the times at which the controls are known to jump, where an integrator must stop."""
        return np.zeros(0)

    def texts(self) -> dict[str, str]:
        """Return each fleet's expression, as a scenario's [policies] would state it."""
        return {fleet: control.text for fleet, control in self.controls.items()}


def constant_rule(model: Model, u: Array, name: str = "constant", clipped: bool = True) -> Rule:
    return Rule(name, model.by_fleet(Expression.constant(level) for level in u), clipped)


def current_rule(model: Model) -> Rule:
    """Hold today's controls. They are a fact, so they stand even outside the bounds set for plans."""
    return constant_rule(model, model.current, "current", clipped=False)


def scenario_rule(model: Model, name: str) -> Rule:
    """Return one of the scenario's [policies]. Fleets that it leaves out stay at their current level."""
    policies = model.scenario.policies
    if name not in policies:
        raise InputError(f"{model.scenario.origin}: [policies] has no '{name}'. {suggest(name, policies)}")
    return Rule(name, {**current_rule(model).controls, **policies[name]})


def expression_rule(model: Model, texts: Mapping[str, str], name: str = "rule") -> Rule:
    """Parse an expression in the stocks, t and the parameters for some or all of the fleets."""
    vocabulary = model.scenario.vocabulary()
    controls = dict(current_rule(model).controls)
    for fleet, text in texts.items():
        if fleet not in controls:
            raise InputError(
                f"The rule names '{fleet}', which is not a fleet. {suggest(str(fleet), controls)}"
            )
        controls[fleet] = parse(text, vocabulary, f"The rule for {fleet}", OF_STOCKS)
    return Rule(name, controls)
