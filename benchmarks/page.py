"""docs/performance.md, from the figures of every part."""

import os
import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks import judge, peers, release, targets, worker
from benchmarks.markdown import fill, table
from benchmarks.problems import PROBLEMS
from benchmarks.targets import median_seconds


def performance_page(records: dict[str, Any]) -> str:
    figures = {part: record["figures"] for part, record in records.items()}
    reached = list(targets.assess(figures))
    return fill(
        Path(__file__).with_name("page.md"),
        met=sum(target.met for target in reached),
        total=len(reached),
        targets=table(
            ("Measure", "Target", "Reached", ""),
            ((*target[:3], "met" if target.met else "**missed**") for target in reached),
        ),
        **_race_tables(figures["race"], figures["meshes"]["problems"]),
        again=_again_table(figures["again"]["problems"]),
        change=f"{figures['again']['change']:.0%}",
        policy=_policy_table(figures["policy"]),
        growth=_growth_table(figures["growth"]),
        commands=table(
            ("Command", "Wait, s", f"At {release.COMMIT}, s", "Ratio", "CPU time, s", "Peak memory, MB"),
            _commands(figures),
        ),
        commit=release.COMMIT,
        turns=release.MOST_ROUNDS,
        enough=f"{release.ENOUGH:g}",
        race_enough=f"{peers.ENOUGH:g}",
        machine=_machine(figures["meshes"]["versions"]),
        parts=table(
            ("Part", "Took, s", "Load average at its end"),
            ((f"`{part}`", f"{r['seconds']:.0f}", f"{r['load']:.1f}") for part, r in records.items()),
        ),
        tolerance=f"{judge.VALUE_TOLERANCE:.2%}",
        dip=f"{judge.FLOOR_TOLERANCE:.1%}",
        ladder=f"{peers.LADDER[0]} to {peers.LADDER[-1]}",
        reference=" or ".join(f"{size:,}" for size in sorted({p.reference_mesh for p in PROBLEMS.values()})),
        rounds=peers.ROUNDS,
        slow=peers.SLOW,
        patience=peers.PATIENCE,
        timeout=worker.TIMEOUT,
        transient=f"{PROBLEMS['predator-prey'].horizon:g}",
    )


def _race_tables(race: dict[str, Any], meshes: dict[str, Any]) -> dict[str, str]:
    times, settings = [], []
    for name, results in race.items():
        title, own = PROBLEMS[name].title, median_seconds(results[peers.PLANNER])
        times.append([title, *(_time(result, own, tool) for tool, result in results.items())])
        for tool, result in results.items():
            entry = meshes[name]["entries"].get(tool)
            reached = ("", "") if result["fault"] else (result["intervals"], f"{result['gap']:.1e}")
            first = title if tool == peers.PLANNER else ""
            settings.append([first, tool, _setting(entry), *reached, _remark(entry, result)])
    return {
        "times": table(("Problem", *peers.TOOLS), times),
        "settings": table(("Problem", "Tool", "Setting", "Intervals", "Error", "Failure"), settings),
    }


def _time(result: dict[str, Any], own: float | None, tool: str) -> str:
    if (seconds := median_seconds(result)) is None:
        return "fails"
    return f"{1000 * seconds:.0f}" + (f" ({seconds / own:.2f}×)" if own and tool != peers.PLANNER else "")


def _setting(entry: dict[str, Any] | None) -> str:
    if entry is None:
        return "its own"
    options = dict(entry["options"])
    units = "scaled by hand" if options.pop("scaled") else "unscaled"
    return ", ".join([*(f"{key} {value}" for key, value in options.items()), units])


def _remark(entry: dict[str, Any] | None, result: dict[str, Any]) -> str:
    as_stated = entry and entry.get("fault_as_stated")
    return result["fault"] or (f"unscaled, {as_stated}" if as_stated else "")


def _again_table(problems: dict[str, Any]) -> str:
    header = ("Problem", "First solve, ms", "Second, ms", "Third, ms", "Second against a fresh solve")
    return table(
        header,
        (
            [
                PROBLEMS[name].title,
                *(f"{1000 * found[solve]:.1f}" for solve in ("first", "second", "third")),
                f"{found['difference']:.0e}",
            ]
            for name, found in problems.items()
        ),
    )


def _policy_table(figures: dict[str, Any]) -> str:
    tools = {
        "`planner.loads(...).policy()`, with its check by simulation": figures["planner"],
        f"QuantEcon {figures['version']}, {figures['quantecon']['setting']}": figures["quantecon"],
    }
    rows = ([name, f"{1000 * run['seconds']:.0f}", f"{run['error']:.1e}"] for name, run in tools.items())
    return table(("Tool", "CPU time, ms", "Largest error of the rule"), rows)


def _growth_table(sizes: list[dict[str, Any]]) -> str:
    def cells(size: dict[str, Any]) -> list[Any]:
        if size["fault"]:
            return [size["fault"], "", ""]
        return [size["rows"], f"{size['cpu_seconds']:.2f}", f"{size['added_mb']:.0f}"]

    header = ("Horizon", "Rows", "CPU time, s", "Memory added, MB")
    return table(header, ([size["horizon"], *cells(size)] for size in sizes))


def _commands(figures: dict[str, Any]) -> Iterator[list[str]]:
    for label, run in targets.commands(figures).items():
        released, ratio = run.get("released"), targets.over_release(run)
        yield [
            label + (f": {fault}" if (fault := targets.fault_of(run)) else ""),
            f"{run['seconds']:.2f}",
            (targets.fault_of(released) or f"{released['seconds']:.2f}") if released else "",
            f"{ratio:.2f}" if ratio else "",
            f"{run['cpu_seconds']:.2f}",
            f"{run['peak_mb']:.0f}",
        ]


def _machine(versions: dict[str, str]) -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = {name: version(name) for name in ("casadi", "numpy", "scipy")}
    libraries |= {peers.RIVALS[tool].package: number for tool, number in versions.items()}
    return (
        f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}.\n"
        f"Libraries: {', '.join(f'{name} {number}' for name, number in libraries.items())}."
    )
