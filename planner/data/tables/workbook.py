"""The sheets of an xlsx workbook as grids."""

import io
import re
import zipfile
from typing import Any

from planner.data.tables.cells import as_cell, tidy
from planner.data.tables.sheets import HEADER_ROWS, MAX_ROWS, Grid, Row, check_length, clipped
from planner.errors import InputError, suggest
from planner.host import ignoring_warnings

MAX_UNPACKED_BYTES = 60_000_000
_LAST_ROW = 1_048_576  # of any spreadsheet

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})\d""")


def workbook_grids(content: bytes, origin: str, sheet: str | None) -> list[Grid]:
    try:
        with ignoring_warnings():  # about styles and extensions, which hold no data
            sheets = _sheets(content, origin)
    except InputError:
        raise
    except Exception:  # a damaged archive can fail in any of openpyxl's parsers
        sheets = []
    if not sheets:
        raise InputError(f"{origin}: is not a readable .xlsx workbook. Save it as .xlsx or CSV.")
    named = [
        grid for grid in sheets if sheet is None or tidy(grid.sheet).casefold() == tidy(sheet).casefold()
    ]
    if not named:
        names = [grid.sheet for grid in sheets]
        raise InputError(f"{origin}: has no sheet '{sheet}'. {suggest(str(sheet), names)}")
    return named


def _sheets(content: bytes, origin: str) -> list[Grid]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        limit = f"the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB"
        raise InputError(f"{origin}: unpacks to more than {limit}. Save it as CSV.")
    # A formula without a stored result would pass for a gap, so the formulas are read as well.
    books = [openpyxl.load_workbook(io.BytesIO(content), True, data_only=only) for only in (True, False)]
    return [
        Grid(
            f"{origin}, sheet '{computed.title}'",
            _rows(computed, typed, origin),
            sheet=computed.title,
            merged=_merged(archive, computed),
        )
        for computed, typed in zip(*(book.worksheets for book in books), strict=True)
    ]


def _rows(computed: Any, typed: Any, origin: str) -> list[Row]:
    computed.reset_dimensions()  # some programs declare wrong ones
    typed.reset_dimensions()
    rows = []
    for number, (results, entries) in enumerate(zip(computed.rows, typed.values, strict=True), 1):
        pairs = zip(results, entries, strict=False)
        cells = clipped([as_cell(e if r.value is None and r.data_type == "n" else r.value) for r, e in pairs])
        if number <= MAX_ROWS:
            rows.append(Row(number, cells))
        elif number > _LAST_ROW or any(cell != "" for cell in cells):
            check_length(number, origin)
    return rows


def _merged(archive: zipfile.ZipFile, sheet: Any) -> dict[int, list[range]]:
    """Return the merged columns by row. openpyxl does not give them for a sheet that it streams."""
    from openpyxl.utils import column_index_from_string as position

    path = getattr(sheet, "_worksheet_path", "")
    merged: dict[int, list[range]] = {}
    for first, row, last in _MERGED.findall(archive.read(path) if path else b""):
        if int(row) <= HEADER_ROWS and first != last:
            merged.setdefault(int(row), []).append(
                range(position(first.decode()) - 1, position(last.decode()))
            )
    return merged
