"""Whole commands, timed as a user waits for them."""

import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import community, release
from benchmarks.processes import ROOT, environment, time_command

SPECIES = 20
AGES = (30, 100)
SAMPLES = ROOT / "tests" / "data" / "samples"
RUNS = (
    "schaefer",
    "halibut",
    "quota-risk",
    "predator-prey",
    "competition",
    "mixed-fishery",
    "lotka-volterra-fishing",
    "hare-lynx",
    "delayed-harvest",
    "two-predators",
    "scavenger-priced",
    "lake-harvest",
)
OTHERS = (
    "--help",
    "equilibria scavenger",
    "simulate predator-prey --until 50",
    "optimize predator-prey --objective msy",
    "optimize predator-prey --objective profit",
    "optimize predator-prey --objective present-value",
    "path schaefer",
    "path lotka-volterra-fishing",
    "path predator-prey",
    "path delayed-recruitment",
    "scan scavenger --vary E1 --from 0 --to 100",
    "scan delayed-growth --vary tau --from 0 --to 20",
    "scan lake-migration --vary tau --from 0 --to 3",
    "safety predator-quota",
    "compare quota-risk",
    "sensitivity schaefer",
    "tradeoff schaefer --stock x",
    "risk quota-risk",
    "fit yeast yeast.csv",
    "assess catch.csv",
    "lengths towuti-butini-lengths.csv --temperature 28",
)


def _prepare(folder: str, *words: str) -> None:
    """Run a command for the file that it writes."""
    command = [sys.executable, "-m", "planner", *words]
    subprocess.run(command, cwd=folder, env=environment(ROOT), capture_output=True, check=True)


def runs() -> dict[str, Any]:
    with release.checked_out() as tree:
        return {f"run {name}": release.by_turns(["run", name, "--out", "out"], tree) for name in RUNS}


def others() -> dict[str, Any]:
    with release.checked_out() as tree, tempfile.TemporaryDirectory() as folder:
        _prepare(folder, "new", "catch.csv", "--table", "catch")
        tables = {file.name: str(file) for file in (*SAMPLES.iterdir(), Path(folder, "catch.csv"))}
        return {line: release.by_turns([tables.get(w, w) for w in line.split()], tree) for line in OTHERS}


def many_species() -> dict[str, Any]:
    with release.checked_out() as tree, tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "community.toml")
        scenario.write_text(community.community_text(SPECIES, seed=1), encoding="utf-8")
        path = release.by_turns(["path", str(scenario)], tree)
        profit = release.by_turns(["optimize", str(scenario), "--objective", "profit"], tree)
    return {"species": SPECIES, "path": path, "profit": profit}


def assessed() -> dict[str, Any]:
    """Time the state-space fit of the example table, and `run` on the stock that each method saves."""
    with tempfile.TemporaryDirectory() as folder:
        _prepare(folder, "new", "catch.csv", "--table", "catch")
        found = {}
        for method in ("observation", "state-space"):
            table, stock = (str(Path(folder, name)) for name in ("catch.csv", f"{method}.toml"))
            fit = time_command(["assess", table, "--method", method, "--save", stock])
            found[method] = {"fit": fit, "run": time_command(["run", stock, "--out", "out"])}
    return found


def aged_text(ages: int) -> str:
    """Return a stock whose growth, maturity and mortality are in step with its number of ages."""
    life = [age / ages for age in range(1, ages + 1)]

    def ogive(half: float) -> list[float]:
        return [round(1 / (1 + math.exp(-30 * (share - half))), 4) for share in life]

    return f"""
time = "discrete"

[stocks.fish]
weight = {[round(10 * (1 - math.exp(-4 * share)) ** 3, 4) for share in life]}
maturity = {ogive(0.25)}
mortality = {4 / ages:.4g}
recruitment = {{ steepness = 0.75, unfished = 1000 }}
price = 1

[fleets.trawl]
selectivity = {{ fish = {ogive(0.15)} }}
cost = "1000*trawl"
max = 2

[fleets.line]
selectivity = {{ fish = {ogive(0.35)} }}
cost = "1500*line"
max = 2
"""


def by_age() -> list[dict[str, Any]]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for ages in AGES:
            scenario = Path(folder, f"ages-{ages}.toml")
            scenario.write_text(aged_text(ages), encoding="utf-8")
            found.append({"size": ages, **time_command(["run", str(scenario), "--out", "out"])})
    return found
