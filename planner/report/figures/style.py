"""What figures share: colours, legends, and the safe display of a user's text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from planner.frozen import frozen
from planner.report.blocks import Figure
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


@frozen
class Swatch:
    """A legend's entry for a filled region."""

    label: str
    look: Mapping[str, Any]

    def get_label(self) -> str:
        return self.label


def swatch(label: str, **look: Any) -> Swatch:
    return Swatch(literal(label), look)


def rgb(colours: Sequence[str]) -> Array:
    """Return colours such as "#0072b2" as rows of three bytes."""
    return np.array([list(bytes.fromhex(shade[1:])) for shade in colours], np.uint8)


def grid(block: Figure) -> tuple[int, int, tuple[float, float]]:
    """Return the rows and columns of a figure's panels, and its size in inches."""
    if block.strip:
        return 1, block.panels, (7.2, 2.1)
    columns = 1 if block.stacked or block.panels == 1 else 2
    rows = -(-block.panels // columns)
    return rows, columns, (7.2, 4.2 if block.panels == 1 else 0.5 + rows * (1.9 if block.stacked else 2.8))


def far_apart(sizes: Array) -> bool:
    """Tell whether series of these sizes would flatten each other on one axis."""
    return bool(sizes.max() > 30 * sizes[sizes > 0].min(initial=np.inf))
