"""The stocks and the catch under each policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.advice.comparison.compare import Comparison
from planner.report.figures.style import COLOURS, GREY, colour, literal

POINTS = 600


def draw_courses(axes: Sequence[Any], comparison: Comparison, stocks: Sequence[str]) -> None:
    model, t = comparison.model, np.linspace(0, comparison.years, POINTS + 1)
    courses = {name: row.course for name, row in comparison.policies.items() if row.course}
    for index, (name, course) in enumerate(courses.items()):
        style = {
            "color": colour(index) if index < len(COLOURS) else f"{0.1 * (index % 7):.1f}",
            "linestyle": "--" if comparison.policies[name].ruled_out else "-",
            "linewidth": 2.4 if name == comparison.recommended else 1.2,
        }
        for levels, ax in zip(course.series.stocks, axes[:-1], strict=False):
            ax.plot(t, np.interp(t, course.series.t, levels), label=literal(name), **style)
        axes[-1].plot((t[1:] + t[:-1]) / 2, np.diff(course.caught_by(t)) / np.diff(t), **style)
    for name, floor, ax in zip(stocks, model.minimum, axes, strict=False):
        if floor > 0:
            ax.axhline(floor, color=GREY, linestyle=":", label="floor")
        ax.set_ylabel(literal(model.label(name)))
    axes[-1].set_ylabel("Catch")
    axes[-1].set_xlabel(literal(f"Time ({model.scenario.time_unit})"))
    axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, columnspacing=1)
