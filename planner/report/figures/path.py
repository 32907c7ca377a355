"""An optimal path: stocks, controls and costates through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.paths.optimal import OptimalPath
from planner.paths.problem import Tail
from planner.report.figures.style import GREY, colour, far_apart, literal
from planner.results import Array

_MAX_LEGEND = 8
_MOST_POINTS = 60  # up to this many, steps are drawn as points and bars
_FEWEST_STEPS = 10


def draw_path(axes: Sequence[Any], path: OptimalPath) -> None:
    model, end = path.model, shown_until(path)
    (t, rows), discrete = shown_rows(path), model.time.discrete
    marker = "." if discrete and end <= _MOST_POINTS else ""
    panels = (("Stock", path.stocks), ("Control", path.controls), ("Costate", path.costates))
    for ax, (title, series) in zip(axes, panels, strict=True):
        sizes = np.array([np.abs(values[path.t <= end]).max() for values in series.values()])
        relative = far_apart(sizes)
        for i, (name, values) in enumerate(series.items()):
            unit = (sizes[i] or 1.0) if relative else 1.0
            label = model.label(name) + (f" (1 = {unit:.3g})" if relative else "")
            shown: dict[str, Any] = {"color": colour(i), "label": literal(label)}
            if title != "Control":
                ax.plot(t, values[rows] / unit, marker=marker, **shown)
            elif marker and len(series) == 1:
                ax.bar(t[:-1] + 0.5, values[rows[:-1]], **shown)
            else:
                ax.plot(t, values[rows] / unit, drawstyle="steps-post", **shown)
            if title == "Stock" and model.minimum[i] > 0:
                ax.axhline(model.minimum[i] / unit, color=colour(i), linestyle=":", linewidth=1)
        ax.set_ylabel(title + (", relative" if relative else ""))
        if len(series) <= _MAX_LEGEND:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    if all(levels.min() >= 0 for levels in path.stocks.values()):
        axes[0].set_ylim(bottom=0)
    axes[1].axhline(0, color=GREY, linewidth=0.6, zorder=0)  # a control is read against no fishing
    axes[-1].set_xlim(0, end)
    axes[-1].locator_params(axis="x", integer=discrete)
    axes[-1].set_xlabel(literal(f"Time ({model.scenario.time_unit})"))


def shown_rows(path: OptimalPath) -> tuple[Array, Array]:
    """Return the times to draw, and the row that holds at each. Steps go on through the rest or the cycle."""
    end, last = shown_until(path), len(path.t) - 1
    if not path.model.time.discrete:
        return np.r_[path.t, max(end, path.t[-1])], np.r_[: last + 1, last]
    t = np.arange(int(end) + 1)
    first = last if path.repeats_from is None else int(path.repeats_from)
    return t, np.where(t <= last, t, first + (t - first) % max(last - first, 1))


def shown_until(path: OptimalPath) -> float:
    """End an endless path a little after it has come within sight of rest."""
    if path.horizon:
        return path.horizon
    if path.repeats_from is not None and path.model.time.discrete:
        return float(max(min(path.t[-1], 40), 4 * (path.t[-1] - path.repeats_from), _FEWEST_STEPS))
    if path.repeats_from is not None:  # enough turns to see them settle
        return float(min(path.t[-1], 8 * (path.t[-1] - path.repeats_from)))
    if path.tail == Tail.NEGLIGIBLE:
        return float(min(path.t[-1], np.log(100) / path.model.time.continuous_rate))
    moving = _moving(np.array(list(path.stocks.values()))) | _moving(np.array(list(path.controls.values())))
    settled = path.t[min(np.flatnonzero(moving).max(initial=-1) + 1, len(path.t) - 1)]
    if path.model.time.discrete:
        return float(max(np.ceil(1.5 * settled), _FEWEST_STEPS))
    return float(1.5 * settled or 5 / path.model.scales.rate)


def _moving(series: Array) -> Array:
    return np.asarray((np.abs(series - series[:, -1:]) > 0.01 * np.abs(series).max(1, keepdims=True)).any(0))
