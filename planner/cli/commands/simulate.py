"""Follow the stocks through time, under the current controls or a policy.

A stock that a quota takes to zero stays there and yields nothing.

example:
  planner simulate blue-whale --until 100 --figure whales.png
  planner simulate quota-risk --until 50 --policy hockey_stick --csv course.csv
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.outputs import add_outputs
from planner.cli.values import finite

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument("--until", metavar="T", type=finite, required=True, help="the time at which to stop")
    parser.add_argument(
        "--policy",
        metavar="NAME",
        help="one of the scenario's [policies], or no_fishing, current (the default), msy, max_profit, "
        "optimal, precautionary, dynamic or open_access",
    )
    parser.add_argument(
        "--step", metavar="DT", type=finite, help="run as a difference equation with this step"
    )
    add_outputs(parser, csv=True)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).simulate(
        arguments.until, policy=arguments.policy, step=arguments.step, csv=arguments.csv
    )
