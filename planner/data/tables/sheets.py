"""From a text file, a workbook or columns in memory to grids of cells."""

import csv
import datetime
import io
import itertools
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from planner.data.tables.cells import Cell, tidy
from planner.errors import InputError, suggest
from planner.files import decode, read_bytes
from planner.host import ignoring_warnings

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 60_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 500

SPACES = " "
_DELIMITERS = (";", "\t", ",", "|", SPACES)  # ties go to the earlier, so that 12,5 stays one number
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """One way to see a source as rows: a sheet of a workbook, or text split at one delimiter."""

    origin: str
    content: str | list[Row]
    delimiter: str = ""
    sheet: str = ""
    assumed_encoding: bool = False

    def rows(self, limit: int = MAX_ROWS) -> list[Row]:
        if isinstance(self.content, list):
            return self.content[:limit]
        return list(itertools.islice(self._split(self.content), limit))

    def _split(self, text: str) -> Iterator[Row]:
        lines = text.split("\n")
        if self.delimiter == SPACES:
            for number, line in enumerate(lines, 1):
                yield Row(number, [tidy(quoted or bare) for quoted, bare in _SPACED_CELL.findall(line)])
            return
        start = 0
        while start < len(lines):
            cells, used = self._record(lines[start : start + 20])
            yield Row(start + 1, [tidy(cell) for cell in cells[:MAX_COLUMNS]])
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


def read_grids(source: Any, encoding: str | None, sheet: str | None) -> list[Grid]:
    """`source` is a path, or anything whose `items()` are named columns, such as a DataFrame."""
    if hasattr(source, "items"):
        return [_from_columns(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError("A table is the path of a file, a DataFrame, or a dictionary of columns.")
    origin, content = os.fspath(source), read_bytes(source, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, origin, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{origin}: is an old or password-protected workbook. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"{origin}: is a text file and has no sheets. Leave out --sheet.")
    text, assumed = decode(content, origin, encoding)
    if not text.strip():
        raise InputError(f"{origin}: is empty. Export the table again.")
    _check_length(text.count("\n"), origin)
    declared = re.match(r'"?sep=([^\n"])"?\s*\n', text)
    present = [mark for mark in _DELIMITERS if mark in text or mark == _DELIMITERS[0]]
    return [Grid(origin, text, mark, "", assumed) for mark in ([declared[1]] if declared else present)]


def _check_length(count: int, origin: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{origin}: has more than the limit of {MAX_ROWS:,} rows. Aggregate them first.")


def _cell(value: Any) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else tidy(str(value))


def _from_columns(source: Any) -> Grid:
    columns = []
    for name, values in source.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"table: the column '{name}' must be a sequence of values.")
        columns.append([tidy(str(name)), *map(_cell, itertools.islice(values, MAX_ROWS + 1))])
        _check_length(len(columns[-1]), "table")
        if len(columns[-1]) != len(columns[0]):
            raise InputError(
                f"table: the column '{name}' differs in length from the first. Fill gaps with None."
            )
    return Grid("table", [Row(i, list(cells)) for i, cells in enumerate(zip(*columns, strict=True))])


def _from_workbook(content: bytes, origin: str, sheet: str | None) -> list[Grid]:
    try:
        with ignoring_warnings():  # about styles and extensions, which hold no data
            sheets = _sheets(content, origin)
    except InputError:
        raise
    except Exception:  # a damaged archive can fail in any of openpyxl's parsers
        raise InputError(f"{origin}: is not a readable .xlsx workbook. Save it as .xlsx or CSV.") from None
    names = [name for name in sheets if sheet is None or tidy(name).casefold() == tidy(sheet).casefold()]
    if not names:
        raise InputError(f"{origin}: has no sheet '{sheet}'. {suggest(str(sheet), sheets)}")
    return [Grid(f"{origin}, sheet '{name}'", sheets[name], sheet=name) for name in names]


def _sheets(content: bytes, origin: str) -> dict[str, list[Row]]:
    import openpyxl

    if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"{origin}: unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB. Save it as CSV.")
    # A formula without a stored result would pass for a gap, so the formulas are read as well.
    books = [openpyxl.load_workbook(io.BytesIO(content), True, data_only=only) for only in (True, False)]
    sheets = {}
    for computed, typed in zip(*(book.worksheets for book in books), strict=True):
        computed.reset_dimensions()  # some programs declare wrong ones
        typed.reset_dimensions()
        rows = []
        for number, (results, entries) in enumerate(zip(computed.rows, typed.values, strict=True), 1):
            pairs = zip(results[:MAX_COLUMNS], entries, strict=False)
            cells = [_cell(e if r.value is None and r.data_type == "n" else r.value) for r, e in pairs]
            if number <= MAX_ROWS:
                rows.append(Row(number, cells))
            elif any(cell != "" for cell in cells):
                _check_length(number, origin)
        sheets[computed.title] = rows
    return sheets
