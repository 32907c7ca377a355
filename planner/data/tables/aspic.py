"""ASPIC's input file: settings, then for each series a title, a code and a block of numbers.

The codes are those of Prager's user's guide: CC is year, CPUE and catch; CE is year, effort and catch;
I0 to I2 and B0 to B2 are year and an index or a biomass. A further column is the CV.
"""

import re
from dataclasses import dataclass, field

from planner.data.tables.cells import Cell, tidy
from planner.data.tables.sheets import Grid, Row
from planner.errors import InputError

_CODE = re.compile(r"""["']?(CC|CE|[IB][012])["']?""", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass
class _Series:
    title: str
    code: str
    line: int
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def aspic_grid(grid: Grid) -> Grid | None:
    """Return the series as one table with a row for each series and year, if the text is ASPIC's."""
    found = _series(grid.content) if isinstance(grid.content, str) else []
    if not found or not all(len(series.rows) > 1 for series in found):
        return None
    titles = [series.title for series in found]
    rows = [Row(found[0].line, ["fleet", "year", "catch", "effort", "index", "cv"])]
    for i, series in enumerate(found, 1):
        name = series.title if titles.count(series.title) == 1 and series.title else f"series {i}"
        for number, tokens in series.rows:
            values = _values(tokens, series.code, f"{grid.origin}, row {number}")
            rows.append(Row(number, [name, *_cells(values, series.code, len(found) == 1)]))
    kept = [i for i in range(6) if any(row.cells[i] != "" for row in rows[1:])]
    timed = [series.code for series in found if series.code not in ("CC", "CE", "I1")]
    note = f"series of type {', '.join(timed)} were read as indices of the year's mean biomass."
    rows = [row._replace(cells=[row.cells[i] for i in kept]) for row in rows]
    return Grid(grid.origin, rows, assumptions=(note,) if timed else ())


def _series(text: str) -> list[_Series]:
    found: list[_Series] = []
    title, inside = "", False
    for number, whole in enumerate(text.split("\n"), 1):
        line = tidy(whole.partition("#")[0])
        tokens = line.replace(",", " ").split()
        if not tokens:
            continue
        if _CODE.fullmatch(tokens[0]) and not any(map(_NUMBER.fullmatch, tokens[1:])):
            found.append(_Series(title, tokens[0].strip("\"'").upper(), number))
            inside = True
        elif inside and tokens[0][0].isdigit():
            found[-1].rows.append((number, tokens))
        else:
            title, inside = line.strip("\"' "), False
    return found


def _values(tokens: list[str], code: str, place: str) -> list[float | None]:
    needed = 3 if code in ("CC", "CE") else 2
    if len(tokens) not in (needed, needed + 1) or not all(map(_NUMBER.fullmatch, tokens)):
        raise InputError(
            f"{place}: an ASPIC series of type {code} has {needed} numbers in a row, and perhaps a CV. "
            "Correct the row, with -1 for a gap."
        )
    values = [float(token.lower().replace("d", "e")) for token in tokens]
    return [*(value if value >= 0 else None for value in values), None]


def _cells(values: list[float | None], code: str, alone: bool) -> list[Cell]:
    """Return year, catch, effort, index and CV. The efforts of several fleets cannot be added."""
    year, first, second, *rest = values
    if code == "CE" and alone:
        cells = [year, second, first, None, rest[0]]
    elif code == "CE":
        cells = [year, second, None, second / first if first and second else None, rest[0]]
    else:
        cells = [year, second, None, first, rest[0]] if code == "CC" else [year, None, None, first, second]
    return ["" if cell is None else cell for cell in cells]
