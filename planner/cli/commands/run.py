"""Print an advice sheet, and write report.html, result.json and path.csv.

The plan is the present-value optimum that respects every constraint. A protected stock without a
minimum gets a floor at 20% of its unfished level. Under uncertainty, the advice comes from a rule
that was tested as it would be used.

example: planner run predator-prey --out out
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from planner.cli.options import add_scenario, load

if TYPE_CHECKING:
    from planner.advice.recommend import Advice


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    parser.add_argument("--out", metavar="DIR", help="the folder for the three files (default: NAME-plan)")
    parser.add_argument(
        "--global-search",
        action="store_true",
        help="check the plan by dynamic programming, even for 2 or 3 states",
    )


def run(arguments: argparse.Namespace) -> "Advice":
    from planner.api.stored import check_folder

    fishery = load(arguments)
    arguments.out = arguments.out or f"{Path(fishery.origin).stem}-plan"
    check_folder(arguments.out, (fishery.origin,))
    return fishery.run(out=arguments.out if arguments.json else None, global_search=arguments.global_search)


def summary(advice: "Advice", arguments: argparse.Namespace) -> str:
    from planner.report.terminal import render_text
    from planner.report.views.advice import summary

    return render_text(summary(advice))


def finish(advice: "Advice", arguments: argparse.Namespace) -> str:
    """A person reads the advice while the report is drawn. A script gets its JSON after the files."""
    from planner.api.stored import store_advice
    from planner.report.blocks import Paragraph
    from planner.report.terminal import render_text

    if arguments.json:
        return ""
    store_advice(advice, arguments.out)
    return "\n" + render_text([Paragraph(f"Report: {Path(arguments.out) / 'report.html'}")])
