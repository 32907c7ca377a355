"""Assess a stock from yearly catch and abundance indices (or effort) with a surplus-production model.

Gives MSY, Bmsy, Fmsy and today's status with 95% intervals. --report adds the Kobe plot,
the residuals and the retrospective check.

example:
  planner new catch.csv --table catch
  planner assess catch.csv --price 2 --cost 3000 --save stock.toml
  planner run stock.toml
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.outputs import add_outputs
from planner.cli.table_options import add_save, add_table, reading
from planner.cli.values import finite

if TYPE_CHECKING:
    from planner.results import Result

_CHOICES = {
    "model": (["schaefer", "fox"], "the shape of surplus production"),
    "time": (["continuous", "discrete"], "fishing all through the year, or one step a year"),
    "start": (["unfished", "free"], "whether the first year's biomass is K, or estimated"),
}
_ECONOMICS = {
    "price": (1.0, "revenue per unit of catch"),
    "cost": (0.0, "yearly cost per unit of effort, or of F if no effort is used"),
    "discount_rate": (0.05, "continuous yearly rate"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_table(parser, "year, catch, index or effort", several=True)
    for name, (choices, meaning) in _CHOICES.items():
        parser.add_argument(
            f"--{name}", choices=choices, default=choices[0], help=f"{meaning} (default: {choices[0]})"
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

    options = {name: getattr(arguments, name) for name in (*_CHOICES, *_ECONOMICS, "save")}
    return assess(arguments.data, **options, **reading(arguments))
