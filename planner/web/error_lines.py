"""Finding the line of a scenario's text that an error is about."""

import re
from collections.abc import Iterator
from typing import Any

# A message opens with its place: "scenario, line 7, column 3:" or "scenario: stocks.x.growth:".
_PLACE = re.compile(r"scenario(?:, line (?P<line>\d+)(?:, column \d+)?)?: (?:(?P<key>[^\s:,]+)[:,])?")
_HEADER = re.compile(r"\s*\[+([^\]\[,=]+)\]+\s*(#.*)?$")
_ENTRY = re.compile(r"([^=#\[\]{}]+)=")


def located(message: str, text: str) -> dict[str, Any]:
    """Return the message without the scenario's name, and its line if it has one."""
    place = _PLACE.match(message)
    if place is None:
        return {"message": message, "line": None}
    line = int(place["line"]) if place["line"] else _line_of(place["key"] or "", text)
    return {"message": message[message.index(": ") + 2 :], "line": line}


def _line_of(key: str, text: str) -> int | None:
    """A key that is missing or inside braces gets the line of what holds it, and a table its first line."""
    wanted, best, found = _parts(key), 0, None
    for number, path in _keys(text):
        depth = min(len(path), len(wanted))
        if depth > best and path[:depth] == wanted[:depth]:
            best, found = depth, number
    return found


def _keys(text: str) -> Iterator[tuple[int, list[str]]]:
    """A TOML library would keep no line numbers."""
    table: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table = _parts(header[1])
            yield number, table
        elif entry := _ENTRY.match(line):
            yield number, table + _parts(entry[1])


def _parts(key: str) -> list[str]:
    return [part.strip().strip("\"'") for part in key.split(".")]
