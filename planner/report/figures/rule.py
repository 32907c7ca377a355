"""An optimal rule and its value function: curves for one state, maps for more."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.bellman.optimal import OptimalRule
from planner.report.figures.style import GREY, INK, colour, far_apart, literal
from planner.report.labels import titled
from planner.report.words import number
from planner.results import Array

_RARE = 0.05  # of an axis: values for a stock below this can be endless, and would flatten the rest


def draw_rule(axes: Sequence[Any], result: OptimalRule) -> None:
    model, ((name, levels),) = result.model, result.grid.items()
    top, bottom = axes
    sizes = np.array([np.abs(controls).max() for controls in result.rule.values()])
    relative = far_apart(sizes)
    for i, (control, values) in enumerate(result.rule.items()):
        unit = (sizes[i] or 1.0) if relative else 1.0
        label = titled(model, control) + f" (1 = {unit:.3g})" * relative
        top.plot(
            levels, values / unit, color=colour(i), label=literal(label + ", today" * bool(result.later))
        )
        for k, later in enumerate(result.later if len(sizes) == 1 else (), 1):
            top.plot(
                levels,
                later.rule[control],
                color=colour(k),
                linewidth=1,
                label=f"t = {number(later.time, 3)}",
            )
    bottom.plot(levels, result.values, color=INK, label="Value")
    low, high = _usual(result)
    if high > low:
        bottom.set_ylim(
            max(low - 0.15 * (high - low), result.values.min() - 0.05 * (high - low)),
            high + 0.05 * (high - low),
        )
    bottom.plot(model.initial, [result.value], "o", color=INK, label="Today")
    marks = [(level, "--", "Threshold") for level in result.thresholds]
    marks += [(outcome.stocks[name], ":", "Steady state") for outcome in result.outcomes if outcome.rests]
    for k, (level, style, label) in enumerate(marks):
        top.axvline(level, color=GREY, linestyle=style, linewidth=1)
        repeated = k and marks[k - 1][2] == label
        bottom.axvline(level, color=GREY, linestyle=style, linewidth=1, label=None if repeated else label)
    for ax, title in zip(axes, ("Control" + ", relative" * relative, "Present value"), strict=True):
        ax.set_ylabel(title)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    bottom.set_xlim(levels[0], levels[-1])
    bottom.set_xlabel(literal(titled(model, name)))


def draw_rule_maps(axes: Sequence[Any], result: OptimalRule) -> None:
    model, (first, second, *others) = result.model, result.grid
    plane = (..., np.abs(result.grid[others[0]] - model.initial[2]).argmin()) if others else ...
    tables = [(titled(model, name), table[plane]) for name, table in result.rule.items()]
    course = result.solved.runs.x[:, :, 0]
    for ax, (title, table) in zip(
        axes, [*tables, ("Present value", result.values[plane].clip(*_usual(result)))], strict=True
    ):
        shades = ax.pcolormesh(
            result.grid[first], result.grid[second], table.T, cmap="YlGnBu", rasterized=True
        )
        ax.figure.colorbar(shades, ax=ax)
        for curve in result.threshold_curves:
            ax.plot(curve[first], curve[second], color=colour(1), linestyle="--")
        ax.plot(course[:, 0], course[:, 1], color=colour(4), linewidth=1.2, marker="o", markevery=[0])
        ax.set(
            title=literal(title), xlabel=literal(titled(model, first)), ylabel=literal(titled(model, second))
        )
        ax.set(xlim=result.grid[first][[0, -1]], ylim=result.grid[second][[0, -1]])
        ax.grid(False)


def _usual(result: OptimalRule) -> tuple[float, float]:
    """Return the range of the value, today's included, away from extinction."""
    kept: list[Array] = [
        np.flatnonzero(axis >= (_RARE * axis[-1] if population else -np.inf))
        for axis, population in zip(result.grid.values(), result.model.population, strict=True)
    ]
    values = result.values[np.ix_(*kept)]
    return min(values.min(), result.value), max(values.max(), result.value)
