"""Warnings about an optimal path."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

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
    if found.cycle and problem.endless:
        outcome = "This path heads straight for the steady state, and gives that gain up."
        if problem.pulsing:
            share = math.exp(-model.discount_rate * problem.damping_from)
            outcome = (
                f"This path pulses until t = {problem.damping_from:.3g} and is then steered to rest. The "
                f"time after that carries {share:.1%} of the discounted weight. Other pulses may earn more."
            )
        yield Notice("cycles", f"{found.cycle.sentence} {outcome}")
    for name in PONTRYAGIN:
        if not checks[name].passed:
            yield Notice(
                "optimality-unconfirmed",
                f"The path replays correctly, but its {name.replace('_', ' ')} is {checks[name].value:.2g}, "
                f"above {checks[name].limit:g}. Treat the costates as rough; a slightly better path "
                "may exist.",
            )
    if found.incomplete:
        yield Notice(
            "optimality-unconfirmed",
            "The solver failed to find a path towards another steady state, so a better plan may exist.",
        )


def _only_steers(audit: Audit) -> bool:
    """Tell whether catch itself earns nothing, as when the aim is to reach a level."""
    model = audit.model
    x, (low, high) = audit.stocks[-1, -1], model.control_range
    idle = model.flows(x, np.clip(0.0, low, high))[2]
    return all(model.flows(x, u)[2] <= idle for u in (high, audit.trajectory.controls[-1]))
