"""Showing and saving any result."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from planner.errors import InputError
from planner.files import PathLike, write_atomically
from planner.report.blocks import Figure
from planner.report.views import view, words_of
from planner.results import Result


def render(result: Result, medium: str) -> str:
    if medium == "html":
        from planner.report.html import render_fragment

        return render_fragment(view(result))
    from planner.report.terminal import render_text

    return render_text(view(result))


Result.render = render


def _figure(result: Result, index: int) -> Figure:
    figures = [block for block in view(result) if isinstance(block, Figure)]
    if not 0 <= index < len(figures):
        raise InputError(f"This {type(result).__name__} has {len(figures)} figures, so no figure {index}.")
    return figures[index]


def plot(result: Result, ax: Any = None, *, figure: int = 0) -> Any:
    """Draw one of a result's figures, by default the first, and return its axes.

    `ax` is a matplotlib Axes, or as many of them as the figure has panels.
    """
    import numpy as np

    from planner.report.figures.canvas import draw

    block = _figure(result, figure)
    axes = None if ax is None else list(np.ravel(ax))
    if axes is not None and len(axes) != block.panels:
        raise InputError(f"This figure has {block.panels} panels. Pass as many axes, or none.")
    return draw(block, axes)


def save_figure(result: Result, path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Write a result's first figure as png, svg or pdf."""
    from planner.report.figures.canvas import figure_bytes

    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: unknown kind of figure. End the name in .png, .svg or .pdf.")
    return write_atomically(path, figure_bytes(_figure(result, 0), kind), inputs)


def save_report(result: Result, path: PathLike, title: str = "", inputs: Iterable[PathLike] = ()) -> Path:
    """Write all of a result's tables and figures as one self-contained HTML page."""
    from planner.report.html import render_page

    model = getattr(result, "model", None)
    title = title or (model.scenario.title if model else words_of(type(result)).capitalize())
    inputs = [*inputs, *([model.scenario.origin] if model else [])]
    return write_atomically(path, render_page(title, view(result)), inputs)
