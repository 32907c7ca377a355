"""Options that several commands share."""

import argparse
from typing import TYPE_CHECKING

from planner.cli.values import finite, pair

if TYPE_CHECKING:
    from planner.api.fishery import Fishery


def _assignment(text: str) -> tuple[str, float]:
    name, value = pair(text, "NAME=VALUE, as in r=0.5")
    if "=" in value:
        raise argparse.ArgumentTypeError(f"'{text}' holds several values. Give each its own --set.")
    return name, finite(value)


def add_scenario(parser: argparse.ArgumentParser, several: bool = False) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="+" if several else None,
        help="a TOML file, or a name from `planner list`",
    )
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        type=_assignment,
        help="override a parameter, a fleet's current level, discount_rate, STOCK.initial or STOCK.minimum "
        "(repeatable)",
    )


def add_delay(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--delay",
        choices=["exact", "taylor"],
        default="exact",
        help="taylor takes x - tau*dx/dt for x(t - tau), with the exact answer beside it (default: exact)",
    )


def add_policies(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy", metavar="NAME", action="append", help="only this policy (repeatable; default: all)"
    )


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        choices=["casadi", "pyomo"],
        default="casadi",
        help="which formulation IPOPT solves (default: casadi)",
    )


def load(arguments: argparse.Namespace) -> "Fishery":
    from planner.api.fishery import load

    return load(arguments.scenario, dict(arguments.set))
