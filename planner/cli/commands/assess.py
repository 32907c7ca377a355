"""Assess a stock from yearly catch and abundance indices (or effort) with a surplus-production model.

Gives MSY, Bmsy, Fmsy and today's status with 95% intervals. --report adds the Kobe plot,
the residuals, the retrospective check and the hindcast.

example:
  planner new catch.csv --table catch
  planner assess catch.csv --price 2 --cost 3000 --save stock.toml
  planner run stock.toml
  planner assess catch.csv --method state-space --prior r=0.4,0.5
"""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from planner.cli.outputs import add_outputs
from planner.cli.table_options import add_save, add_table, reading
from planner.cli.values import finite, numbers, pair
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.results import Result

_CHOICES = {
    "method": (
        ["observation", "state-space", "equilibrium"],
        "errors in the indices alone; in growth and catch too; or the regression of CPUE on effort",
    ),
    "model": (["schaefer", "fox", "pella"], "the shape of surplus production; pella estimates it"),
    "time": (["continuous", "discrete"], "fishing all through the year, or one step a year"),
}
_PARAMETERS = "r, K, n, initial_share, process_sd or observation_sd"
_BY_NAME = {
    "priors": ("--prior", "NAME=MEDIAN,LOG_SD", "r=0.4,0.5", numbers, f"a lognormal prior for {_PARAMETERS}"),
    "fixed": ("--fix", "NAME=VALUE", "r=0.4", finite, "a known value of one of those"),
    "weights": ("--weight", "INDEX=WEIGHT", "survey=2", finite, "an index's weight, where others have 1"),
}
_ECONOMICS = {
    "price": (1.0, "revenue per unit of catch"),
    "cost": (0.0, "yearly cost per unit of effort, or of F if no effort is used"),
    "discount_rate": (0.05, "yearly rate, which is continuous unless --time is discrete"),
}


def _named(form: str, read: Callable[[str], Any]) -> Callable[[str], tuple[str, Any]]:
    def parse(text: str) -> tuple[str, Any]:
        name, value = pair(text, form)
        return name, read(value)

    return parse


def configure(parser: argparse.ArgumentParser) -> None:
    add_table(parser, "year, catch, index or effort", several=True)
    for name, (choices, meaning) in _CHOICES.items():
        parser.add_argument(
            f"--{name}", choices=choices, default=choices[0], help=f"{meaning} (default: {choices[0]})"
        )
    parser.add_argument(
        "--start",
        choices=["unfished", "free"],
        help="whether the first year's biomass is K, or estimated (default: unfished; free in state-space)",
    )
    for name, (flag, form, example, read, meaning) in _BY_NAME.items():
        parser.add_argument(
            flag,
            dest=name,
            metavar=form,
            action="append",
            default=[],
            type=_named(f"{form}, as in {example}", read),
            help=f"{meaning} (repeatable)",
        )
    add_save(parser)
    group = parser.add_argument_group("economics of the saved scenario")
    for name, (default, meaning) in _ECONOMICS.items():
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(
            flag, metavar="X", type=finite, default=default, help=f"{meaning} (default: {default:g})"
        )
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> "Result":
    from planner.api.data import assess

    options = {name: getattr(arguments, name) for name in (*_CHOICES, *_ECONOMICS, "start", "save")}
    for name, (flag, *_) in _BY_NAME.items():
        options[name] = {}
        for key, value in getattr(arguments, name):
            if options[name].setdefault(key, value) != value:
                raise InputError(f"{flag}: has two values for {key}. Give one.")
    return assess(arguments.data, **options, **reading(arguments))
