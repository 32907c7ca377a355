"""One attempt at an error-controlled step of a closed loop in continuous time, stated in symbols.

Every column of a simulation has its own time and step size, so a draw that is hard to integrate
neither loses accuracy nor slows the others.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import casadi
import numpy as np

from planner.advice.ensemble.tolerances import NEARLY_GONE, SIGNED_SIZE
from planner.model.equations import column
from planner.numerics.runge_kutta import Step
from planner.results import Array

if TYPE_CHECKING:
    from planner.advice.ensemble.closed_loop import ClosedLoop


def either(marks: Array, marked: casadi.SX, other: casadi.SX) -> casadi.SX:
    return column([marked[i] if mark else other[i] for i, mark in enumerate(marks)])


class AdaptiveStep:
    def __init__(self, loop: "ClosedLoop") -> None:
        self.loop, self.model = loop, loop.model
        self._logarithmic = loop.model.at_zero.always_proportional & ~loop.drainable

    def _by_coordinate(self, logarithmic: casadi.SX, plain: casadi.SX) -> casadi.SX:
        return either(self._logarithmic, logarithmic, plain)

    def _moved(self, z: casadi.SX) -> casadi.SX:
        """Return the stocks after a move of z. One that cannot be emptied moves by factors, because its
        recovery from a trough depends on how deep that was, and its collapse then needs no short steps."""
        x = self.loop.symbols["x"]
        return self._by_coordinate(self.loop.traced(x) * casadi.exp(z), x + z)

    def _step(self, held: bool, method: Callable[..., Step], h: casadi.SX) -> Step:
        """Return one step, in the coordinates of `_moved`."""
        n = len(self.loop.size)

        def slopes(z: casadi.SX, t: casadi.SX) -> casadi.SX:
            x = self._moved(z)
            rates = self.loop.slopes(x, t, held)
            return casadi.vertcat(self._by_coordinate(rates[:n] / self.loop.traced(x), rates), rates[n:])

        z, scale = casadi.SX.sym("z", n), np.where(self._logarithmic, 1.0, self.model.scales.stock)
        *parts, order, _ = method(slopes, z, self.loop.symbols["t"], h, casadi.DM(scale))
        change, error, middle, lowest, stiff = casadi.substitute(parts, [z], [casadi.SX.zeros(n)])
        return Step(change, error, middle, lowest, stiff, order)

    def _error(self, step: Step, after: casadi.SX) -> casadi.SX:
        """Return the squared error of the stocks, the catch and the value, against the tolerance."""
        n, scales, fleets = len(self.loop.size), self.model.scales, self.model.scenario.controls.values()
        least = np.where(self.model.population, NEARLY_GONE, SIGNED_SIZE) * self.loop.size
        size = casadi.fmax(casadi.fabs(self.loop.symbols["x"]), casadi.fabs(after)) + least
        usual = [size, scales.money / scales.rate, casadi.DM(self.loop.breaches.total_scales / scales.rate)]
        if self.loop.by_fleet:
            caught = ([name in fleet.catch for name in self.model.stock_names] for fleet in fleets)
            usual = [casadi.dot(size, casadi.DM(marks)) if any(marks) else 1.0 for marks in caught]
        sums = casadi.fabs(step.change[n:]) + column(usual)
        units = casadi.vertcat(self._by_coordinate(casadi.SX.ones(n), size), sums)
        return casadi.sumsqr(step.error / units) / self.loop.tolerance**2

    def attempt(self, held: bool, method: Callable[..., Step]) -> casadi.SX:
        """Return the changing rows after a step, and last whether it is accepted. `h` holds either way."""
        now = self.loop.symbols
        x, t, n, near = now["x"], now["t"], len(self.loop.size), NEARLY_GONE * self.loop.size
        rates = self.loop.slopes(x, t, held)[:n]
        h = allowed = casadi.fmin(now["h"], now["end"] - t)
        for i in np.flatnonzero(
            self.loop.drainable
        ).tolist():  # Newton's method for the time at which it is gone
            h = casadi.fmin(h, (x[i] + near[i] / 2) / casadi.fmax(-rates[i], 1e-300))
        step = self._step(held, method, h)
        after = self._moved(step.change[:n])
        error = self._error(step, after)
        factor = casadi.fmin(casadi.fmax(0.9 * error ** (-0.5 / step.order), 0.1), 8)
        accepted = error <= 1
        gone = self._emptied(after, t + h, held) * (rates < 0)
        for i in np.flatnonzero(self.loop.drainable).tolist():
            overshot = gone[i] * (after[i] < -near[i])
            shortened = casadi.fmin(factor, (x[i] + near[i] / 2) / (x[i] - after[i]))
            factor = casadi.if_else(overshot, shortened, factor)
            accepted *= 1 - overshot
        alive = now["alive"] * (1 - gone)
        least = casadi.fmin(1e-3 * x, np.where(self._logarithmic, 0, near))  # nothing else reaches zero
        after = either(self.model.population, alive * casadi.fmax(after, least), after)
        changed: dict[str, Any] = {
            "x": after,
            **self._records(step, after, h, held),
            "alive": alive,
            "t": t + h,
            "h": casadi.fmax(h * factor, accepted * (h < allowed) * allowed),
            "stiff": now["stiff"] + step.stiff,
        }
        return column([*changed.values(), accepted])

    def _records(self, step: Step, after: casadi.SX, h: casadi.SX, held: bool) -> dict[str, casadi.SX]:
        """Return the sums, the lowest levels and the flags of broken constraints after a step."""
        now, t = self.loop.symbols, self.loop.symbols["t"]
        sums = ("catch",) if self.loop.by_fleet else ("catch", "value", "totals")
        records = {name: now[name] + step.change[self.loop.rows[name], 0] for name in sums}
        if self.loop.by_fleet:
            return records
        trough = self._moved(step.lowest)
        trough = either(self.model.population, casadi.fmax(trough, 0), trough)
        records["lowest"] = casadi.fmin(now["lowest"], casadi.fmin(after, trough))
        records["broken"], in_force = now["broken"], self.loop.breaches.in_force(t + h / 2)
        for x, when in ((now["x"], t), (self._moved(step.middle), t + h / 2), (after, t + h)):
            missed = self.loop.breaches.missed(*self.loop.sides(x, when, held), now["totals"])
            records["broken"] = casadi.fmax(records["broken"], in_force * missed)
        return records

    def _emptied(self, x: casadi.SX, t: casadi.SX, held: bool) -> casadi.SX:
        """Flag each stock that is about zero and would go on falling there, as under a quota."""
        low = x <= NEARLY_GONE * self.loop.size
        falling = (
            self.loop.slopes(x * (1 - low), t, held)[: x.numel()]
            < -1e-40 * self.loop.size * self.model.scales.rate
        )
        return column([low[i] * falling[i] if drains else 0 for i, drains in enumerate(self.loop.drainable)])
