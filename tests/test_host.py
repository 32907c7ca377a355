"""A library call leaves the calling program as it was, from any number of threads."""

import io
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

import planner
from planner.host import ignoring_warnings

PROGRAM = """
import logging, multiprocessing, os, random, signal, sys, warnings
from concurrent.futures import ThreadPoolExecutor
import matplotlib.figure, numpy, openpyxl, pyomo.environ, scipy.integrate, scipy.optimize, scipy.stats
import planner

def state():
    return {
        "files": [os.fstat(number)[1:3] for number in (0, 1, 2)],
        "streams": (sys.stdout, sys.stderr),
        "environment": dict(os.environ),
        "signals": signal.getsignal(signal.SIGINT),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "logging": (logging.root.level, list(logging.root.handlers), logging.getLogger("pyomo").level),
        "matplotlib": dict(matplotlib.rcParams),
        "numpy": (numpy.geterr(), numpy.get_printoptions(), numpy.random.get_state()[1].tolist()),
        "random": random.getstate(),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "recursion": sys.getrecursionlimit(),
    }

fishery = planner.load("predator-prey")
calls = [
    lambda: fishery.optimize("profit")._repr_html_(),
    lambda: fishery.optimize("msy", backend="pyomo"),
    lambda: fishery.simulate(20)._repr_html_(),
    lambda: fishery.safety(),
    lambda: planner.load("schaefer").sweep("profit", {"p": [1, 2]}, workers=1),
]
before = state()
with ThreadPoolExecutor(4) as threads:
    list(threads.map(lambda call: call(), [call for call in calls for _ in range(2)]))
calls[-1]()
after = state()
print([name for name in before if before[name] != after[name]], file=sys.stderr)
"""


def test_overlapping_calls_change_nothing_and_print_nothing():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("", "[]\n")


def test_threads_that_share_a_fishery_get_their_own_answers():
    fishery = planner.load("schaefer")

    def solve(price):
        copy = fishery.with_values(p=price)
        return copy.optimize("profit").value, copy.path(horizon=10).present_value

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(solve, [1, 2, 3, 4]))
    assert together == [approx(solve(price), rel=1e-9) for price in (1, 2, 3, 4)]


def test_a_solver_is_never_shared_by_threads():
    equations = planner.load("schaefer")._model.equations
    with ThreadPoolExecutor(1) as thread:
        other = thread.submit(equations.kept, "solver", object).result()
    assert equations.kept("solver", object) is equations.kept("solver", object) is not other


def test_only_this_threads_warnings_are_ignored():
    with pytest.warns(UserWarning) as shown, ignoring_warnings() as ignored:
        warnings.warn("ours", stacklevel=1)
        thread = threading.Thread(target=warnings.warn, args=["theirs"])
        thread.start()
        thread.join()
    assert (ignored, [str(warning.message) for warning in shown]) == (["ours"], ["theirs"])


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_result_prints_on_a_console_without_unicode(monkeypatch, encoding):
    result = planner.loads("""
        stocks.x = { growth = "x*(1 - x)", initial = 0.5, label = "鯡 λ ≥ ő" }
        fleets.E = { catch = { x = "E*x" }, max = 1 }
    """).optimize("msy")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    print(result, flush=True)
    assert "? lambda " in sys.stdout.buffer.getvalue().decode(encoding)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("list >/dev/full", 2, "No space left"),
        ("--help >/dev/full", 2, "No space left"),
        ("list >&-", 0, ""),
        ("simulate schaefer --until 1 --csv a.csv 2>/dev/full", 0, ""),
        ("simulate nothing --until 1 2>/dev/full", 2, ""),
        ("sweep schaefer --objective msy --grid p=1,2 --workers 2 --csv a.csv 2>&-", 0, ""),
    ],
)
def test_full_and_closed_streams(tmp_path, words, status, message):
    command = f'"{sys.executable}" -m planner {words}'
    done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status
    assert message in done.stderr and done.stderr.count("\n") == bool(message)
    assert "Wrote" not in done.stdout
