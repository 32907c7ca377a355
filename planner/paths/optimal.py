"""The optimal path: found, verified and described."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from planner.dynamics.notices import extinction_notices
from planner.errors import NoAnswerError, require_choice
from planner.model.model import Model
from planner.paths.arcs import Arc, find_arcs
from planner.paths.audit import Audit
from planner.paths.carry import search_near
from planner.paths.checks import REQUIRED, Check, check_path
from planner.paths.notices import path_notices
from planner.paths.rebuild import without_haste
from planner.paths.rows import Rows, intervals_until_rest
from planner.paths.search import Leeway, Search, search
from planner.paths.shortlist import no_steady_state, shortlist
from planner.paths.steady import PresentValueOptimum, describe_rest
from planner.results import INTERNAL, Array, Notice, Result
from planner.scenario.arguments import require_between

HORIZONS = (1e-9, 1e5)  # the shortest and the longest, in the model's typical times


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
    model.require_bounds()
    horizon = _checked_horizon(model, horizon, settle)
    shown, notices = horizon, []
    if horizon is None and model.equations.seasonal:
        shown, horizon = _window(model)
    found = search_near(model, horizon, near.solution) if near else None
    if found is None:
        anchors = [] if model.equations.seasonal else shortlist(model)
        if horizon is None and not anchors:
            raise no_steady_state(model)
        found = search(model, horizon, anchors, Leeway(settle, excused))
    audit = found.best
    if backend == "pyomo":
        from planner.paths.pyomo_path import solve_again

        audit = solve_again(audit)
    elif audit.trajectory.floor_from.any():
        audit = Audit(audit.problem, without_haste(audit.problem, audit.trajectory))
    count = len(audit.trajectory.steps)
    if horizon is None:
        count = intervals_until_rest(audit)
    elif shown != horizon:
        count = max(
            int(np.searchsorted(audit.trajectory.nodes, shown or 0)), int(audit.trajectory.floor_from.max())
        )
        notices.append(_window_notice(model, audit.trajectory.nodes[count]))
    return _verified(audit, count, found, backend, notices)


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
    return require_between("horizon", horizon, *(limit / model.scales.rate for limit in HORIZONS))


def _window(model: Model) -> tuple[float, float]:
    """Return how much of an endless seasonal plan to report, and how far to solve so that no end shows."""
    rate, period = model.scales.rate, model.shortest_period
    shown = max(12 * period, 10 / rate) if math.isfinite(period) else 100 / rate
    if model.discount_rate:
        shown = min(shown, math.log(1e3) / model.discount_rate)
    return shown, shown + 10 / rate


def _window_notice(model: Model, end: float) -> Notice:
    return Notice(
        "no-steady-state",
        "Time enters the model, so the plan never comes to rest. It is given, and valued, up to t = "
        f"{end:.4g}, and leaves the stocks as a plan that went on would. Give a horizon to choose its end "
        "yourself.",
    )


def _verified(audit: Audit, count: int, found: Search, backend: str, notices: list[Notice]) -> OptimalPath:
    model, problem, nodes = audit.model, audit.problem, audit.trajectory.nodes
    rows = Rows(audit, count)
    checks, value = check_path(audit, rows, count)
    required = REQUIRED.keys() - ({"mesh_gain"} if problem.pulsing else set())  # its warning says as much
    if failed := [name for name, check in checks.items() if name in required and not check.passed]:
        raise NoAnswerError(
            f"{model.scenario.origin}: a path was found but could not be verified: its "
            f"{failed[0].replace('_', ' ')} is {checks[failed[0]].value:.1e}, above the limit of "
            f"{checks[failed[0]].limit:.0e}. Try a shorter --horizon, or smoother expressions."
        )
    end, target = float(rows.t[-1]), None
    discount = math.exp(-model.discount_rate * end)
    if problem.endless and problem.anchor:
        target = describe_rest(model, problem.anchor, found.others, cycle=found.cycle)
        value += discount * target.profit / model.discount_rate if model.discount_rate else math.nan
    elif end == nodes[-1]:
        value += discount * model.salvage(rows.x[-1], end)
    low = np.flatnonzero(audit.trajectory.floor_from)
    path = OptimalPath(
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
        backend=backend,
        model=model,
        solution=found,
    )
    notices += path_notices(audit, checks, found, ends=end == nodes[-1] and not target)
    unstable = (
        [notice for notice in target.warnings if notice.code in ("unstable", "marginal")] if target else []
    )
    return replace(path, warnings=(*notices, *extinction_notices(model, rows.x[-1]), *unstable))
