"""What a fit estimates, and the scale on which it searches for each value."""

from collections.abc import Sequence
from dataclasses import replace

import casadi
import numpy as np

from planner.errors import InputError, suggest
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.results import Array
from planner.scenario.expression import Expression, Name
from planner.scenario.schema import Scenario
from planner.scenario.tokens import canonical

MAX_UNKNOWNS = 40
REACH = 40.0  # of the search on its own scale: a factor of 2e17
_UNIT = 0.01  # a value that starts at 0 moves linearly up to about this size, and by factors beyond


class Unknowns:
    """Each unknown `z` is 0 at the scenario's value. A value keeps its sign, unless it starts at 0.

    A stock's initial level or a fleet's current level becomes a parameter of `model`.
    """

    def __init__(self, model: Model, names: Sequence[str] | None, driven: Array) -> None:
        origin = model.scenario.origin
        self.driven = driven  # the fleets whose level the table gives
        wanted = [_resolve(model.scenario, name) for name in names] if names else self._influential(model)
        self.names = tuple(dict.fromkeys(wanted))
        if not self.names:
            raise InputError(
                f"{origin}: no parameter affects the stocks. Name the numbers under [parameters]."
            )
        if len(self.names) > MAX_UNKNOWNS:
            raise InputError(
                f"{origin}: a fit takes at most {MAX_UNKNOWNS} unknowns. Choose with --estimate."
            )
        scenario, self.parameters = _with_parameters(model, self.names)
        if len(set(self.parameters)) < len(self.names):
            raise InputError(
                f"{origin}: two of {', '.join(self.names)} are the same value. Estimate it once."
            )
        self.model = model if scenario is model.scenario else Model(scenario)
        influential = self._influential(self.model)
        for name, parameter in zip(self.names, self.parameters, strict=True):
            if parameter not in influential:
                raise InputError(
                    f"{origin}: {name} has no effect on the stocks here. Leave it out of --estimate."
                )
        self._positions = [list(scenario.parameters).index(name) for name in self.parameters]
        start = self.model.parameters[self._positions]
        constants = self._constants(self.model)
        # Levels and delays cannot be negative, so even from 0 they are searched by factors.
        unsigned = np.array(casadi.which_depends(constants, self.model.equations.p, 1, False))
        self._start = np.where((start == 0) & unsigned[self._positions], 1.0, start)
        self.by_factors = self._start != 0
        self._evaluate = Numeric([self.model.equations.p], [constants])

    def _constants(self, model: Model) -> casadi.SX:
        scenario, equations = model.scenario, model.equations
        fleets = zip(scenario.controls.values(), self.driven, strict=True)
        expressions = [
            *(stock.initial for stock in scenario.states.values()),
            *(Expression.constant(0) if given else fleet.current for fleet, given in fleets),
            *(Expression(node, "") for node in equations.delays),
        ]
        return casadi.vertcat(*map(equations.symbolic, expressions))

    def _influential(self, model: Model) -> list[str]:
        equations, constants = model.equations, self._constants(model)
        count = len(model.stock_names)
        # A fleet that is known to be idle hides the parameters of its catch.
        known = [equations.u[i] if given else constants[count + i] for i, given in enumerate(self.driven)]
        rates = casadi.substitute(equations.rates, equations.u, column(known))
        used = casadi.which_depends(casadi.vertcat(rates, constants), equations.p, 1, False)
        return [name for name, matters in zip(model.scenario.parameters, used, strict=False) if matters]

    def values(self, z: Array) -> Array:
        return np.where(self.by_factors, self._start * np.exp(z), _UNIT * np.sinh(z))

    def slopes(self, z: Array) -> Array:
        """Return the derivative of each value by its unknown."""
        return np.where(self.by_factors, self.values(z), _UNIT * np.cosh(z))

    def setting(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return all parameters, the initial levels, the fleets' current levels and the delays."""
        parameters = self.model.parameters.copy()
        parameters[self._positions] = self.values(z)
        constants = self._evaluate(parameters)[0][:, 0]
        stocks, end = len(self.model.stock_names), len(self.model.stock_names) + len(self.driven)
        return parameters, constants[:stocks], constants[stocks:end], constants[end:]


def _resolve(scenario: Scenario, name: str) -> str:
    known = {canonical(key): key for key in (*scenario.parameters, *scenario.states, *scenario.controls)}
    known |= {canonical(f"{stock}.initial"): stock for stock in scenario.states}  # as --set spells it
    if canonical(name) not in known:
        raise InputError(
            f"{scenario.origin}: '{name}' is not a parameter, a stock or a fleet. "
            f"{suggest(name, dict.fromkeys(known.values()))} A stock's name stands for its initial level."
        )
    return known[canonical(name)]


def _with_parameters(model: Model, names: Sequence[str]) -> tuple[Scenario, tuple[str, ...]]:
    """Return the scenario with a parameter for each name, and those parameters."""
    scenario, parameters = model.scenario, []
    levels = model.by_stock(model.initial) | model.by_fleet(model.current)
    for name in names:
        if name in scenario.parameters:
            parameters.append(name)
            continue
        table, key = ("states", "initial") if name in scenario.states else ("controls", "current")
        entries = getattr(scenario, table)
        given: Expression = getattr(entries[name], key)
        # A parameter that other expressions use as well, as in initial = "K", is not the level itself.
        shared = any(given.names & expression.names for expression in scenario.flow_expressions())
        if isinstance(given.tree, Name) and not shared:
            parameters.append(given.tree.name)
            continue
        fresh = f"{name}_{key}"
        while fresh in (*scenario.parameters, *levels):
            fresh += "_"
        entry = replace(entries[name], **{key: Expression(Name(fresh), fresh, given.place)})
        scenario = replace(
            scenario,
            parameters={**scenario.parameters, fresh: float(levels[name])},
            omitted=scenario.omitted - {f"{entry.table}.{name}.{key}"},
            **{table: {**entries, name: entry}},  # type: ignore[arg-type]
        )
        parameters.append(fresh)
    return scenario, tuple(parameters)
