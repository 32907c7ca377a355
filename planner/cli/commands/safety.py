"""Measure how far the current controls are from collapse.

Says by how much each control and each delay can change before what happens, how long recovery
from a shock takes, and the largest constant quota that today's stocks survive. The report adds a
map of the safe operating space and, for two stocks, the basins of attraction.

example:
  planner safety predator-prey --set Ey=3 --report safety.html
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.outputs import add_outputs
from planner.cli.values import names

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--map",
        metavar="A,B",
        type=names,
        help="the axes of the map: a fleet, and another fleet, a delay or a parameter "
        "(default: the first two fleets, or the only fleet and the first delay)",
    )
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).safety(axes=arguments.map)
