"""A family of hockey-stick rules for any stocks and fleets.

A fleet is closed while a stock that it harms is at or below that stock's limit, and fishes fully once
all of them are above their triggers. Fully means a constant effort, or for a quota a constant share.
A control that is not fishing, or that harms only pests, is held constant.
"""

from collections.abc import Mapping
from itertools import compress

import casadi
import numpy as np

from planner.advice.ensemble.policy import Policy, state_rule, within_bounds
from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import finite
from planner.results import Array, Record, significant

HARM = 0.02  # a fleet guards a stock that it does not catch if doubling it would cost this share
DIGITS = 4


@frozen
class Stick(Record):
    """One fleet's rule."""

    full: float  # the control above all triggers; for a quota, that per unit of `share_of`
    share_of: str | None  # the stock to which a quota is proportional
    closed: float  # the control at or below any limit
    limits: Mapping[str, float]
    triggers: Mapping[str, float]

    def expression(self) -> str:
        """Return the rule as it is written under [policies]."""
        if not self.full:
            return f"{self.closed:.12g}"
        full = f"{self.full:.12g}" + (f"*{self.share_of}" if self.share_of else "")
        if not self.limits:
            return full
        ramps = ", ".join(
            f"({name} - {limit:.12g})/{self.triggers[name] - limit:.10g}"
            for name, limit in self.limits.items()
        )
        ramp = f"max(0, min(1, {ramps}))"
        return (
            f"{self.closed:.12g} + ({full} - {self.closed:.12g})*{ramp}" if self.closed else f"{full}*{ramp}"
        )


class HockeySticks:
    """The rules around a reference state. A member's knobs are each control's `full`, then the limit of
    each stock that is `guarded`, then the distance from each limit to its trigger."""

    def __init__(self, model: Model, x: Array, u: Array) -> None:
        self.model, self.closed = model, np.clip(0.0, model.lower, model.upper)
        present = np.abs(x) > 1e-6 * model.scales.stock
        levels = np.where(present | ~model.population, x, model.scales.stock)
        catch, elasticity = _catch_and_elasticity(model, levels, np.where(u, u, model.scales.control))
        caught = (catch > 0) & present
        harmed = (_harm(model, x, u) > HARM) & (model.minimum > 0)
        fishing = model.fishing & (u > self.closed)
        guards = (caught | harmed) & model.protected & fishing[:, None]  # by control and stock
        self.guarded, self.guards = np.flatnonzero(guards.any(0)), guards[:, guards.any(0)]
        self.levels, self.floors = levels[self.guarded], model.minimum[self.guarded]
        # A quota that stayed the same as its stock fell would take an ever larger share of it.
        with np.errstate(all="ignore"):
            pressure = np.where(caught & (elasticity < 0.5) & guards, catch / levels, 0.0)
        self.share_of = [int(row.argmax()) if row.any() else None for row in pressure]
        self.usual = u / self._per(levels)
        self.most = np.where([i is None for i in self.share_of], model.upper, np.inf)

    def _per(self, x: Array) -> Array:
        return np.array([1.0 if i is None else x[i] for i in self.share_of])

    def knobs(self, intensity: Array, limits: Array, widths: Array) -> Array:
        """Return a member, given as multiples of the reference state, that closes at the floors or above."""
        return self.member(intensity, np.maximum(limits * self.levels, self.floors), widths * self.levels)

    def member(self, intensity: Array | float, limits: Array, widths: Array) -> Array:
        """Return a member, given its limits and widths as levels, in numbers short enough to print."""
        knobs = np.concatenate([np.minimum(intensity * self.usual, self.most), limits, widths])
        return np.array([significant(knob, DIGITS) for knob in knobs])

    def split(self, knobs: Array) -> list[Array]:
        return np.split(knobs, [len(self.usual), len(self.usual) + len(self.levels)])

    def full_controls(self, full: Array, x: Array) -> Array:
        """Return the controls at the levels x, were those above all triggers. `full` may be all the knobs."""
        return np.clip(full[: len(self.usual)] * self._per(x), self.model.lower, self.model.upper)

    def policy(self) -> Policy:
        model, x = self.model, self.model.equations.x
        knobs = casadi.SX.sym("knobs", len(self.usual) + 2 * len(self.levels))
        full, limits, widths = self.split(np.array(knobs.elements(), object))
        ramps = [(x[i] - limits[k]) / widths[k] for k, i in enumerate(self.guarded.tolist())]
        controls = []
        for j, share_of in enumerate(self.share_of):
            ramp = casadi.fmax(0, casadi.mmin(column([1, *compress(ramps, self.guards[j])])))
            top = full[j] * (1 if share_of is None else x[share_of])
            controls.append(self.closed[j] + (top - self.closed[j]) * ramp)
        return Policy(state_rule(model, within_bounds(model, column(controls)), knobs))

    def sticks(self, knobs: Array) -> dict[str, Stick]:
        """A trigger of zero never acts, and is left out."""
        full, limits, widths = self.split(knobs)
        names, triggers, sticks = self.model.stock_names, limits + widths, []
        for j, share_of in enumerate(self.share_of):
            acting = np.flatnonzero(self.guards[j] & (full[j] != 0) & (triggers > 0))
            sticks.append(
                Stick(
                    full=full[j],
                    share_of=None if share_of is None else names[share_of],
                    closed=self.closed[j],
                    limits={names[self.guarded[k]]: limits[k] for k in acting},
                    triggers={names[self.guarded[k]]: triggers[k] for k in acting},
                )
            )
        return self.model.by_fleet(sticks)


def _catch_and_elasticity(model: Model, x: Array, u: Array) -> tuple[Array, Array]:
    """Return each fleet's catch of each stock, and how it responds to all stocks halving."""
    equations = model.equations
    by_fleet = equations.at_rest(casadi.horzcat(*equations.fleet_catch).T)
    catch = casadi.Function("catch", [equations.x, equations.u, equations.t, equations.p], [by_fleet])
    times = np.geomspace(0.1, 100, 40) if equations.seasonal else [0.0]  # not all in a closed season
    full, half = (
        np.mean([catch(share * x, u, s, model.parameters).full() for s in times], 0) for share in (1, 0.5)
    )
    with np.errstate(all="ignore"):
        return full, np.log2(full / half)


def _harm(model: Model, x: Array, u: Array) -> Array:
    """Return the share of each stock that each fleet's doubling costs at rest, to first order."""
    now, past, by_control = model.jacobians(x, u)
    size = np.maximum(np.abs(x), 1e-6 * model.scales.stock)
    scaled = finite((now + sum(past)) * size / size[:, None])
    pushes = finite(by_control * u / size[:, None])
    # A quota's stock may be past its fold, where the steady response has the wrong sign. A slow
    # decay of every deviation, as a rule would bring about, sets that right.
    drag = max(0.0, 2 * np.linalg.eigvals(scaled).real.max()) + 1e-3 * model.scales.rate
    return np.linalg.solve(scaled - drag * np.eye(len(x)), pushes).T
