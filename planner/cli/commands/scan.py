"""Find the tipping points along one parameter, control or delay.

Follows every branch of equilibria, and locates where a stock is lost, where equilibria vanish
(folds) and where cycles begin or end (Hopf points).

example:
  planner scan predator-quota --vary H --from 0 --to 0.3 --figure scan.png
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_delay, add_scenario, load
from planner.cli.outputs import add_outputs
from planner.cli.values import finite

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument("--vary", metavar="NAME", required=True, help="a parameter, a fleet or a delay")
    parser.add_argument(
        "--from", dest="start", metavar="A", type=finite, required=True, help="its first value"
    )
    parser.add_argument("--to", dest="stop", metavar="B", type=finite, required=True, help="its last value")
    add_delay(parser)
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).scan(arguments.vary, arguments.start, arguments.stop, delay=arguments.delay)
