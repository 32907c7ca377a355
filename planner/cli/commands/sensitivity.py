"""Rank the parameters by their effect on the advice, and draw the tornado chart.

Each in turn is set low and high: to its 5th and 95th percentiles if it is under
[uncertainty], and otherwise a tenth below and above its value.

example:
  planner sensitivity schaefer --figure tornado.png
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.outputs import add_outputs, write_rows
from planner.cli.values import finite, names
from planner.cli.work_options import OBJECTIVES, add_execution, execution

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--objective",
        choices=OBJECTIVES,
        default="plan",
        help="the plan of `run` (the default), the optimal path, or a steady state as in `optimize`",
    )
    parser.add_argument("--vary", metavar="A,B", type=names, help="vary only these parameters (default: all)")
    parser.add_argument("--change", metavar="SHARE", type=finite, help="move all by this share, such as 0.2")
    add_outputs(parser, csv=True)
    add_execution(parser)


def run(arguments: argparse.Namespace) -> "Result":
    result = load(arguments).sensitivity(
        arguments.objective, vary=arguments.vary, change=arguments.change, **execution(arguments)
    )
    return write_rows(result, arguments)
