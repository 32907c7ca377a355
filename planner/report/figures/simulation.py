"""A simulated course."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.dynamics.simulation.simulate import Simulation
from planner.report.figures.style import colour, far_apart, literal


def draw_simulation(axes: Sequence[Any], result: Simulation) -> None:
    """Draw the stocks on the first axes, and their catch on the second if there are two."""
    model, peaks = result.model, np.abs(list(result.stocks.values())).max(1)
    relative = far_apart(peaks)
    marker = "." if result.step and len(result.t) <= 120 else ""
    for i, (name, levels) in enumerate(result.stocks.items()):
        unit = (peaks[i] or 1.0) if relative else 1.0
        label = f"{model.label(name)} (peak {peaks[i]:.3g})" if relative else model.label(name)
        axes[0].plot(result.t, levels / unit, marker=marker, color=colour(i), label=literal(label))
        if model.minimum[i] > 0:
            axes[0].axhline(model.minimum[i] / unit, color=colour(i), linestyle=":", linewidth=1)
        if len(axes) > 1 and result.catch[name].any():
            _draw_catch(axes[1], result, name, marker, colour(i))
    gone = [extinction.time for extinction in result.extinctions]
    if gone:
        axes[0].plot(gone, np.zeros(len(gone)), "x", color="black", label="gone", clip_on=False)
    unit_of_time = model.scenario.time_unit
    titles = ("Share of peak" if relative else "Level", f"Catch per {unit_of_time}")
    for ax, title in zip(axes, titles, strict=False):
        ax.set(xlim=(0, result.t[-1]), ylabel=literal(title))
        ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    axes[-1].set_xlabel(literal(f"Time ({unit_of_time})"))
    if len(peaks) <= 12:
        axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)


def _draw_catch(ax: Any, result: Simulation, name: str, marker: str, shade: str) -> None:
    """A step's catch is a bar over that step, where there is room."""
    catch = result.catch[name]
    if result.model.time.discrete and marker and sum(c.any() for c in result.catch.values()) == 1:
        ax.bar(result.t[:-1] + 0.5, catch[:-1], color=shade)
    else:
        ax.plot(result.t, catch, marker=marker, color=shade)
