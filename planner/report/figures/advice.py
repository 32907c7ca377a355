"""The strip of the advice sheet: the catch, the controls and the stocks, past and future."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from planner.advice.aims import landed
from planner.advice.comparison.course import Series
from planner.advice.comparison.path_course import path_course
from planner.advice.recommend import Advice
from planner.model.management import calendar_start
from planner.model.model import Model
from planner.report.figures.path import shown_until
from planner.report.figures.style import GREY, INK, colour, far_apart, literal
from planner.report.labels import opening, unit_of
from planner.results import Array

MOST_STOCKS, MOST_CONTROLS = 4, 3  # as many as there are colours
_WIDEST_BAND = 2.5  # times the highest curve
MOST_POINTS = 40
PROJECTED = 15  # report steps of the draws
PAST, FUTURE = colour(0), colour(1)


class Curve(NamedTuple):
    name: str  # of the stock or control; empty for the catch
    t: Array
    values: Array
    band: tuple[Array, Array] | None = None
    past: bool = False
    dotted: bool = False  # with a point at each time
    bars: bool = False  # each value holds for the unit of time that starts at its t


class Panel(NamedTuple):
    title: str
    curves: Sequence[Curve]
    at_msy: Mapping[str, float]
    floors: Mapping[str, float]

    def names(self) -> list[str]:
        return list(dict.fromkeys(curve.name for curve in self.curves))

    def top(self) -> float | None:
        """Return where to cut off bands that would flatten the curves."""
        most = max(np.nan_to_num(curve.values).max() for curve in self.curves)
        most = _WIDEST_BAND * max([most, *self.at_msy.values()])
        wide = any(curve.band and np.nan_to_num(curve.band[1]).max() > most > 0 for curve in self.curves)
        return float(most) if wide and len(self.names()) == 1 else None


class Overview(NamedTuple):
    model: Model
    panels: Sequence[Panel]

    def line_meanings(self) -> dict[str, str]:
        meanings = {"dashed": "the levels at MSY"} if any(panel.at_msy for panel in self.panels) else {}
        return meanings | ({"dotted": "floors"} if any(panel.floors for panel in self.panels) else {})


def overview(advice: Advice) -> Overview:
    model, status, msy = advice.model, advice.status, advice.status.msy
    curves = [*_past(model), *_future(advice)]
    at_msy = {**status.bmsy, "": msy.yield_} if msy and len(status.bmsy) == 1 else {}
    at_msy |= {
        name: level for name, level in status.fmsy.items() if at_msy and msy and level == msy.controls[name]
    }
    floors = {name: floor for name, floor in advice.floors.items() if floor > 0}
    units = {unit_of(model, name) for name, caught in model.by_stock(landed(model)).items() if caught}
    catch = "Catch" + (f" ({unit})" if len(units) == 1 and (unit := next(iter(units))) else "")
    groups = [
        (catch, [""] * bool(units)),
        ("Controls", model.fleet_names[:MOST_CONTROLS]),
        ("Stocks" if model.population.all() else "States", list(model.scenario.named_states)[:MOST_STOCKS]),
    ]
    panels = [
        Panel(
            opening(model, names[0]) if len(names) == 1 and names[0] else title,
            drawn,
            {name: at_msy[name] for name in names if name in at_msy},
            {name: floors[name] for name in names if name in floors},
        )
        for title, names in groups
        if (drawn := [curve for curve in curves if curve.name in names])
    ]
    return Overview(model, panels)


def _past(model: Model) -> Iterator[Curve]:
    if not (history := model.scenario.history):
        return
    start = calendar_start(model)
    t = np.array(history.years) - (history.years[-1] + 1 if start is None else start)
    if history.catch:
        yield Curve("", t, np.sum(list(history.catch.values()), 0), past=True, bars=True)
    for name, levels in history.controls.items():
        yield Curve(name, t + 0.5, np.array(levels), past=True)
    for name, levels in history.stocks.items():
        banded = name in history.low and name in history.high
        band = (
            (np.append(history.low[name], np.nan), np.append(history.high[name], np.nan)) if banded else None
        )
        today = model.by_stock(model.initial)[name] if t[-1] < 0 else np.nan
        yield Curve(name, np.append(t, 0), np.append(levels, today), band, past=True)


def _future(advice: Advice) -> Iterator[Curve]:
    model = advice.model
    if advice.robust:
        fan, rows = advice.robust.outcome.fan, PROJECTED if model.scenario.history else 2 * PROJECTED
        t = fan.t[: rows + 1]
        low, median, high = (fan.catch[key][:rows].repeat(2) for key in ("p5", "p50", "p95"))
        yield Curve("", t.repeat(2)[1:-1], median, (low, high))
        for name, levels in fan.stocks.items():
            low, median, high = (levels[key][: rows + 1] for key in ("p5", "p50", "p95"))
            yield Curve(name, t, median, (low, high))
        if advice.advice and model.scenario.history:
            middle = np.array([advice.advice.interval / 2])
            yield from (Curve(name, middle, np.array([u])) for name, u in advice.advice.controls.items())
    elif series := _planned(advice):
        yield Curve("", series.t, series.catch)
        yield from (Curve(name, series.t, values) for name, values in model.by_fleet(series.controls).items())
        # In steps a stock is known at the start of each, and a flow holds through it.
        starts = np.diff(series.t, append=np.inf) > 0 if model.time.discrete else np.ones(len(series.t), bool)
        starts[-1] = not model.time.discrete or len(starts) == 1
        for name, values in model.by_stock(series.stocks).items():
            yield Curve(
                name,
                series.t[starts],
                values[starts],
                dotted=model.time.discrete and starts.sum() <= MOST_POINTS,
            )


def _planned(advice: Advice) -> Series | None:
    if path := advice.path:
        course, end = path_course(path.model, path, None), shown_until(path)
        series = course.series
        rows = [series.t, series.stocks, series.controls, series.catch, series.profit]
        if end > series.t[-1] and path.target:
            times = np.append(
                series.t[-1], np.arange(series.t[-1] + 1, end).repeat(2) if path.model.time.discrete else []
            )
            times = np.append(times, max(end, times[-1] + path.model.time.discrete))
            rest = (np.repeat(np.array(level)[..., None], len(times), -1) for level in course.lasting)
            rows = [np.concatenate(parts, -1) for parts in zip(rows, [times, *rest], strict=True)]
        shown = int(np.searchsorted(rows[0], end)) + 1
        return Series(*(row[..., :shown] for row in rows))
    if not (outlook := advice.outlook):
        return None
    controls = np.array(list(outlook.controls.values())).reshape(-1, len(outlook.t))
    flows = [outlook.x, controls, np.sum(list(outlook.catch.values()), 0), outlook.profit]
    if advice.model.time.discrete:
        return Series(outlook.t.repeat(2)[1:-1], *(rows.repeat(2, -1)[..., :-2] for rows in flows))
    return Series(outlook.t, *flows)


def draw_overview(axes: Sequence[Any], drawn: Overview) -> None:
    model, history = drawn.model, drawn.model.scenario.history
    start = calendar_start(model)
    start = round(history.years[-1]) + 1 if start is None and history else start
    shared = [name for panel in drawn.panels[::-1] if len(panel.names()) > 1 for name in panel.names()]
    shades = {name: colour(k) for k, name in enumerate(shared)}
    for ax, panel in zip(axes, drawn.panels, strict=True):
        _draw_panel(ax, model, panel, start or 0, shades)
        ax.locator_params(axis="x", integer=model.time.discrete)
        if start is None:
            ax.set_xlabel(literal(f"Time ({model.scenario.time_unit})"))
        else:
            ax.xaxis.set_major_formatter(lambda year, _: f"{year:g}")
    if handles := [handle for ax in axes for handle in ax.get_legend_handles_labels()[0]]:
        axes[0].figure.legend(handles=handles, loc="outside lower center", ncols=4)


def _draw_panel(ax: Any, model: Model, panel: Panel, start: float, shades: Mapping[str, str]) -> None:
    """Curves that share a panel have their own `shades`. In any other, colour tells past from future."""
    names = panel.names()
    sizes = {
        name: max(np.abs(np.nan_to_num(c.values)).max() for c in panel.curves if c.name == name)
        for name in names
    }
    relative = far_apart(np.array(list(sizes.values())))
    units = {name: (size or 1.0) if relative else 1.0 for name, size in sizes.items()}
    for curve in panel.curves:
        shade = PAST if curve.past or not model.scenario.history else FUTURE
        shade = shades.get(curve.name, shade)
        t, unit = curve.t + start, units[curve.name]
        if curve.bars:
            ax.bar(t + 0.5, curve.values / unit, width=0.85, color=shade, linewidth=0)
            continue
        if curve.band:
            ax.fill_between(t, *(edge / unit for edge in curve.band), color=shade, alpha=0.22, linewidth=0)
        label = {"label": literal(model.label(curve.name))} if curve.name in shades and not curve.past else {}
        ax.plot(
            t,
            curve.values / unit,
            "o" if len(t) == 1 else "o-" if curve.dotted else "-",
            color=shade,
            markersize=4 - 1.5 * curve.dotted,
            **label,
        )
    for levels, style in ((panel.at_msy, "--"), (panel.floors, ":")):
        for name in filter(units.__contains__, levels):
            shade = shades.get(name, GREY if style == "--" else INK)
            ax.axhline(levels[name] / units[name], color=shade, linestyle=style, linewidth=1)
    ax.set_title(literal(panel.title + ", relative" * relative))
    if ax.dataLim.ymin >= 0:
        ax.set_ylim(bottom=0, top=panel.top())
