"""Steady yield and profit against the controls, as figures."""

from collections.abc import Mapping

from planner.dynamics.steady.point import Point
from planner.optima.landscape import Landscape, landscape
from planner.report.blocks import Block, Figure
from planner.report.figures.landscape import draw_landscape, draw_yield_and_profit


def blocks(result: Landscape) -> list[Block]:
    return [yield_and_profit(result, {})]


def yield_and_profit(result: Landscape, marks: Mapping[str, Point]) -> Figure:
    """Two panels with one legend. Marks are shown for one or two fleets."""
    caption = _caption("yield and profit", result.around)
    return Figure(caption, lambda *axes: draw_yield_and_profit(axes, result, marks), panels=2)


def around_point(measure: str, marks: Mapping[str, Point]) -> Figure:
    """One panel around the first mark, worked out only if it is drawn."""
    around, *others = marks.values()

    return Figure(
        _caption(measure, around),
        lambda ax: draw_landscape(ax, landscape(around.model, around, others), measure, marks),
    )


def _caption(measures: str, around: Point) -> str:
    if (around.model.upper > around.model.lower).sum() > 2:
        return f"Steady {measures} as one fleet's control changes while the others stay at the dots."
    return f"The {measures} at which the fishery settles if the controls are held constant."
