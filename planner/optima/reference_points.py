"""The reference points of a stock by age, from its yield Y(F) and spawning biomass φ(F) per recruit.

    F0.1:  Y′(F) = Y′(0)/10        Fmax:    Y′(F) = 0
    F40:   φ(F) = 0.4·φ(0)         Fcrash:  φ(F)·max R(S)/S = 1

The steady spawning biomass S(F) is the highest root of R(S)·φ(F) = S. Fmsy and the F of maximum profit are
where the steady yield and profit have no slope, with dS/dF from the implicit function theorem. A grid only
brackets each root; the slopes are exact. Floors, bounds and stability play no part.

F is the sum of the controls of the fleets that fish the stock, in today's proportions or else in equal ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import field
from functools import cached_property
from typing import NamedTuple

import casadi
import numpy as np

from planner.dynamics.steady.point import Point
from planner.frozen import frozen
from planner.model.constants import constant
from planner.model.model import Model
from planner.model.numeric import Numeric, finite
from planner.numerics.bracket import sign_change
from planner.results import INTERNAL, Array, Record
from planner.scenario.age_equations import Cohorts
from planner.scenario.expression import Expression, Node
from planner.scenario.schema import Steepness
from planner.scenario.trees import plus

_ROOT = 1e-13  # relative, on every root
_MORTALITIES = np.r_[
    0, np.geomspace(1e-4, 200, 240)
]  # of the most selected age; beyond them nothing survives
_SHARES = np.geomspace(1e-9, 1e4, 131)  # of the stock's scale; R(S)/S at the least stands for its limit at 0
_UNBOUNDED = 1.001  # R(S)/S has no limit if it still rises by this factor between the least two shares
_STEPS = 48  # of F up to the crash, between which the peaks of yield and profit are bracketed


class Values(NamedTuple):
    """A stock at one F and one S. Each slope is by F at a fixed S, unless it says otherwise."""

    spawning_per_recruit: Array
    yield_per_recruit: Array
    yield_per_recruit_slope: Array
    recruits_per_spawner: Array
    recruits_per_spawner_by_level: Array
    yield_: Array
    steady_yield_slope: Array  # with S following F
    profit: Array
    steady_profit_slope: Array


@frozen
class Curves:
    """One stock against F, with all other states and controls held at `x` and `u`."""

    model: Model
    name: str
    x: Array
    u: Array

    @cached_property
    def fished_by(self) -> Array:
        fleets = Cohorts(self.name, self.model.scenario.ages[self.name], self.model.scenario.controls).fleets
        return np.array([name in fleets for name in self.model.fleet_names], bool)

    @cached_property
    def shares(self) -> Array:
        today = np.maximum(self.model.current, 0) * self.fished_by
        weights = today if today.any() else self.fished_by
        return np.asarray(weights / (weights.sum() or 1))

    @cached_property
    def grid(self) -> Array:
        """Values of F from none to more than any fish survives. Only 0 if no fleet kills any."""
        known, deadliness = self.model.scenario.parameters, np.zeros(1)
        for share, fleet in zip(self.shares, self.model.scenario.controls.values(), strict=True):
            for row in (fleet.selectivity.get(self.name), fleet.discards.get(self.name)):
                deadliness = deadliness + share * np.array([constant(v, known) for v in row] if row else 0)
        return _MORTALITIES / deadliness.max() if deadliness.any() else np.zeros(1)

    @cached_property
    def levels(self) -> Array:
        return np.asarray(_SHARES * self.model.scales.stock[self.model.ages[self.name].index])

    def at(self, f: Array | float, level: Array | float = 1.0) -> Values:
        model = self.model
        function = model.equations.kept(("per recruit", self.name), lambda: _function(model, self.name))
        x, others = self.x[: model.named.sum()], self.u * ~self.fished_by
        f, level = np.asarray(f)[..., None], np.asarray(level)[..., None]
        return Values(
            *np.moveaxis(function.over(f, level, x, others, self.shares, model.parameters)[0], -1, 0)
        )

    def surplus(self, f: float) -> Callable[[Array | float], Array]:
        """Return, against S, the share by which a generation of spawners exceeds its parents.

        Only R(S) is evaluated for each S, which unlike φ(F) costs no more with many ages.
        """
        model, per_recruit = self.model, self.at(f).spawning_per_recruit
        function = model.equations.kept(("per spawner", self.name), lambda: _per_spawner(model, self.name))
        x, u = self.x[: model.named.sum()], self.u * ~self.fished_by + f * self.shares
        own = np.arange(len(x)) == model.ages[self.name].index

        def at(level: Array | float) -> Array:
            states = np.where(own, np.asarray(level)[..., None], x)
            return np.asarray(
                finite(function.over(states, u, 0.0, model.parameters)[0][..., 0]) * per_recruit - 1
            )

        return at

    def most_productive(self, f: float) -> float:
        """Return the S with the most recruits per spawner. Without depensation it is the least."""
        best = int(finite(self.at(f, self.levels).recruits_per_spawner).argmax())
        if 0 < best < len(self.levels) - 1:
            around = self.levels[[best - 1, best + 1]]
            peaks = _falls(lambda level: self.at(f, level).recruits_per_spawner_by_level, around)
            return peaks[0] if peaks else float(self.levels[best])
        return float(self.levels[best])

    def level(self, f: float) -> float:
        """Return the steady spawning biomass: 0 if the stock is lost, and NaN if it grows without limit."""
        levels, surplus = self.levels, self.surplus(f)
        if not (surplus(levels) > 0).any():  # the two roots near a fold may lie within one step
            levels = np.sort(np.r_[levels, self.most_productive(f)])
        if surplus(levels[-1]) > 0:
            return np.nan
        return max(_falls(surplus, levels), default=0.0)

    def steady(self, f: Array | float) -> Values:
        return self.at(f, np.vectorize(self.level, otypes=[float])(f))


@frozen
class ReferencePoints(Record):
    """Each is None where there is none."""

    unfished: float | None  # spawning biomass
    fmsy: float | None
    fmey: float | None  # of maximum profit; only where the stock is the whole fishery, and has a price
    f01: float | None
    fmax: float | None
    f40: float | None
    fcrash: float | None
    fleets: Mapping[str, float]  # each one's share of F
    curves: Curves = field(metadata=INTERNAL, repr=False)


@frozen
class ReferencedPoint(Point):
    """A steady state beside which `optimize` gives the reference points of each stock by age."""

    reference_points: Mapping[str, ReferencePoints] = field(default_factory=dict, kw_only=True)


def reference_points(model: Model, x: Array, u: Array) -> dict[str, ReferencePoints]:
    """Return those of each stock by age. If its recruits depend on other states, those stay at x."""
    return {name: _of_stock(Curves(model, name, x, u)) for name in model.ages}


def _of_stock(curves: Curves) -> ReferencePoints:
    model, grid, start, crash = curves.model, curves.grid, curves.at(0.0), _crash(curves)
    unfished = curves.level(0.0)
    tenth = _falls(lambda f: curves.at(f).yield_per_recruit_slope - start.yield_per_recruit_slope / 10, grid)
    depleted = _falls(lambda f: curves.at(f).spawning_per_recruit - 0.4 * start.spawning_per_recruit, grid)
    lasting = grid[::4] if crash is None else crash * np.linspace(0, 1 - 1e-6, _STEPS)
    msy = mey = None
    if unfished != 0 and len(grid) > 1:
        msy = _peak(lambda f: curves.steady(f).yield_, lambda f: curves.steady(f).steady_yield_slope, lasting)
        priced = (
            model.scenario.economics.profit or f"stocks.{curves.name}.price" not in model.scenario.omitted
        )
        if priced and model.named.sum() == 1:
            mey = _peak(
                lambda f: curves.steady(f).profit, lambda f: curves.steady(f).steady_profit_slope, lasting
            )
    return ReferencePoints(
        unfished=None if np.isnan(unfished) else unfished,
        fmsy=msy or None,
        fmey=mey,
        f01=min(tenth, default=None),
        fmax=_peak(
            lambda f: curves.at(f).yield_per_recruit, lambda f: curves.at(f).yield_per_recruit_slope, grid
        )
        or None,
        f40=min(depleted, default=None),
        fcrash=crash,
        fleets={
            name: s
            for name, s, on in zip(model.fleet_names, curves.shares, curves.fished_by, strict=True)
            if on
        },
        curves=curves,
    )


def _crash(curves: Curves) -> float | None:
    law = curves.model.scenario.ages[curves.name].recruitment
    if isinstance(law, Steepness):
        h = constant(law.steepness, curves.model.scenario.parameters)
        least = (1 - h) / (4 * h) * curves.at(0.0).spawning_per_recruit
        if h in (0.2, 1):
            return None if h == 1 else 0.0
        return min(_falls(lambda f: curves.at(f).spawning_per_recruit - least, curves.grid), default=None)
    rarest, rare = curves.at(0.0, curves.levels[:2]).recruits_per_spawner
    if rarest > _UNBOUNDED * rare:
        return None
    surplus = np.vectorize(lambda f: curves.surplus(f)(curves.most_productive(f)), otypes=[float])
    return min(_falls(surplus, curves.grid[::8]), default=None) if surplus(0.0) > 0 else 0.0


def _falls(function: Callable[[Array | float], Array], grid: Array) -> list[float]:
    """Return each place at which the function stops being positive."""
    values = function(grid)
    return [
        float(sign_change(lambda at: float(function(at)), grid[i], grid[i + 1], _ROOT * grid[i + 1]))
        for i in np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
    ]


def _peak(
    value: Callable[[Array | float], Array], slope: Callable[[Array | float], Array], grid: Array
) -> float | None:
    """Return where the value is highest: 0 if it only falls, and None if it is highest at the far end."""
    places = np.array([0.0, *_falls(slope, grid), grid[-1]])
    best = int(np.nan_to_num(value(places), nan=-np.inf).argmax())
    return None if best == len(places) - 1 else float(places[best])


def _per_spawner(model: Model, name: str) -> Numeric:
    """(the named states, u, t, p) -> R(S)/S."""
    equations, cohorts = model.steady_form.equations, Cohorts(name, model.scenario.ages[name], {})
    recruits = equations.at_rest(equations.symbolic(Expression(cohorts.recruits, "")))
    return Numeric(
        [equations.x, equations.u, equations.t, equations.p], [recruits / equations.x[model.ages[name].index]]
    )


def _function(model: Model, name: str) -> Numeric:
    """(F, S, the named states, the other controls, the fleets' shares, p) -> `Values`."""
    equations, scenario, i = model.steady_form.equations, model.scenario, model.ages[name].index
    cohorts = Cohorts(name, scenario.ages[name], scenario.controls)

    def stated(tree: Node) -> casadi.SX:
        return equations.symbolic(Expression(tree, ""))

    landed = plus(cohorts.landings(fleet, cohorts.per_recruit) for fleet in cohorts.fleets)
    terms = [
        *map(stated, (cohorts.spawning(cohorts.per_recruit), landed, cohorts.recruits)),
        equations.profit,
    ]
    f, level = casadi.SX.sym("f"), casadi.SX.sym("level")
    x, others, shares = (
        casadi.SX.sym("given", like.numel()) for like in (equations.x, equations.u, equations.u)
    )
    states = casadi.vertcat(*x.elements()[:i], level, *x.elements()[i + 1 :])
    spawning, landings, recruits, profit = casadi.substitute(
        equations.at_rest(casadi.vertcat(*terms)),
        casadi.vertcat(equations.x, equations.u, equations.t),
        casadi.vertcat(states, others + f * shares, 0),
    ).elements()
    slope, productivity = casadi.jacobian, recruits / level
    follows = -slope(productivity * spawning, f) / slope(productivity * spawning, level)
    outputs = [spawning, landings, slope(landings, f), productivity, slope(productivity, level)]
    for total in (recruits * landings, profit):
        outputs += [total, slope(total, f) + slope(total, level) * follows]
    return Numeric([f, level, x, others, shares, equations.p], [casadi.vertcat(*outputs)])
