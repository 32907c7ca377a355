"""A tool in a process of its own, so that it has its own environment and can be stopped."""

import contextlib
import gc
import importlib
import json
import os
import resource
import select
import signal
import subprocess
import sys
import tempfile
import time
from typing import Any, NamedTuple

from benchmarks.problems import PROBLEMS, Piece
from benchmarks.processes import ROOT

TIMEOUT = 8  # seconds for one solve


class Failure(Exception):
    """The tool gave no answer."""

    def __init__(self, reason: str, seconds: float) -> None:
        super().__init__(reason)
        self.seconds = seconds


class Run(NamedTuple):
    pieces: list[Piece]
    cpu_seconds: float


class Worker:
    def __init__(self, module: str, python: str) -> None:
        self._command = [python, "-m", "benchmarks.worker", module]
        self._process: subprocess.Popen | None = None

    def solve(
        self, problem: str, intervals: int | None, options: dict[str, Any], timeout: float = TIMEOUT
    ) -> Run:
        process = self._process or self._start()
        started = time.perf_counter()
        print(json.dumps([problem, intervals, options]), file=process.stdin, flush=True)
        if not select.select([process.stdout], [], [], timeout)[0]:
            self.close()
            raise Failure(f"takes over {timeout} s", timeout)
        if not (line := process.stdout.readline()):
            self.close()
            raise Failure("crashes", time.perf_counter() - started)
        reply = json.loads(line)
        if "error" in reply:
            raise Failure(reply["error"], time.perf_counter() - started)
        return Run([Piece(*piece) for piece in reply["pieces"]], reply["cpu_seconds"])

    def close(self) -> None:
        if self._process:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)  # the group includes GEKKO's executable
            self._process.wait()
            self._process = None
            self._scratch.cleanup()

    def _start(self) -> subprocess.Popen:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._scratch = tempfile.TemporaryDirectory()  # for the files that a stopped tool leaves
        environment = {**os.environ, "TMPDIR": self._scratch.name}
        self._process = subprocess.Popen(
            self._command, cwd=ROOT, env=environment, start_new_session=True, **pipes
        )
        if not self._process.stdout.readline():  # a missing library must not pass for a failing tool
            raise SystemExit(f"{self._command[-1]} could not be started. Run `make bench` to install it.")
        return self._process


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _answer(tool: Any, name: str, intervals: int | None, options: dict[str, Any]) -> dict[str, Any]:
    problem, scaled = PROBLEMS[name], options.pop("scaled", False)
    stated = problem.scaled() if scaled else problem
    gc.collect()
    started = _cpu_seconds()
    schedule = tool.solve(stated, intervals, **options)
    seconds = _cpu_seconds() - started - schedule.uncounted
    units = [raw / used for raw, used in zip(problem.maxima, stated.maxima, strict=True)]
    pieces = [
        piece._replace(
            values=[[v * unit for v in row] for row, unit in zip(piece.values, units, strict=True)]
        )
        for piece in schedule.pieces
    ]
    return {"pieces": pieces, "cpu_seconds": seconds}


def _serve(module: str) -> None:
    tool = importlib.import_module(f"benchmarks.tools.{module}")
    replies, nowhere = os.fdopen(os.dup(1), "w"), os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):  # solvers print from compiled code
        os.dup2(nowhere, stream)
    print("ready", file=replies, flush=True)
    for line in sys.stdin:
        try:
            reply = _answer(tool, *json.loads(line))
        except Exception:  # GEKKO raises nothing more specific
            reply = {"error": "its solver gives up"}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
