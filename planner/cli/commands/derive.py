"""Derive a model's equilibria, their stability, and Pontryagin's conditions as formulas.

Each formula is checked against the solvers' numbers. --report and --latex give them typeset.

example: planner derive schaefer --latex schaefer.tex
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.values import finite

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=finite,
        default=20.0,
        help="how long to seek closed forms, in all (default: 20)",
    )
    parser.add_argument("--latex", metavar="FILE", help="also write the formulas as a LaTeX document")
    parser.add_argument("--report", metavar="FILE", help="also write the formulas as an HTML page")


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).derive(latex=arguments.latex, time_limit=arguments.time_limit)
