"""The phase portrait: nullclines, the direction of change, and the equilibria."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from planner.dynamics.steady.point import Point
from planner.model.model import Model
from planner.report.figures.style import GREY, colour, legend_below, literal
from planner.results import Array

_COBWEB_STEPS = 30

Place = Callable[[Array], Array]  # states, one per row -> their two coordinates in the picture


def draw_phase(
    ax: Any,
    model: Model,
    u: Sequence[float] | Array,
    equilibria: Sequence[Point],
    path: Array | None,
    path_label: str,
) -> None:
    """Draw the portrait under constant controls u, and over it `path`, which has one row per stock.

    One stock gets its net growth against its level, or in yearly steps a cobweb diagram, or with ages its
    recruits. Three or more get the plane of the first two, with the others held at the first equilibrium.
    """
    from planner.dynamics.safety.basins import plane_corners  # not needed to print text

    u, form = np.asarray(u, float), model.steady_form
    count = len(form.stock_names)
    shown = [point.x[:count] for point in equilibria]
    corners = plane_corners(
        form, shown + ([] if path is None else [path[:count].min(1), path[:count].max(1)])
    )
    if count > 1:
        _draw_plane(ax, form, u, corners, shown[0] if shown else form.initial, arrows=not model.ages)
        place: Place = _in_plane
    else:
        low, high = corners[:, 0]
        high = high if shown else max(high, 1.5 * form.scales.stock[0])
        levels = np.linspace(low or 1e-6 * high, high, 400)
        draw = _draw_recruits if model.ages else _draw_cobweb if model.time.discrete else _draw_line
        ax.set_xlim(low, high)
        place = draw(ax, model, u, levels)
    if path is not None:
        style = ".-" if model.time.discrete else "-"
        ax.plot(*place(path.T).T, style, color="black", linewidth=2, label=literal(path_label), zorder=4)
    mark_states(ax, model, equilibria, place)
    legend_below(ax)


def _in_plane(x: Array) -> Array:
    return x[:, :2]


def mark_states(ax: Any, model: Model, equilibria: Sequence[Point], place: Place = _in_plane) -> None:
    """Mark the equilibria and today's levels, and name the axes."""

    def mark(states: list[Array], marker: str, fill: str, label: str) -> None:
        if states:
            x, y = place(np.array(states)).T
            ax.plot(x, y, marker, color="black", mfc=fill, ms=7, label=label, clip_on=False, zorder=5)

    mark([point.x for point in equilibria if point.stable], "o", "black", "stable")
    mark([point.x for point in equilibria if not point.stable], "o", "white", "not stable")
    mark([model.initial], "^", colour(4), "today")
    for name, set_label in zip(model.scenario.named_states, (ax.set_xlabel, ax.set_ylabel), strict=False):
        set_label(literal(model.label(name) + ", spawning biomass" * (name in model.ages)))


def _rates(model: Model, x: Array, u: Array) -> Array:
    """Return the rates of stocks that have always been at x, which has one column per place."""
    rates = model.equations.flows.columns(x, np.tile(x, (len(model.delays), 1)), u, 0.0, model.parameters)[0]
    return np.where(np.isfinite(rates), rates, np.nan)


def _draw_line(ax: Any, model: Model, u: Array, x: Array) -> Place:
    rate = _rates(model, x[None], u)[0]
    ax.plot(x, rate, color=colour(0), label="growth less catch" if model.population[0] else "rate")
    ax.axhline(0, color=GREY, linewidth=0.8)
    for sign, marker in ((1, ">"), (-1, "<")):
        places = x[20::40][sign * rate[20::40] > 0]
        ax.plot(places, 0 * places, marker, color=GREY, ms=5)
    ax.set_ylabel(literal(f"change per {model.scenario.time_unit}"))
    return lambda states: states * [1, 0]


def _draw_cobweb(ax: Any, model: Model, u: Array, x: Array) -> Place:
    """Draw the next level against this one, with the steps from today between that and the diagonal."""
    from planner.dynamics.simulation.orbits import Orbits

    least = 0 if model.population[0] else -np.inf
    course = Orbits(model)(model.initial, u, _COBWEB_STEPS)
    if course is not None:
        levels = np.append(model.initial, course[:_COBWEB_STEPS, 0]).repeat(2)
        reach = 3 * (x[-1] - x[0])  # a course that runs away must not flatten the rest
        low, high = (
            np.clip(levels.min(), x[0] - reach, x[0]),
            np.clip(1.05 * levels.max(), x[-1], x[-1] + reach),
        )
        x = np.linspace(low, high, 400)
        ax.plot(levels[:-1], levels[1:], color=colour(1), linewidth=0.9, label="from today")
    following = np.maximum(x + _rates(model, x[None], u)[0], least)
    ax.plot(x, following, color=colour(0), label="next level")
    ax.plot(x, x, "--", color=GREY, linewidth=0.8, label="no change")
    limits = (0 if model.population[0] else x[0], x[-1])
    ax.set(xlim=limits, ylim=limits)
    ax.set_ylabel(literal(f"a {model.scenario.time_unit} later"))
    return lambda states: states * [1, 1]


def _draw_recruits(ax: Any, model: Model, u: Array, x: Array) -> Place:
    """Draw the recruits that each spawning biomass produces, and those that it takes to replace it."""
    (stock,) = model.ages.values()

    def steady(levels: Array) -> Array:
        return model.with_steady_ages(levels[:, :1], u)[:, stock.numbers]

    numbers = steady(x[:, None])
    recruits = numbers[:, 0]
    with np.errstate(all="ignore"):
        needed = x * recruits / (numbers @ stock.spawning_weight)
    ax.plot(x, recruits, color=colour(0), label="recruits produced")
    ax.plot(x, needed, "--", color=GREY, linewidth=0.8, label="needed for replacement")
    ax.set(ylim=(0, 1.2 * np.nan_to_num(recruits).max() or 1), ylabel="recruits at age 1")
    return lambda states: np.c_[states[:, 0], steady(states)[:, 0]]


def _draw_plane(ax: Any, model: Model, u: Array, corners: Array, others: Array, arrows: bool) -> None:
    low, width = corners[0], corners[1] - corners[0]

    def field(shares: Array) -> tuple[Array, Array]:
        x = np.tile(others[:, None, None], (1, len(shares), len(shares)))
        x[:2] = np.meshgrid(low[0] + shares * width[0], low[1] + shares * width[1])
        return x, _rates(model, x.reshape(len(x), -1), u).reshape(x.shape)

    if arrows:
        x, rates = field(np.linspace(0.03, 0.97, 17))
        pace = np.maximum(np.hypot(rates[0] / width[0], rates[1] / width[1]), 1e-300)
        look = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid", "width": 0.003}
        ax.quiver(*x[:2], *np.nan_to_num(0.03 * rates[:2] / pace), color="#c3cad1", **look)

    x, rates = field(np.linspace(1e-3, 1, 140) ** 1.5)
    for i, name in enumerate(model.stock_names[:2]):
        change = rates[i] / x[i] if model.population[i] else rates[i]
        if np.any(change < 0) and np.any(change > 0):
            ax.contour(*x[:2], change, [0], colors=[colour(i)], linewidths=1.6)
            ax.plot([], [], color=colour(i), label=literal(f"{model.label(name)} steady"))
    ax.set(xlim=tuple(corners[:, 0]), ylim=tuple(corners[:, 1]))
