"""A stock by age: its curves against fishing mortality, and its ages through time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from planner.model.model import Model
from planner.optima.reference_points import ReferencePoints
from planner.report.figures.style import GREY, INK, colour, literal
from planner.results import Array

_MOST_BANDS = 8
_YOUNG, _OLD = np.array([0xD5, 0xE8, 0xF5]), np.array([0x00, 0x3A, 0x66])


def draw_reference_points(axes: Sequence[Any], points: ReferencePoints, axis: str) -> None:
    """Draw yield and spawning biomass per recruit, and both at equilibrium, on four axes."""
    curves = points.curves
    marked = [points.fmsy, points.fmey, points.f01, points.f40, points.fcrash]
    usual = max(filter(None, marked), default=curves.grid[-1] / 200)
    end = 1.15 * max(usual * (1 if points.fcrash else 2), min(points.fmax or 0, 3 * usual))
    f = np.sort(np.r_[np.linspace(0, end, 100), (points.fcrash or 0) * (1 - 1e-6)])
    levels = np.array([curves.level(each) for each in f])
    values = curves.at(f, levels)
    panels = (
        ("Yield per recruit", values.yield_per_recruit, {"F0.1": points.f01, "Fmax": points.fmax}),
        ("Spawning biomass per recruit", values.spawning_per_recruit, {"F40": points.f40}),
        (
            "Equilibrium yield",
            np.where(levels == 0, 0, values.yield_),
            {"Fmsy": points.fmsy, "Fcrash": points.fcrash},
        ),
        ("Equilibrium spawning biomass", levels, {"Fmsy": points.fmsy, "Fmey": points.fmey}),
    )
    for ax, (title, curve, marks) in zip(axes, panels, strict=True):
        ax.plot(f, curve, color=INK, linewidth=1.3)
        shown = {name: at for name, at in marks.items() if at is not None and at <= end}
        for k, (name, at) in enumerate(shown.items()):
            ax.plot(
                at,
                np.interp(at, f, curve),
                "ox"[k],
                color=colour(k),
                clip_on=False,
                label=f"{name} = {at:.3g}",
            )
        ax.set(title=title, xlabel=literal(axis), xlim=(0, end), ylim=(0, None))
        if shown:
            ax.legend(loc="best")


def draw_ages(axes: Sequence[Any], model: Model, t: Array, ages: Mapping[str, Array]) -> None:
    """Stack each stock's biomass by age, on one axes for each stock. `ages` has a row for each time."""
    for ax, (name, numbers) in zip(axes, ages.items(), strict=True):
        classes, below = model.scenario.ages[name], np.zeros(len(t))
        biomass = np.asarray(numbers) * classes.weight
        # The young get bands of their own, and the old share them.
        oldest_first = np.arange(len(classes.weight))[::-1]
        bands = [band[::-1] for band in np.array_split(oldest_first, min(len(oldest_first), _MOST_BANDS))][
            ::-1
        ]
        for k, band in enumerate(bands):
            label = f"{band[0] + 1}" + f"–{band[-1] + 1}" * (len(band) > 1)
            label += "+" * (classes.plus_group and k == len(bands) - 1)
            shade = _YOUNG + (_OLD - _YOUNG) * k // max(len(bands) - 1, 1)
            above = below + biomass[:, band].sum(1)
            ax.fill_between(
                t, below, above, color=f"#{bytes(shade.tolist()).hex()}", linewidth=0, label=f"age {label}"
            )
            below = above
        ax.plot(t, np.asarray(numbers) @ model.ages[name].spawning_weight, color=colour(1), label="spawning")
        if floor := model.minimum[model.ages[name].index]:
            ax.axhline(floor, color=GREY, linestyle=":", linewidth=1)
        ax.set(
            ylabel=literal(f"Biomass of {model.label(name)}"),
            xlim=(t[0], max(t[-1], t[0] + 1)),
            ylim=(0, None),
        )
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 if len(ages) == 1 else 2)
    axes[-1].set_xlabel(literal(f"Time ({model.scenario.time_unit})"))
