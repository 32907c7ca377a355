"""Find the optimal stocks, controls and costates through time, and verify them by replay.

Without a horizon, here or in the file, the plan lasts for ever: it comes to rest, or cycles, or is
given for as long as it has any value.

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
    parser.add_argument(
        "--time-limit", metavar="SECONDS", type=finite, help="then give the best verified path (default: 120)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_backend(parser)
    add_outputs(parser, csv=True)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).path(
        horizon=arguments.horizon,
        backend=arguments.backend,
        csv=arguments.csv,
        time_limit=arguments.time_limit,
        progress=not arguments.quiet,
    )
