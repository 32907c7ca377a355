"""Robust advice: a hockey-stick rule tuned under uncertainty, and confirmed on fresh draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from planner.advice.comparison.path_course import path_arrays
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.trials import Entrant, Sample, run_trials
from planner.advice.policies.candidates import Candidate, plan_candidate
from planner.advice.policies.hockey_stick import HockeySticks, Stick
from planner.advice.recommend_plan import Plan
from planner.advice.risk.outcome import Outcome, failure_notices, make_outcome
from planner.advice.risk.rebuilding import deadlines_by_stock, judging, rebuilding_notices
from planner.advice.risk.tuning import Tried, Tuner
from planner.errors import NoAnswerError
from planner.execution.job import Execution
from planner.model.model import Model
from planner.results import INTERNAL, Array, Notice, Result
from planner.scenario.arguments import require_between

DEFAULT_LIMIT = 0.05
LIMITS = (0.001, 0.5)
CONFIRMATIONS = 3
MARGIN = 1.5  # standard errors by which tuning stays inside the limit, so that fresh draws usually agree
SEARCH, FINAL, CONFIRM = 2, 3, 4  # purposes of samples

_CYCLING = Notice("unstable", "The stocks keep cycling under the tuned rule, as under every other as safe.")


@dataclass(frozen=True, eq=False)
class RobustAdvice(Result):
    """If no rule meets the limit, this is the safest that was found."""

    meets_limit: bool
    limit: float
    rule: Mapping[str, str]  # as it is written under [policies]
    sticks: Mapping[str, Stick]
    first_controls: Mapping[str, float]
    floors: Mapping[str, float]
    rebuild_by: Mapping[str, float]
    risk: Mapping[str, float]  # on fresh draws, from `rebuild_by` on
    closure_risk: Mapping[str, float]
    expected_value: float
    nominal_value: float  # of this rule, if the parameters are as the scenario states
    deterministic_value: float  # of the optimal plan, likewise
    cost_of_caution: float
    stable: bool  # the stocks come to rest under the rule, at the nominal parameters
    outcome: Outcome
    deterministic_outcome: Outcome  # of the optimal plan, on the same fresh draws
    settings: Settings
    draws: int  # fresh ones
    rules_tried: int
    model: Model = field(metadata=INTERNAL, repr=False)
    entrant: Entrant = field(metadata=INTERNAL, repr=False)


def robust_advice(
    plan: Plan,
    *,
    limit: float = DEFAULT_LIMIT,
    settings: Settings | None = None,
    execution: Execution | None = None,
) -> RobustAdvice:
    """Tune a rule around the recommended plan, so that no stock's risk is above `limit`."""
    require_between("risk limit", limit, *LIMITS)
    model, execution = plan.model, execution or Execution()
    settings = (settings or Settings()).completed(model)
    optimal = plan_candidate(plan)
    family = HockeySticks(model, *_reference_state(optimal))
    details = judging(model, settings, limit)
    tuner = Tuner(family, details.verdicts(), settings, execution)
    fresh = max(settings.draws, math.ceil(100 / limit))

    def confirm(entrant: Entrant, attempt: int) -> Outcome:
        sample = Sample(fresh, CONFIRM + attempt)
        (summary,) = run_trials([entrant], sample, settings, details, execution, "confirming")
        return make_outcome(model, summary, settings, fresh)

    final = Sample(max(500, math.ceil(50 / limit)), FINAL, stratified=True)
    allowed = limit - MARGIN * math.sqrt(limit * (1 - limit) * (1 / final.count + 1 / fresh))
    tried = tuner.search(Sample(max(100, math.ceil(8 / limit)), SEARCH, stratified=True), allowed)
    finalists = tuner.final(tried, final, allowed)
    for attempt, chosen in enumerate(_ever_safer(finalists, allowed, limit)):
        knobs = tuner.knobs(chosen.point)
        entrant = Entrant.of(tuner.simulator, settings, knobs[None])
        outcome = confirm(entrant, attempt)
        if outcome.worst_risk <= limit:
            break
    if outcome.failed == 1:
        raise NoAnswerError(f"{model.scenario.origin}: {failure_notices('the rule', outcome)[0].message}")

    sticks, closure_risk = family.sticks(knobs), model.by_stock(finalists[-1].risk)
    nominal = float(tuner.at_nominal(knobs[None]).value[0])
    best = optimal.course(model, settings.span).score(model)
    first = tuner.simulator.policy.rule(model.initial, 0, model.parameters, knobs).full().ravel()
    notices = [
        *_unmet_notices(model, limit, outcome, closure_risk),
        *rebuilding_notices(model, details.deadlines),
        *failure_notices("the tuned rule", outcome),
        *([] if chosen.settles else [_CYCLING]),
    ]
    return RobustAdvice(
        meets_limit=outcome.worst_risk <= limit,
        limit=limit,
        rule={name: stick.expression() for name, stick in sticks.items()},
        sticks=sticks,
        first_controls=model.by_fleet(first),
        floors=model.by_stock(model.minimum),
        rebuild_by=deadlines_by_stock(model, details.deadlines),
        risk=outcome.risk_after_rebuilding,
        closure_risk=closure_risk,
        expected_value=outcome.present_value["mean"],
        nominal_value=nominal,
        deterministic_value=best,
        cost_of_caution=best - nominal,
        stable=chosen.settles,
        outcome=outcome,
        deterministic_outcome=confirm(optimal.entrant(model, settings), attempt),
        settings=settings,
        draws=fresh,
        rules_tried=len(tried) + len(finalists),
        model=model,
        entrant=entrant,
        warnings=tuple(notices),
    )


def _ever_safer(finalists: list[Tried], allowed: float, limit: float) -> list[Tried]:
    """Return the rules to confirm: the best, then safer ones in case fresh draws refute it."""
    least = min(rule.risk.max() for rule in finalists)
    if least > limit:
        return [min(finalists, key=lambda rule: rule.rank(allowed))]
    choices = (max(least, share * allowed) for share in np.linspace(1, 0, CONFIRMATIONS))
    return list(dict.fromkeys(min(finalists, key=lambda rule: rule.rank(most)) for most in choices))


def _reference_state(plan: Candidate) -> tuple[Array, Array]:
    """Return the plan's target or, if it ends at a horizon, its mean state away from both ends."""
    if plan.path is None or (plan.point and plan.path.horizon is None):
        assert plan.point is not None  # a plan without a path is a rule with a target
        return plan.point.x, plan.point.u
    t = np.asarray(plan.path.t)
    weights = np.diff(t.clip(0.25 * t[-1], 0.85 * t[-1]))
    x, u = (series[:, :-1] for series in path_arrays(plan.path))
    usual = np.average(u, 1, weights)
    return np.average(x, 1, weights), np.where(usual > 1e-6 * u.max(1), usual, np.average(u, 1, np.diff(t)))


def _unmet_notices(
    model: Model, limit: float, outcome: Outcome, closure_risk: Mapping[str, float]
) -> list[Notice]:
    if outcome.worst_risk <= limit:
        return []
    stock = max(outcome.risk_after_rebuilding, key=outcome.risk_after_rebuilding.__getitem__)
    closure = ", not even closing the fishery" if max(closure_risk.values()) > limit else ""
    message = (
        f"No rule tried keeps the risk within {100 * limit:g}%{closure}. {model.label(stock)} "
        f"falls below its floor in {100 * outcome.worst_risk:.3g}% of the draws under the safest rule, "
        f"and {100 * closure_risk[stock]:.3g}% under closure. Narrow the uncertainty, or review the floor."
    )
    return [Notice("risk-limit-unmet", message)]
