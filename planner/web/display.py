"""From the JSON of an advice or a preview to the numbers and curves that the page shows."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from planner.web.sliders import label_of

MOST_SHOWN = 6  # stocks, and likewise controls; the report has them all
PROJECTED = 20  # steps of the draws

Json = Mapping[str, Any]


def displayed(result: Json, stated: Json) -> dict[str, Any]:
    """`stated` is the scenario's TOML, which has the labels and units."""
    robust, first = result.get("robust"), result["advice"]
    fan = robust["outcome"]["fan"] if robust else result.get("fan")
    course = result["path"] or result.get("outlook")
    states = _first_few(stated, "stocks", "states")
    controls = _first_few(stated, "fleets", "controls")
    unit = stated.get("time_unit", "year")
    if fan:
        until, panels = fan["t"][: PROJECTED + 1][-1], list(_fan_panels(fan, states, unit))
        later = _under_rule(fan, robust, states, unit)
    else:
        until, panels = (_until(course), list(_panels(course, states, controls))) if course else (1, [])
        later = _under_plan(result, states, bool(stated.get("fleets")), unit)
    for panel in panels:
        floor = result["floors"].get(panel["name"])
        panel["floor"] = floor if floor and floor > 0 else None
    return {
        "figures": [*(_at_first(first, stated, controls) if first else ()), *later],
        "panels": panels,
        "until": until,
        "first_year": first and first["year"],
        "time_unit": unit,
        "source": stated.get("source", ""),  # which holds an assessment's own doubts
        "basis": "rule" if fan else "plan" if result["path"] else "outlook",
        "unfished": result.get("unfished", {}),
        "warnings": [notice["message"] for notice in result["warnings"] if notice["code"] != "provisional"],
    }


def _first_few(stated: Json, *tables: str) -> dict[str, Json]:
    entries = [item for table in tables for item in stated.get(table, {}).items()]
    return dict(entries[:MOST_SHOWN])


def _figure(label: str, value: float | None, share: bool = False) -> Json:
    return {"label": label, "value": value, "share": share}


def _at_first(first: Json, stated: Json, controls: Mapping[str, Json]) -> Iterator[Json]:
    fleets = stated.get("fleets", {}).values()
    caught = {name for fleet in fleets for key in ("catch", "selectivity") for name in fleet.get(key, {})}
    for name, stock in _first_few(stated, "stocks").items():
        if name in caught:
            yield _figure(f"Advised catch: {label_of(name, stock)}", first["catch"][name])
    for name, control in controls.items():
        yield _figure(f"Advised, on average: {label_of(name, control)}", first["controls"][name])


def _under_plan(result: Json, states: Mapping[str, Json], fished: bool, unit: str) -> Iterator[Json]:
    path = result["path"]
    target = path["target"] if path else result.get("recommendation")
    if path and path["horizon"]:
        for name, state in states.items():
            yield _figure(f"At the end: {label_of(name, state)}", path["stocks"][name][-1])
    elif target:
        for name, state in states.items():
            yield _figure(f"In the long run: {label_of(name, state)}", target["stocks"][name])
        if fished:
            yield _figure(f"In the long run: catch per {unit}", target["yield"])
        yield _figure(f"In the long run: profit per {unit}", target["profit"])
    if path and path["present_value"] is not None:
        yield _figure("Present value of the plan", path["present_value"])


def _under_rule(fan: Json, robust: Json | None, states: Mapping[str, Json], unit: str) -> Iterator[Json]:
    """A preview has no `robust`, and so states neither risk nor value."""
    last = min(PROJECTED, len(fan["t"]) - 1)
    for name, state in states.items():
        label = f"Median in {unit} {fan['t'][last]:g} of the rule: {label_of(name, state)}"
        yield _figure(label, fan["stocks"][name]["p50"][last])
    for name, state in states.items():
        if robust is None or name in robust["risk"]:
            label = f"Risk of falling below the floor: {state.get('label', name)}"
            yield _figure(label, robust["risk"][name] if robust else None, share=True)
    yield _figure("Expected present value", robust["expected_value"] if robust else None)


def _panels(
    course: Json, states: Mapping[str, Json], controls: Mapping[str, Json]
) -> Iterator[dict[str, Any]]:
    planned, rests = "costates" in course, course.get("tail") == "rest"
    for key, entries in (("stocks", states), ("controls", controls)):
        for name, entry in entries.items():
            curve = {"t": course["t"], "y": course[key][name], "steps": planned and key == "controls"}
            yield {"name": name, "title": label_of(name, entry), "rests": rests, **curve}


def _fan_panels(fan: Json, states: Mapping[str, Json], unit: str) -> Iterator[dict[str, Any]]:
    def curves(percentiles: Json) -> Json:
        # A catch has one value for each step, and the last is repeated to close it.
        rows = {
            key: [*percentiles[p], percentiles[p][-1]]
            for key, p in (("low", "p5"), ("y", "p50"), ("high", "p95"))
        }
        return {"t": fan["t"], **{key: row[: len(fan["t"])] for key, row in rows.items()}}

    yield {"name": "", "title": f"catch per {unit}", "steps": True, **curves(fan["catch"])}
    for name, state in states.items():
        yield {"name": name, "title": label_of(name, state), **curves(fan["stocks"][name])}


def _until(course: Json) -> float:
    """Return how much of the course to show: until a little after it has all but stopped moving."""
    t = course["t"]
    if course.get("tail") == "cycle":
        return float(min(t[-1], 8 * (t[-1] - course["repeats_from"])))
    if course.get("tail") is None:
        return float(t[-1])
    settled = 0
    for series in (*course["stocks"].values(), *course["controls"].values()):
        near = 0.01 * max(map(abs, series))
        moving = (
            i + 1 for i, level in enumerate(series) if not math.isclose(level, series[-1], abs_tol=near)
        )
        settled = max(settled, *moving, 0)
    end = 1.5 * t[min(settled, len(t) - 1)] or 10.0
    return float(end if course["tail"] == "rest" else min(end, t[-1]))


def fan_csv(fan: Json, first_year: int | None) -> str:
    """Return the future under a rule. A stock's name is an identifier, so no cell needs escaping."""
    columns = {"year": [first_year + t for t in fan["t"]]} if first_year else {"t": fan["t"]}
    for name, percentiles in [
        ("catch", fan["catch"]),
        *((f"stock.{n}", p) for n, p in fan["stocks"].items()),
    ]:
        columns |= {f"{name}.{key}": percentiles[key] for key in ("p5", "p50", "p95")}
    rows = itertools.zip_longest(*columns.values())
    lines = [list(columns), *(["" if x is None else f"{x:.8g}" for x in row] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)
