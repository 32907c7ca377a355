"""A panel that records calls made as to matplotlib's Axes, under the same names and arguments."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from planner.report.figures.style import Swatch, colour, rgb
from planner.report.figures.svg.marks import Area, Arrows, Image, Line, Look, Mark, Unsupported
from planner.report.figures.svg.ticks import round_levels, ticks
from planner.results import Array

_MARGIN = 0.05  # of the data's range, left free at each end
_RAMPS = {"YlGnBu_r": ("#081d58", "#225ea8", "#41b6c4", "#c7e9b4", "#ffffd9")}  # from ColorBrewer
_ACROSS = "across"  # stands for the transform in which y runs from 0 to 1 over the panel


class Legend(NamedTuple):
    entries: Sequence[Mark]
    side: str  # above, below or right
    columns: int


class _Subset:
    def __getattr__(self, name: str) -> Any:
        raise Unsupported(name)


@dataclass
class Axis(_Subset):
    label: str = ""
    least: float = np.inf  # of the data
    most: float = -np.inf
    fixed: list[float | None] = field(default_factory=lambda: [None, None])
    formatter: Callable[[float, None], str] | None = None
    levels: Sequence[float] | None = None
    integer: bool = False  # whether ticks stand at whole numbers only

    def include(self, values: Any) -> Array:
        values = np.atleast_1d(np.asarray(values, float))
        known = values[np.isfinite(values)]
        self.least, self.most = known.min(initial=self.least), known.max(initial=self.most)
        return values

    def limits(self) -> tuple[float, float]:
        least, most = (self.least, self.most) if self.least <= self.most else (0.0, 0.0)
        flat = most - least <= 1e-9 * abs(most)
        margin = _MARGIN * ((abs(most) or 1.0) if flat else most - least)
        low, high = self.fixed
        low, high = least - margin if low is None else low, most + margin if high is None else high
        if low > high:
            raise Unsupported("an inverted axis")
        return low, high if high > low else low + margin

    def limit(self, low: Any = None, high: Any = None) -> None:
        for end, value in enumerate(low if np.ndim(low) else (low, high)):
            if value is not None:
                self.fixed[end] = float(value)

    def set_major_formatter(self, formatter: Callable[[float, None], str]) -> None:
        self.formatter = formatter

    def ticks(self, most: int) -> dict[float, str]:
        labels = ticks(*self.limits(), most) if self.levels is None else {v: f"{v:g}" for v in self.levels}
        if self.integer:
            labels = {level: f"{level:g}" for level in labels if level == round(level)}
        return {level: self.formatter(level, None) for level in labels} if self.formatter else labels


class Bands(NamedTuple):
    """Filled contours."""

    levels: Array
    areas: Sequence[Area]

    def set(self, **keywords: Any) -> None:
        for area in self.areas:
            area.set(**keywords)


class Page(_Subset):
    """What belongs to the whole figure."""

    def __init__(self) -> None:
        self.key: Legend | None = None

    def legend(self, handles: Sequence[Mark | Swatch], loc: str, ncols: int = 1) -> None:
        self.key = Legend(_entries(handles), "below", ncols)

    def colorbar(self, bands: Bands, ax: "Axes", pad: float = 0) -> None:
        ax.bands = bands


class Axes(_Subset):
    def __init__(self, figure: Page, xaxis: Axis | None = None) -> None:
        self.figure, self.xaxis, self.yaxis = figure, xaxis or Axis(), Axis()
        self.marks: list[Mark] = []
        self.key: Legend | None = None
        self.bands: Bands | None = None  # those that the colour bar explains
        self.title, self._coloured = "", 0

    def plot(
        self, x: Any, y: Any, style: str = "", drawstyle: str = "default", **keywords: Any
    ) -> list[Line]:
        marker, dashes = re.fullmatch(r"([^-:]*)(.*)", style).groups()  # type: ignore[union-attr]
        look = Look().set(marker=marker, linestyle=dashes or ("none" if marker else "-"))
        if "color" not in keywords:
            look.color, self._coloured = colour(self._coloured), self._coloured + 1
        x, y = self.xaxis.include(x), self.yaxis.include(y)
        if drawstyle not in ("default", "steps-post") or x.ndim > 1 or y.ndim > 1:
            raise Unsupported("this kind of plot")
        if drawstyle == "steps-post":
            x, y = x.repeat(2)[1:], y.repeat(2)[:-1]
        return [self._add(Line(look.set(**keywords), x, y))]

    def axhline(self, y: float, **keywords: Any) -> Line:
        return self._add(
            Line(Look().set(**keywords), np.array([-np.inf, np.inf]), self.yaxis.include([y, y]))
        )

    def axvline(self, x: float, **keywords: Any) -> Line:
        return self._add(
            Line(Look().set(**keywords), self.xaxis.include([x, x]), np.array([-np.inf, np.inf]))
        )

    def fill_between(
        self, x: Any, low: Any, high: Any, where: Any = True, transform: str = "", **keywords: Any
    ) -> Area:
        x, low, high, where = np.broadcast_arrays(self.xaxis.include(x), low, high, where)
        where = where & np.isfinite(low + high)
        if transform == _ACROSS:
            low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        self.yaxis.include([low[where], high[where]])
        runs = np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)
        rings = [np.r_[np.c_[x, low][a:b], np.c_[x, high][a:b][::-1]] for a, b in runs]
        return self._add(Area(Look(zorder=1).set(**keywords), rings))

    def bar(self, x: Any, height: Any, width: float = 0.8, **keywords: Any) -> Area:
        sides = self.xaxis.include(np.add.outer(np.atleast_1d(x), np.array([-1, -1, 1, 1]) * width / 2))
        tops = self.yaxis.include(np.outer(height, [0, 1, 1, 0]))
        rings = np.stack([sides, tops], -1)[np.isfinite(tops).all(1)]
        return self._add(Area(Look(zorder=1).set(**keywords), list(rings)))

    def quiver(self, x: Array, y: Array, across: Array, up: Array, color: str, **options: Any) -> None:
        if (options.get("angles"), options.get("scale"), options.get("pivot")) != ("xy", 1, "mid"):
            raise Unsupported("arrows that are not in the data's units")
        middle, half = np.reshape([x, y], (2, -1)), np.reshape([across, up], (2, -1)) / 2
        self._add(Arrows(Look(color=color, linewidth=1, zorder=1), middle - half, middle + half))

    def imshow(self, colours: Array, extent: Sequence[float], origin: str = "", **options: Any) -> None:
        if origin != "lower" or colours.ndim != 3 or colours.dtype != np.uint8:
            raise Unsupported("an image that is not given as colours")
        self._add(Image(Look(zorder=0), colours, extent))

    def contour(self, x: Array, y: Array, z: Array, levels: Any, colors: Any, linewidths: float) -> None:
        contours = self._contours(x, y, z)
        look = Look(color=colors if isinstance(colors, str) else colors[0], linewidth=linewidths)
        self.marks += [Line(look, *line.T) for level in levels for line in contours.lines(level)]

    def contourf(
        self, x: Array, y: Array, z: Array, levels: Any, cmap: str = "", colors: str = "", hatches: Any = None
    ) -> Bands:
        contours, least, most = self._contours(x, y, z), np.nanmin(z), np.nanmax(z)
        if not np.ndim(levels):
            levels = round_levels(least, max(most, least + 1e-6 * abs(least) + 1e-12), levels)
        edges = np.array(levels, float)
        edges[0] -= (edges[0] == least) * (edges[1] - edges[0])  # a plateau on the lowest level is filled
        areas = []
        for k, shade in enumerate([colors] * len(edges[1:]) if colors else _shades(cmap, len(edges) - 1)):
            look = Look(zorder=1, linewidth=0.3).set(
                color=shade, edgecolor=shade, hatch=hatches and hatches[0]
            )
            pieces = zip(*contours.filled(edges[k], edges[k + 1]), strict=True)
            rings = [ring for corners, starts in pieces for ring in np.split(corners, starts[1:-1])]
            areas.append(self._add(Area(look, rings)))
        return Bands(np.asarray(levels), areas)

    def _contours(self, x: Array, y: Array, z: Array) -> Any:
        from contourpy import contour_generator

        for axis, values in ((self.xaxis, x), (self.yaxis, y)):
            axis.include(values)
            if axis.fixed == [None, None]:
                axis.limit(np.min(values), np.max(values))
        return contour_generator(x, y, np.asarray(z, float), line_type="Separate", fill_type="OuterOffset")

    def _add(self, mark: Any) -> Any:
        self.marks.append(mark)
        return mark

    def legend(self, handles: Any = None, bbox_to_anchor: Any = (0, 1), ncols: int = 4, **_: Any) -> None:
        """The legend goes outside the panel, on the side of its anchor."""
        side = "below" if bbox_to_anchor[1] < 0 else "right" if bbox_to_anchor[0] >= 1 else "above"
        entries = _entries(self.get_legend_handles_labels()[0] if handles is None else handles)
        self.key = Legend(entries, side, 1 if side == "right" else ncols)

    def get_legend_handles_labels(self) -> tuple[list[Mark], list[str]]:
        labelled = [mark for mark in self.marks if mark.get_label()]
        return labelled, [mark.get_label() for mark in labelled]

    def set(self, **settings: Any) -> None:
        for name, value in settings.items():
            getattr(self, f"set_{name}")(value)

    def set_title(self, title: str) -> None:
        self.title = title

    def set_xlabel(self, label: str) -> None:
        self.xaxis.label = label

    def set_ylabel(self, label: str) -> None:
        self.yaxis.label = label

    def set_xlim(self, left: Any = None, right: float | None = None) -> None:
        self.xaxis.limit(left, right)

    def set_ylim(self, bottom: Any = None, top: float | None = None) -> None:
        self.yaxis.limit(bottom, top)

    def set_xticks(self, levels: Sequence[float], *labels: Any) -> None:
        if labels:
            raise Unsupported("labelled ticks")
        self.xaxis.levels = levels

    def locator_params(self, axis: str, integer: bool) -> None:
        (self.xaxis if axis == "x" else self.yaxis).integer = integer

    def get_xlim(self) -> tuple[float, float]:
        return self.xaxis.limits()

    def get_ylim(self) -> tuple[float, float]:
        return self.yaxis.limits()

    @property
    def dataLim(self) -> Any:
        return SimpleNamespace(y0=self.yaxis.least, ymin=self.yaxis.least)

    def get_xaxis_transform(self) -> str:
        return _ACROSS


def _entries(handles: Sequence[Mark | Swatch]) -> list[Mark]:
    return [
        Area(Look(linewidth=0.8).set(label=h.label, **h.look), []) if isinstance(h, Swatch) else h
        for h in handles
    ]


def _shades(ramp: str, count: int) -> list[str]:
    if ramp not in _RAMPS:
        raise Unsupported(ramp)
    stops = rgb(_RAMPS[ramp])
    places = (np.arange(count) + 0.5) / count * (len(stops) - 1)
    mixed = np.array([np.interp(places, np.arange(len(stops)), channel) for channel in stops.T], np.uint8)
    return [f"#{bytes(shade).hex()}" for shade in mixed.T.tolist()]
