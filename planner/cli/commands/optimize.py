"""Find the best steady state for an objective.

  msy            the highest total catch that is stable
  profit         the highest profit per unit time that is stable
  present-value  where the discounted optimum settles, with shadow prices
  open-access    where fleets that are free to enter stop earning

msy and profit are searched over every combination of surviving species, and then bounded from above.

example: planner optimize mixed-fishery --objective profit --set x_min=100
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
        "--objective",
        metavar="NAME",
        default="profit",
        help="msy, profit, present-value or open-access (default: profit)",
    )
    parser.add_argument(
        "--allow-unstable", action="store_true", help="for msy and profit, drop the stability condition"
    )
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=finite,
        help="time for the proof (default: 2 to 15, by the number of stocks)",
    )
    parser.add_argument(
        "--no-proof", action="store_true", help="skip the proof and the total cost of each constraint"
    )
    add_backend(parser)
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).optimize(
        arguments.objective,
        allow_unstable=arguments.allow_unstable,
        backend=arguments.backend,
        prove=not arguments.no_proof,
        time_limit=arguments.time_limit,
    )
