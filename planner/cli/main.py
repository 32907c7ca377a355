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

from planner.cli.outputs import check_outputs, write_outputs
from planner.cli.parsing import parse
from planner.errors import InputError, NoAnswerError
from planner.report.words import printable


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


def _answer(command: ModuleType, arguments: argparse.Namespace) -> str:
    check_outputs(arguments)
    result = command.run(arguments)
    write_outputs(result, arguments)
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
        command, arguments = parse(words)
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
