"""Policies evaluated in closed loop over the same draws of the uncertain parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field

from planner.advice.ensemble.draws import parameters_vary
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import TooFastError
from planner.advice.ensemble.trials import Entrant, Sample, run_trials
from planner.advice.policies.candidates import Candidates
from planner.advice.reasons import reason
from planner.advice.recommend_plan import Plan, recommended_plan
from planner.advice.risk.kobe import MAX_OPTIONS, Kobe, kobe_matrix
from planner.advice.risk.outcome import Outcome, by_population, failure_notices, make_outcome
from planner.advice.risk.rebuilding import deadlines_by_stock, judging, rebuilding_notices
from planner.advice.risk.robust import DEFAULT_LIMIT, LIMITS, RobustAdvice, robust_advice
from planner.errors import InputError, NoAnswerError, PlannerError
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Notice, Result
from planner.scenario.arguments import require_between


@frozen
class RiskAssessment(Result):
    policies: Mapping[str, Outcome]
    skipped: Mapping[str, str]  # policies that do not exist for this scenario, and why
    recommended: str | None  # the most valuable on average, among those within the limit
    limit: float
    floors: Mapping[str, float]
    rebuild_by: Mapping[str, float]
    settings: Settings
    kobe: Kobe | None
    robust: RobustAdvice | None
    model: Model = field(metadata=INTERNAL, repr=False)


def assess_risk(
    model: Model,
    settings: Settings,
    execution: Execution,
    *,
    policies: Sequence[str] | None = None,
    limit: float = DEFAULT_LIMIT,
    catches: Sequence[float] | None = None,
    tune: bool = False,
) -> RiskAssessment:
    require_between("risk limit", limit, *LIMITS)
    _check_catches(catches)
    settings, robust, notices = settings.completed(model), None, []
    candidates = Candidates(model)
    names = candidates.select(policies)
    if tune:
        model.require_controls()
        plan = recommended_plan(model)
        robust = robust_advice(plan, limit=limit, settings=settings, execution=execution)
        model, candidates = plan.model, Candidates(plan.model, plan=plan)
        notices = [*_plan_notices(plan), *robust.warnings]
    entrants, skipped = _entrants(candidates, names, settings)
    if robust:
        entrants[candidates.unused_name("robust")] = robust.entrant
    if not entrants:
        raise NoAnswerError(" ".join(f"{name}: {why}" for name, why in skipped.items()))
    details = judging(model, settings, limit)
    summaries = run_trials(
        list(entrants.values()), Sample(settings.draws), settings, details, execution, "risk"
    )
    outcomes = {
        name: make_outcome(model, summary, settings, settings.draws)
        for name, summary in zip(entrants, summaries, strict=True)
    }
    notices += [*_setup_notices(model, settings), *rebuilding_notices(model, details.deadlines)]
    failures = [notice for name, outcome in outcomes.items() for notice in failure_notices(name, outcome)]
    if all(outcome.failed == 1 for outcome in outcomes.values()):
        raise NoAnswerError(f"{model.scenario.origin}: {failures[0].message}")
    kobe = None
    if model.protected.any() if catches is None else len(catches):  # nobody wants a healthy pest
        try:
            kobe = kobe_matrix(model, candidates.msy(), catches, settings, execution)
        except TooFastError as error:
            notices.append(Notice("no-kobe-matrix", f"There is no Kobe matrix: {reason(model, error)}"))
    return RiskAssessment(
        policies=outcomes,
        skipped=skipped,
        recommended=_best(model, outcomes, limit),
        limit=limit,
        floors=by_population(model, model.minimum),
        rebuild_by=deadlines_by_stock(model, details.deadlines),
        settings=settings,
        kobe=kobe,
        robust=robust,
        model=model,
        warnings=tuple(dict.fromkeys([*notices, *failures])),
    )


def _check_catches(catches: Sequence[float] | None) -> None:
    if len(catches or ()) > MAX_OPTIONS:
        raise InputError(f"catches: there are more than the limit of {MAX_OPTIONS}. Give fewer.")
    for catch in catches or ():
        require_between("catches", catch, 0)


def _entrants(
    candidates: Candidates, names: Sequence[str], settings: Settings
) -> tuple[dict[str, Entrant], dict[str, str]]:
    entrants, skipped = {}, {}
    for name in names:
        try:
            entrants[name] = candidates[name].entrant(candidates.model, settings)
        except PlannerError as error:
            skipped[name] = reason(candidates.model, error)
    return entrants, skipped


def _best(model: Model, outcomes: Mapping[str, Outcome], limit: float) -> str | None:
    protected = [name for name, marked in model.by_stock(model.protected).items() if marked]
    values = {
        name: outcome.present_value["mean"]
        for name, outcome in outcomes.items()
        if max([outcome.worst_risk, *(outcome.extinction[stock] for stock in protected)]) <= limit
    }
    return max((name for name in values if math.isfinite(values[name])), key=values.__getitem__, default=None)


def _plan_notices(plan: Plan) -> list[Notice]:
    added = ", ".join(
        f"{floor:.4g} for {plan.model.label(name)}" for name, floor in plan.precautionary.items()
    )
    message = f"A stock without a minimum has a precautionary floor, a fifth of its unfished level: {added}."
    return [Notice("precautionary-floor", message), *plan.notices] if added else list(plan.notices)


def _setup_notices(model: Model, settings: Settings) -> list[Notice]:
    notices = []
    if not (parameters_vary(model) or settings.noisy):
        message = "Nothing is uncertain, so all draws are alike. Add [uncertainty], or set a process noise."
        notices.append(Notice("no-uncertainty", message))
    if pests := [model.label(name) for name, marked in model.by_stock(model.assumed_pests).items() if marked]:
        message = (
            f"The loss of {', '.join(pests)} is no fault, since it earns nothing and lowers the profit. "
            "Set protect = true or false to say which it is."
        )
        notices.append(Notice("pest-assumed", message))
    if bare := [
        name for name, open_ in model.by_stock(model.protected & (model.minimum == 0)).items() if open_
    ]:
        message = (
            f"No minimum is set for {', '.join(map(model.label, bare))}, so only the risk of extinction says "
            f"anything there. Give one in the file, or with --set {bare[0]}.minimum=LEVEL."
        )
        notices.append(Notice("no-floor", message))
    return notices
