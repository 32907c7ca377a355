"""Evaluate policies in closed loop over draws of the uncertain parameters.

Gives each policy's risk of falling below each floor and of extinction, the spread
of its value and catch, fan charts, and a Kobe matrix of constant catches. With
--tune, a hockey-stick rule is tuned to the highest expected value within the limit.

example:
  planner risk quota-risk --years 50 --draws 4000 --seed 1 --tune --report risk.html
"""

import argparse
import math
from typing import TYPE_CHECKING

from planner.cli.options import add_policies, add_scenario, load
from planner.cli.outputs import add_outputs, write_rows
from planner.cli.values import finite, numbers
from planner.cli.work_options import add_execution, execution

if TYPE_CHECKING:
    from planner.results import Result


def _catches(text: str) -> list[float]:
    return [] if text == "none" else numbers(text)


def _share(text: str) -> float:
    return math.inf if text == "none" else finite(text)


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add = parser.add_argument
    add("--years", metavar="Y", type=finite, help="time to simulate (default: the horizon, or 50)")
    add("--draws", metavar="N", type=int, default=2000, help="futures to simulate (default: 2000)")
    add("--seed", metavar="K", type=int, default=0, help="of the random draws (default: 0)")
    add_policies(parser)
    add("--limit", metavar="SHARE", type=finite, default=0.05, help="highest acceptable risk (default: 0.05)")
    add("--tune", action="store_true", help="also tune a hockey-stick rule, and confirm it on fresh draws")
    add(
        "--catches",
        metavar="a,b,c",
        type=_catches,
        help="rows of the Kobe matrix, or none (default: about MSY)",
    )
    add = parser.add_argument_group(
        "options that override the scenario's [noise] and [management]"
    ).add_argument
    add("--process-noise", metavar="SD", type=finite, help="yearly shocks to each log level")
    add(
        "--interval",
        metavar="T",
        type=finite,
        help="between decisions (default: none; 1 if another needs it)",
    )
    add("--sets", choices=("control", "catch"), help="what a decision fixes for the interval")
    add("--max-change", metavar="SHARE", type=_share, help="from one decision to the next, or none")
    add("--observation-error", metavar="SD", type=finite, help="in the log levels that rules see")
    add("--observation-correlation", metavar="R", type=finite, help="of that error between two decisions")
    add("--lag", metavar="T", type=finite, help="rules see the stocks as they were this long before")
    add("--implementation-error", metavar="SD", type=finite, help="between the logs of what is set and done")
    add_outputs(parser, csv=True)
    add_execution(parser)


def run(arguments: argparse.Namespace) -> "Result":
    result = load(arguments).risk(
        years=arguments.years,
        draws=arguments.draws,
        seed=arguments.seed,
        policies=arguments.policy,
        process_noise=arguments.process_noise,
        observation_error=arguments.observation_error,
        interval=arguments.interval,
        sets=arguments.sets,
        max_change=arguments.max_change,
        observation_correlation=arguments.observation_correlation,
        lag=arguments.lag,
        implementation_error=arguments.implementation_error,
        limit=arguments.limit,
        tune=arguments.tune,
        catches=arguments.catches,
        **execution(arguments),
    )
    return write_rows(result, arguments)
