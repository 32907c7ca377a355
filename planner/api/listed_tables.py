"""Reading the tables that a scenario file names in place of its lists by age."""

import re
from dataclasses import replace
from pathlib import Path

from planner.errors import InputError
from planner.files import PathLike
from planner.results import Notice
from planner.scenario.reader import read_scenario
from planner.scenario.schema import Scenario
from planner.scenario.table import Table

_OPTIONS = ("sheet", "decimal", "encoding")


def read_with_tables(name: PathLike) -> Scenario:
    files: dict[str, None] = {}
    notices: dict[Notice, None] = {}

    def read_column(entry: Table, usual: str) -> list[float]:
        from planner.data.tables.age_table import read_by_age

        if not entry.allow(["table", "column", "where", *_OPTIONS]).text("table"):
            entry.fail("table", 'is missing. Name a file, as in { table = "ages.csv", column = "weight" }.')
        file = str(Path(entry.origin).parent / entry.text("table"))
        options = {key: entry.text(key) for key in _OPTIONS if key in entry}
        where = entry.table("where", 'stock = "cod"').items
        try:
            values, noticed = read_by_age(file, entry.text("column", usual), {**options, "where": where})
        except InputError as error:
            raise InputError(f"{entry.origin}: {entry.path}: {_as_keys(str(error))}") from None
        files[file] = None
        notices.update(dict.fromkeys(noticed))
        return values

    scenario = read_scenario(name, read_column)
    return replace(scenario, tables=tuple(files), warnings=(*scenario.warnings, *notices))


def _as_keys(message: str) -> str:
    """The table reader advises options of the command line. Here they are keys beside `table`."""
    message = re.sub(r"--column age=\w+", "the header age", message)
    message = re.sub(r"--column '?value=(\w+)'?", r'column = "\1"', message)
    message = re.sub(r"--decimal (point|comma)", r'decimal = "\1"', message)
    message = re.sub(r", or give --missing .* if it marks a gap", "", message)
    return re.sub(rf"--({'|'.join(_OPTIONS)}|where)\b", r"the key \1", message)
