"""A figure's way to axes and to files, in the style that all share."""

import io
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.backend_bases import get_registered_canvas_class
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerPatch
from matplotlib.patches import Patch

from planner.host import ignoring_warnings
from planner.report.blocks import Figure
from planner.report.figures.style import COLOURS, Swatch, grid

_DPI = 130  # an SVG's only pixels are those of coarse maps, which the viewer enlarges as well
_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.titley": 1.0,  # or each pass of the layout measures the axes again to place the title
    "axes.formatter.useoffset": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.bbox": "standard",
    "svg.fonttype": "none",  # the viewer draws the text, in scripts too that matplotlib's font lacks
    "svg.hashsalt": "planner",
    "text.usetex": False,
}
_DRAWING = threading.RLock()


@contextmanager
def _styled() -> Iterator[None]:
    """Matplotlib reads its style from one global table. Set our keys there, and put back only those."""
    settings: Any = matplotlib.rcParams
    with _DRAWING:
        before = {key: settings[key] for key in _STYLE}
        try:
            settings.update(_STYLE)
            yield
        finally:
            settings.update(before)


class _SwatchHandler(HandlerPatch):
    def create_artists(self, legend: Any, orig_handle: Any, *place: Any) -> Any:
        return super().create_artists(legend, Patch(**orig_handle.look), *place)


Legend.update_default_handler_map({Swatch: _SwatchHandler()})


def draw(block: Figure, axes: Sequence[Any] | None = None) -> Any:
    """Draw on one Axes for each panel, or on a new pyplot figure. Return the Axes, or a list of several."""
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")  # may start a backend, whose settings must stay
    with _styled():
        if axes is None:
            axes = _lay_out(figure, block)
        block.draw(*axes)
    return axes[0] if block.panels == 1 else list(axes)


def figure_bytes(block: Figure, kind: str) -> bytes:
    """Return the figure as the content of an svg, png or pdf file."""
    return render_figure(block, kind)[0]


def render_figure(block: Figure, kind: str) -> tuple[bytes, list[str]]:
    """Return the file's content, and the characters that it shows as boxes for lack of a glyph."""
    layout, content = ConstrainedLayoutEngine(), io.BytesIO()
    with _styled(), ignoring_warnings("Glyph|does not support") as complaints:
        figure = matplotlib.figure.Figure(dpi=_DPI if kind == "png" else 72, layout=layout)
        get_registered_canvas_class(kind)(figure)
        block.draw(*_lay_out(figure, block))
        layout.execute(figure)
        figure.set_layout_engine(None)  # with one, savefig would draw everything twice
        options: dict[str, Any] = {"dpi": 72, "metadata": {"Date": None}} if kind == "svg" else {"dpi": _DPI}
        figure.savefig(content, format=kind, **options)
    codes = [] if kind == "svg" else re.findall(r"Glyph (\d+)", " ".join(complaints))
    return content.getvalue(), [chr(int(code)) for code in dict.fromkeys(codes)]


def _lay_out(figure: matplotlib.figure.Figure, block: Figure) -> list[Any]:
    rows, columns, inches = grid(block)
    figure.set_size_inches(inches)
    axes = list(figure.subplots(rows, columns, sharex=block.stacked, squeeze=False).flat)
    for spare in axes[block.panels :]:
        spare.remove()
    return axes[: block.panels]
