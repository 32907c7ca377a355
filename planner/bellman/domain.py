"""Where the grid ends, and where its nodes go."""

from dataclasses import replace

import numpy as np

from planner.bellman.grid import Grid
from planner.frozen import frozen
from planner.model.constants import constant, is_constant
from planner.model.model import Model
from planner.results import Array

FIRST_NODE = 1e-6  # of a stock's scale: the lowest node above zero
RARE = 0.03  # of the reported range: below this, a stock that multiplies is interpolated in its logarithm
WIDER = 4.0  # how many times further an edge moves when it matters

_PROBES = 2.0 ** np.arange(-7, 14, 0.125)  # of a state's scale
_PUSHES = np.array([-4.0, -1, 0, 1, 4])  # of a control's scale


@frozen
class Domain:
    """The rule is reported from `low` to `high`. The grid goes on to the edges `bottom` and `top`."""

    model: Model
    low: Array
    high: Array
    bottom: Array
    top: Array

    def widened(self, down: Array, up: Array) -> "Domain":
        width = (WIDER - 1) * (self.top - self.bottom)
        return replace(self, bottom=self.bottom - down * width, top=self.top + up * width)

    def covering(self, low: Array, high: Array) -> "Domain":
        return replace(self, low=np.minimum(self.low, low), high=np.maximum(self.high, high))

    def grid(self, count: int, earlier: Grid | None = None, visits: Array | None = None) -> Grid:
        """Place about `count` nodes on each axis, half of them where the states of an `earlier` grid go.

        The error of linear interpolation, weighted by the density p of visits, is least for a density of
        nodes that is proportional to the cube root of p.
        """
        axes = []
        for i in range(len(self.low)):
            fine = self._fine_levels(i)
            share = self._even_share(i, fine)
            if earlier is not None and visits is not None:
                old, mass = earlier.axes[i], np.maximum(earlier.marginals(visits)[i], 0)
                by_cell = np.convolve(mass, [1, 3, 3, 1])[2:-2]
                wanted = np.append(0, np.cumsum(np.cbrt(by_cell * np.diff(earlier.coordinates[i]) ** 2)))
                share = (share + np.interp(fine, old, wanted / wanted[-1])) / 2
            axes.append(self._with_landmarks(i, np.interp(np.linspace(0, share[-1], count), share, fine)))
        multiplying = self.model.at_zero.proportional & (len(axes) > 1)  # one state has nodes to spare
        return Grid(axes, (RARE * self.high * multiplying).tolist())

    def _start(self, i: int) -> float:
        return float(first_nodes(self.model)[i] if self.model.population[i] else self.bottom[i])

    def _fine_levels(self, i: int) -> Array:
        start, top, unit = self._start(i), self.top[i], first_nodes(self.model)[i]
        levels = unit * np.sinh(np.linspace(np.arcsinh(start / unit), np.arcsinh(top / unit), 4000))
        levels[0], levels[-1] = start, top
        return levels

    def _even_share(self, i: int, levels: Array) -> Array:
        """Space nodes evenly in the reported range, and geometrically towards the edges and to extinction."""
        low, high = self.low[i], self.high[i]
        parts = [(0.5, np.clip(levels, low, high)), (0.35, np.arcsinh(20 * levels / (high - low)))]
        parts += [(0.15, np.log(levels))] if self.model.population[i] else []
        total = sum(weight * (part - part[0]) / (part[-1] - part[0]) for weight, part in parts)
        return np.asarray(total / np.max(total))

    def _with_landmarks(self, i: int, nodes: Array) -> Array:
        """Put nodes on today's level, zero, floors and bounds, where the value may have a corner."""
        marks = np.array([self.model.initial[i], 0.0, self.model.minimum[i], *_bounds(self.model)[:, i]])
        marks = marks[(marks >= self.bottom[i]) & (marks <= self.top[i])]
        crowded = np.abs(nodes[:, None] - marks).min(1) < 0.4 * np.gradient(nodes)
        crowded[[0, -1]] = False
        return np.union1d(nodes[~crowded], marks)


def first_nodes(model: Model) -> Array:
    today = np.where(model.population & (model.initial > 0), model.initial, np.inf)
    return np.minimum(FIRST_NODE * model.scales.stock, today / 100)


def _bounds(model: Model) -> Array:
    """Return a row of the states' constant lower bounds, and one of their upper bounds."""
    known, states = model.scenario.parameters, model.scenario.states.values()
    return np.array(
        [
            [constant(e, known) if e and is_constant(e, known) else absent for e in side]
            for side, absent in (([s.min for s in states], -np.inf), ([s.max for s in states], np.inf))
        ]
    )


def first_domain(model: Model) -> Domain:
    """Cover today's states and all that a moderate control can hold at rest, with a margin."""
    scale, today, (least, most) = model.scales.stock, model.initial, _bounds(model)
    one_sided = model.population
    if not one_sided.all():
        one_sided = one_sided | ((today >= 0) & ~(_drift(model, np.zeros(1))[..., 0] < 0).any(0))

    def furthest(sign: int) -> Array:
        outward = sign * _drift(model, sign * _PROBES) > 0
        turns = np.asarray((outward[..., :-1] & ~outward[..., 1:]).any(0))
        return np.asarray(scale * np.where(turns.any(1), (turns * _PROBES[1:]).max(1), 2.0))

    high = 1.15 * np.maximum.reduce([furthest(1), today, model.minimum, least, scale / 2])
    low = np.zeros_like(high)
    if not one_sided.all():
        low = np.where(one_sided, 0, 1.15 * np.minimum.reduce([-furthest(-1), today, most, -scale / 2]))
    margin = 1.5 * np.exp(np.minimum(4 * model.noise, 2))
    shown = np.minimum(np.maximum(low, least), today), np.maximum(np.minimum(high, most), today)
    if (shown[0] >= shown[1]).any():
        shown = low, high
    return Domain(model, *shown, margin * low, margin * high)


def _drift(model: Model, shares: Array) -> Array:
    """Return each state's own rate, by setting, state and level. A setting is the controls and the others."""
    scale, count = model.scales.stock, len(model.initial)
    others = np.array([model.off_zero(model.initial), scale / 2, scale] if count > 1 else [scale])
    own = np.eye(count, dtype=bool)[:, None]
    levels = np.where(own, shares[:, None] * scale, others[:, None, None])
    controls = np.clip(_PUSHES[:, None] * model.scales.control, model.lower, model.upper)
    controls = controls[np.r_[True, np.diff(controls, axis=0).any(1)]]  # a bound can make pushes alike
    past = np.tile(levels, len(model.delays))
    rates = model.equations.flows.over(levels, past, controls[:, None, None, None], [0.0], model.parameters)[
        0
    ]
    return np.asarray(np.einsum("cbili->cbil", rates).reshape(-1, count, len(shares)))
