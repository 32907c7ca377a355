"""Find the best controls at every stock level by dynamic programming, with or without [noise].

For one to three states. The answer is global, and names the thresholds between long-run outcomes.

example: planner policy reed --figure rule.png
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
    parser.add_argument(
        "--horizon", metavar="T", type=finite, help="when the plan ends (default: the file's)"
    )
    add_outputs(parser, csv=True)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).policy(horizon=arguments.horizon, csv=arguments.csv)
