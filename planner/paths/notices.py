"""Warnings about an optimal path."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from planner.paths.problem import Tail
from planner.paths.search import Search
from planner.paths.verification.audit import Audit
from planner.paths.verification.checks import PONTRYAGIN, Check
from planner.results import Notice


def path_notices(audit: Audit, checks: Mapping[str, Check], found: Search, end: float) -> Iterator[Notice]:
    model, problem, path = audit.model, audit.problem, audit.trajectory
    if not problem.endless and end < path.nodes[-1]:
        yield Notice(
            "no-steady-state",
            "Time enters the model, so the plan never comes to rest. It is given, and valued, up to "
            f"t = {end:.4g}, and leaves the stocks as a plan that went on would. Give a horizon to choose "
            "its end yourself.",
        )
    for i in np.flatnonzero(path.floor_from):
        name, floor = model.label(model.stock_names[i]), model.minimum[i]
        fall = (
            f"starts at {model.initial[i]:.4g}"
            if model.initial[i] < floor
            else f"falls at first, to {audit.stocks[..., i].min():.4g}"
        )
        yield Notice(
            "below-minimum",
            f"The stock '{name}' {fall}, below its floor of {floor:.4g}. It is rebuilt as fast as possible, "
            f"by t = {path.nodes[path.floor_from[i]]:.3g}, and the floor applies from then on.",
        )
    for constraint in model.relations:
        if not problem.endless and path.nodes[-1] < constraint.start < math.inf:
            message = f"The constraint {constraint.describe()} begins after the horizon, so it has no effect."
            yield Notice("constraint-unused", message)
    ends = not problem.endless and end == path.nodes[-1]
    if ends and model.population.any() and not model.scenario.economics.salvage and not _only_steers(audit):
        yield Notice(
            "end-effect",
            "Stocks left at the horizon are worth nothing to this plan, so it may run them down near the "
            "end. Give economics.salvage a value, set a minimum, or plan with no horizon.",
        )
    yield from _long_run_notices(found, end)
    if problem.time_limit.reached:
        yield Notice(
            "time-limit",
            f"The time limit of {problem.time_limit.seconds:g} s was reached. This path replays correctly, "
            "but a better one may exist. Raise --time-limit to look further.",
        )
    if not checks["mesh_gain"].passed:
        message = f"Finer steps might add about {checks['mesh_gain'].value:.2%} to the value."
        yield Notice("optimality-unconfirmed", message)
    for name in PONTRYAGIN:
        if name in checks and not checks[name].passed:
            yield Notice(
                "optimality-unconfirmed",
                f"The path replays correctly, but its {name.replace('_', ' ')} is {checks[name].value:.2g}, "
                f"above {checks[name].limit:g}. Treat the costates as rough; a slightly better path "
                "may exist.",
            )
    if "fresh_solve" in checks and not checks["fresh_solve"].passed:
        yield Notice(
            "optimality-unconfirmed",
            f"A planner who started afresh at a late row could earn {checks['fresh_solve'].value:.1%} more "
            "from then on. Follow the early years, and solve again as the stocks change.",
        )
    if found.incomplete:
        yield Notice(
            "optimality-unconfirmed",
            "The solver failed to find a path towards another steady state, so a better plan may exist.",
        )


def _long_run_notices(found: Search, end: float) -> Iterator[Notice]:
    ending = found.ending
    if found.cycle:
        outcome = "This path heads straight for the steady state, and gives that gain up."
        yield Notice("cycles", f"{found.cycle.sentence} {outcome}")
    elif ending.tail == Tail.CYCLE:
        yield Notice(
            "cycles",
            "The optimum never comes to rest: a cycle earns more than any steady state that was found. "
            "Cycles have many local optima. `planner run` gives the best steady plan beside it.",
        )
    elif ending.tail == Tail.NEGLIGIBLE:
        pulsing = not ending.limit and np.isfinite(ending.audit.problem.cycle)
        course = (
            "It nears the target too slowly to reach it"
            if ending.limit
            else "It rests at no optimal steady state"
        )
        yield Notice(
            "cycles" if pulsing else "never-settles",
            f"{course}{', and goes on in pulses' if pulsing else ''}. The path is given up to t = {end:.4g}; "
            "what follows is worth less than a millionth of the value.",
        )


def _only_steers(audit: Audit) -> bool:
    """Tell whether catch itself earns nothing, as when the aim is to reach a level."""
    model = audit.model
    x, (low, high) = audit.stocks[-1, -1], model.control_range
    idle = model.flows(x, np.clip(0.0, low, high))[2]
    return all(model.flows(x, u)[2] <= idle for u in (high, audit.trajectory.controls[-1]))
