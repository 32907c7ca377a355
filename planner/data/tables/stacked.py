"""A header of several rows, where a merged title stands over a column for each gear or date."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from planner.data.tables.cells import is_gap, is_number, shown
from planner.data.tables.headers import Layout, role_of
from planner.data.tables.sheets import SPACES, Grid, Row

MAX_LEVELS = 3

_UNIT = re.compile(r" ?[(\[].*")


class Stack(NamedTuple):
    header: Row  # one title for each column, such as "Catch: Trawl (t)"
    levels: list[list[str]]  # by column, its titles from the top down
    spanned: frozenset[int]  # the columns that share a title with another


def stack(grid: Grid, rows: Sequence[Row], layout: Layout) -> Stack | None:
    """Join these rows into one header, if a title in each spans several of the next."""
    if grid.delimiter == SPACES:
        return None
    rows = [rows[0], *(row for row in rows[1:-1] if not all(map(is_gap, row.cells))), rows[-1]]
    width = max(len(row.cells) for row in rows)
    levels: list[list[str]] = [[] for _ in range(width)]
    spanned: set[int] = set()
    starts: set[int] = set()
    for depth, row in enumerate(rows[:-1]):
        starts |= {column for column, cell in enumerate(row.cells) if cell != ""}
        spans = _spans(grid, row, rows[depth + 1 :], starts, width)
        if all(len(span) == 1 for span in spans):
            return None
        for span in spans:
            spanned |= set(span) if len(span) > 1 else set()
            for column in span:
                levels[column].append(shown(row.at(span[0])))
    for column, cell in enumerate(rows[-1].cells):
        if is_number(cell) and column not in spanned:
            return None
        if not is_gap(cell) and shown(cell) not in levels[column]:
            levels[column].append(shown(cell))
    shared = {levels[column][-1] for column in spanned}  # as the Catch of a gear that has no CPUE beside it
    spanned |= {column for column, each in enumerate(levels) if len(each) > 1 and each[-1] in shared}
    for column in sorted(spanned):
        # Without merged cells a span has no end, so "Effort" may seem to stand under "Catch".
        top, own = (role_of(levels[column][i], layout) for i in (0, -1))
        if top and own and top != own:
            levels[column] = levels[column][-1:]
            spanned.remove(column)
    return Stack(Row(rows[-1].number, [_title(each) for each in levels]), levels, frozenset(spanned))


def _spans(grid: Grid, row: Row, below: Sequence[Row], starts: set[int], width: int) -> list[range]:
    """A title spans its merged cells, or else its repeats and the empty cells that have titles below."""
    merged = {span[0]: span for span in grid.merged.get(row.number, ()) if span}
    spans: list[range] = []
    for column, cell in enumerate(row.cells):
        if cell == "" or (spans and column in spans[-1]):
            continue
        end = min(merged[column].stop, width) if column in merged else column + 1
        while not merged and end < width and (row.at(end) == cell or end not in starts):
            if not all(any(lower.at(i) != "" for lower in below) for i in (column, end)):
                break
            end += 1
        spans.append(range(column, end))
    return spans


def _title(levels: list[str]) -> str:
    names = [name for level in levels if (name := _UNIT.sub("", level))]
    units = [match[0].strip() for level in levels if (match := _UNIT.search(level))]
    return " ".join([": ".join(names), *dict.fromkeys(units)]).strip()
