"""What a fit estimates, and the scale on which it searches for each value."""

from collections.abc import Sequence
from dataclasses import replace

import casadi
import numpy as np

from planner.data.fitting.motion import Motion
from planner.data.tables.series_table import Observations
from planner.errors import InputError, suggest
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.results import Array
from planner.scenario.expression import Derived, Expression, Name
from planner.scenario.schema import Scenario, Steepness
from planner.scenario.tokens import canonical

MAX_UNKNOWNS = 40
REACH = 40.0  # of the search on its own scale: a factor of 2e17
_UNIT = 0.01  # a value that starts at 0 moves linearly up to about this size, and by factors beyond


class Unknowns:
    """Each unknown `z` is 0 at the scenario's value. A value keeps its sign, unless it starts at 0 or
    is the level of a state or a control that may have any sign.

    A stock's initial level or a fleet's current level becomes a parameter of `model`.
    """

    def __init__(self, model: Model, names: Sequence[str] | None, data: Observations) -> None:
        origin, self._observed = model.scenario.origin, np.isfinite(data.levels).any(1)
        self.model, self.motion = model, Motion(model, data)
        wanted = [_resolve(model.scenario, name) for name in names] if names else self._estimable()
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
        if scenario is not model.scenario:
            self.model = Model(scenario)
            self.motion = Motion(self.model, data)
        _require_stated_starts(self.model.scenario)
        estimable = self._estimable()
        for name, parameter in zip(self.names, self.parameters, strict=True):
            if parameter in self._whole_delays():
                raise InputError(
                    f"{origin}: {name} sets a delay, which is a whole number of steps and cannot be "
                    f"estimated. Leave it out, and compare the AIC of fits with --set {name}=VALUE."
                )
            if parameter not in estimable:
                raise InputError(
                    f"{origin}: {name} has no effect on the stocks here. Leave it out of --estimate."
                )
        self._positions = [list(scenario.parameters).index(name) for name in self.parameters]
        start, constants = self.model.parameters[self._positions], self._constants()
        # Stocks, fleets and delays cannot be negative, so even from 0 they are searched by factors.
        never_negative = np.r_[self.model.population, self.model.fishing, self.model.delays >= 0]
        unsigned, signed = (
            np.isin(self.parameters, self._used_in(column([constants[i] for i in np.flatnonzero(rows)])))
            for rows in (never_negative, ~never_negative)
        )
        self._start = np.where((start == 0) & unsigned, 1.0, start)
        self.by_factors = (self._start != 0) & (unsigned | ~signed)
        self._unit = np.where(start == 0, _UNIT, np.abs(start))
        self._offset = np.arcsinh(start / self._unit)
        self._evaluate = Numeric([self.model.equations.p], [constants])

    def _constants(self) -> casadi.SX:
        scenario, equations = self.model.scenario, self.model.equations
        fleets = zip(scenario.controls.values(), self.motion.driven, strict=True)
        expressions = [
            *(stock.initial for stock in scenario.states.values()),
            *(Expression.constant(0) if given else fleet.current for fleet, given in fleets),
            *(Expression(node, "") for node in equations.delays),
        ]
        return casadi.vertcat(*map(equations.symbolic, expressions))

    def _used_in(self, expressions: casadi.SX) -> list[str]:
        used = casadi.which_depends(expressions, self.model.equations.p, 1, False)
        return [name for name, matters in zip(self.model.scenario.parameters, used, strict=False) if matters]

    def _whole_delays(self) -> set[str]:
        delays = self.model.equations.delays if self.model.time.discrete else {}
        return {name for node in delays for name in Expression(node, "").names}

    def _estimable(self) -> list[str]:
        """Return the parameters that can take any value and affect the states, or what is observed."""
        u, constants, count = self.model.equations.u, self._constants(), len(self.model.initial)
        # A fleet that is known to be idle hides the parameters of its catch.
        known = [u[i] if given else constants[count + i] for i, given in enumerate(self.motion.driven)]
        series = [self.motion.series[i] for i in np.flatnonzero(self._observed)]
        flows = casadi.substitute(column([self.motion.rates, *series]), u, column(known))
        return [
            name for name in self._used_in(column([flows, constants])) if name not in self._whole_delays()
        ]

    def values(self, z: Array) -> Array:
        return np.where(self.by_factors, self._start * np.exp(z), self._unit * np.sinh(z + self._offset))

    def slopes(self, z: Array) -> Array:
        """Return the derivative of each value by its unknown."""
        return np.where(self.by_factors, self.values(z), self._unit * np.cosh(z + self._offset))

    def setting(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return all parameters, the initial levels, the fleets' current levels and the delays."""
        parameters = self.model.parameters.copy()
        parameters[self._positions] = self.values(z)
        constants = self._evaluate(parameters)[0][:, 0]
        stocks, end = len(self.model.stock_names), len(self.model.stock_names) + len(self.model.fleet_names)
        return parameters, constants[:stocks], constants[stocks:end], constants[end:]


def _require_stated_starts(scenario: Scenario) -> None:
    """The unfished level under a written law of recruitment is solved for once, not for each trial."""
    for name, ages in scenario.ages.items():
        unsaid = isinstance(scenario.states[name].initial, Derived) and not ages.initial
        if unsaid and not isinstance(ages.recruitment, Steepness):
            raise InputError(
                f"{scenario.origin}: stocks.{name}.initial: is missing, and a fit needs it unless the "
                f"recruitment has a steepness. Add {name} to --estimate, or give --set {name}.initial=VALUE."
            )


def _resolve(scenario: Scenario, name: str) -> str:
    states = scenario.named_states
    known = {canonical(key): key for key in (*scenario.parameters, *states, *scenario.controls)}
    known |= {canonical(f"{stock}.initial"): stock for stock in states}  # as --set spells it
    if name in scenario.definitions:
        raise InputError(
            f"{scenario.origin}: '{name}' is a definition. Estimate the parameters in it, or move it to "
            "[parameters] if it is a number."
        )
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
