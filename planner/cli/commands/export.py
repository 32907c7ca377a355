"""Write an optimisation problem as an AMPL .nl file, which IPOPT, SCIP, BARON and most other solvers read.

example: planner export predator-prey --objective profit --out profit.nl
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.values import finite

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--objective", metavar="NAME", default="profit", help="msy, profit or path (default: profit)"
    )
    parser.add_argument("--out", metavar="FILE", help="the file to write (default: SCENARIO-OBJECTIVE.nl)")
    parser.add_argument(
        "--allow-unstable", action="store_true", help="for msy and profit, leave out the stability conditions"
    )
    parser.add_argument("--horizon", metavar="T", type=finite, help="for path, the end of a finite plan")


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).export(
        arguments.out or f"{Path(arguments.scenario).stem}-{arguments.objective}.nl",
        arguments.objective,
        allow_unstable=arguments.allow_unstable,
        horizon=arguments.horizon,
    )
