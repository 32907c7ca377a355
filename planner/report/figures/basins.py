"""The basins of attraction of two stocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.dynamics.safety.assessment import Safety
from planner.dynamics.safety.basins import Basins
from planner.report.figures.operating_space import draw_regions
from planner.report.figures.phase import mark_states
from planner.report.figures.style import legend_below

_WHOLE = ("#8fd3bd", "#a9d3ef", "#d3e8b0")
_DIMINISHED = ("#f2b08a", "#e4e7eb", "#e6bcd3", "#f7e3a1")


def draw_basins(ax: Any, safety: Safety, basins: Basins, meanings: Sequence[str]) -> None:
    model, fills = safety.model, []
    protected = model.by_stock(model.protected)
    losses = [any(protected[name] for name in outcome.lost) for outcome in basins.outcomes]
    for k, loss in enumerate(losses):
        palette, earlier = _DIMINISHED if loss else _WHOLE, losses[:k].count(loss)
        fills.append(palette[earlier % len(palette)])
    levels = list(basins.levels.values())
    regions = draw_regions(ax, levels, basins.outcome, fills, meanings)
    for path in basins.separatrices:
        ax.plot(*path.T, color="black", linewidth=1.3)
    if not basins.separatrices:  # the border is a cycle, or the last path to miss zero
        shares = np.bincount(basins.outcome.ravel()) / basins.outcome.size
        for k in np.flatnonzero((shares > 0.03) & (shares < 1)).tolist():
            ax.contour(*levels, basins.outcome == k, [0.5], colors="black", linewidths=0.8)
    ax.plot([], [], color="black", linewidth=1.3, label="separatrix")
    mark_states(ax, model, safety.equilibria)
    across, up = (
        (0 if stock else axis[0], axis[-1]) for axis, stock in zip(levels, model.population, strict=True)
    )
    ax.set(xlim=across, ylim=up)
    handles = [*regions, *ax.get_legend_handles_labels()[0]]
    legend_below(ax, handles, columns=2 if max(map(len, meanings)) > 28 else 3)
