"""The figures of a stock assessment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.data.assessment.status import Assessment
from planner.report.figures.style import GREY, INK, colour, literal

_GREEN, _YELLOW, _ORANGE, _RED = "#d3ecdb", "#fbf3c9", "#fde3c3", "#f6cfcb"


def _year_axis(ax: Any) -> None:
    ax.locator_params(axis="x", nbins=6, integer=True, steps=[1, 2, 5, 10])
    ax.set_xlabel("Year")


def draw_kobe(ax: Any, result: Assessment) -> None:
    history = result.history
    b, f = history.b_over_bmsy[1:], history.f_over_fmsy
    b_range, f_range = (np.array(result.intervals[name]) for name in ("b_over_bmsy", "f_over_fmsy"))
    right, top = 1.1 * max(b.max(), 2), 1.1 * max(f.max(), min(f_range[1], 2 * f[-1]), 1.8)
    quadrants = (
        ((1, right), (0, 1), _GREEN, "Healthy"),
        ((0, 1), (0, 1), _YELLOW, "Overfished"),
        ((1, right), (1, top), _ORANGE, "Overfishing"),
        ((0, 1), (1, top), _RED, "Overfished and overfishing"),
    )
    for across, up, shade, name in quadrants:
        ax.fill_between(across, *up, color=shade, linewidth=0)
        ax.annotate(
            name, (across[0], up[1]), (4, -4), textcoords="offset points", va="top", color="#555555", size=8.5
        )
    ax.plot(b, f, "o-", color=INK, markersize=3, linewidth=0.9)
    ax.plot(
        b_range.clip(0, right), [f[-1]] * 2, [b[-1]] * 2, f_range.clip(0, top), color=colour(0), linewidth=2
    )
    for at, marker, fill in ((0, "s", "white"), (-1, "o", colour(0))):
        ax.plot(b[at], f[at], marker, color=INK, markerfacecolor=fill, markersize=8, clip_on=False)
        ax.annotate(str(history.years[at]), (b[at], f[at]), (7, 7), textcoords="offset points", weight="bold")
    ax.set(xlim=(0, right), ylim=(0, top), xlabel="B/Bmsy at the end of the year", ylabel="F/Fmsy")


def draw_history(axes: Sequence[Any], result: Assessment) -> None:
    history = result.history
    axes[0].bar(history.years, history.catch, 0.85, align="edge", color=colour(5))
    axes[1].plot(np.append(history.years, history.years[-1] + 1), history.biomass, color=colour(0))
    for ax, label, name, level in zip(
        axes, ("Catch", "Biomass"), ("MSY", "Bmsy"), (result.msy, result.bmsy), strict=True
    ):
        ax.axhline(level, color=INK, linestyle="--", linewidth=0.9)
        ax.text(1.006, level, name, transform=ax.get_yaxis_transform(), va="center")
        ax.set(ylabel=label, ylim=(0, None))
    _year_axis(axes[1])


def draw_indices(axes: Sequence[Any], result: Assessment) -> None:
    years = result.history.years
    for number, (index, left, right) in enumerate(zip(result.indices, axes[::2], axes[1::2], strict=True)):
        left.plot(years, index.predicted, color=colour(number))
        left.plot(years, index.observed, "o", color=colour(number), markersize=4, fillstyle="none")
        left.set(ylabel=literal(index.name), ylim=(0, None))
        right.axhline(0, color=GREY, linewidth=0.8)
        right.bar(years, np.nan_to_num(index.residuals), color=colour(number))
        right.set_ylabel("log(observed / fitted)")
        _year_axis(left)
        _year_axis(right)


def draw_retrospective(axes: Sequence[Any], result: Assessment) -> None:
    histories = (result.history, *result.retrospective.peels)
    ratios = {"B/Bmsy": [h.b_over_bmsy for h in histories], "F/Fmsy": [h.f_over_fmsy for h in histories]}
    for ax, (label, courses) in zip(axes, ratios.items(), strict=True):
        ax.axhline(1, color=GREY, linewidth=0.8)
        for peeled, values in enumerate(courses):
            years = result.history.years[0] + np.arange(len(values))
            style = {"color": colour(peeled - 1), "linewidth": 1} if peeled else {"color": INK, "zorder": 3}
            ax.plot(years, values, "o-", markevery=[-1], markersize=4, **style)
        ax.set(ylabel=label, ylim=(0, None))
        _year_axis(ax)
