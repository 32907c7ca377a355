"""The bifurcation diagram of a scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.dynamics.tipping.branches import Branch
from planner.dynamics.tipping.cycles import Cycles, cycle_sizes
from planner.dynamics.tipping.scan import Scan
from planner.model.model import Model
from planner.report.figures.style import GREY, colour, literal, swatch

_MARKERS = {"hopf": "o", "flip": "v", "fold": "s", "transcritical": "D", "branch": "P", "jump": "X"}


def draw_bifurcation(axes: Sequence[Any], scan: Scan) -> None:
    """Draw one stock on each of the axes."""
    swings = cycle_sizes(scan)
    cycles = [band for band in swings if np.any(band.highest > band.lowest)]
    collapses = [value for band in swings for value in band.values[band.collapses]]
    for i, ax in enumerate(axes):
        _draw_stock(ax, scan, i, cycles)
        ax.plot(collapses, np.zeros(len(collapses)), "x", color=colour(1), ms=4)
    axes[-1].set_xlabel(literal(scan.axis.label))
    _legend(axes[0], scan, bool(cycles), bool(collapses))


def _legend(ax: Any, scan: Scan, cycles: bool, collapses: bool) -> None:
    def entry(label: str, style: str, **look: Any) -> Any:
        return ax.plot([], [], style, label=label, **look)[0]

    handles = [entry("stable", "-", color=colour(0)), entry("unstable", "--", color=colour(0), linewidth=1)]
    if cycles and scan.model.time.discrete:
        handles.append(entry("cycles", ".", color=colour(1), ms=3))
    elif cycles:
        handles.append(swatch("cycles", color=colour(1), alpha=0.3))
    if collapses:
        handles.append(entry("collapse", "x", color=colour(1), ms=4))
    for kind, marker in _MARKERS.items():
        if any(event.kind == kind for event in scan.events):
            handles.append(entry(kind, marker, color="black", mfc="white"))
    if scan.range[0] <= scan.current <= scan.range[1]:
        handles.append(entry("now", ":", color=GREY))
    ax.legend(
        handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=7, columnspacing=1, handletextpad=0.4
    )


def _draw_stock(ax: Any, scan: Scan, i: int, cycles: list[Cycles]) -> None:
    name = scan.model.stock_names[i]
    for branch in scan.branches:
        ax.plot(
            branch.values,
            branch.stocks[name],
            color=colour(0) if branch.coexisting else GREY,
            linestyle="-" if branch.stable else "--",
            linewidth=2 if branch.stable else 1,
            zorder=3 if branch.coexisting else 2,
        )
    for band in cycles:
        if band.visited.size:
            values = band.values.repeat(band.visited.shape[1])
            ax.plot(values, band.visited[:, :, i].ravel(), ".", color=colour(1), ms=1.5)
        else:
            ax.fill_between(
                band.values, band.lowest[:, i], band.highest[:, i], color=colour(1), alpha=0.3, lw=0
            )
    for event in scan.events:
        if marker := _MARKERS.get(event.kind):
            ax.plot(event.value, event.stocks[name], marker, color="black", mfc="white", ms=5, zorder=4)
    ax.axvline(scan.current, color=GREY, linestyle=":")
    bottom, top = -_reach(scan, i, cycles, -1), _reach(scan, i, cycles, 1)
    height = top - bottom or scan.model.scales.stock[i]
    ax.set(
        xlim=scan.range,
        ylim=(bottom - 0.05 * height, bottom + 1.1 * height),
        ylabel=literal(scan.model.label(name)),
    )


def _on_todays_side(model: Model, branch: Branch) -> bool:
    """A state that cannot pass zero never meets a branch on the other side."""
    sides = model.by_stock(np.sign(model.initial) * model.at_zero.keeps_sign)
    return all(side * np.median(branch.stocks[name]) >= 0 for name, side in sides.items() if side)


def _reach(scan: Scan, i: int, cycles: list[Cycles], sign: int) -> float:
    """Return how far to show one side of zero: as far as the states that can be met, short of infinity."""
    name = scan.model.stock_names[i]
    met = [branch for branch in scan.branches if _on_todays_side(scan.model, branch)]
    shown = [branch for branch in met if branch.coexisting or branch.stable] or scan.branches
    levels = [0.0]
    for branch in shown:
        x = sign * branch.stocks[name]
        moving = np.abs(np.gradient(branch.values)) > 2e-4 * (scan.range[1] - scan.range[0])
        levels.append(x[moving].max(initial=0) if x.max() > 1e3 * scan.model.scales.stock[i] else x.max())
    peaks = [np.nanmax(sign * np.r_[band.lowest[:, i], band.highest[:, i]]) for band in cycles]
    return float(max([*levels, *np.minimum(peaks, 15 * max(levels) or np.inf)]))
