"""Find the optimal stocks, controls and costates through time, and verify them by replay.

Without a horizon, here or in the file, the plan lasts for ever and ends in a steady state.

example: planner path schaefer --horizon 100 --csv path.csv
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_backend, add_scenario, load
from planner.cli.outputs import add_outputs
from planner.cli.values import finite

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--horizon", metavar="T", type=finite, help="when the plan ends (default: the file's)"
    )
    add_backend(parser)
    add_outputs(parser, csv=True)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).path(horizon=arguments.horizon, backend=arguments.backend, csv=arguments.csv)
