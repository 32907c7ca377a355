"""A command's answer on stdout, and the files that it may write beside it."""

import argparse
import os
import shlex
import sys
from typing import TYPE_CHECKING

from planner.errors import InputError
from planner.host import note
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
    from planner.files import require_writable

    outputs = {name: getattr(arguments, name, None) for name in ("save", "csv", "latex", "report", "figure")}
    paths = [path for path in outputs.values() if path is not None]
    for i, path in enumerate(paths):
        require_writable(path, _input_files(arguments))
        if os.path.realpath(path) in map(os.path.realpath, paths[:i]):
            raise InputError(f"{path}: is named for two outputs. Give each its own file.")
    if outputs["figure"]:
        check_figure_name(outputs["figure"])


def write_outputs(result: "Result", arguments: argparse.Namespace) -> None:
    from planner.api.display import save_figure, save_report

    if getattr(arguments, "save", None):
        _announce(f"{arguments.save}. For advice: planner run {shlex.quote(arguments.save)}")
    for written in filter(None, (getattr(arguments, name, None) for name in ("csv", "latex"))):
        _announce(written)
    if getattr(arguments, "report", None):
        page = save_report(result, arguments.report)
        hint = ". It is an HTML page: end its name in .html for a browser, which can print it."
        _announce(page if page.suffix.lower() in (".html", ".htm") else f"{page}{hint}")
    if getattr(arguments, "figure", None):
        missing = " ".join(save_figure(result, arguments.figure))
        hint = f". Its font lacks {missing}, drawn as boxes. An .svg is drawn with the viewer's fonts."
        _announce(arguments.figure + (hint if missing else ""))


def write_rows(result: "Result", arguments: argparse.Namespace) -> "Result":
    """Carry out --csv for an analysis that takes no such argument, and hand the result on."""
    from planner.api.display import save_rows

    if arguments.csv:
        save_rows(result, arguments.csv)
    return result


def print_answer(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would try again at exit to write what is left in the buffer.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has all that it wants
            raise InputError(
                f"The answer cannot be written to stdout ({error.strerror}). Send it to another place."
            ) from None


def _announce(written: object) -> None:
    note(printable(f"Wrote {written}"))


def _input_files(arguments: argparse.Namespace) -> list[str]:
    from planner.scenario.bundled import locate

    scenarios = getattr(arguments, "scenario", None) or []
    files = [str(locate(name)) for name in ([scenarios] if isinstance(scenarios, str) else scenarios)]
    tables = getattr(arguments, "data", None) or []
    return files + ([tables] if isinstance(tables, str) else tables)
