"""Steady yield or profit against the controls, with named policies marked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from planner.dynamics.steady.point import Point
from planner.model.model import Model
from planner.optima.landscape import Landscape, Section
from planner.report.figures.style import GREY, colour, legend_below, literal, swatch
from planner.report.labels import titled
from planner.results import Array

_MARKERS = "o^sDvP*X"


def _not_allowed(model: Model) -> str:
    if any(constraint.lasting for constraint in model.relations):
        return "breaks a constraint" + " or loses a stock" * bool(model.protected.any())
    return "a stock is lost or below its minimum"


def draw_landscape(ax: Any, landscape: Landscape, measure: str, marks: Mapping[str, Point]) -> None:
    """Draw "yield" or "profit"."""
    legend_below(ax, _panel(ax, landscape, measure, marks))


def draw_yield_and_profit(axes: Sequence[Any], landscape: Landscape, marks: Mapping[str, Point]) -> None:
    _panel(axes[0], landscape, "yield", marks)
    entries = _panel(axes[1], landscape, "profit", marks)
    axes[0].figure.legend(handles=entries, loc="outside lower center", ncols=4)


def _panel(ax: Any, landscape: Landscape, measure: str, marks: Mapping[str, Point]) -> list[Any]:
    """Return the legend's entries, as do the functions that this one calls."""
    model, sections = landscape.around.model, landscape.sections
    title = f"Steady {measure} per {literal(model.scenario.time_unit)}"
    if len(sections) > 1:
        entries = _slices(ax, landscape, measure)
    elif len(sections[0].fleets) == 1:
        entries = _curve(ax, model, sections[0], measure) + _marks(ax, sections[0], measure, marks)
    else:
        entries = _surface(ax, model, sections[0], measure) + _marks(ax, sections[0], measure, marks)
    ax.set_title(title)
    return entries


def _values(section: Section, measure: str) -> Array:
    return section.yield_ if measure == "yield" else section.profit


def _lowest_shown(values: Array) -> float:
    """Deep losses are cut off, or they would flatten the part that matters."""
    top, bottom = np.nanmax(values), np.nanmin(values)
    return float(max(bottom, -0.5 * top) if top > 0 else bottom)


def _line(ax: Any, levels: Array, values: Array, stable: Array, shade: str, label: str) -> list[Any]:
    entries = ax.plot(levels, np.where(stable, values, np.nan), color=shade, label=label)
    unstable = ~stable & np.isfinite(values)
    if unstable.any():
        joined = np.convolve(unstable, np.ones(3), "same") > 0
        entries += ax.plot(levels, np.where(joined, values, np.nan), ":", color=shade, label="unstable")
    return list(entries)


def _limit_height(ax: Any, values: Array) -> None:
    if np.isfinite(values).any() and (lowest := _lowest_shown(values)) > np.nanmin(values):
        ax.set_ylim(lowest, 1.1 * np.nanmax(values))
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)


def _curve(ax: Any, model: Model, section: Section, measure: str) -> list[Any]:
    levels, values = section.levels[0], _values(section, measure)
    entries = _line(ax, levels, values, section.stable, colour(0), "stable")
    if (section.headroom < 0).any():
        band: dict[str, Any] = {"color": GREY, "alpha": 0.15, "linewidth": 0, "label": _not_allowed(model)}
        entries.append(
            ax.fill_between(levels, 0, 1, section.headroom < 0, transform=ax.get_xaxis_transform(), **band)
        )
    _limit_height(ax, values)
    ax.set_xlabel(literal(titled(model, section.fleets[0])))
    return entries


def _slices(ax: Any, landscape: Landscape, measure: str) -> list[Any]:
    around, entries = landscape.around, {}
    for i, section in enumerate(landscape.sections):
        name, levels = section.fleets[0], section.levels[0]
        label = literal(f"{around.model.label(name)} (up to {levels[-1]:.3g})")
        span, values = np.ptp(levels) / 100, _values(section, measure)
        for line in _line(ax, (levels - levels[0]) / span, values, section.stable, colour(i), label):
            entries[line.get_label()] = line
        height = around.yield_ if measure == "yield" else around.profit
        ax.plot((around.controls[name] - levels[0]) / span, height, "o", color=colour(i), clip_on=False)
    _limit_height(ax, np.concatenate([_values(section, measure) for section in landscape.sections]))
    ax.set_xlabel("One control, in % of the range shown")
    return list(entries.values())


def _surface(ax: Any, model: Model, section: Section, measure: str) -> list[Any]:
    values, entries = _values(section, measure).T, []
    ax.set(xlabel=literal(titled(model, section.fleets[0])), ylabel=literal(titled(model, section.fleets[1])))
    if not np.isfinite(values).any():
        return []
    filled = ax.contourf(
        *section.levels, np.maximum(values, _lowest_shown(values)), levels=12, cmap="YlGnBu_r"
    )
    ax.figure.colorbar(filled, ax=ax, pad=0.02)
    for depth, hatch, label in (
        (-section.headroom, "..", _not_allowed(model)),
        (0.5 - section.stable, "///", "unstable"),
    ):
        depth = np.where(np.isfinite(values), depth.T, np.nan)
        if (depth > 0).any():
            outline = ax.contourf(*section.levels, depth, [0, 1e9], colors="none", hatches=[hatch])
            outline.set(edgecolor=GREY, linewidth=0.8)
            entries.append(swatch(label, facecolor="none", edgecolor=GREY, hatch=hatch))
    return entries


def _marks(ax: Any, section: Section, measure: str, marks: Mapping[str, Point]) -> list[Any]:
    entries: list[Any] = []
    spans, places = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())]), []
    for i, (name, point) in enumerate(marks.items()):
        place = [point.controls[fleet] for fleet in section.fleets]
        if len(place) == 1:
            place.append(point.yield_ if measure == "yield" else point.profit)
        places.append(np.array(place) / spans)
        covering = sum(np.abs(other - places[-1]).max() < 0.015 for other in places[:-1])
        look = {"color": colour(i + 1), "markeredgecolor": "white", "zorder": 9 - i / 10}
        look["markersize"] = 9 + 4 * min(covering, 2)  # so that it shows from under the earlier marks
        inside = len(section.fleets) == 2 or place[1] >= ax.get_ylim()[0]
        marker = _MARKERS[i % len(_MARKERS)]
        entries += ax.plot(*place, marker, label=literal(name), clip_on=not inside, **look)
    return entries
