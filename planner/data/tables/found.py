"""A row taken for a header, and the rows below it sorted into data, captions, totals and notes."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from planner.data.tables.cells import Cell, is_gap, is_number, is_text, shown
from planner.data.tables.groups import names_group
from planner.data.tables.headers import CATCH, EFFORT, Layout, assign_roles, named_columns, words
from planner.data.tables.periods import period
from planner.data.tables.sheets import SPACES, Grid, Row
from planner.data.tables.stacked import Stack

SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|sd"
    r"|jumlah|rata-? ?rata|rerata)\b",
    re.IGNORECASE,
)
# A number with a short word or sign beside it, or with a slip in it: "ca. 12", ">30", "19B7".
_SPOILED_NUMBER = re.compile(
    r"(?![#(\[])([^\d\s:]{0,7} ?\d[^\s:]*( \S{1,3})?|[+-]?inf(inity)?|=.*)", re.IGNORECASE
)
_UNIT_WORDS = {
    *("in", "cm", "mm", "m", "inch", "inches"),
    *("dalam", "tl", "fl", "sl", "centimetres", "millimetres"),
}


@dataclass
class Found:
    """A header and the rows of data below it."""

    grid: Grid
    header: Row
    roles: dict[str, list[int]]
    key: int
    guessed: bool = False  # the layout's `lone` role went to a column of another name
    rows: list[Row] = field(default_factory=list)
    captions: list[Row] = field(default_factory=list)  # between the header and the data: units, mostly
    unread: list[Row] = field(default_factory=list)  # like data, but cut off by a note or another header
    remarks: list[Row] = field(default_factory=list)  # text where data were expected
    totals: list[Row] = field(default_factory=list)  # labelled as totals, though they have a year or a length
    stack: Stack | None = None  # if the header has several rows

    @property
    def used(self) -> list[int]:
        return [column for columns in self.roles.values() for column in columns]

    def is_misaligned(self, row: Row) -> bool:
        """Whether a delimiter inside a number, or an empty cell between spaces, has shifted the row."""
        if self.grid.delimiter == SPACES:
            return len(row.cells) != len(self.header.cells)
        named = max((i + 1 for i, cell in enumerate(self.header.cells) if cell != ""), default=0)
        longer = self.grid.delimiter == "," and len(row.cells) > len(self.header.cells)
        return longer and any(is_number(cell) for cell in row.cells[named:])

    def is_unsplit(self) -> bool:
        """Whether this takes two columns for one, as 10,4 under `length,qty`, but not under `length, cm`."""
        cells = [str(row.at(self.key)) for row in self.rows]
        if self.grid.delimiter in (",", "") or len(self.header.cells) > 1 or not all("," in c for c in cells):
            return False
        if title := str(self.header.at(self.key)):
            parts = re.sub(r"[(\[].*?[)\]]", "", title).split(",")
            return len(parts) > 1 and any(set(words(part)) - _UNIT_WORDS for part in parts[1:])
        # Without a header: two years, or classes that rise by whole numbers beside their counts.
        firsts = [
            int(first) for cell in cells if re.fullmatch(r"[0-9]{1,9}", first := cell.partition(",")[0])
        ]
        rising = len(firsts) == len(cells) > 3 and all(a < b for a, b in pairwise(firsts))
        return rising or any(all(p == "" or period(p) for p in cell.split(",")) for cell in cells[:1])

    def is_regular(self) -> bool:
        """Whether a true delimiter splits the header and every row into the same, named, columns."""
        titles = self.header.cells
        same = all(len(row.cells) == len(titles) for row in self.rows)
        return self.grid.delimiter != SPACES and len(titles) > 1 and "" not in titles and same

    def merit(self, layout: Layout) -> tuple[int, ...]:
        aligned = [row for row in self.rows if not self.is_misaligned(row)]
        filled = sum(layout.is_key(row.at(column)) for row in aligned for column in self.used)
        return filled, bool(self.rows), len(self.roles), self.header.number


def is_comment(row: Row) -> bool:
    first = row.at(0)
    return isinstance(first, str) and first.startswith(("#", "//", "```")) and not is_gap(first)


def as_header(grid: Grid, header: Row, layout: Layout) -> Found | None:
    """Return a table without rows yet, if this row names every column that the layout needs."""
    roles, guessed = assign_roles(header.cells, layout), False
    if not layout.partial and any(names and role not in roles for role, names in layout.chosen.items()):
        return None
    if layout.rest and roles and set(roles) <= set(layout.keys):
        roles[layout.rest], guessed = _free(header, roles, layout), True
        roles = {role: columns for role, columns in roles.items() if columns}
    if (
        layout.lone
        and not {layout.lone, *layout.rivals(layout.lone)} & {*roles, *layout.chosen}
        and (column := _left_over(header, roles, layout))
    ):
        # Only a table without any header has nothing that could contradict the guess.
        guessed = header.at(column[0]) != ""
        if not (guessed and layout.lone in layout.keys):
            roles[layout.lone] = column
    if not all(any(role in roles for role in group) for group in layout.needs):
        return None
    key = next(roles[role][0] for role in layout.keys if role in roles)
    return None if layout.is_key(header.at(key)) else Found(grid, header, roles, key, guessed)


def _free(header: Row, roles: dict[str, list[int]], layout: Layout) -> list[int]:
    taken = {column for columns in roles.values() for column in columns}
    taken |= {column for name in layout.where for column in named_columns(header.cells, name)}
    titled = [i for i, cell in enumerate(header.cells) if cell != "" or len(header.cells) == 1]
    free = [i for i in titled if i not in taken]
    return [i for i in free if not names_group(shown(header.at(i)))] or free


def _left_over(header: Row, roles: dict[str, list[int]], layout: Layout) -> list[int]:
    free = _free(header, roles, layout)
    return free if len(free) == 1 and not {*CATCH, *EFFORT} & set(words(shown(header.at(free[0])))) else []


def with_body(found: Found, rows: list[Row], layout: Layout) -> Found:
    """Sort the rows below the header. Whatever may be data is kept, so that a fault in it is reported."""
    table = replace(found, rows=[], captions=[], unread=[], remarks=[], totals=[])
    after_blank = ended = False
    for row in _below(found, rows):
        if all(is_gap(cell) for cell in row.cells):
            after_blank = True
        elif is_comment(row) or _is_summary(row, table, layout):
            keyed = not is_comment(row) and not ended and layout.is_key(row.at(table.key))
            table.totals += [row] if keyed else []
        elif _is_repeat(row, table):
            ended = ended and bool(table.rows)
        elif ended:
            if layout.is_key(row.at(table.key)) and not any(is_text(row.at(c)) for c in table.used):
                table.unread.append(row)
        elif _is_data(row, table, layout):
            table.rows.append(row)
            after_blank = False
        elif table.rows:
            ended = _ends_table(row, table, after_blank, layout)
            table.remarks += [row] if is_text(row.at(table.key)) else []
        else:
            table.captions.append(row)
    table.remarks = [row for row in table.remarks if row.number < table.rows[-1].number]
    return table


def _below(found: Found, rows: list[Row]) -> list[Row]:
    """Return the rows below the header, less one that numbers the columns, as yearbooks have."""
    below = [row for row in rows if row.number > found.header.number]
    for i, (row, following) in enumerate(pairwise(below[:4])):
        marks = [shown(cell) for cell in row.cells if cell != ""]
        counted = [str(number) for number in range(1, len(marks) + 1)]
        bracketed = [mark.strip("()[]-") for mark in marks] == counted and not set(marks) & set(counted)
        plain = marks == counted and period(following.at(found.key)) is not None
        if len(marks) > 1 and (bracketed or plain):
            return below[:i] + below[i + 1 :]
    return below


def _is_repeat(row: Row, table: Found) -> bool:
    return all(row.at(column) == table.header.at(column) != "" for column in table.used)


def _is_data(row: Row, table: Found, layout: Layout) -> bool:
    key = row.at(table.key)
    if layout.is_key(key) or any(is_number(row.at(column)) for column in table.used):
        return True
    return bool(_SPOILED_NUMBER.fullmatch(str(key))) and not is_gap(key)


def _ends_table(row: Row, table: Found, after_blank: bool, layout: Layout) -> bool:
    """A remark between rows does not end a table. Another header does, and so does a note set apart."""
    texts = sum(is_text(row.at(column)) for column in table.used)
    return (after_blank and texts > 0) or texts > 1 or as_header(table.grid, row, layout) is not None


def _is_summary(row: Row, table: Found, layout: Layout) -> bool:
    def labels(cell: Cell) -> bool:
        return isinstance(cell, str) and bool(SUMMARY.match(cell))

    if not table.rows:
        return False
    if not layout.is_key(row.at(table.key)):
        return any(map(labels, row.cells))
    # Beside a valid key only a bare label counts, and not one that the first row of data has too.
    return any(
        labels(cell) and SUMMARY.fullmatch(str(cell).rstrip(":")) and not labels(table.rows[0].at(column))
        for column, cell in enumerate(row.cells)
    )
