"""Estimate cohorts, growth, mortality and yield per recruit from fish lengths.

DATA has one length in each row, or length classes with their counts. Options and results are in cm.

example:
  planner new lengths.csv --table lengths
  planner lengths lengths.csv --temperature 27 --report lengths.html
"""

import argparse
from typing import TYPE_CHECKING

from planner.cli.outputs import add_outputs
from planner.cli.table_options import add_table, reading
from planner.cli.values import finite, numbers

if TYPE_CHECKING:
    from planner.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    add_table(parser, "length, count, or a class's lower, middle or upper")
    add = parser.add_argument
    add("--temperature", metavar="C", type=finite, required=True, help="the water's yearly mean, in Celsius")
    add("--cohorts", metavar="N", type=int, help="the number of cohorts (default: chosen by BIC)")
    add("--cohort-means", metavar="A,B,C", type=numbers, help="known mean lengths, a year apart")
    add("--linf", metavar="L", type=finite, help="known asymptotic length; needs --k")
    add("--k", metavar="K", type=finite, help="known yearly growth coefficient; needs --linf")
    add(
        "--lc",
        metavar="L",
        type=finite,
        help="length from which all fish are caught (default: the fullest class)",
    )
    add("--unit", choices=["cm", "mm", "m", "inch"], help="the table's unit (default: the header's, or cm)")
    add_outputs(parser)


def run(arguments: argparse.Namespace) -> "Result":
    from planner.api.data import lengths

    options = ("temperature", "cohorts", "cohort_means", "linf", "k", "lc", "unit")
    return lengths(
        arguments.data, **{name: getattr(arguments, name) for name in options}, **reading(arguments)
    )
