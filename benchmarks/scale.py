"""Time and peak memory of many draws and of a large sweep, at the usual size and at a multiple of it.

Each case is one whole `planner` process with its workers, on the local cores.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

from benchmarks import release
from benchmarks.processes import ROOT, environment

POLICIES_AND_UNCERTAINTY = """
[policies]
steady = { Ex = 0.1, Ey = 0.2 }
heavy = { Ex = 0.3, Ey = 1.5 }
hockey_stick = { Ex = "0.3*min(1, max(0, y - 1))", Ey = "1.5*min(1, max(0, (y - 1)/2))" }

[uncertainty]
r = { log_sd = 0.2 }
K = { log_sd = 0.2 }
beta = { log_sd = 0.1 }
"""
SCENARIO = ROOT / "scenarios" / "predator-prey.toml"


def _memory(process: psutil.Process) -> int:
    try:
        return sum(member.memory_info().rss for member in (process, *process.children(recursive=True)))
    except psutil.Error:
        return 0


def _run(folder: Path, tree: Path, *words: str) -> tuple[dict[str, float], dict]:
    """Return a command's wall time, CPU time and peak memory (workers included), and its answer."""
    command = [sys.executable, "-m", "planner", *words, "--json", "--quiet", "--restart"]
    before, started, peak = os.times(), time.perf_counter(), 0
    with open(folder / "answer.json", "w+") as answer:
        variables = {**environment(tree), "PLANNER_CACHE": str(folder)}
        process = psutil.Popen(command, cwd=folder, stdout=answer, env=variables)
        while process.poll() is None:
            peak = max(peak, _memory(process))
            time.sleep(0.02)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        seconds, after = time.perf_counter() - started, os.times()
        cpu = after.children_user + after.children_system - before.children_user - before.children_system
        answer.seek(0)
        return {"seconds": seconds, "cpu_seconds": cpu, "peak_mb": peak / 1e6}, json.load(answer)


def _risk(folder: Path, tree: Path, factor: int) -> dict[str, float]:
    scenario, draws = folder / "two-stocks.toml", 10_000 * factor
    scenario.write_text(SCENARIO.read_text(encoding="utf-8") + POLICIES_AND_UNCERTAINTY, encoding="utf-8")
    policies = [word for name in ("steady", "heavy", "hockey_stick") for word in ("--policy", name)]
    numbers, answer = _run(
        folder, tree, "risk", str(scenario), "--years", "50", "--draws", str(draws), *policies
    )
    failed = sum(round(outcome["failed"] * draws) for outcome in answer["policies"].values())
    return {"size": draws, **numbers, "failed": failed}


def _sweep(folder: Path, tree: Path, factor: int) -> dict[str, float]:
    grid = ["--grid", f"r=0.8:1.6:{40 * factor}", "--grid", "K=60:140:25"]
    numbers, answer = _run(folder, tree, "sweep", str(SCENARIO), "--objective", "present-value", *grid)
    return {
        "size": len(answer["rows"]),
        **numbers,
        "failed": sum(bool(row["error"]) for row in answer["rows"]),
    }


def measure() -> dict[str, list[dict[str, Any]]]:
    """Return, for `risk` and `sweep`, the usual size with the release's figures, then the larger size."""
    found = {}
    with release.checked_out() as tree, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for command, case, factor in (("risk", _risk, 10), ("sweep", _sweep, 2)):
            usual = {**case(folder, ROOT, 1), "released": case(folder, tree, 1)}
            found[command] = [usual, case(folder, ROOT, factor)]
    return found
