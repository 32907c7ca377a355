"""What a view is made of. Blocks hold plain text; each renderer escapes it for its own medium."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

Cell = str | float | int | bool | None


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    lead: bool = False  # the sentence to read if only one is read


class Bullets(NamedTuple):
    items: Sequence[str]
    warning: bool = False


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    highlight: int | None = None  # the row to stress
    note: str = ""


class Figure(NamedTuple):
    """`draw` takes one Axes for each of the `panels`, and is called only where figures are shown."""

    caption: str
    draw: Callable[..., Any]
    panels: int = 1
    stacked: bool = False  # one panel above the other, sharing the x axis
    strip: bool = False  # low panels side by side
    direct: bool = False  # in HTML, write the SVG without matplotlib if it can be


Block = Heading | Paragraph | Bullets | Table | Figure
