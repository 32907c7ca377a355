"""Harvest rules: each fleet's control as a constant, or as a function of the stocks and time."""

from collections.abc import Mapping
from dataclasses import replace

import casadi
import numpy as np

from planner.errors import InputError, suggest
from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array, Record
from planner.scenario.expression import Expression
from planner.scenario.parser import OF_STOCKS, parse


@frozen
class Rule(Record):
    """An expression for every control. It holds no symbols, so it can be sent to another process."""

    name: str
    controls: Mapping[str, Expression]
    clipped: bool = True  # to all the controls' bounds
    capped: bool = False  # if not clipped, still to the bounds that vary

    def symbolic(self, model: Model) -> casadi.SX:
        """Return the controls as a column in the symbols x, t and p of the model's equations.

        Where bounds cross, a constant one prevails: effort of at most the capital is never negative.
        """
        state, controls = model.equations.symbolic, []
        for (name, entry), low, high in zip(
            model.scenario.controls.items(), model.lower, model.upper, strict=True
        ):
            control = wanted = state(self.controls[name])
            bounds = ((entry.min, low, casadi.fmax, casadi.fmin), (entry.max, high, casadi.fmin, casadi.fmax))
            varying = [(bound, clip) for bound, value, clip, _ in bounds if bound and np.isinf(value)]
            if self.clipped or (self.capped and varying):
                for bound, clip in varying:
                    control = clip(control, state(bound))
                for limit, value, clip, widen in bounds:
                    if limit and np.isfinite(value):
                        control = clip(control, state(limit) if self.clipped else widen(state(limit), wanted))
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
    """Hold today's controls. They are a fact, so they stand even outside the constant bounds set for plans.

    A bound that varies is part of how the system works, as when effort needs vessels, so it does apply.
    """
    return replace(constant_rule(model, model.current, "current", clipped=False), capped=True)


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
                f"The rule names '{fleet}', which is not a fleet or a control. "
                + suggest(str(fleet), controls)
            )
        controls[fleet] = parse(text, vocabulary, f"The rule for {fleet}", OF_STOCKS)
    return Rule(name, controls)
