"""Whole commands, timed as a user waits for them."""

import statistics
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from benchmarks import community
from benchmarks.processes import PLANNER_COMMAND, ROOT, time_command

ROUNDS = 9
SPECIES = 20
START_UP_PROBLEM = "lotka-volterra-fishing"
SCANS = (
    "lake-migration --vary tau --from 0 --to 3",
    "delayed-growth --vary tau --from 0 --to 20",
    "delayed-growth --vary tau --from 0 --to 20 --delay taylor",
    "delayed-harvest --vary tau --from 0 --to 4.9",
    "delayed-harvest --vary tau --from 0 --to 4.9 --delay taylor",
    "scavenger --vary E1 --from 0 --to 100",
    "scavenger --vary E3 --from 0 --to 100",
    "predator-quota --vary H --from 0 --to 0.3",
)


def start_up(meshes: dict[str, Any]) -> dict[str, float]:
    """Return the median wall times of `--help`, of `path`, and of the Opti script on its accurate mesh."""
    opti = meshes["problems"][START_UP_PROBLEM]["entries"]["casadi.Opti"]
    script = [sys.executable, "-m", "benchmarks.tools.opti", START_UP_PROBLEM]
    commands = {
        "help": [PLANNER_COMMAND, "--help"],
        "path": [PLANNER_COMMAND, "path", START_UP_PROBLEM],
        "opti": [*script, str(opti["intervals"]), opti["options"]["method"]],
    }
    rounds = [{name: time_command(words) for name, words in commands.items()} for _ in range(ROUNDS)]
    if faults := {f"{name} {run['fault']}" for runs in rounds for name, run in runs.items() if run["fault"]}:
        raise SystemExit(f"Start-up could not be timed: {', '.join(faults)}.")
    return {name: statistics.median(runs[name]["seconds"] for runs in rounds) for name in commands}


def runs() -> dict[str, Any]:
    """Time `planner run` on every bundled scenario of two or three stocks."""
    files = sorted((ROOT / "scenarios").glob("*.toml"), key=lambda file: file.stem)
    names = [file.stem for file in files if len(tomllib.loads(file.read_text("utf-8"))["stocks"]) in (2, 3)]
    return {name: time_command([PLANNER_COMMAND, "run", name, "--out", "out"]) for name in names}


def scans() -> dict[str, Any]:
    return {scan: time_command([PLANNER_COMMAND, "scan", *scan.split()]) for scan in SCANS}


def many_species() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "community.toml")
        scenario.write_text(community.community_text(SPECIES, seed=1), encoding="utf-8")
        path = time_command([PLANNER_COMMAND, "path", str(scenario)])
        profit = time_command([PLANNER_COMMAND, "optimize", str(scenario), "--objective", "profit"])
    return {"species": SPECIES, "path": path, "profit": profit}
