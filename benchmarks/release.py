"""The first release, checked out beside this tree, and commands timed in both by turns."""

import compileall
import contextlib
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.processes import ROOT, environment, time_command

COMMIT = "4718b00"
MOST_ROUNDS = 11
ENOUGH = 6.0  # seconds spent on a command, after which no further round starts


@contextlib.contextmanager
def checked_out() -> Iterator[Path]:
    """Yield a temporary folder that holds the release, compiled as an installation would be."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"Commit {COMMIT} is not in this clone. Fetch the whole history.")
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder).resolve()
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
        compileall.compile_dir(tree / "planner", quiet=1)
        ask = [sys.executable, "-c", "import planner; print(planner.__file__)"]
        found = subprocess.check_output(ask, cwd=tree / "docs", env=environment(tree), text=True)
        if not found.startswith(str(tree)):
            raise SystemExit(f"Python imports {found.strip()} in place of the release.")
        yield tree


def by_turns(words: Sequence[str], release: Path) -> dict[str, Any]:
    """Return a command's median run here, with that of the release under "released"."""
    runs: dict[Path, list[dict[str, Any]]] = {ROOT: [], release: []}
    for round_ in range(MOST_ROUNDS):
        for tree in list(runs)[:: -1 if round_ % 2 else 1]:
            runs[tree].append(time_command(words, tree))
        if sum(run["seconds"] for taken in runs.values() for run in taken) >= ENOUGH:
            break
    return {**_median(runs[ROOT]), "released": _median(runs[release])}


def _median(runs: list[dict[str, Any]]) -> dict[str, Any]:
    keys = ("seconds", "cpu_seconds", "peak_mb")
    fault = next((run["fault"] for run in runs if run["fault"]), None)
    return {key: statistics.median(run[key] for run in runs) for key in keys} | {"fault": fault}
