"""What an optimal path must show before it is reported."""

from dataclasses import dataclass

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.problem import Problem
from planner.paths.rows import Rows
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


@dataclass(frozen=True, eq=False)
class Check(Record):
    value: float
    limit: float
    passed: bool


def check_path(
    audit: Audit, rows: Rows, count: int, hasty: Audit | None = None
) -> tuple[dict[str, Check], float]:
    """Replay the rows themselves. Return the checks, and the replay's discounted profit.

    During rebuilding, Pontryagin's conditions hold for the costates of `hasty`, which price its time.
    """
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
        "mesh_gain": (audit.gains * ~audit.rebuilding)[:count].sum(),
    }
    feasibility = Feasibility(model, again.stocks, rows.u[:-1], problem.endless)
    if model.relations:
        found["constraint_miss"] = feasibility.worst_miss()
    if model.management.max_change:
        found["excess_change"] = feasibility.excess_change()
    if problem.endless:
        drift = model.flows(rows.x[-1], rows.u[-1])[0]
        found["rest_drift"] = np.abs(drift / largest).max() / model.scales.rate
    residuals = costate_residual(audit)
    if hasty:
        residuals = np.where(audit.rebuilding, costate_residual(hasty), residuals)
    found["costate_residual"] = residuals[:count].max()
    found["switching_residual"] = switching_residual(audit)[:count].max()
    found["transversality_residual"] = transversality_residual(audit, count)
    limits = REQUIRED | PONTRYAGIN
    checks = {
        name: Check(float(size), limits[name], bool(size <= limits[name])) for name, size in found.items()
    }
    return checks, value


def require_passed(problem: Problem, checks: dict[str, Check]) -> None:
    for name, check in checks.items():
        excused = problem.pulsing and name == "mesh_gain"  # the warning about cycles says as much
        if name in REQUIRED and not (check.passed or excused):
            raise NoAnswerError(
                f"{problem.model.scenario.origin}: a path was found but could not be verified: its "
                f"{name.replace('_', ' ')} is {check.value:.1e}, above the limit of {check.limit:.0e}. "
                "Try a shorter --horizon, or smoother expressions."
            )
