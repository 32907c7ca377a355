"""What figures share: colours, legends, and the safe display of a user's text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.report.words import printable
from planner.results import Array

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
GREY = "#7b8794"
INK = "#222222"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics, or as a label to hide from the legend."""
    text = printable(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def legend_below(ax: Any, handles: Sequence[Any] | None = None, columns: int = 3) -> None:
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=columns)


def swatch(label: str, **look: Any) -> Any:
    """Return a legend's entry for a filled region."""
    from matplotlib.patches import Patch

    return Patch(label=literal(label), **look)


def far_apart(sizes: Array) -> bool:
    """Tell whether series of these sizes would flatten each other on one axis."""
    return bool(sizes.max() > 30 * sizes[sizes > 0].min(initial=np.inf))
