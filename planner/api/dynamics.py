"""A Fishery's methods for what the stocks do."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from planner.api.base import Loaded
from planner.errors import InputError, PlannerError, require_choice
from planner.files import PathLike, require_writable, write_atomically
from planner.model.model import Model
from planner.results import Array
from planner.scenario.arguments import require_between, require_positive

if TYPE_CHECKING:
    from planner.dynamics.rules import Rule
    from planner.dynamics.safety.assessment import Safety
    from planner.dynamics.simulation.simulate import Simulation
    from planner.dynamics.steady.equilibria import Equilibria
    from planner.dynamics.tipping.family import Axis
    from planner.dynamics.tipping.scan import Scan

_DELAY_METHODS = ("exact", "taylor")


class DynamicsMethods(Loaded):
    def equilibria(self, *, delay: str = "exact") -> "Equilibria":
        """Find every non-negative steady state under the current controls, with its stability.

        `delay="taylor"` approximates x(t - tau) by x - tau*dx/dt, and keeps the exact answer beside it.
        """
        from planner.dynamics.steady.equilibria import find_equilibria

        require_choice("delay method", delay, _DELAY_METHODS)
        return self._answer(find_equilibria(self._model, delay=delay))

    def simulate(
        self,
        until: float,
        *,
        policy: str | Mapping[str, str | float] | None = None,
        step: float | None = None,
        csv: PathLike | None = None,
    ) -> "Simulation":
        """Follow the stocks from today until a time, by default under the current controls.

        `policy` names a policy as `compare` does, or maps fleets to numbers or expressions.
        With a `step`, the model is run as a difference equation. The course is written to `csv` too.
        """
        from planner.dynamics.simulation.simulate import simulate

        until = require_positive("until", until)
        step = None if step is None else require_positive("step", step)
        if csv is not None:
            require_writable(csv, self._model.scenario.files)
        result = self._answer(simulate(self._model, until, _rule(self._model, policy), step=step))
        if csv is not None:
            from planner.report.series import simulation_csv

            write_atomically(csv, simulation_csv(result), self._model.scenario.files)
        return result

    def scan(self, vary: str, start: float, stop: float, *, delay: str = "exact") -> "Scan":
        """Find the tipping points along a parameter, a fleet or a delay, on every branch of equilibria."""
        from planner.dynamics.tipping.scan import scan

        require_choice("delay method", delay, _DELAY_METHODS)
        start, stop = require_between("start", start), require_between("stop", stop)
        return self._answer(scan(self._model, str(vary), start, stop, delay))

    def safety(self, *, axes: Sequence[str] | None = None) -> "Safety":
        """Measure how far the current controls are from collapse.

        `axes` names those of the map: a fleet, and another fleet, a delay or a parameter.
        """
        from planner.dynamics.safety.assessment import current_safety

        chosen = None if axes is None else _axes(self._model, axes)
        return self._answer(current_safety(self._model, chosen, self._recommended_controls))

    def _recommended_controls(self) -> Array | None:
        """Return the target of `run`. That takes the whole plan, since the path decides which it is."""
        from planner.advice.recommend_plan import recommended_plan

        try:
            target = recommended_plan(self._model).target
        except PlannerError:  # without prices or bounds there is no advice, but there are still edges
            return None
        return None if target is None else target.u


def _rule(model: Model, policy: str | Mapping[str, str | float] | None) -> "Rule":
    from planner.dynamics.rules import current_rule, expression_rule, scenario_rule

    if isinstance(policy, Mapping):
        if any(map(callable, policy.values())):
            raise InputError('A rule is a number or an expression as text, such as "0.2*x", not a function.')
        return expression_rule(model, {fleet: str(control) for fleet, control in policy.items()})
    if policy is None or (policy == "current" and policy not in model.scenario.policies):
        return current_rule(model)
    if str(policy) in model.scenario.policies:
        return scenario_rule(model, str(policy))
    from planner.advice.policies.followed import named_rule

    return named_rule(model, str(policy))


def _axes(model: Model, names: Sequence[str]) -> tuple["Axis", "Axis"]:
    from planner.dynamics.tipping.family import named_axis

    if isinstance(names, Sequence) and not isinstance(names, str) and len(names) == 2:
        axes = [named_axis(model, str(name)) for name in names]
        first, second = sorted(axes, key=lambda axis: axis.group != "controls")
        if first.group == "controls" and first != second:
            return first, second
    raise InputError("The map needs two names: a fleet, and another fleet, a delay or a parameter.")
