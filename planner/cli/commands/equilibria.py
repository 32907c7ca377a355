"""Find every steady state under the current controls, with its stability.

Lists the equilibria in which some stocks are absent too, with their eigenvalues, characteristic
polynomial and Hurwitz determinants, and says how the stocks interact.

example:
  planner equilibria predator-prey --set Ey=2 --figure phase.png
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_delay, add_scenario, load
from planner.cli.outputs import add_outputs

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add_delay(parser)
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> "Result":
    return load(arguments).equilibria(delay=arguments.delay)
