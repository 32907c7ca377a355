"""Warnings about an optimal path."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from planner.dynamics.steady.notices import threshold_notices
from planner.model.constraints import Kind
from planner.model.management import dated
from planner.model.model import Model
from planner.optima.notices import indifference_notices
from planner.paths.decisions import may_cut_freely
from planner.paths.problem import Problem, Tail
from planner.paths.restocking import closure_course, deadlines
from planner.paths.search.best import Search
from planner.paths.steady.second_order import Cycle
from planner.paths.verification.audit import Audit
from planner.paths.verification.checks import PONTRYAGIN, Check
from planner.results import Array, Notice, significant


def path_notices(audit: Audit, checks: Mapping[str, Check], found: Search, end: float) -> Iterator[Notice]:
    model, problem, path, ending = audit.model, audit.problem, audit.trajectory, found.ending
    for i in np.flatnonzero(path.floor_from).tolist():
        yield rebuilding_notice(model, i, audit.stocks[..., i].min(), path.nodes[path.floor_from[i]])
    if not problem.endless:
        yield from horizon_notices(model, path.nodes[-1], end, audit.stocks[-1, -1], path.controls[-1])
    pulsing = not ending.limit and math.isfinite(ending.audit.problem.cycle)
    x = ending.audit.stocks[ending.count - 1, -1]
    yield from long_run_notices(model, ending.tail, found.cycle, ending.limit is not None, pulsing, end, x)
    yield from check_notices(problem, checks, found.incomplete)


def rebuilding_notice(model: Model, stock: int, lowest: float, time: float) -> Notice:
    name, floor, start = model.label(model.stock_names[stock]), model.minimum[stock], model.initial[stock]
    fall = f"starts at {_level(start)}" if start < floor else f"falls at first, to {_level(lowest)}"
    text = f"The stock '{name}' {fall}, below its floor of {_level(floor)}."
    when = dated(model, time) or f"t = {time:.3g}"
    limited = model.management.max_change and not may_cut_freely(model, model.initial)
    if limited and closure_course(model, time)[1][stock].min() >= floor:
        text += " The limit on change causes this: closing the fishery at once would keep it above."
    if not model.time.discrete and deadlines(model)[stock]:
        pace = f"by {when} at the latest, as it would be by closing the fishery alone"
    elif not model.time.discrete:
        pace = f"as fast as possible, by {when}"
    elif limited:  # in steps, cuts are free only from a start below a floor
        pace = f"by {when}, the earliest step with every cut held to the limit, even below the floor"
    else:
        pace = f"by {when}, the earliest step at which it can be (the plan may fish it before then)"
    return Notice("below-minimum", f"{text} It is rebuilt {pace}, and the floor applies from then on.")


def _level(amount: float) -> str:
    return f"{significant(amount, 4):,.12g}"


def horizon_notices(model: Model, horizon: float, end: float, x: Array, u: Array) -> Iterator[Notice]:
    """The plan is shown until `end`. It closes with the controls `u`, at the states `x`."""
    if end < horizon:
        yield Notice(
            "no-steady-state",
            "Time enters the model, so the plan never comes to rest. It is given, and valued, up to "
            f"t = {end:.4g}, and leaves the stocks as a plan that went on would. Give a horizon to choose "
            "its end yourself.",
        )
    for constraint in model.relations:
        if horizon < constraint.start < math.inf:
            message = f"The constraint {constraint.describe()} begins after the horizon, so it has no effect."
            yield Notice("constraint-unused", message)
    fixed = any(item.kind == Kind.POINT and item.start in (horizon, math.inf) for item in model.relations)
    unvalued = model.population.any() and not (model.scenario.economics.salvage or fixed)
    if end == horizon and unvalued and not _only_steers(model, x, u):
        yield Notice(
            "end-effect",
            "Stocks left at the horizon are worth nothing to this plan, so it may run them down near the "
            "end. Give economics.salvage a value, set a minimum, or plan with no horizon.",
        )


def check_notices(problem: Problem, checks: Mapping[str, Check], incomplete: bool) -> Iterator[Notice]:
    yield from indifference_notices(problem.model)
    if problem.time_limit.reached:
        yield Notice(
            "time-limit",
            f"The time limit of {problem.time_limit.seconds:g} s was reached. This path replays correctly, "
            "but a better one may exist. Raise --time-limit to look further.",
        )
    if "mesh_gain" in checks and not checks["mesh_gain"].passed:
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
    if incomplete:
        yield Notice(
            "optimality-unconfirmed",
            "The solver failed to find a path towards another steady state, so a better plan may exist.",
        )


def long_run_notices(
    model: Model,
    tail: Tail | None,
    cycle: Cycle | None,
    has_target: bool,
    pulsing: bool,
    end: float,
    x: Array,
) -> Iterator[Notice]:
    """`cycle` is what was given up for the sake of coming to rest. `x` holds the states at the time `end`."""
    if cycle:
        outcome = "This path heads straight for the steady state, and gives that gain up."
        yield Notice("cycles", f"{cycle.sentence} {outcome}")
    elif tail == Tail.CYCLE:
        yield Notice(
            "cycles",
            "The optimum never comes to rest: a cycle earns more than any steady state that was found. "
            "Cycles have many local optima. `planner run` gives the best steady plan beside it.",
        )
    elif tail == Tail.NEGLIGIBLE:
        course = (
            "It nears the target too slowly to reach it"
            if has_target
            else "No steady state was found that it nears"
        )
        yield Notice(
            "cycles" if pulsing else "never-settles",
            f"{course}{', and goes on in pulses' if pulsing else ''}. The path is given up to t = {end:.4g}; "
            "what follows is worth less than a millionth of the value.",
        )
    if tail in (Tail.REST, Tail.NEGLIGIBLE) and not (has_target or pulsing):  # a target has its own verdict
        yield from threshold_notices(model, x)


def _only_steers(model: Model, x: Array, u: Array) -> bool:
    """Tell whether catch itself earns nothing, as when the aim is to reach a level."""
    low, high = model.control_range
    idle = model.flows(x, np.clip(0.0, low, high))[2]
    return all(model.flows(x, level)[2] <= idle for level in (high, u))
