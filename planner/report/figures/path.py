"""An optimal path: stocks, controls and costates through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.paths.optimal import OptimalPath
from planner.paths.problem import Tail
from planner.report.figures.style import GREY, colour, far_apart, literal
from planner.results import Array

_MAX_LEGEND = 8


def draw_path(axes: Sequence[Any], path: OptimalPath) -> None:
    model, end = path.model, shown_until(path)
    t = np.r_[path.t, max(end, path.t[-1])]
    panels = (
        ("Stock", path.stocks, "default"),
        ("Control", path.controls, "steps-post"),
        ("Costate", path.costates, "default"),
    )
    for ax, (title, series, style) in zip(axes, panels, strict=True):
        sizes = np.array([np.abs(values[path.t <= end]).max() for values in series.values()])
        relative = far_apart(sizes)
        for i, (name, values) in enumerate(series.items()):
            unit = (sizes[i] or 1.0) if relative else 1.0
            label = model.label(name) + (f" (1 = {unit:.3g})" if relative else "")
            ax.plot(
                t, np.r_[values, values[-1]] / unit, drawstyle=style, color=colour(i), label=literal(label)
            )
            if title == "Stock" and model.minimum[i] > 0:
                ax.axhline(model.minimum[i] / unit, color=colour(i), linestyle=":", linewidth=1)
        ax.set_ylabel(title + (", relative" if relative else ""))
        if len(series) <= _MAX_LEGEND:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    if all(levels.min() >= 0 for levels in path.stocks.values()):
        axes[0].set_ylim(bottom=0)
    axes[1].axhline(0, color=GREY, linewidth=0.6, zorder=0)  # a control is read against no fishing
    axes[-1].set_xlim(0, end)
    axes[-1].set_xlabel(literal(f"Time ({model.scenario.time_unit})"))


def shown_until(path: OptimalPath) -> float:
    """End an endless path a little after it has come within sight of rest."""
    if path.horizon:
        return path.horizon
    if path.repeats_from is not None:  # enough turns to see them settle
        return float(min(path.t[-1], 8 * (path.t[-1] - path.repeats_from)))
    if path.tail == Tail.NEGLIGIBLE:
        return float(min(path.t[-1], np.log(100) / path.model.time.continuous_rate))
    moving = _moving(np.array(list(path.stocks.values()))) | _moving(np.array(list(path.controls.values())))
    settled = path.t[min(np.flatnonzero(moving).max(initial=-1) + 1, len(path.t) - 1)]
    return float(1.5 * settled or 5 / path.model.scales.rate)


def _moving(series: Array) -> Array:
    return np.asarray((np.abs(series - series[:, -1:]) > 0.01 * np.abs(series).max(1, keepdims=True)).any(0))
