"""Simulate policies side by side from today's stocks, and rank them.

The built-in policies are no_fishing, current, msy, max_profit, optimal and
open_access; the scenario's [policies] join them. With several scenarios, the
winner is the policy that is safe in all and loses least in its worst one.

example:
  planner compare quota-risk --figure policies.png
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.options import add_policies, add_scenario
from planner.cli.outputs import add_outputs, write_rows

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, several=True)
    add_policies(parser)
    add_outputs(parser, csv=True)


def run(arguments: argparse.Namespace) -> "Result":
    from planner.api.advice import compare
    from planner.api.fishery import load

    fisheries = [load(name, dict(arguments.set)) for name in arguments.scenario]
    return write_rows(compare(*fisheries, policies=arguments.policy), arguments)
