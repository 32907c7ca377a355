"""Figures of repeated optimisations: curves and maps, tornado charts, and the price of a floor."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from planner.advice.sweeps.sensitivity import Sensitivity
from planner.advice.sweeps.sweep import Sweep
from planner.advice.sweeps.tradeoff import Tradeoff
from planner.advice.sweeps.variations import Row
from planner.report.figures.style import GREY, colour, literal
from planner.report.quantities import Quantity
from planner.report.words import capitalised, number
from planner.results import Array

MOST_CURVES = 6
MOST_BARS = 12
UNMOVED = 1e-6  # a relative change that is the solver's rounding


def _values(quantity: Quantity, rows: Iterable[Row]) -> Array:
    values = np.array([quantity.of(row) for row in rows], float)
    known = values[np.isfinite(values)]
    if known.size and np.ptp(known) <= UNMOVED * np.abs(known).max():
        return values * 0 + known[0]  # or the axis would magnify it
    return values


def draw_sweep(axes: Sequence[Any], sweep: Sweep, quantities: Sequence[Quantity]) -> None:
    grid = {name: np.array(values) for name, values in sweep.grid.items()}
    shown = [name for name in grid if len(grid[name]) > 1][:2] or list(grid)[:1]
    cut = tuple(slice(None) if name in shown else len(values) // 2 for name, values in grid.items())
    order = np.ix_(*(np.argsort(grid[name]) for name in shown))
    for quantity, ax in zip(quantities, axes, strict=True):
        values = _values(quantity, sweep.rows).reshape([len(axis) for axis in grid.values()])[cut][order]
        swapped = len(grid[shown[0]]) < len(grid[shown[-1]])  # the longer axis goes across
        sides = {name: np.sort(grid[name]) for name in (shown[::-1] if swapped else shown)}
        _draw_panel(ax, sides, values.T if swapped else values, legend=ax is axes[0])
        ax.set_title(literal(quantity.heading))


def _draw_panel(ax: Any, grid: dict[str, Array], values: Array, legend: bool) -> None:
    (name, across), *rest = grid.items()
    style = {"marker": "o", "markersize": 3 if len(across) <= 40 else 1}
    ax.set_xlabel(literal(name))
    if not rest:
        ax.plot(across, values, **style)
        return
    other, levels = rest[0]
    if len(levels) > MOST_CURVES:
        ax.figure.colorbar(ax.pcolormesh(across, levels, values.T, shading="nearest", rasterized=True), ax=ax)
        ax.set_ylabel(literal(other))
        return
    for level, curve in zip(levels, values.T, strict=True):
        ax.plot(across, curve, label=literal(f"{other} = {number(level)}"), **style)
    if legend:
        ax.legend()


def draw_tornado(axes: Sequence[Any], result: Sensitivity, quantities: Sequence[Quantity]) -> None:
    effects = dict(list(result.parameters.items())[:MOST_BARS])
    places = np.arange(len(effects))
    for quantity, ax in zip(quantities, axes, strict=True):
        ends = [row for effect in effects.values() for row in (effect.low, effect.high)]
        base, *moved = _values(quantity, [result.base, *ends])
        changes = np.reshape(moved, (-1, 2)) - base
        apart = 0.18 * (changes.prod(1) > 0)  # bars on one side would hide each other
        for side, label in enumerate(("parameter low", "parameter high")):
            y, known = places + apart * (2 * side - 1), np.isfinite(changes[:, side])
            ax.barh(
                y, np.nan_to_num(changes[:, side]), 0.72 - 2 * apart, base, color=colour(side), label=label
            )
            ax.plot(np.full((~known).sum(), base), y[~known], "x", color=colour(side))
        ax.axvline(base, color="black", linewidth=0.8)
        ax.set_yticks(places, [literal(name) for name in effects])
        ax.set_ylim(len(effects) - 0.4, -0.6)
        ax.use_sticky_edges = False
        ax.locator_params(axis="x", nbins=5)
        ax.set_title(literal(quantity.heading))
    axes[0].legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2)


def draw_tradeoff(ax: Any, result: Tradeoff, measure: str) -> None:
    floors = np.array([row["floor"] for row in result.rows])
    values = _values(Quantity(measure, "value"), result.rows)
    ax.plot(floors, values, marker="o", markersize=3.5)
    if (failed := np.isnan(values)).any():
        heights, on_axis = np.full(failed.sum(), 0.03), ax.get_xaxis_transform()
        ax.plot(floors[failed], heights, "x", color=colour(1), transform=on_axis, label="no answer")
    if result.minimum and floors[0] <= result.minimum <= floors[-1]:
        ax.axvline(result.minimum, color=GREY, linestyle="--", label="the scenario's floor")
    ax.set_xlabel(literal(f"Floor on {result.model.label(result.stock)}"))
    ax.set_ylabel(capitalised(measure))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
