"""The optimal path: found, verified and described."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import TYPE_CHECKING

import numpy as np

from planner.dynamics.steady.notices import extinction_notices
from planner.errors import NoAnswerError, require_choice
from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.description.arcs import Arc, find_arcs
from planner.paths.description.binding import PathConstraint, path_constraints
from planner.paths.description.notices import path_notices
from planner.paths.description.rows import Rows
from planner.paths.long_run.ending import Ending, ending
from planner.paths.mesh import at_decision, seasonal_span
from planner.paths.problem import Tail
from planner.paths.search.best import Search
from planner.paths.search.managed import free_value, search_managed
from planner.paths.search.rebuild import without_time_price
from planner.paths.search.shortlist import shortlist
from planner.paths.search.starts import SearchOptions
from planner.paths.search.warm_start import search_near
from planner.paths.steady.optimum import PresentValueOptimum, describe_rest
from planner.paths.time_limit import TimeLimit
from planner.paths.verification.audit import Audit
from planner.paths.verification.checks import Check, check_path, require_passed
from planner.paths.verification.fresh_solve import fresh_gain
from planner.results import INTERNAL, Array, Result
from planner.scenario.arguments import require_between

if TYPE_CHECKING:
    from planner.paths.steps.search import StepSearch

MAX_HORIZON = 1e5  # in the model's typical times


@frozen
class OptimalPath(Result):
    """`controls[name][i]` holds from `t[i]` to `t[i+1]`. Costates are current-value.

    Without a horizon, `tail` says what follows the last row: it is the steady state `target` and holds for
    ever ("rest"), the rows from `repeats_from` on repeat ("cycle"), or what is left out is worth under a
    millionth of the value ("negligible").
    """

    horizon: float | None
    present_value: float
    t: Array
    stocks: Mapping[str, Array]
    controls: Mapping[str, Array]
    costates: Mapping[str, Array]
    arcs: Mapping[str, tuple[Arc, ...]]
    checks: Mapping[str, Check]
    target: PresentValueOptimum | None
    tail: str | None
    repeats_from: float | None
    rebuilt: Mapping[str, float]  # when each stock that starts below its floor reaches it
    constraints: tuple[PathConstraint, ...]
    free_value: float | None  # with [management]: the present value if controls could vary freely
    backend: str
    model: Model = field(metadata=INTERNAL, repr=False)
    solution: "Search | StepSearch" = field(metadata=INTERNAL, repr=False)
    ages: Mapping[str, Array] = field(default_factory=dict, kw_only=True)  # the numbers, by row and age


def optimal_path(
    model: Model,
    horizon: float | None = None,
    backend: str = "casadi",
    near: OptimalPath | None = None,
    settle: bool = False,
    excused: Array | bool = False,
    time_limit: TimeLimit | None = None,
    global_start: bool = False,
    value_only: bool = False,
) -> OptimalPath:
    """Return the path of highest present value.

    `near` is an earlier answer to start from. With `settle`, the path heads straight for its steady
    state even where pulses would earn more, and needs no discounting. The stocks `excused` may dip
    below their floor first. With `global_start`, dynamic programming gives one more start where it is quick.
    With `value_only`, a path that nears its target slowly may be cut where the rest is negligible.
    """
    require_choice("backend", backend, ("casadi", "pyomo"))
    model.require_controls()
    horizon = _checked_horizon(model, horizon, settle)
    shown, limit = None, time_limit or TimeLimit()
    options = SearchOptions(
        settle, excused, time_limit=limit, global_start=global_start, value_only=value_only
    )
    if model.time.discrete:
        from planner.paths.steps.optimal import optimal_steps

        return optimal_steps(model, horizon, backend, near, options)
    if horizon is None and model.equations.seasonal:
        shown, horizon = (at_decision(model, time) for time in seasonal_span(model))
    found = (
        search_near(model, horizon, near.solution, limit)
        if near and isinstance(near.solution, Search)
        else None
    )
    if found is None:
        turnpikes = [] if model.equations.seasonal else shortlist(model)
        found = search_managed(model, horizon, turnpikes, options)
    limit.lift()  # what is left to do is short, and an answer in hand is not to be lost
    audit = found.refined
    if backend == "pyomo":
        from planner.paths.pyomo_backend.path import solve_again

        audit = solve_again(audit)
    elif audit.rebuilding.any() and not model.management.interval:
        audit = Audit(audit.problem, without_time_price(audit.problem, audit.trajectory))
    ended = found.ending if audit is found.refined and not shown else ending(audit, shown)
    if ended is None:
        raise NoAnswerError(
            f"{model.scenario.origin}: the {backend} path did not settle as the first one did."
        )
    return _verified(replace(found, ending=ended), backend)


def _checked_horizon(model: Model, horizon: float | None, settle: bool) -> float | None:
    horizon = model.horizon if horizon is None else horizon
    if horizon is None:
        if not (model.discount_rate or settle or model.equations.seasonal):
            raise NoAnswerError(
                f"{model.scenario.origin}: with discount_rate = 0 and no horizon, the present value is not "
                "finite. Give --horizon or a positive discount_rate. `planner run` gives the best approach "
                "to the most profitable steady state."
            )
        return None
    return require_between("horizon", horizon, 1e-100, MAX_HORIZON / model.scales.rate)


def _replayed_value(ended: Ending, rows: Rows) -> float:
    model, values, end = ended.audit.model, rows.replay.values, float(rows.t[-1])
    discount, later = model.time.discount(end), 0.0
    if ended.rest:
        later = discount * model.time.perpetuity(model.flows(ended.rest.x, ended.rest.u)[2])
    elif ended.tail == Tail.CYCLE:
        again = model.time.discount(end - rows.t[rows.repeated])
        later = values[rows.repeated :].sum() * again / (1 - again)
    elif ended.tail is None and end == ended.audit.trajectory.nodes[-1]:
        later = discount * model.salvage(rows.x[-1], end)
    return float(values.sum() + later)


def _verified(found: Search, backend: str) -> OptimalPath:
    ended, rows = found.ending, Rows(found.ending)
    audit, model, nodes = ended.audit, ended.audit.model, ended.audit.trajectory.nodes
    time_priced = found.refined if backend == "casadi" and audit.rebuilding.any() else None
    checks = check_path(ended, rows, time_priced, fresh_gain(found.refined) if ended.tail else None)
    require_passed(ended, checks)
    end = float(rows.t[-1])
    target = describe_rest(model, ended.limit, found.others, cycle=found.cycle) if ended.limit else None
    low = np.flatnonzero(audit.trajectory.floor_from)
    warnings = (
        *path_notices(audit, checks, found, end),
        *extinction_notices(model, rows.x[-1]),
        *(note for note in (target.warnings if target else ()) if note.code in ("unstable", "marginal")),
    )
    return OptimalPath(
        horizon=None if ended.tail else end,
        present_value=_replayed_value(ended, rows),
        t=rows.t,
        stocks=model.by_stock(rows.x.T),
        controls=model.by_fleet(rows.u.T),
        costates=model.by_stock(rows.costates.T),
        arcs=find_arcs(ended),
        checks=checks,
        target=target,
        tail=ended.tail and str(ended.tail),
        repeats_from=float(rows.t[rows.repeated]) if ended.tail == Tail.CYCLE else None,
        rebuilt={model.stock_names[i]: nodes[audit.trajectory.floor_from[i]] for i in low},
        constraints=path_constraints(ended),
        free_value=free_value(found.refined),
        backend=backend,
        model=model,
        solution=found,
        warnings=warnings,
    )
