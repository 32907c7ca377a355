"""The figures of a stock assessment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.data.assessment.equilibrium import EquilibriumAssessment
from planner.data.assessment.production import surplus
from planner.data.assessment.status import Assessment, IndexFit
from planner.report.figures.style import GREY, INK, colour, legend_below, literal
from planner.results import Array

_GREEN, _YELLOW, _ORANGE, _RED = "#d3ecdb", "#fbf3c9", "#fde3c3", "#f6cfcb"
_BAND_ROOM = 3  # times the highest estimate: a wider band would flatten the line


def with_unit(label: str, unit: str | None) -> str:
    return f"{label}\n({literal(unit)})" if unit else label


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
    turns = np.append(history.years, history.years[-1] + 1)
    axes[1].plot(turns, history.biomass, color=colour(0))
    if history.biomass_low is not None and history.biomass_high is not None:
        top = _BAND_ROOM * history.biomass.max()
        axes[1].fill_between(
            turns, history.biomass_low, history.biomass_high.clip(0, top), color=colour(0), alpha=0.15, lw=0
        )
        axes[1].set_ylim(0, min(top, 1.05 * max(history.biomass_high.max(), result.bmsy)))
    for ax, label, name, level in zip(
        axes, ("Catch", "Biomass"), ("MSY", "Bmsy"), (result.msy, result.bmsy), strict=True
    ):
        ax.axhline(level, color=INK, linestyle="--", linewidth=0.9)
        ax.text(1.006, level, name, transform=ax.get_yaxis_transform(), va="center")
        ax.set(ylabel=with_unit(label, result.unit), ylim=(0, None))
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


def draw_one_step_ahead(axes: Sequence[Any], result: Assessment) -> None:
    series = [(index.name, index.one_step_ahead) for index in result.indices]
    for ax, (name, errors) in zip(axes, [*series, ("Catch", result.catch_one_step_ahead)], strict=True):
        ax.axhspan(-1.96, 1.96, color=GREY, alpha=0.12, lw=0)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.bar(result.history.years, np.nan_to_num(np.asarray(errors)), color=colour(0))
        ax.set(title=literal(name), ylabel="Standard deviations")
        _year_axis(ax)


def draw_hindcast(axes: Sequence[Any], indices: Sequence[IndexFit], years: Array) -> None:
    for ax, index in zip(axes, indices, strict=True):
        check = index.hindcast
        recent = (years >= check.years[0] - 8) & np.isfinite(index.observed)
        ax.plot(years[recent], index.observed[recent], "o-", color=INK, lw=0.8, ms=4, label="Observed")
        ax.plot(check.years, check.predicted, "D", color=colour(1), ms=5, label="Predicted a year ahead")
        ax.set(ylabel=literal(index.name), ylim=(0, 1.15 * max(*index.observed[recent], *check.predicted)))
        ax.legend(loc="lower left")
        _year_axis(ax)


def draw_production(ax: Any, result: Assessment) -> None:
    history, capacity = result.history, result.parameters["K"]
    levels = np.linspace(1e-6, 1, 200)
    growth = (
        result.parameters["r"]
        * capacity
        * surplus(levels, result.specification.known.get("n") or result.parameters["n"])
    )
    ax.plot(capacity * levels, growth, color=colour(0), label="Surplus production")
    middles = (history.biomass[:-1] + history.biomass[1:]) / 2
    ax.plot(middles, history.catch, "o-", color=INK, markersize=3, linewidth=0.7, label="Catch")
    for at in (0, -1):
        place = (middles[at], history.catch[at])
        ax.annotate(str(history.years[at]), place, (6, 6), textcoords="offset points", weight="bold")
    ax.set(xlabel="Biomass", ylabel=with_unit("Yearly amount", result.unit), xlim=(0, None), ylim=(0, None))
    legend_below(ax)


def draw_equilibrium(axes: Sequence[Any], result: EquilibriumAssessment) -> None:
    efforts = np.linspace(0, 1.1 * max(result.effort.max(), 1.5 * result.effort_msy), 200)
    rates = np.where((line := result.catch_per_effort(efforts)) >= 0, line, np.nan)
    panels = (
        ("Catch per effort", rates, result.catch / result.effort),
        (with_unit("Catch", result.unit), rates * efforts, result.catch),
    )
    for ax, (label, curve, observed) in zip(axes, panels, strict=True):
        ax.plot(efforts, curve, color=colour(0))
        ax.plot(result.effort, observed, "o-", color=INK, markersize=3, linewidth=0.6)
        for at in (0, -1):
            place = (result.effort[at], observed[at])
            ax.annotate(str(result.years[at]), place, (5, -9), textcoords="offset points", size=8.5)
        ax.set(xlabel="Effort", ylabel=label, xlim=(0, None), ylim=(0, None))
    axes[1].plot(result.effort_msy, result.msy, "D", color=colour(1))
    axes[1].annotate(
        "MSY", (result.effort_msy, result.msy), (5, 5), textcoords="offset points", color=colour(1)
    )
