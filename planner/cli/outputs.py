"""The files that a command may write beside its answer."""

import argparse
import os
import shlex
import sys
from typing import TYPE_CHECKING

from planner.errors import InputError
from planner.report.words import printable

if TYPE_CHECKING:
    from planner.results import Result


def add_outputs(parser: argparse.ArgumentParser, csv: bool = False) -> None:
    """Add --report and --figure, which `write_outputs` carries out, and --csv, which the command must."""
    if csv:
        parser.add_argument("--csv", metavar="FILE", help="also write the rows as CSV")
    parser.add_argument("--report", metavar="FILE", help="also write the tables and figures as an HTML page")
    parser.add_argument("--figure", metavar="FILE", help="also write the main figure (.png, .svg, .pdf)")


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse what could not be written, before any long work starts."""
    from planner.api.display import check_figure_name
    from planner.files import refuse_overwrite

    outputs = {name: getattr(arguments, name, None) for name in ("save", "csv", "report", "figure")}
    paths = [path for path in outputs.values() if path]
    for i, path in enumerate(paths):
        refuse_overwrite(path, _input_files(arguments))
        if os.path.abspath(path) in map(os.path.abspath, paths[:i]):
            raise InputError(f"{path}: is named for two outputs. Give each its own file.")
    if outputs["figure"]:
        check_figure_name(outputs["figure"])


def write_outputs(result: "Result", arguments: argparse.Namespace) -> None:
    from planner.api.display import save_figure, save_report

    if getattr(arguments, "save", None):
        _announce(f"{arguments.save}. For advice: planner run {shlex.quote(arguments.save)}")
    if getattr(arguments, "csv", None):
        _announce(arguments.csv)
    if getattr(arguments, "report", None):
        page = save_report(result, arguments.report)
        hint = ". It is an HTML page: end its name in .html for a browser, which can print it."
        _announce(page if page.suffix.lower() in (".html", ".htm") else f"{page}{hint}")
    if getattr(arguments, "figure", None):
        _announce(save_figure(result, arguments.figure))


def write_rows(result: "Result", arguments: argparse.Namespace) -> "Result":
    """Carry out --csv for an analysis that takes no such argument, and hand the result on."""
    from planner.api.display import save_rows

    if arguments.csv:
        save_rows(result, arguments.csv)
    return result


def _announce(written: object) -> None:
    print(printable(f"Wrote {written}"), file=sys.stderr)


def _input_files(arguments: argparse.Namespace) -> list[str]:
    from planner.scenario.bundled import locate

    scenarios = getattr(arguments, "scenario", None) or []
    files = [str(locate(name)) for name in ([scenarios] if isinstance(scenarios, str) else scenarios)]
    tables = getattr(arguments, "data", None) or []
    return files + ([tables] if isinstance(tables, str) else tables)
