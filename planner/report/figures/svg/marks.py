"""What is drawn inside a panel. Each mark holds data coordinates, and writes itself as SVG."""

import base64
import html
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from planner.results import Array

Place = Callable[[Any, Any], tuple[Array, Array]]  # from data to points on the page

_ALIASES = {
    "lw": "linewidth",
    "ls": "linestyle",
    "ms": "markersize",
    "mfc": "markerfacecolor",
    "mec": "markeredgecolor",
}
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65), "-.": (6.4, 1.6, 1, 1.6)}  # in line widths
_MARKERS = {  # outlines, in units of half the marker's size
    "o": "M1 0A1 1 0 0 0-1 0A1 1 0 0 0 1 0Z",
    ".": "M.5 0A.5 .5 0 0 0-.5 0A.5 .5 0 0 0 .5 0Z",
    "^": "M0-1L1 1H-1Z",
    "v": "M0 1L1-1H-1Z",
    ">": "M1 0L-1 1V-1Z",
    "<": "M-1 0L1 1V-1Z",
    "s": "M-1-1H1V1H-1Z",
    "D": "M0-1.3L1.3 0L0 1.3L-1.3 0Z",
    "x": "M-1-1L1 1M-1 1L1-1",
    "*": "M0-1L.22-.31L.95-.31L.36.12L.59.81L0 .38L-.59.81L-.36.12L-.95-.31L-.22-.31Z",
}
HATCHES = {"..": "M3 2.6v.8", "///": "M0 6L6 0"}  # on a tile of six points
_FAR = 1e5  # points: viewers lose precision on a line that ends further off the page


class Unsupported(Exception):
    """A figure asks for something that only matplotlib draws."""


@dataclass
class Look:
    """The keywords of matplotlib's artists, under their names there."""

    color: str = "black"
    facecolor: str | None = None
    edgecolor: str | None = None
    alpha: float = 1.0
    linewidth: float = 1.5
    linestyle: str = "-"
    solid_capstyle: str = "butt"
    marker: str = ""
    markersize: float = 6.0
    markerfacecolor: str | None = None
    markeredgecolor: str | None = None
    hatch: str | None = None
    label: str = ""
    zorder: float = 2.0
    clip_on: bool = True

    def set(self, **keywords: Any) -> Self:
        for key, value in keywords.items():
            if not hasattr(self, name := _ALIASES.get(key, key)):
                raise Unsupported(key)
            setattr(self, name, value)
        known = self.linestyle in (*_DASHES, "none") and self.marker in (*_MARKERS, "")
        if not known or self.hatch not in (*HATCHES, None):
            raise Unsupported(str(keywords))
        return self


def paint(colour: Any) -> str:
    """Return a colour that SVG knows by the same name."""
    if not (isinstance(colour, str) and (colour.startswith("#") or colour in ("black", "white", "none"))):
        raise Unsupported(f"the colour {colour!r}")
    return colour


def text(x: float, y: float, words: str, size: float = 10, anchor: str = "middle", more: str = "") -> str:
    shown = html.escape(words.replace(r"\$", "$"))  # `literal` guards dollars from matplotlib
    return f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size:g}" text-anchor="{anchor}"{more}>{shown}</text>'


def _outline(x: Array, y: Array) -> str:
    """Return path data that breaks wherever a point is not finite."""
    known = np.isfinite(x) & np.isfinite(y)
    starts = (known & ~np.append(False, known[:-1]))[known]
    points = np.c_[x, y][known].clip(-_FAR, _FAR).round(1)
    kept = starts | np.append(True, (points[1:] != points[:-1]).any(1))[: len(points)]
    steps = zip(starts[kept].tolist(), points[kept].tolist(), strict=True)
    return "".join(f"{'M' if start else 'L'}{a:g} {b:g}" for start, (a, b) in steps)


@dataclass
class Mark:
    look: Look

    def svg(self, place: Place) -> str:
        raise NotImplementedError

    def get_label(self) -> str:
        return self.look.label

    def set(self, **keywords: Any) -> None:
        self.look.set(**keywords)


@dataclass
class Line(Mark):
    x: Array
    y: Array

    def svg(self, place: Place) -> str:
        return self.through(*place(self.x, self.y))

    def through(self, x: Array, y: Array, marked: slice = slice(None)) -> str:
        look, parts = self.look, []
        if look.linestyle != "none":
            dashes = " ".join(f"{look.linewidth * dash:.1f}" for dash in _DASHES[look.linestyle]) or "none"
            parts.append(
                f'<path d="{_outline(x, y)}" fill="none" stroke="{paint(look.color)}" '
                f'stroke-width="{look.linewidth:g}" stroke-dasharray="{dashes}" opacity="{look.alpha:g}"/>'
            )
        if look.marker:
            size = look.markersize / 2
            fill, edge = (paint(own or look.color) for own in (look.markerfacecolor, look.markeredgecolor))
            parts += [
                f'<path transform="translate({a:.1f} {b:.1f}) scale({size:g})" d="{_MARKERS[look.marker]}" '
                f'fill="{fill}" stroke="{edge}" stroke-width="{1 / size:.2f}" opacity="{look.alpha:g}"/>'
                for a, b in zip(x[marked], y[marked], strict=True)
                if np.isfinite(a + b)
            ]
        return "".join(parts)


@dataclass
class Area(Mark):
    rings: Sequence[Array]  # each with one row for each corner. A ring inside another is a hole.

    def svg(self, place: Place) -> str:
        look = self.look
        fill = paint(look.facecolor or look.color)
        if look.hatch:
            fill = f"url(#hatch{list(HATCHES).index(look.hatch)})"
        outline = "".join(f"{_outline(*place(*ring.T))}Z" for ring in self.rings)
        return (
            f'<path d="{outline}" fill="{fill}" fill-rule="evenodd" opacity="{look.alpha:g}" '
            f'stroke="{paint(look.edgecolor or "none")}" stroke-width="{look.linewidth:g}"/>'
        )


@dataclass
class Arrows(Mark):
    tails: Array  # x and y along the first axis
    heads: Array

    def svg(self, place: Place) -> str:
        tail, head = (x + 1j * y for x, y in (place(*self.tails), place(*self.heads)))
        barb = 0.35 * (tail - head)
        points = np.c_[
            tail, head, head + barb * np.exp(0.4j), head + barb * np.exp(-0.4j), head, np.nan * head
        ]
        return Line(self.look, points.real, points.imag).through(points.real.ravel(), points.imag.ravel())


@dataclass
class Image(Mark):
    colours: Array  # bytes by row, column and red, green, blue. The first row is at the bottom.
    extent: Sequence[float]

    def svg(self, place: Place) -> str:
        (left, right), (bottom, top) = place(np.array(self.extent[:2]), np.array(self.extent[2:]))
        return (
            f'<image x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}" '
            f'preserveAspectRatio="none" href="data:image/png;base64,{_png(self.colours[::-1])}"/>'
        )


def _png(colours: Array) -> str:
    def chunk(content: bytes) -> bytes:
        return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))

    height, width, _ = colours.shape
    header = b"IHDR" + struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0)
    rows = b"IDAT" + zlib.compress(b"".join(b"\0" + row.tobytes() for row in colours))
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (header, rows, b"IEND")))).decode()
