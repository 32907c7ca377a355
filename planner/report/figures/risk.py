"""Figures of policies under uncertainty: value against risk, fan charts, the Kobe matrix and the rule."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from planner.advice.policies.hockey_stick import Stick
from planner.advice.risk.outcome import Z95, Fan, Outcome
from planner.model.model import Model
from planner.report.figures.style import GREY, colour, literal
from planner.report.words import number
from planner.results import Array


def draw_value_and_risk(
    axes: Sequence[Any], outcomes: Mapping[str, Outcome], limit: float, measure: str
) -> None:
    values, risks = axes
    for place, outcome in enumerate(outcomes.values()):
        spread, safe = outcome.present_value, outcome.worst_risk <= limit
        shade = colour(0 if safe else 1)
        values.plot([spread["p5"], spread["p95"]], [place] * 2, color=shade, linewidth=1)
        values.plot(
            [spread["p25"], spread["p75"]], [place] * 2, color=shade, linewidth=5, solid_capstyle="butt"
        )
        values.plot(spread["mean"], place, "o", color="white", markeredgecolor=shade)
        risks.barh(place, outcome.worst_risk, 0.55, color=shade)
        risks.plot(outcome.worst[1], [place] * 2, color="black", linewidth=1)
    risks.axvline(limit, color=GREY, linestyle="--")
    risks.set_xlim(left=0)
    risks.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    values.set_yticks(range(len(outcomes)), [literal(name) for name in outcomes])
    risks.set_yticks(range(len(outcomes)), [])
    constrained = any(outcome.constraint_risk for outcome in outcomes.values())
    fault = "breaking a floor or constraint" if constrained else "falling below a floor"
    for ax, title in ((values, measure), (risks, f"risk of {fault}")):
        ax.set_ylim(len(outcomes) - 0.5, -0.5)
        ax.set_title(title)


def draw_rules(
    axes: Sequence[Any], outcomes: Mapping[str, Outcome], chosen: str, limit: float, measure: str
) -> None:
    """Draw mean value against risk, and against the variability of the catch."""
    for place, (name, outcome) in enumerate(outcomes.items()):
        mean, reach = outcome.present_value["mean"], Z95 * outcome.present_value["error"]
        label, size = (f"{name} (chosen)", 10) if name == chosen else (name, 6)
        for ax, share in zip(axes, (outcome.worst_risk, outcome.catch_variability), strict=True):
            ax.plot([100 * share] * 2, [mean - reach, mean + reach], color=colour(place), linewidth=1)
            ax.plot(100 * share, mean, "os^Dv"[place], color=colour(place), markersize=size, label=label)
    axes[0].axvline(100 * limit, color=GREY, linestyle="--", linewidth=1)
    axes[0].set(xlabel="risk (%)", ylabel=f"mean {measure}")
    axes[1].set(xlabel="catch variability (%)")
    for ax in axes:
        ax.set_xlim(0, 1.05 * ax.get_xlim()[1])
    axes[0].figure.legend(handles=axes[0].get_legend_handles_labels()[0], loc="outside lower center", ncols=3)


def draw_fans(axes: Sequence[Any], model: Model, fan: Fan, stocks: Sequence[str]) -> None:
    floors = model.by_stock(model.minimum)
    for name, ax in zip(stocks, axes, strict=False):
        _draw_fan(ax, fan.t, fan.stocks[name], colour(0))
        if floors[name] > 0:
            ax.axhline(floors[name], color=colour(1), linestyle="--", linewidth=1)
        ax.set_title(literal(model.label(name)))
    steps = {key: rate.repeat(2) for key, rate in fan.catch.items()}
    _draw_fan(axes[-1], fan.t.repeat(2)[1:-1], steps, colour(2))
    axes[-1].set_title("catch")
    for ax in axes:
        ax.set_xlabel(literal(model.scenario.time_unit))
        ax.set_ylim(bottom=min(0, ax.dataLim.ymin))


def _draw_fan(ax: Any, t: Array, percentiles: Mapping[str, Array], shade: str) -> None:
    for low, high in (("p5", "p95"), ("p25", "p75")):
        ax.fill_between(t, percentiles[low], percentiles[high], color=shade, alpha=0.22, linewidth=0)
    ax.plot(t, percentiles["p50"], color=shade)


def draw_kobe_matrix(ax: Any, catches: Array, times: Array, shares: Array, time_unit: str) -> None:
    ax.imshow(shares, cmap="RdYlGn", vmin=0, vmax=1, aspect="auto", alpha=0.65)
    for (row, place), share in np.ndenumerate(shares):
        ax.text(
            place, row, f"{100 * share:.0f}", ha="center", va="center", fontsize=9 if len(catches) < 20 else 5
        )
    ax.set_xticks(range(len(times)), [number(time) for time in times])
    ax.set_yticks(range(len(catches)), [number(catch) for catch in catches])
    ax.set_xlabel(literal(time_unit))
    ax.set_ylabel("constant catch")


def draw_sticks(
    axes: Sequence[Any], model: Model, sticks: Mapping[str, Stick], bmsy: Mapping[str, float]
) -> None:
    """Draw each fleet's control against one stock, with any other above its trigger."""
    bounds = model.by_fleet(zip(model.lower, model.upper, strict=True))
    today, floors = model.by_stock(model.initial), model.by_stock(model.minimum)
    for (fleet, stick), ax in zip(sticks.items(), axes, strict=True):
        caught = [name for name in model.scenario.controls[fleet].catch if name in stick.limits]
        stock = stick.share_of or [*caught, *stick.limits][0]
        limit, trigger = stick.limits[stock], stick.triggers[stock]
        most = max(1.4 * trigger, 1.05 * today[stock], 1.2 * bmsy.get(stock, 0))
        levels = np.union1d(np.linspace(0, most, 200), [limit, trigger])
        full = stick.full * (levels if stick.share_of else 1)
        control = stick.closed + (full - stick.closed) * ((levels - limit) / (trigger - limit)).clip(0, 1)
        ax.plot(levels, control.clip(*bounds[fleet]))
        if floors[stock]:
            ax.axvline(floors[stock], color=colour(1), linestyle="--", linewidth=1, label="floor")
        if stock in bmsy:
            ax.axvline(bmsy[stock], color=colour(2), linestyle="-.", linewidth=1, label="Bmsy")
        ax.axvline(today[stock], color=GREY, linestyle=":", label="today")
        ax.set_xlabel(literal(model.label(stock)))
        ax.set_ylabel(literal(model.label(fleet)))
    axes[0].legend()
