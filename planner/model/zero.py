"""How each rate behaves where its own stock is zero. Every solver takes this from here."""

from dataclasses import replace
from functools import cached_property

import casadi
import numpy as np

from planner.frozen import frozen
from planner.model.equations import Equations
from planner.model.scales import TRACE, Scales
from planner.results import Array

_TIMES = np.geomspace(0.01, 1000, 40)  # at which a rate that depends on time is probed


@frozen
class AtZero:
    """Each property marks states. Only `keeps_sign` marks those that are no population."""

    equations: Equations
    parameters: Array
    population: Array
    scales: Scales
    controls: Array  # by row: the least, typical and greatest controls to probe with

    @cached_property
    def absorbing(self) -> Array:
        """A stock that has always been zero has no rate, whatever else happens. Nothing brings it in."""
        return self._vanishes(with_past=True, with_numbers=True)

    @cached_property
    def proportional(self) -> Array:
        """The rate vanishes like the stock itself, whatever its past. Such a stock never reaches zero,
        so it is followed as a logarithm."""
        return np.asarray(self._vanishes(with_past=False, with_numbers=True) & self._bounded_per_head)

    @cached_property
    def always_proportional(self) -> Array:
        """The same by the form of the rate alone, for work in which the parameters vary."""
        return np.asarray(self.always_vanishes & self._bounded_per_head)

    @cached_property
    def always_vanishes(self) -> Array:
        """The rate is zero at zero by its form alone, so nothing can take the stock through zero."""
        return self._vanishes(with_past=False, with_numbers=False)

    @cached_property
    def keeps_sign(self) -> Array:
        """A state that is no population, but whose rate vanishes like itself: it never passes zero."""
        if self.population.all():
            return ~self.population
        return replace(self, population=~self.population).always_proportional

    @cached_property
    def drained(self) -> Array:
        """A catch such as a quota goes on at zero, so that zero acts as a floor."""
        return np.asarray(self.population & (self._own(self._flows(0.0)[0]) < 0).any((0, 1)))

    @cached_property
    def defined_below(self) -> Array:
        """The rates and the profit stay finite and moderate a hair below zero: no logarithm, root or pole."""
        rates, _, profit = self._flows(-1e-8)
        usual = max(self.scales.money, np.abs(np.nan_to_num(self._flows(0.7)[2], posinf=0, neginf=0)).max())
        wild = ~(np.abs(profit) < 1e5 * usual) & np.isfinite(self._flows(0.7)[2])
        return np.asarray(np.isfinite(rates).all((0, 1, 3)) & ~wild.any((0, 1, 3)))

    def staying_absent(self, absent: Array) -> Array:
        """Of the stocks that are absent, mark those that nothing brings in, not even each other."""
        equations = self.equations
        while absent.any():
            gone = np.flatnonzero(absent).tolist()
            symbols = casadi.vertcat(equations.x[gone], casadi.vec(equations.past[gone, :]))
            growth = casadi.substitute(equations.growth, symbols, casadi.SX.zeros(symbols.numel()))
            growth = casadi.substitute(growth, equations.p, casadi.SX(self.parameters))
            grows = np.array([not item.is_zero() for item in casadi.densify(growth).elements()])
            # A negative catch, such as stocking, brings a stock in too.
            grows |= (self._own(self._flows(0.0)[1]) < 0).any((0, 1))
            if not (absent & grows).any():
                break
            absent = absent & ~grows
        return absent

    def _vanishes(self, with_past: bool, with_numbers: bool) -> Array:
        equations, marks = self.equations, np.zeros(len(self.population), bool)
        for i in np.flatnonzero(self.population).tolist():
            own = casadi.vertcat(equations.x[i], equations.past[i, :].T) if with_past else equations.x[i]
            rate = casadi.substitute(equations.rates[i], own, casadi.SX.zeros(own.numel()))
            if with_numbers and not rate.is_zero():
                rate = casadi.substitute(rate, equations.p, casadi.SX(self.parameters))
            marks[i] = rate.is_zero()
        return marks

    @cached_property
    def _bounded_per_head(self) -> Array:
        """A rate like sqrt(x) vanishes at zero too, but per head it soars, so zero is reached."""
        rare, rarer = (
            np.nan_to_num(np.abs(self._own(self._flows(share)[0]))).max((0, 1)) / (share * self.scales.stock)
            + 1e-12 * self.scales.rate
            for share in (TRACE**0.5, TRACE)
        )
        return np.asarray(rarer <= 100 * rare)

    def _flows(self, share: float) -> list[Array]:
        """Return the flows by time, controls and stock, with each stock in turn at `share` of its scale."""
        scale, equations = self.scales.stock, self.equations
        levels = scale * np.where(np.diag(self.population), share, 0.7)
        times = _TIMES if equations.seasonal_rates else _TIMES[:1]
        past = np.tile(0.7 * scale, len(equations.delays))
        return equations.flows.over(
            levels, past, self.controls[:, None], times[:, None, None, None], self.parameters
        )

    @staticmethod
    def _own(rates: Array) -> Array:
        return np.asarray(np.diagonal(rates, axis1=2, axis2=3))
