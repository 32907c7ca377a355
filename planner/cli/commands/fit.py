"""Estimate a scenario's parameters and initial levels from time series.

DATA has a time column and a column for each observed stock, state or definition. Gaps and uneven times
are fine. A column named after a fleet or a control gives its level through time.

example:
  planner new series.csv --table series
  planner fit yeast series.csv --estimate r,K,x0 --save fitted.toml
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load
from planner.cli.outputs import add_outputs
from planner.cli.table_options import add_save, add_table, reading

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add_table(parser, "time, a stock or a fleet")
    parser.add_argument(
        "--estimate",
        metavar="A,B",
        action="append",
        help="parameters to estimate; a stock stands for its initial level and a fleet for its current level "
        "(default: every parameter that affects the stocks)",
    )
    parser.add_argument(
        "--errors",
        choices=["normal", "lognormal"],
        default="normal",
        help="whether errors add to the levels or multiply them (default: normal)",
    )
    add_save(parser)
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> "Result":
    estimate = ",".join(arguments.estimate) if arguments.estimate else None
    return load(arguments).fit(
        arguments.data, estimate=estimate, errors=arguments.errors, save=arguments.save, **reading(arguments)
    )
