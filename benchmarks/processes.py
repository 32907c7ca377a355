"""Measuring in a process of its own, whose peak memory is then its own too."""

import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
TIMEOUT = 60  # seconds for one command


def _call(module: str, function: str, *arguments: Any) -> Any:
    return getattr(importlib.import_module(f"benchmarks.{module}"), function)(*arguments)


def in_new_process(module: str, function: str, *arguments: Any) -> Any:
    """Call a function of this package. It goes by name, so that the caller imports nothing large."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, module, function, *arguments).result()


def peak_megabytes(usage: Any) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def environment(tree: Path) -> dict[str, str]:
    """Return the environment in which Python imports that tree's planner."""
    return {**os.environ, "PYTHONPATH": str(tree)}


def time_command(words: Sequence[str], tree: Path = ROOT) -> dict[str, Any]:
    """Run `planner` with an empty cache. Return its wall time, CPU time, peak memory and any fault."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "planner", *words]
        variables = {**environment(tree), "PLANNER_CACHE": folder}
        started = time.perf_counter()
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=variables,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        alarm = threading.Timer(TIMEOUT, os.killpg, (process.pid, signal.SIGKILL))  # with its workers
        alarm.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        alarm.cancel()
    process.returncode = os.waitstatus_to_exitcode(status)
    fault = f"takes over {TIMEOUT} s" if seconds >= TIMEOUT else f"exits with status {process.returncode}"
    return {
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mb": peak_megabytes(usage),
        "fault": fault if process.returncode else None,
    }
