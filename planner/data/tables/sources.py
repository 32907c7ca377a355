"""From a file or an object in memory to grids of cells."""

import os
import re
from collections.abc import Sequence
from typing import Any

from planner.data.tables.frames import frame_grid, is_records
from planner.data.tables.sheets import DELIMITERS, Grid, check_length
from planner.data.tables.workbook import workbook_grids
from planner.errors import InputError
from planner.files import decode, read_bytes

MAX_BYTES = 20_000_000
MAX_TABLES = 30


def read_sources(given: Any, encoding: str | None, sheet: str | None) -> list[list[Grid]]:
    """Return the grids of one table, or of each in a list."""
    sources = given if isinstance(given, list | tuple) and given and not is_records(given) else [given]
    if len(sources) > MAX_TABLES:
        raise InputError(f"There are more than the limit of {MAX_TABLES} tables. Join some of them first.")
    names = ["table"] if len(sources) == 1 else [f"table {i + 1}" for i in range(len(sources))]
    grids = [_grids(source, name, encoding, sheet) for source, name in zip(sources, names, strict=True)]
    if sheet is not None and not any(each[0].sheet for each in grids):
        _refuse_sheet(sources)
    return grids


def _refuse_sheet(sources: Sequence[Any]) -> None:
    for source in sources:
        if isinstance(source, str | os.PathLike):
            raise InputError(f"{os.fspath(source)}: is a text file and has no sheets. Leave out --sheet.")


def _grids(source: Any, name: str, encoding: str | None, sheet: str | None) -> list[Grid]:
    if hasattr(source, "items") or is_records(source):
        return [frame_grid(source, name)]
    if not isinstance(source, str | os.PathLike):
        raise InputError("A table is the path of a file, a DataFrame, or a dictionary of columns.")
    origin, content = os.fspath(source), read_bytes(source, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return workbook_grids(content, origin, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{origin}: is an old or password-protected workbook. Save it as .xlsx or CSV.")
    text, assumed = decode(content, origin, encoding)
    if not text.strip():
        raise InputError(f"{origin}: is empty. Export the table again.")
    check_length(text.rstrip("\n").count("\n") + 1, origin)
    declared = re.match(r'"?sep=([^\n"])"?\s*\n', text)
    present = [mark for mark in DELIMITERS if mark in text or mark == DELIMITERS[0]]
    return [Grid(origin, text, mark, "", assumed) for mark in ([declared[1]] if declared else present)]
