"""The [history] table: an assessment's account of past years."""

import math
from itertools import pairwise

from planner.scenario.arguments import LARGEST
from planner.scenario.parser import CONTROL, FLEET, STATE, STOCK, Vocabulary
from planner.scenario.schema import History
from planner.scenario.table import Table

_OF_STATES = ("stocks", "low", "high", "catch")


def read_history(table: Table, names: Vocabulary) -> History | None:
    if not table.allow(["years", *_OF_STATES, "controls"]).items:
        return None
    if "years" not in table:
        table.fail("years", "is missing. List the years, as in years = [2023, 2024].")
    years = _numbers(table, "years")
    if not all(map(math.isfinite, years)) or any(later <= earlier for earlier, later in pairwise(years)):
        table.fail("years", "must rise from each year to the next. Sort the history, oldest first.")
    series: dict[str, dict[str, tuple[float, ...]]] = {}
    for key in (*_OF_STATES, "controls"):
        entries, kinds = (
            table.table(key, "NAME = [...]"),
            (STOCK, STATE) if key in _OF_STATES else (FLEET, CONTROL),
        )
        series[key] = {
            entries.name_of(name, names, *kinds): _numbers(entries, name, len(years)) for name in entries
        }
    return History(years, **series)


def _numbers(table: Table, key: str, count: int | None = None) -> tuple[float, ...]:
    values = table.items[key]
    if not (isinstance(values, list) and values and all(map(_is_number, values))):
        table.fail(key, "must be a list of numbers, as in [1.5, 2]. Write nan for a year without a value.")
    if count not in (None, len(values)):
        table.fail(key, f"has {len(values)} values for {count} years. Write nan for a year without a value.")
    return tuple(map(float, values))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) > LARGEST
