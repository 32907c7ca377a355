"""From the words of a command line to a command's module and its arguments."""

import argparse
import importlib
import os
import re
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NoReturn

from planner import __version__
from planner.cli.outputs import print_answer
from planner.errors import InputError, suggest

COMMANDS = {
    "run": "recommend a harvest plan and write its report",
    "serve": "open a page in the browser, with sliders for the plan and the advice",
    "list": "show the bundled scenarios",
    "new": "write a commented scenario or data table to start from",
    "equilibria": "find every steady state and its stability",
    "simulate": "follow the stocks through time",
    "optimize": "find the best steady state for an objective",
    "path": "find the optimal stocks, controls and costates through time",
    "policy": "find the best controls at every stock level, with or without noise",
    "scan": "find the tipping points along one parameter, control or delay",
    "safety": "measure how far a policy is from collapse",
    "compare": "simulate policies side by side and rank them",
    "sweep": "repeat an optimisation over a grid of parameters",
    "sensitivity": "rank the parameters by their effect on the advice",
    "tradeoff": "trace value against a stock's floor",
    "risk": "evaluate policies under uncertainty",
    "fit": "estimate a scenario's parameters from time series",
    "assess": "assess a stock from catch and abundance indices",
    "lengths": "estimate growth and mortality from fish lengths",
    "derive": "derive the equilibria and the conditions of optimality as formulas",
    "export": "write an optimisation problem as an .nl file",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # argparse takes -1e-3 for an option

    def _print_message(self, message: str, file: Any = None) -> None:
        print_answer(message.rstrip("\n"))  # only the help and the version come here

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee `{self.prog} --help`.")


def parse(words: Sequence[str]) -> tuple[ModuleType, argparse.Namespace]:
    """Only the module of the command that is named is imported."""
    name, *rest = words or ["--help"]
    if name == "help":
        return parse([*rest[:1], "--help"])
    if name not in COMMANDS:
        _without_command(name)
    command = importlib.import_module(f"planner.cli.commands.{name}")
    parser = _Parser(prog=f"planner {name}", description=command.__doc__)
    command.configure(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    arguments, unknown = parser.parse_known_args(rest)
    if unknown:
        parser.error(
            f"Unknown argument '{unknown[0]}'. {_remedy(unknown[0], list(parser._option_string_actions))}"
        )
    return command, arguments


def _remedy(word: str, options: Sequence[str]) -> str:
    if word.startswith("-"):
        return suggest(word, options)
    if "=" in word and "--set" in options:
        return f"Write --set {word}, with one --set for each value."
    named = ", ".join(option for option in options if option not in ("-h", "--help"))
    return f"Put the name of its option before it: one of {named}."


def _without_command(word: str) -> NoReturn:
    """Answer --help or --version, or else refuse the word."""
    parser = _Parser(
        prog="planner",
        usage="planner COMMAND [SCENARIO] [options]",
        description="Verified optimal harvest plans for population models.\n\ncommands:\n"
        + "\n".join(f"  {name:<13}{summary}" for name, summary in COMMANDS.items()),
        epilog="Start with `planner run predator-prey`. `planner COMMAND --help` lists a command's options.\n"
        "Exit status: 0 answered, 2 bad input, 3 no answer exists or none could be verified.",
    )
    parser.add_argument("--version", action="version", version=f"planner {__version__}")
    parser.parse_known_args([word])
    remedy = f"For a plan: planner run {word}" if os.path.isfile(word) else suggest(word, COMMANDS)
    parser.error(f"Unknown command '{word}'. {remedy}")
