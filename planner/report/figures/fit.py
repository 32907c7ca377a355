"""A fit beside its data, and its residuals."""

from collections.abc import Sequence
from typing import Any

from planner.data.fitting.fit import Fit
from planner.report.figures.style import GREY, colour, literal


def _time_label(result: Fit) -> str:
    return literal(f"Time since {result.data.start}")


def _label(result: Fit, name: str, with_unit: bool = False) -> str:
    if not (state := result.scenario.states.get(name)):
        return literal(name)
    return literal(f"{state.label} ({state.unit})" if with_unit and state.unit else state.label)


def draw_fit(axes: Sequence[Any], result: Fit, stocks: Sequence[str]) -> None:
    times, levels = result.curve
    for index, (name, ax) in enumerate(zip(stocks, axes, strict=True)):
        course = levels[list(result.fitted).index(name)]
        ax.plot(times, course, ".-" if result.scenario.discrete else "-", color=colour(index))
        if name in result.observed:
            ax.plot(result.t, result.observed[name], "o", color=colour(index), markersize=4, fillstyle="none")
        else:
            ax.set_title("Not observed", loc="right", color=GREY)
        ax.set_ylabel(_label(result, name, with_unit=True))
        if name in result.scenario.stocks:
            ax.set_ylim(bottom=0)
    axes[-1].set_xlabel(_time_label(result))
    axes[-1].locator_params(axis="x", integer=result.scenario.discrete)


def draw_residuals(axes: Sequence[Any], result: Fit, stocks: Sequence[str]) -> None:
    scale = "log(observed / fitted)" if result.errors == "lognormal" else "Observed − fitted"
    for index, name in enumerate(stocks):
        panels = ((result.t, _time_label(result)), (result.fitted[name], "Fitted level"))
        for ax, (x, label) in zip(axes[2 * index :], panels, strict=False):
            ax.axhline(0, color=GREY, linewidth=0.8)
            ax.plot(x, result.residuals[name], "o", color=colour(index), markersize=4)
            ax.set(xlabel=label, ylabel=scale, title=_label(result, name))
