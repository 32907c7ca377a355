"""The optimal path in yearly steps: found, verified and described."""

from dataclasses import replace

import numpy as np

from planner.dynamics.steady.notices import extinction_notices
from planner.errors import InputError
from planner.model.model import Model
from planner.paths.mesh import seasonal_span
from planner.paths.optimal import OptimalPath
from planner.paths.problem import Tail
from planner.paths.search.shortlist import shortlist
from planner.paths.search.starts import SearchOptions
from planner.paths.steady.optimum import describe_rest, stock_prices
from planner.paths.steps.checks import MAXIMUM_PRINCIPLE, REQUIRED, Rows
from planner.paths.steps.description import find_arcs, path_constraints, path_notices
from planner.paths.steps.managed import free_value, search_managed
from planner.paths.steps.problem import StepProblem
from planner.paths.steps.search import StepSearch, search
from planner.paths.verification.checks import Check, unverified


def optimal_steps(
    model: Model, horizon: float | None, backend: str, near: OptimalPath | None, options: SearchOptions
) -> OptimalPath:
    """See `optimal_path`."""
    outline, shown = StepProblem(model, None), None
    if horizon is None and model.equations.seasonal and outline.steps_to(1e-9) > outline.most_steps / 4:
        shown, horizon = map(outline.whole, seasonal_span(model))  # what follows is never negligible
    steps = _whole_horizon(outline, horizon)
    turnpikes = [] if model.equations.seasonal else shortlist(model)
    if (
        near
        and isinstance(near.solution, StepSearch)
        and near.model.equations is model.equations
        and not model.management.max_change
    ):
        earlier = near.solution.ending
        found = search(model, steps, turnpikes, options, earlier.course.until(earlier.count))
    else:
        found = search_managed(model, steps, turnpikes, options)
    found.ending.problem.time_limit.lift()  # the rest is short, and an answer in hand is not to be lost
    if backend == "pyomo":
        from planner.paths.steps.pyomo_steps import solve_again

        found = replace(found, ending=solve_again(found))
    free = None if shown else free_value(found, options)
    if shown:
        count = max(shown, found.ending.problem.last_event)
        found = replace(
            found, ending=replace(found.ending, count=min(count, found.ending.count), optimal=shown)
        )
    return _verified(found, free, backend)


def _whole_horizon(outline: StepProblem, horizon: float | None) -> int | None:
    if horizon is None:
        return None
    if horizon != round(horizon):
        raise InputError(f"horizon: is {horizon:g}, but time passes in steps. Give a whole number.")
    if horizon > outline.most_steps:
        raise InputError(
            f"horizon: is {horizon:g}, past the limit of {outline.most_steps} steps for a model of this "
            "size. Shorten it, or leave it out to plan for ever."
        )
    return round(horizon)


def _verified(found: StepSearch, free: float | None, backend: str) -> OptimalPath:
    ending, rows = found.ending, Rows(found.ending)
    problem, model, limits = ending.problem, ending.problem.model, REQUIRED | MAXIMUM_PRINCIPLE
    checks = {name: Check(size, limits[name], size <= limits[name]) for name, size in rows.measures().items()}
    for name, check in checks.items():
        if name in REQUIRED and not check.passed:
            raise unverified(model, name, check)
    target = describe_rest(model, ending.limit, found.others, cycle=found.cycle) if ending.limit else None
    warnings = (
        *path_notices(rows, checks, found),
        *extinction_notices(model, rows.x[-1 - ending.period :].max(0)),
        *(note for note in (target.warnings if target else ()) if note.code in ("unstable", "marginal")),
    )
    following = np.vstack([rows.x[1:], rows.x[-ending.period or -1]])
    return OptimalPath(
        horizon=None if ending.tail else float(ending.count),
        present_value=rows.present_value,
        t=rows.t,
        stocks=model.by_stock(rows.x.T),
        ages=model.by_age(rows.x),
        controls=model.by_fleet(rows.u.T),
        costates=model.by_stock(stock_prices(model, following, rows.costates).T),
        arcs=find_arcs(rows),
        checks=checks,
        target=target,
        tail=ending.tail and str(ending.tail),
        repeats_from=float(ending.count - ending.period) if ending.tail == Tail.CYCLE else None,
        rebuilt={
            model.stock_names[i]: float(np.asarray(problem.floor_from)[i])
            for i in np.flatnonzero(problem.floor_from)
        },
        constraints=path_constraints(rows),
        free_value=free,
        backend=backend,
        model=model,
        solution=found,
        warnings=warnings,
    )
