"""One optimisation repeated under many changes to a scenario: the core of sweeps and their like."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.valuation import endless
from planner.advice.policies.candidates import plan_candidate, steady_optimum
from planner.advice.reasons import reason
from planner.advice.recommend_plan import recommended_plan
from planner.dynamics.steady.point import Point
from planner.errors import InputError, PlannerError, require_choice
from planner.execution.job import Execution, Lost
from planner.execution.journal import scenario_identity
from planner.execution.run import run_job
from planner.frozen import frozen
from planner.model.model import Model
from planner.paths.optimal import optimal_path
from planner.results import Notice, plain

STEADY = ("msy", "profit", "present-value", "open-access")
THROUGH_TIME = ("path", "plan")  # the optimal path as stated, and the recommended plan
OBJECTIVES = (*STEADY, *THROUGH_TIME)

Row = Mapping[str, Any]

_POINT_KEYS = ("stocks", "controls", "catch", "yield", "profit", "stable", "kind", "eigenvalues")


def measure_of(model: Model, objective: str) -> str:
    """Return the key by which an objective's rows are best compared."""
    if objective in THROUGH_TIME and not endless(model):
        return "present_value"
    return "yield" if objective in ("msy", "open-access") else "profit"


def check_objective(model: Model, objective: str, choices: Sequence[str] = OBJECTIVES) -> None:
    """Refuse at once what would fail at every point."""
    require_choice("objective", objective, choices)
    if objective != "open-access" or not model.fleet_names:
        model.require_controls()
    if objective in STEADY and model.equations.seasonal:
        raise InputError(
            f"{model.scenario.origin}: depends on the time t, so it has no steady state. "
            "Use the objective path."
        )


def solve_variations(
    model: Model,
    objective: str,
    changes: Sequence[Mapping[str, float]],
    execution: Execution,
    label: str,
    stopped: Callable[[list[Row]], None] | None = None,
) -> list[Row]:
    """Return a row for each change."""

    def rows(results: Mapping[int, Any]) -> list[Row]:
        solved = {i: _failure(r.reason) if isinstance(r, Lost) else r for i, r in sorted(results.items())}
        return [{"set": dict(changes[i]), **row} for i, row in solved.items()]

    on_stop = (lambda results: stopped(rows(results))) if stopped else None
    return rows(dict(enumerate(run_job(_Variations(model, objective, changes), execution, label, on_stop))))


def failed_notices(rows: Sequence[Row]) -> list[Notice]:
    failed = sum(1 for row in rows if row["error"])
    message = f"{failed:,} of {len(rows):,} points have no answer. Each row says why."
    return [Notice("failed-points", message)] if failed else []


@frozen
class _Variations:
    model: Model
    objective: str
    changes: Sequence[Mapping[str, float]]

    def __len__(self) -> int:
        return len(self.changes)

    def identity(self) -> Any:
        return [scenario_identity(self.model.scenario), self.objective, plain(self.changes)]

    def __call__(self, index: int) -> Row:
        try:
            return _solve(self.model.with_values(self.changes[index]), self.objective)
        except (PlannerError, ArithmeticError, ValueError, RuntimeError) as error:
            return _failure(reason(self.model, error))


def _failure(message: str) -> Row:
    return {**dict.fromkeys(_POINT_KEYS), "warnings": [], "error": message}


def _row(point: Point | None, warnings: Sequence[Notice], **more: Any) -> Row:
    found = point.to_dict() if point else {}
    row = {key: found.get(key) for key in _POINT_KEYS}
    if "shadow_prices" in found:
        row["shadow_prices"] = found["shadow_prices"]
    return row | plain({**more, "warnings": list(dict.fromkeys(warnings)), "error": None})


def _solve(model: Model, objective: str) -> Row:
    if objective in STEADY:
        point = steady_optimum(model, objective)
        return _row(point, point.warnings)
    if objective == "path":
        path = optimal_path(model, settle=endless(model))
        return _row(path.target, path.warnings, present_value=None if endless(model) else path.present_value)
    plan = recommended_plan(model)
    value = plan_candidate(plan).course(plan.model, Settings().completed(model).span).present_value
    warnings = [*plan.notices, *(plan.target.warnings if plan.target else ())]
    return _row(plan.target, warnings, present_value=None if endless(model) else value)
