"""Parsing the command line, printing the answer, and choosing the exit status."""

import argparse
import atexit
import contextlib
import gc
import importlib
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from planner import __version__
from planner.cli.options import check_outputs, input_files
from planner.errors import InputError, NoAnswerError, suggest
from planner.report.words import printable

COMMANDS = {
    "run": "recommend a harvest plan and write its report",
    "list": "show the bundled scenarios",
    "new": "write a commented scenario or data table to start from",
    "equilibria": "find every steady state and its stability",
    "simulate": "follow the stocks through time",
    "optimize": "find the best steady state for an objective",
    "path": "find the optimal stocks, controls and costates through time",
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
    "export": "write an optimisation problem as an .nl file",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # argparse takes -1e-3 for an option

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee `{self.prog} --help`.")


def _parse(words: Sequence[str]) -> tuple[Any, argparse.Namespace]:
    if words and words[0] in COMMANDS:
        command = importlib.import_module(f"planner.cli.commands.{words[0]}")
        parser = _Parser(
            prog=f"planner {words[0]}",
            description=command.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.configure(parser)
        parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
        arguments, unknown = parser.parse_known_args(words[1:])
        if unknown:
            parser.error(
                f"Unknown argument '{unknown[0]}'. {suggest(unknown[0], parser._option_string_actions)}"
            )
        return command, arguments
    parser = _Parser(
        prog="planner",
        usage="planner COMMAND [SCENARIO] [options]",
        description="Verified optimal harvest plans for population models.\n\ncommands:\n"
        + "\n".join(f"  {name:<13}{summary}" for name, summary in COMMANDS.items()),
        epilog="Start with `planner run predator-prey`. `planner COMMAND --help` lists a command's options.\n"
        "Exit status: 0 answered, 2 bad input, 3 no answer exists or none could be verified.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"planner {__version__}")
    parser.parse_known_args(words[:1] or ["--help"])
    parser.error(f"Unknown command '{words[0]}'. {suggest(words[0], COMMANDS)}")


@contextlib.contextmanager
def _chatter_to_stderr() -> Iterator[None]:
    """Keep stdout for the answer, even from solvers that write to it directly."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _answer(command: Any, arguments: argparse.Namespace) -> str:
    from planner.api.display import save_figure, save_report

    check_outputs(arguments)
    result = command.run(arguments)
    if getattr(arguments, "report", None):
        print("Wrote", printable(str(save_report(result, arguments.report, inputs=input_files(arguments)))))
    if getattr(arguments, "figure", None):
        print("Wrote", printable(str(save_figure(result, arguments.figure, input_files(arguments)))))
    if arguments.json:
        import json

        return json.dumps(result.to_dict(), allow_nan=False)
    return str(command.summary(result, arguments) if hasattr(command, "summary") else result)


def _tune_process() -> None:
    # The matrices are small, so BLAS threads only cost start-up time and fight with worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and next to no garbage
    atexit.register(gc.freeze)  # spares Python's searches of every module for garbage as it shuts down
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def main(words: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `words`, this process is the command."""
    if words is None:
        _tune_process()
        words = sys.argv[1:]
    try:
        command, arguments = _parse(words)
        with _chatter_to_stderr():
            answer = _answer(command, arguments)
        print(answer, flush=True)
    except (InputError, NoAnswerError) as error:
        print("planner:", printable(str(error), keep="\n"), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3
    except KeyboardInterrupt:
        print("planner: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
