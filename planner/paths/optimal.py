"""The optimal path: found, verified and described."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from planner.dynamics.steady.notices import extinction_notices
from planner.errors import NoAnswerError, require_choice
from planner.model.model import Model
from planner.paths.arcs import Arc, find_arcs
from planner.paths.binding import PathConstraint, path_constraints
from planner.paths.carry import search_near
from planner.paths.managed import free_value, search_managed
from planner.paths.mesh import at_decision, seasonal_span
from planner.paths.notices import path_notices
from planner.paths.rebuild import without_haste
from planner.paths.rows import Rows, intervals_to_report
from planner.paths.search import Leeway, Search
from planner.paths.shortlist import no_steady_state, shortlist
from planner.paths.steady.optimum import PresentValueOptimum, describe_rest
from planner.paths.verification.audit import Audit
from planner.paths.verification.checks import Check, check_path, require_passed
from planner.results import INTERNAL, Array, Result
from planner.scenario.arguments import require_between

MAX_HORIZON = 1e5  # in the model's typical times


@dataclass(frozen=True, eq=False)
class OptimalPath(Result):
    """`controls[name][i]` holds from `t[i]` to `t[i+1]`. Costates are current-value.

    Without a horizon the last row is the steady state `target`, which holds for ever.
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
    rebuilt: Mapping[str, float]  # when each stock that starts below its floor reaches it
    constraints: tuple[PathConstraint, ...]
    free_value: float | None  # with [management]: the present value if controls could vary freely
    backend: str
    model: Model = field(metadata=INTERNAL, repr=False)
    solution: Search = field(metadata=INTERNAL, repr=False)


def optimal_path(
    model: Model,
    horizon: float | None = None,
    backend: str = "casadi",
    near: OptimalPath | None = None,
    settle: bool = False,
    excused: Array | bool = False,
) -> OptimalPath:
    """Return the path of highest present value.

    `near` is an earlier answer to start from. With `settle`, the path heads straight for its steady
    state even where pulses would earn more, and needs no discounting. The stocks `excused` may dip
    below their floor first.
    """
    require_choice("backend", backend, ("casadi", "pyomo"))
    model.require_controls()
    horizon = _checked_horizon(model, horizon, settle)
    shown = None
    if horizon is None and model.equations.seasonal:
        shown, horizon = (at_decision(model, time) for time in seasonal_span(model))
    found = search_near(model, horizon, near.solution) if near else None
    if found is None:
        anchors = [] if model.equations.seasonal else shortlist(model)
        if horizon is None and not anchors:
            raise no_steady_state(model)
        found = search_managed(model, horizon, anchors, Leeway(settle, excused))
    audit = found.best
    if backend == "pyomo":
        from planner.paths.pyomo_path import solve_again

        audit = solve_again(audit)
    elif audit.trajectory.floor_from.any() and not model.management.interval:
        audit = Audit(audit.problem, without_haste(audit.problem, audit.trajectory))
    return _verified(audit, intervals_to_report(audit, shown), found, backend)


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


def _verified(audit: Audit, count: int, found: Search, backend: str) -> OptimalPath:
    model, problem, nodes = audit.model, audit.problem, audit.trajectory.nodes
    rows = Rows(audit, count)
    hasty = found.best if backend == "casadi" and audit.rebuilding.any() else None
    checks, value = check_path(audit, rows, count, hasty)
    require_passed(problem, checks)
    end, target = float(rows.t[-1]), None
    discount = math.exp(-model.discount_rate * end)
    if problem.endless and problem.anchor:
        target = describe_rest(model, problem.anchor, found.others, cycle=found.cycle)
        value += discount * target.profit / model.discount_rate if model.discount_rate else math.nan
    elif end == nodes[-1]:
        value += discount * model.salvage(rows.x[-1], end)
    low = np.flatnonzero(audit.trajectory.floor_from)
    warnings = (
        *path_notices(audit, checks, found, end),
        *extinction_notices(model, rows.x[-1]),
        *(note for note in (target.warnings if target else ()) if note.code in ("unstable", "marginal")),
    )
    return OptimalPath(
        horizon=None if target else end,
        present_value=value,
        t=rows.t,
        stocks=model.by_stock(rows.x.T),
        controls=model.by_fleet(rows.u.T),
        costates=model.by_stock(rows.costates.T),
        arcs=find_arcs(audit, count),
        checks=checks,
        target=target,
        rebuilt={model.stock_names[i]: nodes[audit.trajectory.floor_from[i]] for i in low},
        constraints=path_constraints(audit, count),
        free_value=free_value(found.best),
        backend=backend,
        model=model,
        solution=found,
        warnings=warnings,
    )
