"""The map of the safe operating space."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.dynamics.safety.operating_space import OperatingSpace
from planner.model.model import Model
from planner.report.figures.style import legend_below, literal, rgb, swatch
from planner.results import Array

_FILLS = ("#e4e7eb", "#f2b08a", "#f7e3a1", "#8fd3bd")
_MARKS = {"current": ("^", 8, "white"), "recommended": ("*", 14, "black")}


def draw_operating_space(ax: Any, space: OperatingSpace, model: Model) -> None:
    meanings = (
        "a stock is lost" if model.protected.any() else "no steady state",
        "unstable",
        "stable, breaks a constraint" if model.relations else "stable, below a minimum",
        "all persist stably" if model.protected[model.named].all() else "stable",
    )
    regions = draw_regions(ax, space.values, space.state, _FILLS, meanings)
    for name, place in space.marks.items():
        marker, size, fill = _MARKS[name]
        ax.plot(*place, marker, ms=size, color="black", mfc=fill, label=name, clip_on=False, zorder=5)
    ax.set(xlabel=literal(space.labels[0]), ylabel=literal(space.labels[1]))
    legend_below(ax, [*regions[::-1], *ax.get_legend_handles_labels()[0]])


def draw_regions(
    ax: Any, values: Sequence[Array], classes: Array, fills: Sequence[str], meanings: Sequence[str]
) -> list[Any]:
    """Colour a grid of classes, and return a legend entry for each that occurs."""
    first, second = values
    across, up = (first[1] - first[0]) / 2, (second[1] - second[0]) / 2
    ax.imshow(
        rgb(fills)[classes],
        extent=(first[0] - across, first[-1] + across, second[0] - up, second[-1] + up),
        origin="lower",
        aspect="auto",
        interpolation="bilinear",
    )
    ax.set(xlim=(first[0], first[-1]), ylim=(second[0], second[-1]))
    return [swatch(meanings[k], color=fills[k]) for k in np.unique(classes)]
