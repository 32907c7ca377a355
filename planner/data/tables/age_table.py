"""A column of a table with one row for each age."""

import re
from typing import Any

import numpy as np

from planner.data.tables.cells import Cell, shown
from planner.data.tables.headers import Layout
from planner.data.tables.table import Reading, read_table
from planner.results import Notice

_AGE = re.compile(r"(\d{1,4})(?:[.,]0+)? ?\+?", re.ASCII)  # the last may be marked as a plus group
_LAYOUT = Layout(
    names={"age": ("age", "ages", "umur", "usia"), "value": ()},
    keys=("age",),
    is_key=lambda cell: _age(cell) is not None,
    needs=(("age",), ("value",)),
    example="age,weight,maturity",
    strict=("age",),
    quantities=False,
)


def _age(cell: Cell) -> int | None:
    match = _AGE.fullmatch(shown(cell))
    return int(match[1]) if match else None


def read_by_age(source: Any, column: str, options: dict[str, Any]) -> tuple[list[float], list[Notice]]:
    """Return the column's values from age 1 upwards, in whatever order the rows stand."""
    table = read_table(source, _LAYOUT, Reading.of({**options, "columns": {"value": column}}))
    key, place = table.column("age"), table.column("value")
    ages, values = [_age(cell) or 0 for cell in table.cells(key)], table.amounts(place)
    order = np.argsort(ages, kind="stable").tolist()
    for expected, row in enumerate(order, 1):
        if ages[row] != expected:
            problem = f"has age {ages[row]} where age {expected} is due. List each age once, from age 1"
            repeated = ages.count(ages[row]) > 1
            table.fail(
                problem + (', or choose rows with where = { column = "value" }.' if repeated else "."),
                row,
                key,
            )
        if np.isnan(values[row]):
            table.fail(f"has no value for age {expected}. Fill it in.", row, place)
    return values[order].tolist(), table.notices
