"""The options of the commands that read a table."""

import argparse
from typing import Any

from planner.cli.values import pair


def add_table(parser: argparse.ArgumentParser, roles: str, several: bool = False) -> None:
    meaning = "a CSV, TSV or xlsx table" + ("; several are joined by year" if several else "")
    parser.add_argument("data", metavar="DATA", nargs="+" if several else None, help=meaning)
    group = parser.add_argument_group("reading the table (needed only where a message asks for it)")
    group.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        default=[],
        type=lambda text: pair(text, "COLUMN=VALUE, as in species=scad"),
        help="use only the rows with this value (repeatable)",
    )
    group.add_argument(
        "--column",
        metavar="ROLE=NAME",
        action="append",
        default=[],
        type=lambda text: pair(text, "ROLE=NAME, as in catch=Landed"),
        help=f"the column, by name or number, that holds {roles} (repeatable)",
    )
    group.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    group.add_argument(
        "--missing", metavar="CODE", action="append", help="one more mark for a gap (repeatable)"
    )
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    group.add_argument("--dates", choices=["day-first", "month-first"], help="how to read 01/02/2024")


def reading(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the table's options as the API takes them."""
    others = ("decimal", "missing", "sheet", "encoding", "dates")
    repeated = {"columns": _by_key(arguments.column), "where": _by_key(arguments.where)}
    return {**repeated, **{name: getattr(arguments, name) for name in others}}


def _by_key(pairs: list[tuple[str, str]]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for key, value in pairs:
        values.setdefault(key, []).append(value)
    return values


def add_save(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--save", metavar="FILE", help="write a scenario with the estimates and their uncertainty"
    )
