"""One table of a scenario file, read key by key with errors that name the place."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn

from planner.errors import InputError, suggest
from planner.scenario.arguments import LARGEST
from planner.scenario.expression import Expression
from planner.scenario.parser import Vocabulary, parse


class Table:
    def __init__(self, items: dict[str, Any], origin: str, omitted: set[str], path: str = "") -> None:
        self.items, self.origin, self.omitted, self.path = items, origin, omitted, path

    def __iter__(self) -> Iterator[str]:
        return iter(self.items)

    def dotted(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def place(self, key: str) -> str:
        return f"{self.origin}: {self.dotted(key)}"

    def fail(self, key: str, problem: str) -> NoReturn:
        raise InputError(f"{self.place(key)}: {problem}")

    def allow(self, keys: Iterable[str]) -> "Table":
        known = list(keys)
        for key in self.items:
            if key not in known:
                self.fail(key, f"unknown key '{key}'. {suggest(key, known)}")
        return self

    def name_of(self, key: str, vocabulary: Vocabulary, *kinds: str) -> str:
        """Return the scenario's spelling of a key that must be a name of one of these kinds."""
        name = vocabulary.resolve(key)
        if name is None or vocabulary.kinds[name] not in kinds:
            self.fail(key, f"'{key}' is not a {kinds[0]}. {suggest(key, vocabulary.of_kind(*kinds))}")
        return name

    def table(self, key: str, example: str = "") -> "Table":
        """`example` is an entry to show to someone who wrote a plain value."""
        items = self.items.get(key, {})
        if not isinstance(items, dict):
            form = f"{key} = {{ {example} }}" if example else f"[{self.dotted(key)}] above its entries"
            self.fail(key, f"must be a table. Write {form}.")
        return Table(items, self.origin, self.omitted, self.dotted(key))

    def text(self, key: str, default: str = "") -> str:
        if key not in self.items:
            self.omitted.add(self.dotted(key))
        value = self.items.get(key, default)
        if not isinstance(value, str):
            self.fail(key, "must be text. Put it in quotes.")
        return value.strip() or default

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        value = self.text(key, choices[0])
        if value not in choices:
            self.fail(key, f"is '{value[:40]}', which is not known. {suggest(value, choices)}")
        return value

    def flag(self, key: str) -> bool | None:
        if not isinstance(self.items.get(key, False), bool):
            self.fail(key, "must be true or false, without quotes.")
        return self.items.get(key)

    def number(self, key: str) -> float:
        value = self.items[key]
        if isinstance(value, bool) or not isinstance(value, int | float):
            formula = " A formula goes in the expressions that use it." * isinstance(value, str)
            self.fail(key, f"must be a number, as in 0.5 or 1e6.{formula}")
        if abs(value) > LARGEST or math.isnan(value):
            self.fail(key, "must be a finite number below 1e300.")
        return float(value)

    def optional(self, key: str, vocabulary: Vocabulary, allowed: tuple[str, ...]) -> Expression | None:
        return self.expression(key, vocabulary, allowed) if key in self.items else None

    def expression(
        self, key: str, vocabulary: Vocabulary, allowed: tuple[str, ...], default: float | None = None
    ) -> Expression:
        if key not in self.items:
            if default is None:
                self.fail(key, f"is missing. Add {key} = ... under [{self.path}].")
            self.omitted.add(self.dotted(key))
            return Expression.constant(default, self.place(key))
        if isinstance(self.items[key], str):
            return parse(self.items[key], vocabulary, self.place(key), allowed)
        return Expression.constant(self.number(key), self.place(key))
