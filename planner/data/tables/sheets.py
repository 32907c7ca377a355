"""Rows of cells, and text split into them."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field
from typing import NamedTuple, NoReturn

from planner.data.tables.cells import Cell, tidy
from planner.errors import InputError
from planner.frozen import frozen_value

MAX_ROWS = 200_000
MAX_COLUMNS = 500
HEADER_ROWS = 200  # how far down a header may lie

SPACES = " "
DELIMITERS = (";", "\t", ",", "|", SPACES)  # ties go to the earlier, so that 12,5 stays one number
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[Cell]
    place: str = ""  # where its cells stood, if the table was reshaped

    @property
    def where(self) -> str:
        return self.place or f"row {max(self.number, 1)}"

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@frozen_value
class Grid:
    """One way to see a source as rows: a sheet of a workbook, or text split at one delimiter."""

    origin: str
    content: str | list[Row]
    delimiter: str = ""
    sheet: str = ""
    assumed_encoding: bool = False
    merged: Mapping[int, Sequence[range]] = field(default_factory=dict)  # a sheet's merged columns, by row
    assumptions: tuple[str, ...] = ()  # made in reshaping it, and to be told

    def rows(self, limit: int = MAX_ROWS) -> list[Row]:
        if isinstance(self.content, list):
            return self.content[:limit]
        return list(itertools.islice(self._split(self.content), limit))

    def _split(self, text: str) -> Iterator[Row]:
        lines = text.split("\n")
        if self.delimiter == SPACES:
            for number, line in enumerate(lines, 1):
                yield Row(
                    number, clipped([tidy(quoted or bare) for quoted, bare in _SPACED_CELL.findall(line)])
                )
            return
        start = 0
        while start < len(lines):
            cells, used = self._record(lines[start : start + 20])
            yield Row(start + 1, clipped([tidy(cell) for cell in cells]))
            start += used

    def _record(self, lines: list[str]) -> tuple[list[str], int]:
        """Split the first record. A quote that is never closed must not swallow the rows below it."""
        if '"' not in lines[0]:
            return lines[0].split(self.delimiter), 1
        for strict, part in ((True, lines), (False, lines[:1])):
            ended = (f"{line}\n" for line in part)
            reader = csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
            try:
                return next(reader), reader.line_num
            except csv.Error:
                continue
        return lines[:1], 1


def clipped(cells: list[Cell]) -> list[Cell]:
    """Cut a row at the limit. One cell more is kept if any beyond is filled, for `check_width` to find."""
    if len(cells) <= MAX_COLUMNS:
        return cells
    return cells[:MAX_COLUMNS] + [cell for cell in cells[MAX_COLUMNS:] if cell != ""][:1]


def check_width(grid: Grid, rows: Iterable[Row]) -> None:
    for row in rows:
        if len(row.cells) > MAX_COLUMNS and not row.place:
            refuse_width(f"{grid.origin}, {row.where}")


def refuse_width(place: str) -> NoReturn:
    raise InputError(f"{place}: has more than the limit of {MAX_COLUMNS} columns. Remove those not needed.")


def check_length(count: int, origin: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{origin}: has more than the limit of {MAX_ROWS:,} rows. Aggregate them first.")


def name_rows(rows: Iterable[Row]) -> str:
    """Name some rows for a message."""
    found = sorted({row.number: row for row in rows}.items())
    more = f" and {len(found) - 5} more" if len(found) > 5 else ""
    if any(row.place for _, row in found):
        return "; ".join(row.where for _, row in found[:5]) + more
    return f"row{'s' if len(found) > 1 else ''} {', '.join(str(number) for number, _ in found[:5])}{more}"
