"""The project's speed targets, and whether the measured figures meet them."""

import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.peers import PEERS, PLANNER, TUNED
from benchmarks.problems import PROBLEMS

NEARLY_LINEAR = 1.5  # growth in cost over growth in size


class Target(NamedTuple):
    measure: str
    goal: str
    reached: str
    met: bool


def median_seconds(result: dict[str, Any]) -> float | None:
    return None if result["fault"] else statistics.median(result["seconds"])


def fault_of(run: dict[str, Any]) -> str | None:
    return f"{run['failed']} fail" if run.get("failed") else run.get("fault")


def assess(figures: dict[str, Any]) -> Iterator[Target]:
    yield from _speed_ups(figures["race"], list(PEERS), "the fastest peer", 2)
    yield from _speed_ups(figures["race"], [TUNED], "the tuned script", 1)
    start = figures["start-up"]
    ratio = start["path"] / start["opti"]
    yield Target(
        "`planner path lotka-volterra-fishing` over the Opti script, as whole processes",
        "≤ 0.7",
        f"{ratio:.2f} ({start['path']:.2f} s over {start['opti']:.2f} s)",
        ratio <= 0.7,
    )
    yield _under("`planner --help`", {"seconds": start["help"]}, 0.3)
    for name, found in figures["again"]["problems"].items():
        ratio = found["first"] / found["second"]
        yield Target(
            f"Speed-up on solving again: {PROBLEMS[name].title}", "≥ 10×", f"{ratio:.1f}×", ratio >= 10
        )
    yield from _mesh_growth(*figures["growth"])
    yield _slowest("`planner run` on two and three species", figures["runs"], 5)
    yield _slowest("`planner scan`", figures["scans"], 5)
    species = figures["species"]
    yield _under(f"A path for {species['species']} species", species["path"], 60)
    yield _under(f"Maximum profit for {species['species']} species", species["profit"], 30)
    yield _memory("Its memory", species["profit"])
    yield from _policy(figures["policy"])
    yield from _at_scale("draws", figures["scale"]["risk"], 10)
    yield from _at_scale("steady states in a sweep", figures["scale"]["sweep"], 20)


def _speed_ups(race: dict[str, Any], tools: list[str], whom: str, goal: float) -> Iterator[Target]:
    for name, results in race.items():
        own = median_seconds(results[PLANNER])
        times = [(median_seconds(results[tool]), tool) for tool in tools if not results[tool]["fault"]]
        if own is None:
            reached, met = f"the planner {results[PLANNER]['fault']}", False
        elif not times:
            reached, met = "only the planner succeeds", True
        else:
            seconds, tool = min(times)
            reached, met = (
                f"{seconds / own:.2f}×" + (f" ({tool})" if tools[1:] else ""),
                seconds / own >= goal,
            )
        yield Target(f"Speed-up over {whom}: {PROBLEMS[name].title}", f"≥ {goal}×", reached, met)


def _policy(figures: dict[str, Any]) -> Iterator[Target]:
    ratio = figures["quantecon"]["seconds"] / figures["planner"]["seconds"]
    yield Target("Speed-up of `policy` over QuantEcon's DiscreteDP", "≥ 2×", f"{ratio:.2f}×", ratio >= 2)
    yield _slowest("`planner policy` on two states", figures["two states"], 10)
    yield _memory("Its memory", max(figures["two states"].values(), key=lambda run: run["peak_mb"]))
    yield _slowest("The global search within `run`, on one state", figures["check"], 0.5)


def _under(measure: str, run: dict[str, Any], limit: float) -> Target:
    fault = fault_of(run)
    return Target(
        measure, f"< {limit} s", fault or f"{run['seconds']:.2f} s", not fault and run["seconds"] < limit
    )


def _memory(measure: str, run: dict[str, Any]) -> Target:
    return Target(measure, "< 1,000 MB", f"{run['peak_mb']:.0f} MB", run["peak_mb"] < 1000)


def _slowest(measure: str, runs: dict[str, Any], limit: float) -> Target:
    passed = sum(_under(name, run, limit).met for name, run in runs.items())
    seconds = [run["seconds"] for run in runs.values()]
    reached = (
        f"{passed} of {len(runs)}; median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s"
    )
    return Target(measure, f"each < {limit} s", reached, passed == len(runs))


def _mesh_growth(small: dict[str, Any], large: dict[str, Any]) -> Iterator[Target]:
    goal = f"≤ {NEARLY_LINEAR} × linear"
    for what, key in (("Time", "cpu_seconds"), ("Memory", "added_mb")):
        measure = f"{what} on a tenfold mesh"
        if fault := small["fault"] or large["fault"]:
            yield Target(measure, goal, fault, False)
        else:
            cost, size = large[key] / small[key], large["rows"] / small["rows"]
            yield Target(measure, goal, f"{cost:.1f}× for {size:.1f}× the rows", cost <= NEARLY_LINEAR * size)


def _at_scale(what: str, runs: list[dict[str, Any]], limit: float) -> Iterator[Target]:
    usual, *larger = runs
    yield _under(f"{usual['size']:,} {what}", usual, limit)
    if not larger:
        yield Target("Ten times as many", "linear, < 1,000 MB", "not measured", False)
    for run in larger:
        cost, size, fault = run["seconds"] / usual["seconds"], run["size"] / usual["size"], fault_of(run)
        reached = fault or f"{cost:.1f}×"
        yield Target(f"Time for {run['size']:,}", f"≤ {size:g}×", reached, not fault and cost <= size)
        yield _memory(f"Memory for {run['size']:,}", run)
