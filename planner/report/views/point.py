"""A steady state as tables. Views of richer points build on these."""

import math

from planner.dynamics.steady.point import Point
from planner.report.blocks import Block, Cell, Paragraph, Table
from planner.report.labels import titled
from planner.report.words import duration, number


def blocks(point: Point) -> list[Block]:
    model = point.model
    stocks: list[list[Cell]] = [
        [titled(model, name), level, point.catch[name]] for name, level in point.stocks.items()
    ]
    shown: list[Block] = [Table(["Stock", "Level", "Catch"], stocks)]
    if point.controls:
        controls: list[list[Cell]] = [[titled(model, name), level] for name, level in point.controls.items()]
        shown.append(Table(["Fleet", "Control"], controls))
        unit = model.scenario.time_unit
        shown.append(
            Paragraph(f"Yield {number(point.yield_, 5)} and profit {number(point.profit, 5)} per {unit}.")
        )
    return [*shown, Paragraph(stability_sentence(point))]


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
    leading, unit = point.eigenvalues[0], point.model.scenario.time_unit
    if math.isnan(leading.real):
        return "The rates have no derivative here, so stability is undecided."
    cycle = f", in cycles of {duration(2 * math.pi / abs(leading.imag), unit)}" if leading.imag else ""
    if point.marginal:
        return f"On the edge of stability: a small disturbance neither fades nor grows{cycle}."
    time = duration(math.log(2) / abs(leading.real), unit)
    change = "halves" if point.stable else "doubles"
    article = "an" if type_of(point).startswith("un") else "a"
    return (
        f"With the controls held constant this is {article} {type_of(point)}: "
        f"a small disturbance {change} every {time}{cycle}."
    )
