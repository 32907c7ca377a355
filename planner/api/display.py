"""Showing and saving any result."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from planner.errors import InputError
from planner.files import PathLike, write_atomically
from planner.report.blocks import Figure
from planner.report.views import view, words_of
from planner.results import Result
from planner.scenario.arguments import require_count

_FIGURE_KINDS = (".png", ".svg", ".pdf")


def render(result: Result, medium: str) -> str:
    if medium == "html":
        from planner.report.html import render_fragment

        return render_fragment(view(result))
    from planner.report.terminal import render_text

    return render_text(view(result))


def _figure(result: Result, index: int) -> Figure:
    # The strip of the advice sheet comes last, so that the figures of a released result keep their numbers.
    figures = sorted((block for block in view(result) if isinstance(block, Figure)), key=lambda f: f.strip)
    if not figures:
        raise InputError(
            f"This {words_of(type(result))} result has no figure. Its report has all that it shows."
        )
    require_count("figure", index, 0, len(figures) - 1)
    return figures[index]


def plot(result: Result, ax: Any = None, *, figure: int = 0) -> Any:
    """Draw one of a result's figures, by default the first, and return its axes.

    `ax` is a matplotlib Axes, or as many of them as the figure has panels.
    """
    from planner.report.figures.canvas import draw

    block = _figure(result, figure)
    axes = None if ax is None else list(np.ravel(ax))
    if axes is not None and len(axes) != block.panels:
        raise InputError(f"This figure has {block.panels} panels. Pass as many axes, or none.")
    return draw(block, axes)


def check_figure_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _FIGURE_KINDS:
        raise InputError(f"{path}: unknown kind of figure. End the name in .png, .svg or .pdf.")


def save_figure(result: Result, path: PathLike) -> list[str]:
    """Write a result's first figure as png, svg or pdf. Return the characters that its font lacks."""
    from planner.report.figures.canvas import render_figure

    check_figure_name(path)
    kind = Path(path).suffix.lower().removeprefix(".")
    content, missing = render_figure(_figure(result, 0), kind)
    write_atomically(path, content)
    return missing


def save_report(result: Result, path: PathLike, title: str = "", inputs: Iterable[PathLike] = ()) -> Path:
    """Write all of a result's tables and figures as one self-contained HTML page."""
    from planner.report.html import render_page

    blocks = view(result)
    model = getattr(result, "model", None)
    title = title or (model.scenario.title if model else words_of(type(result)).capitalize())
    inputs = [*inputs, *_scenario_files(result)]
    return write_atomically(path, render_page(title, blocks), inputs)


def save_rows(result: Result, path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Write the rows of a comparison, a sweep or their like as tidy CSV."""
    from planner.report.csv_text import render_csv
    from planner.report.tidy import tidy_table

    return write_atomically(path, render_csv(*tidy_table(result)), [*inputs, *_scenario_files(result)])


def _scenario_files(result: Result) -> tuple[str, ...]:
    model = getattr(result, "model", None)
    return tuple(model.scenario.files) if model else ()
