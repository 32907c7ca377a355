"""Panels, with their ticks, labels and legends, laid out as one SVG document. Lengths are in points."""

import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from planner.report.blocks import Figure
from planner.report.figures.style import GREY, grid
from planner.report.figures.svg.axes import Axes, Axis, Bands, Legend, Page
from planner.report.figures.svg.marks import HATCHES, Area, Line, Unsupported, text
from planner.report.figures.svg.ticks import ticks
from planner.results import Array

_ROW = 14  # the height of a line of text
_SAMPLE = 26  # the width of a legend's sample, with the gap after it
_BAR = 9  # the width of a colour bar
_GAP = 6


class _Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


def figure_svg(block: Figure) -> str:
    """Raise `Unsupported` if the figure needs matplotlib."""
    rows, columns, inches = grid(block)
    (width, height), page, shared = 72 * np.array(inches), Page(), Axis() if block.stacked else None
    panels = [Axes(page, shared) for _ in range(block.panels)]
    try:
        block.draw(*panels)
    except TypeError as error:  # an argument that only matplotlib takes. It reports any other cause too.
        raise Unsupported(str(error)) from error
    cell = np.array([width / columns, (height - _size(page.key, width)[1]) / rows])
    with_ticks = [not block.stacked or ax is panels[-1] for ax in panels]
    margins = np.array([_margins(ax, shown, cell) for ax, shown in zip(panels, with_ticks, strict=True)])
    if block.stacked:
        margins[:, ::2] = margins[:, ::2].max(0)
        heights = margins[:, 1::2].sum(1) + cell[1] - margins[:, 1::2].sum(1).mean()
    else:
        margins[:, 1::2], heights = margins[:, 1::2].max(0), np.full(rows, cell[1])
    parts = list(_legend(page.key, width / 2, rows * cell[1], width))
    for k, ax in enumerate(panels):
        row, column = divmod(k, columns)
        edges = [column * cell[0], heights[:row].sum(), (column + 1) * cell[0], heights[: row + 1].sum()]
        box = _Box(*(edges + margins[k] * [1, 1, -1, -1]))
        if min(box.right - box.left, box.bottom - box.top) < 3 * _ROW:
            raise Unsupported("labels that leave no room")
        parts += _panel(ax, box, f"panel{k}", with_ticks[k], cell)
    hatches = "".join(
        f'<pattern id="hatch{k}" width="6" height="6" patternUnits="userSpaceOnUse">'
        f'<path d="{tile}" stroke="{GREY}" stroke-linecap="round"/></pattern>'
        for k, tile in enumerate(HATCHES.values())
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:g}pt" '
        f'viewBox="0 0 {width:g} {height:g}" font-family="Helvetica, Arial, sans-serif" '
        f'stroke-linejoin="round"><defs>{hatches}</defs>{"".join(parts)}</svg>'
    )


def _width(words: Iterable[str], size: float) -> float:
    """Estimate the longest text's width. The viewer chooses the font."""
    ems = (sum(1 if unicodedata.east_asian_width(c) in "WF" else 0.56 for c in word) for word in words)
    return size * max(ems, default=0)


def _y_ticks(ax: Axes, cell: Array) -> dict[float, str]:
    return ax.yaxis.ticks(7 if cell[1] > 160 else 5)


def _bar_ticks(bands: Bands | None) -> dict[float, str]:
    return ticks(bands.levels[0], bands.levels[-1], 7) if bands else {}


def _margins(ax: Axes, with_ticks: bool, cell: Array) -> _Box:
    key = dict.fromkeys(("above", "below", "right"), (0.0, 0.0))
    if ax.key:
        key[ax.key.side] = _size(ax.key, cell[0])
    bar = _BAR + 2 * _GAP + _width(_bar_ticks(ax.bands).values(), 9) if ax.bands else 0
    return _Box(
        left=2 * _GAP + _ROW * bool(ax.yaxis.label) + _width(_y_ticks(ax, cell).values(), 9),
        top=1.5 * _GAP + _ROW * bool(ax.title) + key["above"][1],
        right=max(2.5 * _GAP, bar + key["right"][0] + _GAP),
        bottom=_GAP + _ROW * (with_ticks + bool(ax.xaxis.label and with_ticks)) + key["below"][1],
    )


def _panel(ax: Axes, box: _Box, name: str, with_ticks: bool, cell: Array) -> Iterator[str]:
    left, top, right, bottom = box
    (x0, x1), (y0, y1), middle = ax.get_xlim(), ax.get_ylim(), (left + right) / 2

    def place(x: Any, y: Any) -> tuple[Array, Array]:
        """An infinite coordinate stands for the panel's edge."""
        across = np.nan_to_num((np.asarray(x) - x0) / (x1 - x0), nan=np.nan, neginf=0, posinf=1)
        up = np.nan_to_num((np.asarray(y) - y0) / (y1 - y0), nan=np.nan, neginf=0, posinf=1)
        return left + across * (right - left), bottom - up * (bottom - top)

    frame = f"M{left:.1f} {top:.1f}V{bottom:.1f}H{right:.1f}"
    yield f'<clipPath id="{name}"><path d="{frame}V{top:.1f}Z"/></clipPath>'
    x_ticks = ax.xaxis.ticks(9)
    if _width(x_ticks.values(), 11) * len(x_ticks) > right - left:
        x_ticks = ax.xaxis.ticks(4)
    for level, label in x_ticks.items():
        frame += f"M{(x := place(level, y0)[0]):.1f} {bottom:.1f}v3.5"
        yield text(float(x), bottom + _ROW, label, 9) * with_ticks
    for level, label in _y_ticks(ax, cell).items():
        frame += f"M{left:.1f} {(y := place(x0, level)[1]):.1f}h-3.5"
        yield text(left - _GAP, float(y) + 3, label, 9, "end")
    for mark in sorted(ax.marks, key=lambda mark: mark.look.zorder):
        yield f'<g clip-path="url(#{name})">{mark.svg(place)}</g>' if mark.look.clip_on else mark.svg(place)
    yield f'<path d="{frame}" fill="none" stroke="black" stroke-width="0.8"/>'
    yield text(middle, top - _GAP, ax.title, 10.5)
    yield text(middle, bottom + 2 * _ROW, ax.xaxis.label) * with_ticks
    beside = left - 2 * _GAP - _width(_y_ticks(ax, cell).values(), 9)
    yield text(-(top + bottom) / 2, beside, ax.yaxis.label, more=' transform="rotate(-90)"')
    if ax.bands:
        yield from _colour_bar(ax.bands, box)
    if ax.key:
        width, height = _size(ax.key, cell[0])
        centred = cell[0] * (middle // cell[0] + 0.5)
        centre, start = {
            "above": (centred, top - height - _ROW * bool(ax.title)),
            "below": (centred, bottom + 2 * _ROW + _GAP),
            "right": (right + _GAP + width / 2, top - _GAP / 2),
        }[ax.key.side]
        yield from _legend(ax.key, centre, start, cell[0])


def _colour_bar(bands: Bands, box: _Box) -> Iterator[str]:
    def height(level: float) -> float:
        return float(np.interp(level, bands.levels[[0, -1]], [box.bottom, box.top]))

    for area, level in zip(bands.areas, bands.levels, strict=False):
        outline = f"M{box.right + _GAP:.1f} {height(level):.1f}h{_BAR}V{box.top:.1f}h-{_BAR}Z"
        yield f'<path d="{outline}" fill="{area.look.color}"/>'
    for level, label in _bar_ticks(bands).items():
        yield text(box.right + _BAR + 1.5 * _GAP, height(level) + 3, label, 9, "start")


def _columns(legend: Legend, room: float) -> list[float]:
    """Return the widths of as many of the wanted columns as fit. Entries fill one row after another."""
    widths = [_SAMPLE + _GAP + _width([entry.get_label()], 9) for entry in legend.entries]
    counts = range(min(legend.columns, len(widths)), 0, -1)
    layouts = [[max(widths[k::count]) for k in range(count)] for count in counts]
    return next((layout for layout in layouts if sum(layout) <= room), layouts[-1])


def _size(legend: Legend | None, room: float) -> tuple[float, float]:
    if not (legend and legend.entries):
        return 0, 0
    columns = _columns(legend, room)
    return sum(columns), _ROW * -(-len(legend.entries) // len(columns)) + _GAP


def _legend(legend: Legend | None, middle: float, top: float, room: float) -> Iterator[str]:
    if not (legend and legend.entries):
        return
    columns = _columns(legend, room)
    for k, entry in enumerate(legend.entries):
        row, column = divmod(k, len(columns))
        x, y = middle - sum(columns) / 2 + sum(columns[:column]), top + _ROW * (row + 0.5)
        if isinstance(entry, Line):
            yield entry.through(x + np.array([0, 10, 20]), np.full(3, y), marked=slice(1, 2))
        else:
            corners = np.array([[x, x + 20, x + 20, x], [y - 4, y - 4, y + 4, y + 4]]).T
            yield Area(entry.look, [corners]).svg(lambda across, up: (across, up))
        yield text(x + _SAMPLE, y + 3, entry.get_label(), 9, "start")
