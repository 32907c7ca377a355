"""The phase portrait: nullclines, the direction of change, and the equilibria."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.dynamics.steady.point import Point
from planner.model.model import Model
from planner.report.figures.style import GREY, colour, legend_below, literal
from planner.results import Array


def draw_phase(
    ax: Any,
    model: Model,
    u: Sequence[float] | Array,
    equilibria: Sequence[Point],
    path: Array | None,
    path_label: str,
) -> None:
    """Draw the portrait under constant controls u, and over it `path`, which has one row per stock.

    One stock gets its net growth against its level. Three or more get the plane of the first two,
    with the others held at the first equilibrium.
    """
    from planner.dynamics.safety.basins import plane_extent  # not needed to print text

    u = np.asarray(u, float)
    extent = plane_extent(model, [point.x for point in equilibria] + ([] if path is None else [path.max(1)]))
    if len(model.stock_names) == 1:
        _draw_line(ax, model, u, extent[0] if equilibria else max(extent[0], 1.5 * model.scales.stock[0]))
        path = None if path is None else np.vstack([path, np.zeros_like(path)])
    else:
        _draw_plane(ax, model, u, extent, equilibria[0].x if equilibria else model.initial)
    if path is not None:
        ax.plot(path[0], path[1], color="black", linewidth=2, label=literal(path_label), zorder=4)
    mark_states(ax, model, equilibria)
    legend_below(ax)


def mark_states(ax: Any, model: Model, equilibria: Sequence[Point]) -> None:
    """Mark the equilibria and today's levels, and name the axes."""

    def mark(states: list[Array], marker: str, fill: str, label: str) -> None:
        if states:
            x, y = np.array([np.append(state, 0)[:2] for state in states]).T
            ax.plot(x, y, marker, color="black", mfc=fill, ms=7, label=label, clip_on=False, zorder=5)

    mark([point.x for point in equilibria if point.stable], "o", "black", "stable")
    mark([point.x for point in equilibria if not point.stable], "o", "white", "not stable")
    mark([model.initial], "^", colour(4), "today")
    for name, set_label in zip(model.stock_names, (ax.set_xlabel, ax.set_ylabel), strict=False):
        set_label(literal(model.label(name)))


def _rates(model: Model, x: Array, u: Array) -> Array:
    """Return the rates of stocks that have always been at x, which has one column per place."""
    rates = model.equations.flows.columns(x, np.tile(x, (len(model.delays), 1)), u, 0.0, model.parameters)[0]
    return np.where(np.isfinite(rates), rates, np.nan)


def _draw_line(ax: Any, model: Model, u: Array, top: float) -> None:
    x = np.linspace(1e-6 * top, top, 400)
    rate = _rates(model, x[None], u)[0]
    ax.plot(x, rate, color=colour(0), label="growth less catch")
    ax.axhline(0, color=GREY, linewidth=0.8)
    for sign, marker in ((1, ">"), (-1, "<")):
        places = x[20::40][sign * rate[20::40] > 0]
        ax.plot(places, 0 * places, marker, color=GREY, ms=5)
    ax.set(xlim=(0, top), ylabel=literal(f"change per {model.scenario.time_unit}"))


def _draw_plane(ax: Any, model: Model, u: Array, extent: Array, others: Array) -> None:
    def field(shares: Array) -> tuple[Array, Array]:
        x = np.tile(others[:, None, None], (1, len(shares), len(shares)))
        x[:2] = np.meshgrid(shares * extent[0], shares * extent[1])
        return x, _rates(model, x.reshape(len(x), -1), u).reshape(x.shape)

    x, rates = field(np.linspace(0.03, 0.97, 17))
    pace = np.maximum(np.hypot(rates[0] / extent[0], rates[1] / extent[1]), 1e-300)
    arrows = np.nan_to_num(0.03 * rates[:2] / pace)
    ax.quiver(
        *x[:2], *arrows, angles="xy", scale_units="xy", scale=1, pivot="mid", color="#c3cad1", width=0.003
    )

    x, rates = field(np.linspace(1e-3, 1, 140) ** 1.5)
    for i, name in enumerate(model.stock_names[:2]):
        per_head = rates[i] / x[i]
        if np.any(per_head < 0) and np.any(per_head > 0):
            ax.contour(*x[:2], per_head, [0], colors=[colour(i)], linewidths=1.6)
            ax.plot([], [], color=colour(i), label=literal(f"{model.label(name)} steady"))
    ax.set(xlim=(0, extent[0]), ylim=(0, extent[1]))
