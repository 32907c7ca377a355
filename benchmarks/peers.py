"""The planner against other tools at equal accuracy: first each tool's mesh, then interleaved timings."""

import contextlib
import math
import multiprocessing
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

from benchmarks.judge import VALUE_TOLERANCE, replay
from benchmarks.problems import PROBLEMS
from benchmarks.processes import ROOT
from benchmarks.worker import TIMEOUT, Failure, Worker

LADDER = sorted({round(4 * 1.2**rung) for rung in range(29)})  # meshes to try, in intervals
REFERENCE_TIMEOUT = 120  # seconds
PATIENCE = 12  # seconds for one climb of the ladder
SLOW = 0.25  # seconds for a solve, from which a climb skips the meshes that are clearly too coarse
ROUNDS = 7
ENOUGH = 1.5  # seconds of timed solves, after which a tool takes no further turn on a problem


class Tool(NamedTuple):
    module: str
    package: str
    settings: tuple[dict[str, Any], ...] = ({},)  # the quickest of these on each problem is timed
    python: str = sys.executable


PLANNER, TUNED = "planner", "tuned SX"
PEERS = {
    "casadi.Opti": Tool("opti", "casadi", ({"method": "shooting"}, {"method": "collocation"})),
    "pyomo.dae": Tool("pyomo_dae", "pyomo"),
    "GEKKO": Tool("gekko_local", "gekko", ({"nodes": 3}, {"nodes": 2})),
    "yapss": Tool(
        "yapss_ocp",
        "yapss",
        ({"method": "lg", "points": 3}, {"method": "lgl", "points": 10}),
        str(ROOT / ".venv-yapss" / "bin" / "python"),
    ),
}
RIVALS = {**PEERS, TUNED: Tool("tuned", "casadi", ({"degree": 2}, {"degree": 3}))}
TOOLS = {PLANNER: Tool("harvest_planner", "harvest-planner"), **RIVALS}


@contextlib.contextmanager
def _workers(tools: dict[str, Tool]) -> Iterator[dict[str, Worker]]:
    with contextlib.ExitStack() as stack:
        yield {
            name: stack.enter_context(contextlib.closing(Worker(tool.module, tool.python)))
            for name, tool in tools.items()
        }


def find_meshes() -> dict[str, Any]:
    """Return each problem's optimum, and each rival's quickest accurate setting or why it has none."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        jobs = {name: pool.submit(_meshes_for, name) for name in reversed(PROBLEMS)}  # the longest first
    found = {name: jobs[name].result() for name in PROBLEMS}
    return {"problems": found, "versions": {name: _version(tool) for name, tool in RIVALS.items()}}


def _meshes_for(name: str) -> dict[str, Any]:
    with _workers(RIVALS) as workers:
        reference = workers[TUNED].solve(
            name, PROBLEMS[name].reference_mesh, {"scaled": True}, REFERENCE_TIMEOUT
        )
        optimum = replay(PROBLEMS[name], reference.pieces).value
        entries = {tool: _best_entry(workers[tool], RIVALS[tool], name, optimum) for tool in RIVALS}
    return {"optimum": optimum, "entries": entries}


def _best_entry(worker: Worker, tool: Tool, name: str, optimum: float) -> dict[str, Any]:
    """Choose among the tool's settings with scaling by hand, then try that choice unscaled."""
    climbs: list[dict[str, Any]] = []
    for options in tool.settings:
        to_beat = min(map(_seconds, climbs), default=math.inf)
        climbs.append(_climb(worker, name, optimum, {**options, "scaled": True}, LADDER, to_beat))
    scaled = min(climbs, key=_seconds)
    if scaled["fault"] or PROBLEMS[name].profit_scale == 1:
        return scaled
    # Units do not change how accurate a mesh is, only how hard its program is to solve.
    as_stated = _climb(worker, name, optimum, {**scaled["options"], "scaled": False}, [scaled["intervals"]])
    return {**min(scaled, as_stated, key=_seconds), "fault_as_stated": as_stated["fault"]}


def _seconds(entry: dict[str, Any]) -> float:
    return entry.get("cpu_seconds", math.inf)


def _climb(
    worker: Worker,
    name: str,
    optimum: float,
    options: dict[str, Any],
    meshes: Sequence[int],
    to_beat: float = math.inf,
) -> dict[str, Any]:
    spent = least = 0.0
    for intervals in meshes:
        if intervals < least:
            continue
        try:
            run = worker.solve(name, intervals, options)
        except Failure as failure:
            fault, spent = str(failure), spent + failure.seconds
        else:
            judged = replay(PROBLEMS[name], run.pieces)
            fault, spent = judged.fault(optimum), spent + run.cpu_seconds
            if not fault:
                seconds = min(run.cpu_seconds, worker.solve(name, intervals, options).cpu_seconds)
                return {"options": options, "intervals": intervals, "fault": None, "cpu_seconds": seconds}
            if run.cpu_seconds > 2 * to_beat:
                break
            if run.cpu_seconds > SLOW and (gap := judged.gap(optimum)) < 0.1:
                # The error falls like the square of the step. This allows for the cube.
                least = min(intervals * (gap / VALUE_TOLERANCE) ** (1 / 3), meshes[-1])
        if spent >= PATIENCE:
            break
    return {"options": options, "intervals": intervals, "fault": f"{fault} at {intervals} intervals"}


def _version(tool: Tool) -> str:
    ask = f"import importlib.metadata as m; print(m.version('{tool.package}'))"
    return subprocess.check_output([tool.python, "-c", ask], text=True, timeout=TIMEOUT).strip()


def race(meshes: dict[str, Any]) -> dict[str, Any]:
    """Return, for each problem and tool, the CPU seconds of each round and the judge's verdict."""
    with _workers(TOOLS) as workers:
        return {name: _race(workers, name, **found) for name, found in meshes["problems"].items()}


def _race(workers: dict[str, Worker], name: str, optimum: float, entries: dict[str, Any]) -> dict[str, Any]:
    entries = {PLANNER: {"options": {}, "intervals": None, "fault": None}, **entries}
    results = {tool: {"fault": entry["fault"], "seconds": []} for tool, entry in entries.items()}
    for round_ in range(ROUNDS + 1):
        turn = round_ % len(entries)
        for tool in [*entries][turn:] + [*entries][:turn]:
            entry, result = entries[tool], results[tool]
            if result["fault"] or sum(result["seconds"]) >= ENOUGH:
                continue
            try:
                run = workers[tool].solve(name, entry["intervals"], entry["options"])
            except Failure as failure:
                result["fault"] = str(failure)
                continue
            if round_:
                result["seconds"].append(run.cpu_seconds)
            else:  # the first round loads the libraries, so it is judged but not timed
                judged = replay(PROBLEMS[name], run.pieces)
                result.update(fault=judged.fault(optimum), gap=judged.gap(optimum), intervals=len(run.pieces))
    return results
