"""Which numbers of a scenario get a slider, and writing their values back into its text."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

import tomlkit
from tomlkit.exceptions import TOMLKitError

from planner import loads

MAX_SLIDERS = 60
USUAL_DISCOUNT_RATE = 0.05  # of a scenario that states none
GROUPS = ("discount", "prices", "floors", "today", "parameters")

Place = tuple[str, ...]  # the keys that lead to a number


class Slider(TypedDict):
    name: str  # as `with_values` takes it
    group: str
    label: str
    symbol: str  # the parameter's name, if the text gives it one
    value: float
    low: float
    high: float
    stock: str  # of a floor, whose slider should reach that stock's unfished level


class Adjustable:
    """A scenario's text, with a fishery on which `with_values` can set every slider."""

    def __init__(self, text: str) -> None:
        self.text, self.fishery = text, loads(text + "\n")
        self._plain = self.fishery.to_toml()
        self.stated = tomllib.loads(self._plain)
        self._places: dict[str, Place] = {}
        document = self._document()
        found = {slider["name"]: slider for slider in self._of_roles()}
        for name, value in self.fishery.parameters.items():
            found.setdefault(name, _slider(name, "parameters", self._use_of(name), value, symbol=name))
            self._places.setdefault(name, ("parameters", name))
        if not (self.stated.get("fleets") or self.stated.get("controls")):  # nothing is decided or earned
            found = {name: s for name, s in found.items() if s["symbol"] or s["group"] == "today"}
        ordered = sorted(found.values(), key=lambda slider: GROUPS.index(slider["group"]))
        self.sliders, self.left_out = ordered[:MAX_SLIDERS], len(ordered[MAX_SLIDERS:])
        for slider in self.sliders:
            if slider["group"] == "parameters":
                slider["label"] = _comment(document, slider["name"]) or slider["label"]
        # A price can be set only through a parameter.
        if prices := [s for s in self.sliders if s["group"] == "prices" and not s["symbol"]]:
            for slider in prices:
                _put(document, ("parameters", slider["name"]), slider["value"])
                _put(document, self._places[slider["name"]], slider["name"])
            self.fishery = loads(tomlkit.dumps(document))

    def _document(self) -> tomlkit.TOMLDocument:
        """The planner forgives slips that a TOML library does not. Such a text loses its comments."""
        try:
            return tomlkit.parse(self.text)
        except TOMLKitError:
            return tomlkit.parse(self._plain)

    def text_with(self, values: Mapping[str, float]) -> str:
        document = self._document()
        for name, value in values.items():
            _put(document, self._places[name], value)
            if name == "discount_rate" and name in self.fishery.parameters:  # `with_values` sets both
                _put(document, ("parameters", name), value)
        return tomlkit.dumps(document) if values else self.text

    def _of_roles(self) -> Iterator[Slider]:
        rate = self.stated.get("economics", {}).get("discount_rate", USUAL_DISCOUNT_RATE)
        label = f"% per {self.stated.get('time_unit', 'year')}"
        for slider in self._of(rate, "discount_rate", ("economics", "discount_rate"), "discount", label):
            yield {
                **slider,
                "low": 0.0,
                "high": max(2 * slider["value"], 0.2 if slider["value"] > 0.01 else 0.05),
            }
        for table in ("stocks", "states"):
            for name, state in self.stated.get(table, {}).items():
                label = label_of(name, state)
                today = list(
                    self._of(
                        state.get("initial"), f"{name}.initial", (table, name, "initial"), "today", label
                    )
                )
                yield from today
                if table == "stocks":
                    yield from self._of_stock(name, state, today[0]["value"] if today else 0.0)

    def _of_stock(self, name: str, stock: Mapping[str, Any], today: float) -> Iterator[Slider]:
        price = f"price_{name}"
        while price in self._plain or price in self._places:
            price += "_"
        yield from self._of(
            stock.get("price"), price, ("stocks", name, "price"), "prices", stock.get("label", name)
        )
        place, label = ("stocks", name, "minimum"), label_of(name, stock)
        for slider in self._of(stock.get("minimum", 0), f"{name}.minimum", place, "floors", label):
            yield {**slider, "low": 0.0, "high": 2 * max(slider["value"], today) or 1.0, "stock": name}

    def _of(self, entry: Any, name: str, place: Place, group: str, label: str) -> Iterator[Slider]:
        """An entry gets a slider if it is a number or a parameter. A formula is moved by its parameters."""
        if isinstance(entry, str) and (symbol := entry.strip()) in self.fishery.parameters:
            shared = symbol in self._places  # so that no one role describes it
            self._places[symbol] = ("parameters", symbol)
            label = "several stocks" if shared else label
            yield _slider(symbol, group, label, self.fishery.parameters[symbol], symbol)
        elif isinstance(entry, int | float):
            self._places[name] = place
            yield _slider(name, group, label, entry)

    def _use_of(self, parameter: str) -> str:
        """Describe a parameter by the first formula that holds it."""
        word = re.compile(rf"(?<!\w){re.escape(parameter)}(?!\w)")
        for table, key in (("stocks", "growth"), ("stocks", "next"), ("fleets", "cost"), ("fleets", "catch")):
            for name, entry in self.stated.get(table, {}).items():
                if word.search(str(entry.get(key, ""))):
                    return f"in the {'growth' if key == 'next' else key} of {entry.get('label', name)}"
        return ""


def label_of(name: str, entry: Mapping[str, Any]) -> str:
    return str(entry.get("label", name)) + (f" ({entry['unit']})" if entry.get("unit") else "")


def _slider(name: str, group: str, label: str, value: float, symbol: str = "") -> Slider:
    low, high = sorted((value / 4, 2.0 * value)) if value else (0.0, 1.0)
    return Slider(
        name=name, group=group, label=label, symbol=symbol, value=value, low=low, high=high, stock=""
    )


def _comment(document: Any, parameter: str) -> str:
    trivia = getattr(document.get("parameters", {}).get(parameter), "trivia", None)
    return trivia.comment.lstrip("# ").strip()[:120] if trivia else ""


def _put(document: Any, place: Place, value: float | str) -> None:
    *tables, key = place
    for name in tables:
        if name not in document:
            document[name] = tomlkit.table()
        document = document[name]
    # TOML's integers end at 2^63.
    document[key] = float(value) if isinstance(value, int) and abs(value) > 1e15 else value
