"""Trace the value of the fishery against one stock's floor.

example:
  planner tradeoff schaefer --stock x --figure tradeoff.png
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.outputs import add_outputs, write_rows
from planner.cli.values import finite
from planner.cli.work_options import add_execution, execution

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--stock", metavar="NAME", help="whose floor varies (default: the only one with a floor)"
    )
    parser.add_argument(
        "--objective",
        choices=["path", "msy", "profit", "present-value"],
        default="path",
        help="the optimal path's present value (the default), or a steady state as in `optimize`",
    )
    parser.add_argument(
        "--from", dest="start", metavar="A", type=finite, default=0.0, help="lowest floor (default: 0)"
    )
    parser.add_argument(
        "--to", dest="stop", metavar="B", type=finite, help="highest floor (default: 95%% of unfished)"
    )
    parser.add_argument("--points", metavar="N", type=int, default=20, help="floors to try (default: 20)")
    add_outputs(parser, csv=True)
    add_execution(parser)


def run(arguments: argparse.Namespace) -> "Result":
    result = load(arguments).tradeoff(
        arguments.stock,
        objective=arguments.objective,
        start=arguments.start,
        stop=arguments.stop,
        points=arguments.points,
        **execution(arguments),
    )
    return write_rows(result, arguments)
