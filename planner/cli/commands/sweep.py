"""Repeat an optimisation at every point of a grid of parameters.

A point without an answer is a row that says why. After Ctrl-C the finished
rows are in the CSV file, and the same command resumes the rest.

example:
  planner sweep schaefer --objective profit --grid p=1:4:7 --grid c=2:6:3 --csv sweep.csv
"""

import argparse
from decimal import Decimal
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.outputs import add_outputs
from planner.cli.values import finite, numbers, pair
from planner.cli.work_options import OBJECTIVES, add_execution, execution
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.results import Result

MAX_COUNT = 100_000


def _axis(text: str) -> tuple[str, list[float]]:
    form = "NAME=FROM:TO:COUNT, as in r=0.1:0.5:9"
    name, values = pair(text, form)
    parts = values.split(":")
    if len(parts) == 1:
        return name, numbers(values)
    if len(parts) != 3:
        raise argparse.ArgumentTypeError(f"'{text}' needs the form {form}.")
    first, last, count = map(finite, parts)
    if not (count.is_integer() and 1 <= count <= MAX_COUNT):
        raise argparse.ArgumentTypeError(f"'{text}': COUNT must be a whole number, 1 to {MAX_COUNT:,}.")
    start, end = Decimal(repr(first)), Decimal(repr(last))  # so that 0.3 is not 0.30000000000000004
    return name, [float(start + (end - start) * i / max(1, int(count) - 1)) for i in range(int(count))]


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--objective",
        choices=OBJECTIVES,
        default="present-value",
        help="a steady state as in `optimize`, the optimal path, or the plan of `run` (default: %(default)s)",
    )
    parser.add_argument(
        "--grid",
        metavar="NAME=FROM:TO:COUNT",
        action="append",
        required=True,
        type=_axis,
        help="evenly spaced values, or a list as in r=0.1,0.2,0.5 (repeatable; the last varies fastest)",
    )
    add_outputs(parser, csv=True)
    add_execution(parser)


def run(arguments: argparse.Namespace) -> "Result":
    grid = dict(arguments.grid)
    if len(grid) < len(arguments.grid):
        raise InputError("--grid: a parameter is given twice. Give each once.")
    return load(arguments).sweep(arguments.objective, grid, csv=arguments.csv, **execution(arguments))
