"""A steady state as tables. Views of richer points build on these."""

import math
from collections.abc import Mapping

from planner.dynamics.steady.point import Point
from planner.dynamics.steady.stability import fading_time
from planner.model.model import Model
from planner.report.blocks import Block, Cell, Paragraph, Table
from planner.report.labels import titled
from planner.report.words import duration, number, without_speck


def blocks(point: Point) -> list[Block]:
    model = point.model
    stocks: list[list[Cell]] = [
        [titled(model, name), level, catch_cell(model, name, point.catch)]
        for name, level in point.stocks.items()
    ]
    shown: list[Block] = [Table([states_heading(model), "Level", "Catch"], stocks, note=ages_note(model))]
    if point.controls:
        controls: list[list[Cell]] = [[titled(model, name), level] for name, level in point.controls.items()]
        shown.append(Table(["Fleet", "Control"] if model.fishing.all() else ["Control", "Level"], controls))
        unit = model.scenario.time_unit
        profit = without_speck(point.profit, model.scales.money) or 0.0
        opening = f"Yield {number(point.yield_, 5)} and profit" if is_harvested(model) else "Profit"
        shown.append(Paragraph(f"{opening} {number(profit, 5)} per {unit}."))
    return [*shown, Paragraph(stability_sentence(point))]


def is_harvested(model: Model) -> bool:
    return any(control.catch for control in model.scenario.controls.values())


def states_heading(model: Model) -> str:
    return "Stock" if model.population.all() else "Stock or state" if model.population.any() else "State"


def catch_cell(model: Model, name: str, catch: Mapping[str, float]) -> Cell:
    """A state that is no population has no catch, which is not a catch of zero."""
    return catch[name] if model.scenario.states[name].population else None


def ages_note(model: Model) -> str:
    return "The level of a stock by age is its spawning biomass." * bool(model.ages)


def type_of(point: Point) -> str:
    """Return, for example, "stable spiral"."""
    if point.kind in ("node", "spiral"):
        return f"{'stable' if point.stable else 'unstable'} {point.kind}"
    return point.kind


def root_text(root: complex) -> str:
    """Show a root, and with ± its conjugate."""
    real = number(0.0 if abs(root.real) < 1e-12 * abs(root) else root.real)
    return f"{real} ± {number(abs(root.imag))}i" if root.imag else real


def stability_sentence(point: Point) -> str:
    leading, unit = point.mode, point.model.scenario.time_unit
    if math.isnan(leading.real):
        return "The rates have no derivative here, so stability is undecided."
    cycle = f", in cycles of {duration(2 * math.pi / abs(leading.imag), unit)}" if leading.imag else ""
    if point.marginal:
        return f"On the edge of stability: a small disturbance neither fades nor grows{cycle}."
    time = duration(fading_time(point.model, leading.real, 2), unit)
    if point.model.time.discrete and leading.real < -0.5:
        time = f"{unit} or faster"
    change = "halves" if point.stable else "doubles"
    article = "an" if type_of(point).startswith("un") else "a"
    return (
        f"With the controls held constant this is {article} {type_of(point)}: "
        f"a small disturbance {change} every {time}{cycle}."
    )
