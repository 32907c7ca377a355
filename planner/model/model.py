"""A scenario's equations together with its numbers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from planner.errors import InputError
from planner.model.constants import check_constant_parts, constant, shortest_period
from planner.model.equations import Equations
from planner.model.scales import TRACE, Scales, estimate_scales
from planner.results import Array, freeze
from planner.scenario.expression import Expression
from planner.scenario.schema import Scenario


class Model:
    """Arrays follow the order of `stock_names`, `fleet_names` and the scenario's parameters."""

    def __init__(self, scenario: Scenario, equations: Equations | None = None) -> None:
        self.scenario = scenario
        if equations is None:
            self._check_constant_parts()
        self.equations = equations or Equations(scenario)
        self.stock_names, self.fleet_names = tuple(scenario.stocks), tuple(scenario.fleets)
        self.parameters: Array = freeze(np.array(list(scenario.parameters.values()), float))
        stocks, fleets, economics = scenario.stocks.values(), scenario.fleets.values(), scenario.economics
        self.initial = self._numbers((stock.initial for stock in stocks), at_least=0)
        self.minimum = self._numbers((stock.minimum for stock in stocks), at_least=0)
        self.lower = self._numbers(fleet.min for fleet in fleets)
        self.upper = self._numbers(fleet.max for fleet in fleets)
        self.current = self._numbers(fleet.current for fleet in fleets)
        self.delays = self._numbers(
            (Expression(node, "", f"{place}: the delay") for node, place in self.equations.delays.items()), 0
        )
        self.discount_rate = constant(economics.discount_rate, scenario.parameters, at_least=0)
        self.stability_margin = constant(scenario.stability_margin, scenario.parameters, at_least=0)
        self.horizon = constant(economics.horizon, scenario.parameters) if economics.horizon else None
        self._check_numbers()

    def _numbers(self, expressions: Iterable[Expression | None], at_least: float = -math.inf) -> Array:
        values = [constant(e, self.scenario.parameters, at_least) if e else math.inf for e in expressions]
        return np.asarray(freeze(np.array(values, float)))

    def _check_constant_parts(self) -> None:
        for expression in self.scenario.flow_expressions():
            check_constant_parts(expression, self.scenario.parameters)
        for policy in self.scenario.policies.values():
            for expression in policy.values():
                check_constant_parts(expression, self.scenario.parameters)

    def _check_numbers(self) -> None:
        origin = self.scenario.origin
        if self.horizon is not None and self.horizon <= 0:
            raise InputError(f"{origin}: economics.horizon: must be positive. Leave it out to plan for ever.")
        for name, low, high, now in zip(self.fleet_names, self.lower, self.upper, self.current, strict=True):
            if low > high:
                raise InputError(
                    f"{origin}: fleets.{name}: min ({low:g}) is above max ({high:g}). Swap them."
                )
            if now < min(low, 0):
                raise InputError(f"{origin}: fleets.{name}.current: is {now:g}. Raise it, or lower the min.")
        rates, _, profit = self.flows(self.initial, self.current)
        if np.isfinite(rates).all() and np.isfinite(profit):
            return
        self._check_constant_parts()
        for name, level, rate in zip(self.stock_names, self.initial, rates, strict=True):
            if level > 0 and not np.isfinite(rate):
                raise InputError(
                    f"{origin}: stocks.{name}.growth: the growth or the catch is not a finite number at the "
                    "initial levels. Check for a division by zero, or the logarithm or root of a negative."
                )

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.scenario,)  # symbols do not pickle

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """Override parameters, fleets' current levels or the discount rate."""
        return Model(self.scenario.with_values(values), self.equations)

    def with_floors(self, floors: Array) -> "Model":
        return self._with_stock_numbers("minimum", floors)

    def with_initial(self, levels: Array) -> "Model":
        return self._with_stock_numbers("initial", levels)

    def _with_stock_numbers(self, key: str, values: Array) -> "Model":
        stocks = {}
        for (name, stock), value in zip(self.scenario.stocks.items(), values, strict=True):
            change: dict[str, Any] = {key: Expression.constant(value, getattr(stock, key).place)}
            stocks[name] = replace(stock, **change)
        return Model(replace(self.scenario, stocks=stocks), self.equations)

    @property
    def has_delay(self) -> bool:
        return bool(np.any(self.delays > 0))

    @cached_property
    def scales(self) -> Scales:
        return estimate_scales(
            self.equations, self.parameters, np.maximum(self.initial, self.minimum), self.lower, self.upper
        )

    @cached_property
    def shortest_period(self) -> float:
        """That of the sines and cosines of time, or infinity."""
        return shortest_period(self.scenario) if self.equations.seasonal else math.inf

    @cached_property
    def possible(self) -> Array:
        """Mark all stocks but those that start at zero and cannot leave it. Rounding must not seed those."""
        possible = self.initial > 0
        for i in np.flatnonzero(~possible).tolist():
            possible[i] = not self.equations.rests_at_zero(i, self.parameters)
        return np.asarray(possible)

    def off_zero(self, x: Array) -> Array:
        """Return the levels with a trace for each absent stock, at which an expression takes its limit."""
        return np.where(x > 0, x, TRACE * self.scales.stock)

    def at_bound(self, u: Array) -> Array:
        return np.asarray((u == self.lower) | (u == self.upper))

    def onto_bounds(self, u: Array, within: Array) -> Array:
        """Put the controls that are this close to a bound exactly on it."""
        for bound in (self.lower, self.upper):
            u = np.where(np.abs(u - bound) < within, bound, u)
        return u

    def label(self, name: str) -> str:
        """Return what reports call a stock or a fleet."""
        return (self.scenario.stocks.get(name) or self.scenario.fleets[name]).label

    def by_stock(self, values: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.stock_names, values, strict=True))

    def by_fleet(self, values: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(self.fleet_names, values, strict=True))

    def flows(
        self, x: Array, u: Array, t: float = 0.0, past: Array | None = None
    ) -> tuple[Array, Array, float]:
        """Return rates, catch by stock, and profit. Without `past`, the stocks have always been at x."""
        rates, catch, profit = self.equations.flows(x, self._history(x, past), u, t, self.parameters)
        return rates[:, 0], catch[:, 0], float(profit[0, 0])

    def jacobians(self, x: Array, u: Array, t: float = 0.0) -> tuple[Array, list[Array], Array]:
        """Return the rates' derivatives at rest: by the stocks, by each delay's stocks, by the controls."""
        now, past, controls = self.equations.jacobians(x, self._history(x, None), u, t, self.parameters)
        return now, np.hsplit(past, len(self.delays)) if len(self.delays) else [], controls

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

    def require_bounds(self) -> None:
        """Refuse to optimise without fleets, or without a maximum on each."""
        origin = self.scenario.origin
        if not self.fleet_names:
            raise InputError(f"{origin}: has no fleet to optimise. Add [fleets.NAME] with catch and max.")
        for name, high in zip(self.fleet_names, self.upper, strict=True):
            if not np.isfinite(high):
                raise InputError(f"{origin}: fleets.{name}.max: is missing. Optimising needs an upper bound.")
