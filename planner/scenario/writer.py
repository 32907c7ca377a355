"""Writing a scenario as a TOML file that the reader accepts."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from planner.scenario.age_equations import Cohorts
from planner.scenario.expression import Derived, Expression, Number, evaluate
from planner.scenario.schema import AgeClasses, Control, Relation, Scenario, Spread, State, Steepness


def scenario_text(scenario: Scenario, comments: Iterable[str] = ()) -> str:
    """Return the scenario's file, headed by comments. What was left to a default stays left out."""
    lines = [f"# {''.join(c if c.isprintable() else ' ' for c in comment)}".rstrip() for comment in comments]
    top = {"title": scenario.title, "source": scenario.source, "time_unit": scenario.time_unit}
    top |= {"time": "discrete"} if scenario.discrete else {}
    relations = {name: _relation(relation) for name, relation in scenario.constraints.items()}
    tables: list[tuple[tuple[str, ...], Mapping[str, Any]]] = [
        ((), top),
        (("parameters",), scenario.parameters),
        (("definitions",), scenario.definitions),
        *(((state.table, name), _state(state, scenario)) for name, state in scenario.named_states.items()),
        *(((control.table, name), _control(control)) for name, control in scenario.controls.items()),
        (("economics",), _entries(scenario.economics)),
        (("constraints",), {"stability_margin": scenario.stability_margin, **relations}),
        (("management",), scenario.management),
        (("policies",), scenario.policies),
        (("uncertainty",), _uncertainty(scenario.uncertainty)),
        (("noise",), scenario.noise),
        (
            ("history",),
            {k: v for k, v in _entries(scenario.history).items() if v} if scenario.history else {},
        ),
    ]
    for path, entries in tables:
        given = [
            f"{_key(key)} = {toml_value(value)}"
            for key, value in entries.items()
            if value is not None and value != "" and ".".join((*path, key)) not in scenario.omitted
        ]
        if given or len(path) > 1:  # a control needs no key
            lines += ["", *([f"[{'.'.join(map(_key, path))}]"] if path else []), *given]
    return "\n".join(lines).lstrip("\n") + "\n"


def _entries(record: Any) -> dict[str, Any]:
    return {entry.name: getattr(record, entry.name) for entry in fields(record)}


def _stated(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if not isinstance(value, Derived)}


def _state(state: State, scenario: Scenario) -> dict[str, Any]:
    motion = {"growth" if state.population else "rate": state.growth, "next": state.next}
    others = {k: v for k, v in _entries(state).items() if k not in ("population", "growth", "ages", "age_of")}
    entries = _stated(motion | others)
    if not state.ages:
        return entries
    lists = _ages(state.ages, entries.get("initial"), scenario)
    return lists | {key: value for key, value in entries.items() if key not in lists}


def _ages(ages: AgeClasses, spawning: Expression | None, scenario: Scenario) -> dict[str, Any]:
    entries = {key: value for key, value in _entries(ages).items() if value != ()}
    entries["plus_group"] = None if ages.plus_group else False
    if len(set(ages.mortality)) == 1:
        entries["mortality"] = ages.mortality[0]
    if isinstance(ages.recruitment, Steepness):
        entries["recruitment"] = _entries(ages.recruitment)
    if ages.initial and spawning:  # the numbers were scaled to a spawning biomass
        listed = Cohorts("", ages, {}).spawning([number.tree for number in ages.initial])
        wanted, found = (evaluate(tree, scenario.parameters) for tree in (spawning.tree, listed))
        factor = wanted / found if found else 1.0
        entries["initial"] = [factor * evaluate(number.tree, scenario.parameters) for number in ages.initial]
    return entries


def _control(control: Control) -> dict[str, Any]:
    by_stock = {key: _stated(getattr(control, key)) or None for key in ("catch", "selectivity", "discards")}
    return {**_entries(control), **by_stock, "fishing": None, "landed_value": None}


def _relation(relation: Relation) -> str | dict[str, Any]:
    if relation.total:
        return {"total": relation.text}
    times = {"from": relation.start, "until": relation.end, "at": relation.at}
    given = {key: time for key, time in times.items() if time}
    return {"holds": relation.text, **given} if given else relation.text


def _uncertainty(spreads: Mapping[str, Spread]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, spread in spreads.items():
        later = {other: value for other, value in spread.correlation.items() if other not in entries}
        entries[name] = {"log_sd" if spread.lognormal else "sd": spread.sd}
        entries[name] |= {"correlation": later} if later else {}
    return entries


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    if isinstance(value, Expression):
        return toml_value(value.tree.value if isinstance(value.tree, Number) else value.text)
    if isinstance(value, str):
        # JSON's strings are TOML's, but for DEL and for the surrogates that stand for bytes in file names.
        return json.dumps(re.sub("[\x7f\ud800-\udfff]", "?", value), ensure_ascii=False)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    return repr(float(value)).removesuffix(".0")
