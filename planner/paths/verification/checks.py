"""What an optimal path must show before it is reported."""

import numpy as np

from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.description.rows import Rows
from planner.paths.long_run.ending import Ending
from planner.paths.problem import Tail
from planner.paths.verification.audit import Audit
from planner.paths.verification.feasibility import Feasibility
from planner.paths.verification.residuals import (
    RESIDUAL,
    costate_residual,
    switching_residual,
    transversality_residual,
)
from planner.results import Record

# A path that fails one of these is not reported.
REQUIRED = {
    "step_error": 8e-6,
    "floor_dip": 5e-4,
    "constraint_miss": 9e-4,
    "excess_change": 1e-5,
    "value_error": 1e-5,
    "mesh_gain": 1e-4,
    "rest_drift": 1e-8,
}
# One that fails these is reported with a warning.
PONTRYAGIN = dict.fromkeys(("costate_residual", "switching_residual", "transversality_residual"), RESIDUAL)
FRESH_GAIN = 1e-3


@frozen
class Check(Record):
    value: float
    limit: float
    passed: bool


def check_path(
    ending: Ending, rows: Rows, time_priced: Audit | None = None, fresh_gain: float | None = None
) -> dict[str, Check]:
    """Replay the rows themselves.

    During rebuilding, Pontryagin's conditions hold for the costates of `time_priced`, which price its time.
    """
    audit, count, optimal = ending.audit, ending.count, ending.optimal
    model, problem = audit.model, audit.problem
    again = rows.replay
    largest = np.where(rows.x.any(0), np.abs(rows.x).max(0), 1.0)
    floors = audit.floors[rows.source[:-1]]
    value = float(again.values.sum())
    found = {
        "step_error": (np.abs(again.stocks.values[:, -1] - rows.x[1:]) / largest).max(),
        "floor_dip": max(
            ((floors - again.stocks.values.min(1)) / np.where(floors > 0, floors, largest / 50)).max(), 0
        ),
        "value_error": abs(value - audit.collocation_values[:count].sum()) / audit.value_scale,
        "mesh_gain": (audit.gains * ~audit.rebuilding)[:optimal].sum(),
    }
    feasibility = Feasibility(model, again.stocks, rows.u[:-1], problem.endless)
    if model.relations:
        found["constraint_miss"] = feasibility.worst_miss()
    if model.management.max_change:
        found["excess_change"] = feasibility.excess_change()
    if ending.tail == Tail.REST:
        drift = model.flows(rows.x[-1], rows.u[-1])[0]
        found["rest_drift"] = np.abs(drift / largest).max() / model.scales.rate
    residuals = costate_residual(audit)
    if time_priced:
        residuals = np.r_[costate_residual(time_priced)[time_priced.rebuilding], residuals[~audit.rebuilding]]
    found["costate_residual"] = residuals[: optimal - (optimal < count)].max(initial=0)
    found["switching_residual"] = switching_residual(audit)[:optimal].max()
    if ending.tail != Tail.CYCLE:  # costates that repeat are bounded
        found["transversality_residual"] = transversality_residual(audit, optimal)
    if fresh_gain is not None:
        found["fresh_solve"] = fresh_gain
    limits = REQUIRED | PONTRYAGIN | {"fresh_solve": FRESH_GAIN}
    return {
        name: Check(float(size), limits[name], bool(size <= limits[name])) for name, size in found.items()
    }


def require_passed(ending: Ending, checks: dict[str, Check]) -> None:
    """Where pulses never end, or time ran out, a path short of the optimum is given with a warning."""
    problem = ending.audit.problem
    rough = problem.time_limit.reached or (problem.endless and not problem.rest)
    for name, check in checks.items():
        excused = rough and name == "mesh_gain"
        if name in REQUIRED and not (check.passed or excused):
            raise unverified(problem.model, name, check)


def unverified(model: Model, name: str, check: Check) -> NoAnswerError:
    return NoAnswerError(
        f"{model.scenario.origin}: a path was found but could not be verified: its "
        f"{name.replace('_', ' ')} is {check.value:.1e}, above the limit of {check.limit:.0e}. "
        "Try a shorter --horizon, or smoother expressions."
    )
