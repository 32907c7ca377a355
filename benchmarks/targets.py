"""The project's speed targets, and whether the measured figures meet them."""

import math
import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.peers import PEERS, PLANNER
from benchmarks.problems import PROBLEMS
from benchmarks.release import COMMIT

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


def over_release(run: dict[str, Any]) -> float | None:
    """Return a command's time over the release's, if both answered."""
    released = run.get("released")
    return (
        run["seconds"] / released["seconds"]
        if released and not (fault_of(run) or fault_of(released))
        else None
    )


def commands(figures: dict[str, Any]) -> dict[str, Any]:
    """Return every timed command, by its label."""
    species, scale, assessed = figures["species"], figures["scale"], figures["assessed"]
    community = f"{species['species']} species"
    return {
        **{f"`{words}`": run for words, run in figures["runs"].items()},
        **{f"`run`, a stock saved by `--method {method}`": runs["run"] for method, runs in assessed.items()},
        **{f"`run`, {run['size']} ages and two fleets": run for run in figures["ages"]},
        **{f"`{words}`": run for words, run in figures["commands"].items()},
        "`assess catch.csv --method state-space`": assessed["state-space"]["fit"],
        **{f"`policy {name}`": run for name, run in figures["policy"]["two states"].items()},
        f"`path`, {community}": species["path"],
        f"`optimize --objective profit`, {community}": species["profit"],
        **{f"`risk`, {run['size']:,} draws of 3 policies over 50 years": run for run in scale["risk"]},
        **{f"`sweep`, {run['size']:,} steady states": run for run in scale["sweep"]},
    }


def speed_ups(race: dict[str, Any]) -> dict[str, float]:
    """Return the fastest peer's time over the planner's, where a peer answers. A failure of ours gives 0."""
    found = {}
    for name, results in race.items():
        if times := [seconds for tool in PEERS if (seconds := median_seconds(results[tool]))]:
            found[name] = min(times) / (median_seconds(results[PLANNER]) or math.inf)
    return found


def assess(figures: dict[str, Any]) -> Iterator[Target]:
    yield _run_over_release(figures["runs"])
    yield _none_slower(commands(figures))
    yield _slowest("`run` on the bundled scenarios above", figures["runs"], 5)
    assessed = figures["assessed"]
    yield _slowest("`run` on an assessed stock", {name: runs["run"] for name, runs in assessed.items()}, 10)
    yield _under("The state-space fit", assessed["state-space"]["fit"], 5)
    yield from _by_age(figures["ages"])
    yield _under("`planner --help`", figures["commands"]["--help"], 0.3)
    yield from _against_peers(speed_ups(figures["race"]))
    for name, found in figures["again"]["problems"].items():
        ratio = found["first"] / found["second"]
        yield Target(
            f"Speed-up on solving again: {PROBLEMS[name].title}", "≥ 10×", f"{ratio:.1f}×", ratio >= 10
        )
    yield from _mesh_growth(*figures["growth"])
    scans = {words: run for words, run in figures["commands"].items() if words.split()[0] == "scan"}
    yield _slowest("`planner scan`", scans, 5)
    species = figures["species"]
    yield _under(f"A path for {species['species']} species", species["path"], 60)
    yield _under(f"Maximum profit for {species['species']} species", species["profit"], 30)
    yield _memory("Its memory", species["profit"])
    yield from _policy(figures["policy"])
    yield from _at_scale("draws", figures["scale"]["risk"], 10)
    yield from _at_scale("steady states in a sweep", figures["scale"]["sweep"], 20)


def _run_over_release(runs: dict[str, Any]) -> Target:
    measure, goal = f"`run` over its time at {COMMIT}, geometric mean", "≤ 0.6"
    ratios = [ratio for run in runs.values() if (ratio := over_release(run))]
    if len(ratios) < len(runs):
        return Target(measure, goal, f"{len(runs) - len(ratios)} fail", False)
    mean = statistics.geometric_mean(ratios)
    return Target(measure, goal, f"{mean:.2f}; from {min(ratios):.2f} to {max(ratios):.2f}", mean <= 0.6)


def _none_slower(runs: dict[str, Any]) -> Target:
    ratios = {
        label: over_release(run) or math.inf
        for label, run in runs.items()
        if "released" in run and not fault_of(run["released"])
    }
    passed, worst = sum(ratio <= 1.1 for ratio in ratios.values()), max(ratios, key=ratios.__getitem__)
    reached = (
        f"{passed} of {len(ratios)}; at worst {fault_of(runs[worst]) or f'{ratios[worst]:.2f}'} ({worst})"
    )
    return Target(f"A command over its time at {COMMIT}", "each ≤ 1.1", reached, passed == len(ratios))


def _by_age(runs: list[dict[str, Any]]) -> Iterator[Target]:
    usual, *larger = runs
    yield _under(f"`run` on {usual['size']} ages with two fleets", usual, 10)
    for run in larger:
        cost, limit = run["seconds"] / usual["seconds"], (run["size"] / usual["size"]) ** 2
        fault = fault_of(usual) or fault_of(run)
        goal = f"≤ {limit:.1f}×, quadratic"
        yield Target(
            f"Time for {run['size']} ages", goal, fault or f"{cost:.1f}×", not fault and cost <= limit
        )


def _against_peers(ratios: dict[str, float]) -> Iterator[Target]:
    mean, worst = math.prod(ratios.values()) ** (1 / len(ratios)), min(ratios, key=ratios.__getitem__)
    measure = f"Speed-up over the fastest peer, geometric mean of {len(ratios)} problems"
    yield Target(measure, "≥ 2×", f"{mean:.2f}×", mean >= 2)
    reached = f"{ratios[worst]:.2f}× ({PROBLEMS[worst].title})"
    yield Target("The least of them", "≥ 0.75×, or a third more time", reached, ratios[worst] >= 0.75)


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
    for run in larger:
        cost, size, fault = run["seconds"] / usual["seconds"], run["size"] / usual["size"], fault_of(run)
        reached = fault or f"{cost:.1f}×"
        yield Target(f"Time for {run['size']:,}", f"≤ {size:g}×", reached, not fault and cost <= size)
        yield _memory(f"Memory for {run['size']:,}", run)
