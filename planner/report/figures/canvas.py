"""A figure's way to axes and to files, in the style that all share."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.backend_bases import get_registered_canvas_class
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerPatch
from matplotlib.patches import Patch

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


class _SwatchHandler(HandlerPatch):
    def create_artists(self, legend: Any, orig_handle: Any, *place: Any) -> Any:
        return super().create_artists(legend, Patch(**orig_handle.look), *place)


Legend.update_default_handler_map({Swatch: _SwatchHandler()})


def draw(block: Figure, axes: Sequence[Any] | None = None) -> Any:
    """Draw on one Axes for each panel, or on a new pyplot figure. Return the Axes, or a list of several."""
    with matplotlib.rc_context(_STYLE):
        if axes is None:
            from matplotlib import pyplot

            axes = _lay_out(pyplot.figure(layout="constrained"), block)
        block.draw(*axes)
    return axes[0] if block.panels == 1 else list(axes)


def figure_bytes(block: Figure, kind: str) -> bytes:
    """Return the figure as the content of an svg, png or pdf file."""
    layout, content = ConstrainedLayoutEngine(), io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(Glyph|does not support).*")
        figure = matplotlib.figure.Figure(dpi=_DPI if kind == "png" else 72, layout=layout)
        get_registered_canvas_class(kind)(figure)
        block.draw(*_lay_out(figure, block))
        layout.execute(figure)
        figure.set_layout_engine(None)  # with one, savefig would draw everything twice
        options: dict[str, Any] = {"dpi": 72, "metadata": {"Date": None}} if kind == "svg" else {"dpi": _DPI}
        figure.savefig(content, format=kind, **options)
    return content.getvalue()


def _lay_out(figure: matplotlib.figure.Figure, block: Figure) -> list[Any]:
    rows, columns, inches = grid(block)
    figure.set_size_inches(inches)
    axes = list(figure.subplots(rows, columns, sharex=block.stacked, squeeze=False).flat)
    for spare in axes[block.panels :]:
        spare.remove()
    return axes[: block.panels]
