"""Running a command, printing the answer, and choosing the exit status."""

import argparse
import atexit
import contextlib
import gc
import io
import os
import sys
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

from planner.cli.outputs import check_outputs, print_answer, write_outputs
from planner.cli.parsing import parse
from planner.errors import InputError, NoAnswerError
from planner.host import note, noting_interrupts
from planner.report.words import printable


@contextlib.contextmanager
def _chatter_to_stderr() -> Iterator[None]:
    """Keep stdout for the answer, even from solvers that write to it directly."""
    if sys.stdout:
        sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _answer(command: ModuleType, arguments: argparse.Namespace) -> tuple[Any, str]:
    check_outputs(arguments)
    with noting_interrupts():
        result = command.run(arguments)
    write_outputs(result, arguments)
    if arguments.json:
        import json

        return result, json.dumps(result.to_dict(), allow_nan=False)
    return result, str(command.summary(result, arguments) if hasattr(command, "summary") else result)


def _tune_process() -> None:
    # The matrices are small, so BLAS threads only cost start-up time and fight with worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(300_000)  # imports make many objects and next to no garbage
    atexit.register(gc.freeze)  # spares Python's searches of every module for garbage as it shuts down
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # A standard stream that was closed would pass its number to the next file, and its output with it.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    atexit.register(_drop_unwritten_notes)


def _drop_unwritten_notes() -> None:
    """Python would change the exit status on finding that stderr cannot take them."""
    try:
        if sys.stderr:
            sys.stderr.flush()
    except OSError:
        sys.stderr = None


def main(words: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `words`, this process is the command."""
    if words is None:
        _tune_process()
        words = sys.argv[1:]
    try:
        command, arguments = parse(words)
        from planner.execution.complete import keeping_journals

        with keeping_journals():
            with _chatter_to_stderr():
                result, answer = _answer(command, arguments)
            print_answer(answer)
            if hasattr(command, "finish") and (rest := command.finish(result, arguments)):
                print_answer(rest)
    except (InputError, NoAnswerError) as error:
        note("planner: " + printable(str(error), keep="\n"))
        return 2 if isinstance(error, InputError) else 3
    except KeyboardInterrupt:
        note("planner: interrupted.")
        return 130
    return 0
