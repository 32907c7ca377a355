"""The problem, as every solver sees it."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from planner.errors import InputError
from planner.model.ages import (
    aged_stocks,
    check_ages,
    listed_numbers,
    steady_numbers,
    telling_controls,
    with_starting_ages,
)
from planner.model.constants import check_constant_parts, constant, is_constant, shortest_period
from planner.model.constraints import Constraint, floor_constraint, read_constraints
from planner.model.equations import Equations
from planner.model.management import read_management
from planner.model.numeric import finite
from planner.model.pests import find_pests
from planner.model.scales import TRACE, Ranges, Scales, estimate_scales
from planner.model.time_base import ContinuousTime, DiscreteTime, TimeBase
from planner.model.zero import AtZero
from planner.results import Array, freeze
from planner.scenario.age_equations import steady_form
from planner.scenario.expression import Expression
from planner.scenario.schema import Scenario

MAX_DELAY_STEPS = 500  # each step of a delay is one more row and column in the analysis of stability

_REACH = 100.0  # how many times its scale a control is probed, where its bound is further or absent


class Model:
    """Choose controls u so that the states x, which move by `equations.rates`, earn the greatest
    discounted `equations.profit`, within `lower` <= u <= `upper` and the `constraints`.

    A state is a `population`, which cannot be negative and can die out, or any other quantity. A control
    is `fishing`, or any other decision. `time` says what discounting and stability mean, `management`
    how decisions are made, and `at_zero` how each rate behaves where its stock vanishes.

    Arrays follow the order of `stock_names`, `fleet_names` and the scenario's parameters. A stock by age
    is its spawning biomass, which is a state. Its numbers by age are further states, after all those that
    the scenario names: `named` marks the latter, and `by_stock` and `by_age` part the two.
    """

    def __init__(self, scenario: Scenario, equations: Equations | None = None) -> None:
        self.scenario = scenario
        self.relations = read_constraints(scenario)  # the constraints in `equations.sides`: all but floors
        self.ages = aged_stocks(scenario)
        check_ages(scenario)
        if equations is None:
            self._check_constant_parts()
        self.equations = equations or Equations(scenario)
        if self.ages:
            self.scenario = scenario = with_starting_ages(scenario, self.equations)
        self.stock_names, self.fleet_names = tuple(scenario.states), tuple(scenario.controls)
        self.parameters: Array = freeze(np.array(list(scenario.parameters.values()), float))
        states, controls, economics = scenario.states.values(), scenario.controls.values(), scenario.economics
        self.population: Array = freeze(np.array([state.population for state in states], bool))
        self.named: Array = freeze(np.array([not state.age_of for state in states], bool))
        self.fishing: Array = freeze(np.array([control.fishing for control in controls], bool))
        self.initial: Array = freeze(
            np.array(
                [constant(s.initial, scenario.parameters, 0 if s.population else -math.inf) for s in states]
            )
        )
        # The least level of each state: a stock's floor or else zero, and -inf for any other state.
        self.minimum = self._numbers((s.minimum if s.population else None for s in states), 0, -math.inf)
        # The bounds that are constant, and otherwise infinite. Those that vary are among the constraints.
        self.lower = self._numbers((control.min for control in controls), absent=-math.inf)
        self.upper = self._numbers(control.max for control in controls)
        self.current = self._numbers(control.current for control in controls)
        # The noise of a stock by age is in its recruits.
        noisy = {
            self.stock_names[self.ages[s].numbers.start] if s in self.ages else s: sd
            for s, sd in scenario.noise.items()
        }
        self.noise = self._numbers(map(noisy.get, scenario.states), at_least=0, absent=0.0)
        self.delays = self._numbers(
            (Expression(node, "", f"{place}: the delay") for node, place in self.equations.delays.items()), 0
        )
        self.discount_rate = constant(economics.discount_rate, scenario.parameters, at_least=0)
        self.time: TimeBase = (DiscreteTime if scenario.discrete else ContinuousTime)(self.discount_rate)
        self.management = read_management(scenario)
        self.stability_margin = constant(scenario.stability_margin, scenario.parameters, at_least=0)
        self.horizon = constant(economics.horizon, scenario.parameters) if economics.horizon else None
        self._check_numbers()
        if scenario.discrete:
            self._check_steps()

    def _numbers(
        self, expressions: Iterable[Expression | None], at_least: float = -math.inf, absent: float = math.inf
    ) -> Array:
        known = self.scenario.parameters
        values = [
            constant(e, known, at_least) if e and is_constant(e, known) else absent for e in expressions
        ]
        return np.asarray(freeze(np.array(values, float)))

    def _expressions(self) -> Iterator[Expression]:
        yield from self.scenario.flow_expressions()
        for constraint in self.relations:
            yield from (constraint.relation.greater, constraint.relation.lesser)

    def _check_constant_parts(self) -> None:
        for expression in self._expressions():
            check_constant_parts(expression, self.scenario.parameters)
        for policy in self.scenario.policies.values():
            for expression in policy.values():
                check_constant_parts(expression, self.scenario.parameters)

    def _check_numbers(self) -> None:
        origin = self.scenario.origin
        if self.horizon is not None and self.horizon <= 0:
            raise InputError(f"{origin}: economics.horizon: must be positive. Leave it out to plan for ever.")
        for name, low, high, now in zip(self.fleet_names, self.lower, self.upper, self.current, strict=True):
            place = f"{origin}: {self.scenario.controls[name].table}.{name}"
            if low > high:
                raise InputError(f"{place}: min ({low:g}) is above max ({high:g}). Swap them.")
            if now < min(low, 0):
                raise InputError(f"{place}.current: is {now:g}. Raise it, or lower the min.")
        states = self.scenario.states
        least = self._numbers((state.min for state in states.values()), absent=-math.inf)
        for name, low, high in zip(states, least, self._numbers(s.max for s in states.values()), strict=True):
            if low > high:
                raise InputError(
                    f"{origin}: states.{name}: min ({low:g}) is above max ({high:g}). Swap them."
                )
        rates, _, profit = self.flows(self.initial, self.current)
        if np.isfinite(rates).all() and np.isfinite(profit):
            return
        self._check_constant_parts()
        for (name, state), level, rate in zip(self.scenario.states.items(), self.initial, rates, strict=True):
            if (level > 0 or not state.population) and not np.isfinite(rate):
                subject = "growth: the growth or the catch" if state.population else "rate: the rate"
                if state.next:
                    subject = "recruitment: it" if state.ages or state.age_of else "next: the next level"
                raise InputError(
                    f"{origin}: {state.table}.{state.age_of or name}.{subject} is not a finite number at "
                    "the initial levels. Check for division by zero, or the logarithm or root of a negative."
                )

    def _check_steps(self) -> None:
        scenario = self.scenario
        times = [scenario.economics.horizon, *map(scenario.management.get, ("interval", "lag"))]
        times += [time for item in scenario.constraints.values() for time in (item.start, item.end, item.at)]
        given = [(t.place, constant(t, scenario.parameters)) for t in times if isinstance(t, Expression)]
        delays = [
            (f"{p}: the delay", d) for p, d in zip(self.equations.delays.values(), self.delays, strict=True)
        ]
        for place, value in given + delays:
            if value != round(value):
                raise InputError(f"{place}: is {value:g}, but time passes in steps. Give a whole number.")
        for place, value in delays:
            if value > MAX_DELAY_STEPS:
                raise InputError(
                    f"{place}: is {value:g}, past the limit of {MAX_DELAY_STEPS} steps. Use longer steps."
                )
        if self.stability_margin >= 1:
            raise InputError(
                f"{scenario.stability_margin.place}: is {self.stability_margin:g}, but must be below 1, "
                "since stable means a modulus below 1 less the margin."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.scenario,)  # symbols do not pickle

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """Override parameters, fleets' current levels or the discount rate."""
        return Model(self.scenario.with_values(values), self.equations)

    def with_floors(self, floors: Array) -> "Model":
        """Floors for the ages may be left out, and are ignored."""
        count = self.named.sum()
        return self._with_stock_numbers(
            self.scenario, "minimum", np.where(self.population[:count], floors[:count], 0.0)
        )

    def with_initial(self, levels: Array) -> "Model":
        """Numbers by age are scaled to their spawning biomass. If left out, they keep their proportions."""
        listed = self.ages and len(levels) == len(self.named)
        scenario = listed_numbers(self.scenario, self.ages, levels) if listed else self.scenario
        return self._with_stock_numbers(scenario, "initial", levels)

    def _with_stock_numbers(self, scenario: Scenario, key: str, values: Array) -> "Model":
        states = dict(scenario.states)
        for name, value in self.by_stock(values).items():
            change: dict[str, Any] = {key: Expression.constant(value, getattr(states[name], key).place)}
            states[name] = replace(states[name], **change)
        return Model(replace(scenario, states=states), self.equations)

    def without(self, names: Collection[str]) -> "Model":
        """Return the problem with the named constraints dropped."""
        scenario = self.scenario

        def loosened(name: str, entry: Any) -> Any:
            dropped: dict[str, Any] = {key: None for key in ("min", "max") if f"{name}.{key}" in names}
            if f"{name}.minimum" in names:
                dropped["minimum"] = Expression.constant(0)
            return replace(entry, **dropped)

        loose = replace(
            scenario,
            states={name: loosened(name, state) for name, state in scenario.states.items()},
            controls={name: loosened(name, control) for name, control in scenario.controls.items()},
            constraints={name: item for name, item in scenario.constraints.items() if name not in names},
        )
        return Model(loose, None if any(item.name in names for item in self.relations) else self.equations)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """The relations, and then the floors."""
        floored = np.flatnonzero(self.minimum > 0)
        return (*self.relations, *(floor_constraint(self.stock_names[i], self.minimum[i]) for i in floored))

    def sides(self, x: Array, u: Array, t: Array | float = 0.0) -> tuple[Array, Array]:
        """Return each constraint's greater and lesser side, along the last axis. Other axes broadcast."""
        greater, lesser = self.equations.sides.over(x, u, np.asarray(t)[..., None], self.parameters)
        floored, shape = self.minimum > 0, (*greater.shape[:-1], len(self.minimum))
        levels, floors = (np.broadcast_to(side, shape)[..., floored] for side in (x, self.minimum))
        return np.concatenate([greater, levels], -1), np.concatenate([lesser, floors], -1)

    @cached_property
    def constraint_scales(self) -> Array:
        """A typical size of each constraint's terms."""
        x, u, count = self.scales.stock / 2, self.scales.control, len(self.relations)
        sizes = np.abs(finite(np.array(self.sides(x, u)))).max(0)
        if count:
            by_state, by_control = self.equations.slack_slopes(x, u, 0.0, self.parameters)
            sizes[:count] = np.maximum(
                sizes[:count], np.abs(finite(np.c_[by_state * x, by_control * u])).max(1)
            )
        return np.where(sizes > 0, sizes, 1.0)

    @property
    def has_delay(self) -> bool:
        return bool(np.any(self.delays > 0))

    @cached_property
    def steady_form(self) -> "Model":
        """The model without its ages that has the same steady states. Its stability and paths differ."""
        if not self.ages:
            return self
        scenario = steady_form(self.scenario)
        key = ("steady form", tuple(relation.name for relation in self.relations))
        form = Model(scenario, self.equations.kept(key, lambda: Equations(scenario)))
        # A catch per recruit levels off, so the form cannot tell by itself what a fleet can do.
        form.scales = form._scales_up_to(np.clip(telling_controls(self.scenario), self.lower, self.upper))
        return form

    def with_steady_ages(self, levels: Array, u: Array, p: Array | None = None) -> Array:
        """Return all states, from the named ones at rest under u. The last axis holds the states."""
        if not self.ages:
            return levels
        count = self.named.sum()
        x = np.zeros((*np.shape(levels)[:-1], len(self.named)))
        x[..., :count] = levels[..., :count]
        numbers = self.equations.kept("steady ages", lambda: steady_numbers(self.scenario, self.equations))
        x[..., count:] = numbers.over(x, u, self.parameters if p is None else p)[0]
        return x

    def with_spawning(self, x: Array) -> Array:
        """Return the states with each spawning biomass summed afresh from its ages, along the last axis."""
        x = np.array(x, float)
        for stock in self.ages.values():
            x[..., stock.index] = x[..., stock.numbers] @ stock.spawning_weight
        return x

    def _scales_up_to(self, upper: Array) -> Scales:
        start, ranges = np.maximum(self.initial, self.minimum), Ranges(self.lower, upper, self.current)
        return estimate_scales(self.equations, self.parameters, start, self.population, ranges)

    @cached_property
    def scales(self) -> Scales:
        if not self.ages:
            return self._scales_up_to(self.upper)
        scales = self.steady_form.scales  # ages turn over every year, which says nothing of the stock's pace
        levels = np.maximum(finite(self.with_steady_ages(scales.stock, 0 * self.current)), self.initial)
        for stock in self.ages.values():
            # An age that few reach, or a stock without recruits, still needs a size.
            least = 1e-6 * levels[stock.index] / stock.spawning_weight.max()
            levels[stock.numbers] = np.maximum(levels[stock.numbers], least)
        return replace(scales, stock=levels, rate=min(scales.rate, 1.0))

    @cached_property
    def control_range(self) -> tuple[Array, Array]:
        """Finite ends between which to probe the controls and start searches. They limit no answer."""
        reach = _REACH * self.scales.control
        low = np.maximum(self.lower, np.minimum(self.upper, 0) - reach)
        return low, np.minimum(self.upper, np.maximum(self.lower, 0) + reach)

    @cached_property
    def _probed_controls(self) -> Array:
        low, high = self.control_range
        return np.array([low, np.clip(self.scales.control, low, high), high])

    @cached_property
    def at_zero(self) -> AtZero:
        return AtZero(self.equations, self.parameters, self.population, self.scales, self._probed_controls)

    @cached_property
    def assumed_pests(self) -> Array:
        """Mark the stocks that are taken for pests, though the scenario does not say so."""
        if self.ages:
            return np.r_[self.steady_form.assumed_pests, np.zeros((~self.named).sum(), bool)]
        unsaid = np.array([state.protect is None for state in self.scenario.states.values()])
        pests = find_pests(self.equations, self.parameters, self.scales, self._probed_controls)
        return np.asarray(pests & unsaid & (self.minimum == 0))

    @cached_property
    def protected(self) -> Array:
        """Mark the stocks that get a precautionary floor, and whose loss is a fault."""
        wanted = np.array([state.protect is not False for state in self.scenario.states.values()])
        return np.asarray(self.population & wanted & ~self.assumed_pests)

    @cached_property
    def shortest_period(self) -> float:
        """That of the sines and cosines of time, or infinity."""
        return (
            shortest_period(self._expressions(), self.scenario.parameters)
            if self.equations.seasonal
            else math.inf
        )

    @cached_property
    def indifferent(self) -> bool:
        """Whether every plan is worth the same, as it is without prices and costs."""
        profit = casadi.substitute(self.equations.profit, self.equations.p, casadi.SX(self.parameters))
        return bool(profit.is_constant()) and not self.scenario.economics.salvage

    @cached_property
    def possible(self) -> Array:
        """Mark all stocks but those that start at zero and cannot leave it. Rounding must not seed those."""
        absent = self.absent(self.initial)
        return ~self.at_zero.staying_absent(absent) if absent.any() else ~absent

    def absent(self, x: Array) -> Array:
        """Mark the stocks that are at zero."""
        return np.asarray(self.population & (x == 0))

    def off_zero(self, x: Array) -> Array:
        """Return the levels with a trace for each absent stock, at which an expression takes its limit."""
        return np.where((x > 0) | ~self.population, x, TRACE * self.scales.stock)

    def at_bound(self, u: Array) -> Array:
        return np.asarray((u == self.lower) | (u == self.upper))

    def onto_bounds(self, u: Array, within: Array) -> Array:
        """Put the controls that are this close to a bound exactly on it."""
        for bound in (self.lower, self.upper):
            u = np.where(np.abs(u - bound) < within, bound, u)
        return u

    def label(self, name: str) -> str:
        """Return what reports call a stock or a fleet."""
        return (self.scenario.states.get(name) or self.scenario.controls[name]).label

    def by_stock(self, values: Iterable[Any]) -> dict[str, Any]:
        """Name one value for each state, as users see them: those of the ages are dropped, if given."""
        listed, names = list(values), self.stock_names[: self.named.sum()]
        return dict(
            zip(names, listed[: len(names)] if len(listed) == len(self.named) else listed, strict=True)
        )

    def by_age(self, x: Array) -> dict[str, Array]:
        """Return the numbers of each stock by age. The last axis holds the states, and then the ages."""
        return {name: x[..., stock.numbers] for name, stock in self.ages.items()}

    def states_of(self, stocks: Mapping[str, Any], ages: Mapping[str, Any]) -> Array:
        """Undo `by_stock` and `by_age`."""
        named = np.moveaxis(np.array(list(stocks.values()), float), 0, -1)
        return np.concatenate([named, *(ages[name] for name in self.ages)], axis=-1)

    def by_fleet(self, values: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.fleet_names, values, strict=True))

    def flows(
        self, x: Array, u: Array, t: float = 0.0, past: Array | None = None
    ) -> tuple[Array, Array, float]:
        """Return rates, catch by stock, and profit. Without `past`, the stocks have always been at x."""
        rates, catch, profit = self.equations.flows(x, self._history(x, past), u, t, self.parameters)
        return rates[:, 0], catch[:, 0], float(profit[0, 0])

    def jacobians(self, x: Array, u: Array, t: float = 0.0) -> tuple[Array, list[Array], Array]:
        """Return the rates' derivatives at rest: by the stocks, by each delay's stocks, by the controls.

        One by a control is 0 where it is endless, as that of E^0.7 is at zero: linear methods cannot move it.
        """
        now, past, controls = self.equations.jacobians(x, self._history(x, None), u, t, self.parameters)
        return now, np.hsplit(past, len(self.delays)) if len(self.delays) else [], finite(controls)

    def salvage(self, x: Array, t: float) -> float:
        """Return the value, not yet discounted, of stocks left at the end of a finite plan."""
        if not self.scenario.economics.salvage:
            return 0.0
        return float(self.equations.salvage_value(x, t, self.parameters)[0][0, 0])

    def salvage_slopes(self, x: Array, t: float) -> Array:
        if not self.scenario.economics.salvage:
            return np.zeros(len(x))
        return self.equations.salvage_value(x, t, self.parameters)[1][:, 0]

    def _history(self, x: Array, past: Array | None) -> Array:
        if past is not None:
            return past
        return np.tile(x, len(self.delays)) if len(self.delays) else self.delays

    def require_controls(self) -> None:
        """Refuse to optimise where there is nothing to decide."""
        if not self.fleet_names:
            raise InputError(
                f"{self.scenario.origin}: has no fleet to optimise. Add [fleets.NAME] with its catch, or "
                "[controls.NAME]."
            )
