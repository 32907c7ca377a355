"""The bifurcation diagram of a scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.dynamics.tipping.cycles import Cycles, cycle_sizes
from planner.dynamics.tipping.scan import Scan
from planner.report.figures.style import GREY, colour, literal, swatch

_MARKERS = {"hopf": "o", "fold": "s", "transcritical": "D", "branch": "P", "jump": "X"}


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
    if cycles:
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
        ax.fill_between(band.values, band.lowest[:, i], band.highest[:, i], color=colour(1), alpha=0.3, lw=0)
    for event in scan.events:
        if marker := _MARKERS.get(event.kind):
            ax.plot(event.value, event.stocks[name], marker, color="black", mfc="white", ms=5, zorder=4)
    ax.axvline(scan.current, color=GREY, linestyle=":")
    top = _top(scan, i, cycles)
    ax.set(xlim=scan.range, ylim=(-0.05 * top, 1.1 * top), ylabel=literal(scan.model.label(name)))


def _top(scan: Scan, i: int, cycles: list[Cycles]) -> float:
    """Return the highest level worth showing: that of the states that can be met, short of infinity."""
    name = scan.model.stock_names[i]
    shown = [branch for branch in scan.branches if branch.coexisting or branch.stable] or scan.branches
    levels = [0.0]
    for branch in shown:
        x = branch.stocks[name]
        moving = np.abs(np.gradient(branch.values)) > 2e-4 * (scan.range[1] - scan.range[0])
        levels.append(x[moving].max(initial=0) if x.max() > 1e3 * scan.model.scales.stock[i] else x.max())
    peaks = [np.nanmax(band.highest[:, i]) for band in cycles]
    return float(max([*levels, *np.minimum(peaks, 15 * max(levels))]) or scan.model.scales.stock[i])
