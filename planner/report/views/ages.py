"""What views show of stocks by age: reference points, and the ages through time."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from planner.model.model import Model
from planner.optima.reference_points import ReferencePoints
from planner.report.blocks import Block, Cell, Figure, Heading, Table
from planner.report.figures.ages import draw_ages, draw_reference_points
from planner.report.words import listing, number, percent
from planner.results import Array

_MEANINGS = {
    "fmsy": ("Fmsy", "most yield"),
    "fmey": ("Fmey", "most profit"),
    "f01": ("F0.1", "yield per recruit has a tenth of its first slope"),
    "fmax": ("Fmax", "most yield per recruit"),
    "f40": ("F40", "40% of the unfished spawning biomass per recruit"),
    "fcrash": ("Fcrash", "the stock no longer replaces itself"),
}


def reference_blocks(by_stock: Mapping[str, ReferencePoints]) -> list[Block]:
    shown: list[Block] = []
    for name, points in by_stock.items():
        model = points.curves.model
        if len(points.curves.grid) == 1:  # no fleet kills any
            continue
        axis = model.label(*points.fleets) if len(points.fleets) == 1 else "F, all fleets"
        draw = partial(_draw, points, axis)
        shown += [
            Heading(f"Reference points of {model.label(name)}"),
            Table(["Point", axis, "Spawning biomass", "Yield", "Meaning"], _rows(points), note=_note(points)),
            Figure(f"The curves of {model.label(name)}, per recruit and at equilibrium.", draw, panels=4),
        ]
    return shown


def _draw(points: ReferencePoints, axis: str, *axes: object) -> None:
    draw_reference_points(axes, points, axis)


def _rows(points: ReferencePoints) -> list[list[Cell]]:
    rows: list[list[Cell]] = [["Unfished", 0.0, points.unfished, 0.0, "no fishing"]]
    for key, (title, meaning) in _MEANINGS.items():
        if (f := getattr(points, key)) is not None:
            level = 0.0 if key == "fcrash" else points.curves.level(f)
            rows.append(
                [title, f, level, float(points.curves.at(f, level).yield_) if level else 0.0, meaning]
            )
    return rows


def _note(points: ReferencePoints) -> str:
    model = points.curves.model
    note = "These ignore floors, bounds and stability."
    if absent := [
        title for key, (title, _) in _MEANINGS.items() if getattr(points, key) is None and key != "fmey"
    ]:
        note += f" This stock has no {listing(absent, 'or')}."
    if len(points.fleets) > 1:
        shares = listing(f"{percent(share)} {model.label(fleet)}" for fleet, share in points.fleets.items())
        basis = "as today" if model.current[points.curves.fished_by].any() else "since none fishes today"
        note += f" F is the sum of the fleets' controls, shared {shares}, {basis}."
    recruitment = model.scenario.ages[points.curves.name].recruitment
    if others := sorted(getattr(recruitment, "names", set()) & {*model.stock_names} - {points.curves.name}):
        levels = model.by_stock(points.curves.x)
        note += (
            f" Held fixed: {listing(f'{model.label(other)} at {number(levels[other])}' for other in others)}."
        )
    return note


def ages_through_time(
    model: Model, t: Array, ages: Mapping[str, Array], until: float = np.inf
) -> list[Block]:
    """Return the figure of a course's numbers by age, which have one row for each time, if it has any."""
    if not ages:
        return []
    kept = t <= max(until, t[min(1, len(t) - 1)])
    numbers = {name: np.asarray(rows)[kept] for name, rows in list(ages.items())[:4]}
    caption = "Biomass by age at the start of each year, and the part of it that spawns."
    return [
        Figure(caption, lambda *axes: draw_ages(axes, model, t[kept], numbers), len(numbers), stacked=True)
    ]
