"""What a view is made of. Blocks hold plain text; each renderer escapes it for its own medium."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from planner.report.typeset.equations import Equation
    from planner.report.typeset.symbols import Symbol


class Figures(str):
    """A number that is already written out, such as "+12%". Tables align it as a number."""


Cell = str | float | int | bool | None


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str
    lead: bool = False  # the sentence to read if only one is read
    note: bool = False  # in small print


class Bullets(NamedTuple):
    items: Sequence[str]
    warning: bool = False


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    highlight: int | None = None  # the row to stress
    note: str = ""

    def holds_text(self, column: int) -> bool:
        return any(isinstance(row[column], str) and not isinstance(row[column], Figures) for row in self.rows)


class Figure(NamedTuple):
    """`draw` takes one Axes for each of the `panels`, and is called only where figures are shown."""

    caption: str
    draw: Callable[..., Any]
    panels: int = 1
    stacked: bool = False  # one panel above the other, sharing the x axis
    strip: bool = False  # low panels side by side
    direct: bool = False  # in HTML, write the SVG without matplotlib if it can be


class Equations(NamedTuple):
    equations: Sequence["Equation"]
    symbols: Mapping[str, "Symbol"]  # how to set each name


class Contents(NamedTuple):
    """Ends a first page that prints on its own sheet, and lists the headings that follow."""

    text: str = "Contents"


Block = Contents | Heading | Paragraph | Bullets | Table | Equations | Figure
