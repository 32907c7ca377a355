"""Robust advice: a rule tuned under uncertainty, and tried beside the standard rules on fresh draws."""

import math
from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np

from planner.advice.comparison.path_course import path_arrays
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.trials import Entrant, Sample, Summary, run_trials
from planner.advice.policies.candidates import Candidate, Candidates, plan_candidate
from planner.advice.policies.hockey_stick import HockeySticks, Stick
from planner.advice.recommend_plan import Plan
from planner.advice.reference_msy import reference_msy
from planner.advice.risk.conditions import DEEPER_CUTS, assessed, real_conditions
from planner.advice.risk.course import nominal_futures, settling
from planner.advice.risk.options import Decision, first_decision
from planner.advice.risk.outcome import (
    Z95,
    Outcome,
    by_population,
    failure_notices,
    limited_risk,
    make_outcome,
)
from planner.advice.risk.rebuilding import (
    attainable_limit,
    closure,
    deadlines_by_stock,
    judging,
    rebuilding_notices,
    unavoidable_risk,
)
from planner.advice.risk.rule_notices import rule_notices
from planner.advice.risk.standard_rules import LABELS, PREFERRED, TUNED, pressure, standard_rules
from planner.advice.risk.tuning import Tried, Tuner
from planner.errors import NoAnswerError
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Array, Record, Result
from planner.scenario.arguments import require_between

DEFAULT_LIMIT = 0.05
LIMITS = (0.001, 0.5)
CONFIRMATIONS = 3
MARGIN = 1.5  # standard errors by which tuning stays inside the limit, so that fresh draws usually agree
SAME_VALUE = 1e-4  # of the best: what the simulation's own error can make of two equal rules
SEARCH, FINAL, CONFIRM = 2, 3, 4  # purposes of samples


@frozen
class TestedRule(Record):
    label: str
    rule: Mapping[str, str]  # as it is written under [policies]
    sticks: Mapping[str, Stick]
    outcome: Outcome
    meets_limit: bool
    stable: bool  # the stocks come to rest under it, at the nominal parameters
    nominal_value: float  # if the parameters are as the scenario states, and nothing is in error
    f_ratio: Mapping[str, float]  # by stock, F/Fmsy above the triggers
    entrant: Entrant = field(metadata=INTERNAL, repr=False)


@frozen
class RobustAdvice(Result):
    """The chosen rule, with the fields of a TestedRule. If none meets the limit, it is the safest."""

    meets_limit: bool
    limit: float
    name: str  # among `rules`
    rule: Mapping[str, str]
    sticks: Mapping[str, Stick]
    first_controls: Mapping[str, float]
    first: Decision
    floors: Mapping[str, float]
    bmsy: Mapping[str, float]
    f_ratio: Mapping[str, float]
    rebuild_by: Mapping[str, float]
    risk: Mapping[str, float]  # on fresh draws, from `rebuild_by` on; see `settings.yearly_risk`
    closure_risk: Mapping[str, float]
    expected_value: float
    nominal_value: float
    deterministic_value: float  # of the optimal plan, if the parameters are as the scenario states
    cost_of_caution: float
    stable: bool
    outcome: Outcome
    deterministic_outcome: Outcome  # of the optimal plan, on the same fresh draws
    rules: Mapping[str, TestedRule]  # likewise
    settings: Settings
    assumed: Mapping[str, Any]  # the keys of [management] that the scenario did not state
    draws: int  # fresh ones
    rules_tried: int
    model: Model = field(metadata=INTERNAL, repr=False)
    entrant: Entrant = field(metadata=INTERNAL, repr=False)


def advised_rule(plan: Plan) -> RobustAdvice:
    """Choose a rule under real conditions.

    It fishes an assessed stock at Fmsy at most, and any other no harder than that or the plan itself.
    """
    settings, assumed = real_conditions(plan)
    unavoidable = unavoidable_risk(plan.model, settings)
    contest = _Contest(plan, attainable_limit(DEFAULT_LIMIT, unavoidable), settings, Execution())
    if plan.path and not (contest.msy or contest.family.usual[plan.model.fishing].any()):
        raise NoAnswerError("the stocks give no lasting yield, for a harvest rule to take a share of.")
    if contest.limit > DEFAULT_LIMIT:
        # Luck in the tuning draws moves the risk of closure and of every rule alike, so it is taken out.
        contest.allowed += contest.closure_risk[plan.model.minimum[plan.model.named] > 0].min() - unavoidable
    if "max_change" in assumed and not contest.cuts_fast_enough(settings):
        deeper = [replace(settings, first_cut=cut) for cut in DEEPER_CUTS]
        contest.settings = deeper.pop()
        while deeper and contest.cuts_fast_enough(deeper[-1]):
            contest.settings = deeper.pop()
    at_fmsy = 1 / (max(contest.planned.values(), default=1.0) or 1.0)
    return contest.advice(assumed, most=at_fmsy if assessed(plan.model) else max(1.0, at_fmsy))


def robust_advice(
    plan: Plan,
    *,
    limit: float = DEFAULT_LIMIT,
    settings: Settings | None = None,
    execution: Execution | None = None,
) -> RobustAdvice:
    """Choose a rule around the recommended plan, so that no risk is above `limit`."""
    require_between("risk limit", limit, *LIMITS)
    settings = (settings or Settings()).completed(plan.model)
    return _Contest(plan, limit, settings, execution or Execution()).advice({}, most=None)


class _Contest:
    def __init__(self, plan: Plan, limit: float, settings: Settings, execution: Execution) -> None:
        self.model, self.limit, self.settings, self.execution = plan.model, limit, settings, execution
        self.optimal, self.msy = plan_candidate(plan), reference_msy(Candidates(plan.model).msy())
        self.family = HockeySticks(self.model, *reference_state(self.optimal))
        self.planned = pressure(self.family, self.family.usual, self.msy) if self.msy else {}
        self.details = judging(self.model, settings, limit)
        self.fresh = max(settings.draws, math.ceil(100 / limit))
        # A raised limit leaves fishing no more room than the usual one, so it needs as many draws.
        room = min(limit, DEFAULT_LIMIT) if settings.yearly_risk else limit
        self.few = Sample(max(100, math.ceil(8 / room)), SEARCH, stratified=True)
        self.final = Sample(max(500, math.ceil(50 / room)), FINAL, stratified=True)
        error = math.sqrt(limit * (1 - limit) * (1 / self.final.count + 1 / self.fresh))
        self.allowed = limit - MARGIN * error
        self.closed = self._closure(self.final, settings, exempt=True)
        self.closure_risk = limited_risk(self.closed, settings)

    def _closure(self, sample: Sample, settings: Settings, exempt: bool) -> Summary:
        simulator = closure(self.model, exempt)
        entrants, verdicts = [Entrant.of(simulator, settings)], self.details.verdicts()
        (summary,) = run_trials(entrants, sample, settings, verdicts, self.execution, "closure")
        return summary

    def cuts_fast_enough(self, settings: Settings) -> bool:
        """Tell whether the limit on change leaves to rules half the risk that a closure at once does."""
        summary = self._closure(self.final, settings, exempt=False)
        added = summary["while_rebuilding"] - self.closed["while_rebuilding"]
        if settings.yearly_risk and added.max() > DEFAULT_LIMIT:  # a late deadline excuses no delay
            return False
        slow = limited_risk(summary, settings)
        return bool((slow <= np.maximum(self.closure_risk, (self.closure_risk + self.allowed) / 2)).all())

    def advice(self, assumed: Mapping[str, Any], most: float | None) -> RobustAdvice:
        """The tuned rule fishes at no more than `most` times the plan's level."""
        model, settings, planned = self.model, self.settings, self.planned
        tuned, sample, count = self._tune(most)
        rules = {TUNED: tuned, **self._standard(sample)}
        name = _choose(rules)
        chosen, entrant = rules[name], rules[name].entrant
        if chosen.outcome.failed == 1:
            failure = failure_notices("the rule", chosen.outcome)[0]
            raise NoAnswerError(f"{model.scenario.origin}: {failure.message}")
        assert entrant.knobs is not None
        policy, knobs = entrant.simulator.policy, entrant.knobs[0]
        first = first_decision(model, policy, settings, knobs)
        asked = model.by_fleet(policy.rule(model.initial, 0, model.parameters, knobs).full().ravel())
        best = self.optimal.course(model, settings.span).score(model)
        closed = self.closure_risk
        if settings.yearly_risk:  # the sheet sets it beside the rule's, so both need the same draws
            closed = limited_risk(self._closure(sample, settings, exempt=True), settings)
        advice = RobustAdvice(
            meets_limit=chosen.meets_limit,
            limit=self.limit,
            name=name,
            rule=chosen.rule,
            sticks=chosen.sticks,
            first_controls=first.controls if settings.alters_decisions else asked,
            first=first,
            floors=by_population(model, model.minimum),
            bmsy={stock: self.msy.stocks[stock] for stock in planned} if self.msy else {},
            f_ratio=chosen.f_ratio,
            rebuild_by=deadlines_by_stock(model, self.details.deadlines),
            risk=chosen.outcome.limited_risk,
            closure_risk=by_population(model, closed),
            expected_value=chosen.outcome.present_value["mean"],
            nominal_value=chosen.nominal_value,
            deterministic_value=best,
            cost_of_caution=best - chosen.nominal_value,
            stable=chosen.stable,
            outcome=chosen.outcome,
            deterministic_outcome=self._confirm(self.optimal.entrant(model, settings), sample)[0],
            rules=rules,
            settings=settings,
            assumed=assumed,
            draws=self.fresh,
            rules_tried=count + len(rules) - 1,
            model=model,
            entrant=entrant,
        )
        notices = [
            *rule_notices(advice, planned),
            *rebuilding_notices(model, self.details.deadlines),
            *failure_notices(f"the {chosen.label}", chosen.outcome),
        ]
        return replace(advice, warnings=tuple(notices))

    def _tune(self, most: float | None) -> tuple[TestedRule, Sample, int]:
        """Return the tuned rule, the fresh draws that confirmed it, and the number of rules tried."""
        tuner = Tuner(self.family, self.details.verdicts(), self.settings, self.execution, most)
        tried = tuner.search(self.few, self.allowed)
        finalists = tuner.final(tried, self.final, self.allowed)
        for attempt, chosen in enumerate(_ever_safer(finalists, self.allowed, self.limit)):
            sample, knobs = Sample(self.fresh, CONFIRM + attempt), {TUNED: tuner.knobs(chosen.point)}
            rule = self._test(self.family, tuner.simulator, knobs, sample)[TUNED]
            if rule.meets_limit:
                break
        return rule, sample, len(tried) + len(finalists)

    def _standard(self, sample: Sample) -> dict[str, TestedRule]:
        family = HockeySticks(self.model, self.msy.x, self.msy.u) if self.msy else None
        if family is None or not (members := standard_rules(family)):
            return {}
        return self._test(family, Simulator(self.model, family.policy()), members, sample)

    def _confirm(self, entrant: Entrant, sample: Sample) -> list[Outcome]:
        summaries = run_trials([entrant], sample, self.settings, self.details, self.execution, "confirming")
        return [make_outcome(self.model, summary, self.settings, sample.count) for summary in summaries]

    def _test(
        self, family: HockeySticks, simulator: Simulator, members: Mapping[str, Array], sample: Sample
    ) -> dict[str, TestedRule]:
        knobs = np.array(list(members.values()))
        entrant = Entrant.of(simulator, self.settings, knobs)
        outcomes, nominal = self._confirm(entrant, sample), nominal_futures(entrant, self.settings)
        stable, rules = settling(self.model, nominal), {}
        for i, name in enumerate(members):
            sticks = family.sticks(knobs[i])
            rules[name] = TestedRule(
                label=LABELS[name],
                rule={control: stick.expression() for control, stick in sticks.items()},
                sticks=sticks,
                outcome=outcomes[i],
                meets_limit=outcomes[i].worst_risk <= self.limit,
                stable=bool(stable[i]),
                nominal_value=float(nominal.value[i]),
                f_ratio=pressure(family, knobs[i], self.msy) if self.msy else {},
                entrant=replace(entrant, knobs=knobs[[i]]),
            )
        return rules


def _choose(rules: Mapping[str, TestedRule]) -> str:
    """Among the rules within the limit, take a standard one if it is within sampling error of the
    most valuable. Rules under which the stocks come to rest go first."""
    safe = [name for name, rule in rules.items() if rule.meets_limit]
    if not safe:
        return min(rules, key=lambda name: rules[name].outcome.worst_risk)
    values = {name: rules[name].outcome.present_value for name in safe}
    values = {name: value for name, value in values.items() if rules[name].stable} or values
    best = max(values, key=lambda name: values[name]["mean"])

    def as_good(name: str) -> bool:
        error = Z95 * math.hypot(values[name]["error"], values[best]["error"])
        return values[name]["mean"] >= values[best]["mean"] - error - SAME_VALUE * abs(values[best]["mean"])

    return next((name for name in PREFERRED if name in values and as_good(name)), best)


def _ever_safer(finalists: list[Tried], allowed: float, limit: float) -> list[Tried]:
    """Return the rules to confirm: the best, then safer ones in case fresh draws refute it."""
    least = min(rule.risk.max() for rule in finalists)
    if least > limit:
        return [min(finalists, key=lambda rule: rule.rank(allowed))]
    choices = (max(least, share * allowed) for share in np.linspace(1, 0, CONFIRMATIONS))
    return list(dict.fromkeys(min(finalists, key=lambda rule: rule.rank(most)) for most in choices))


def reference_state(plan: Candidate) -> tuple[Array, Array]:
    """Return the plan's target or, if it ends at a horizon, its mean state away from both ends."""
    if plan.path is None or (plan.point and plan.path.horizon is None):
        assert plan.point is not None  # a plan without a path is a rule with a target
        return plan.point.x, plan.point.u
    t = np.asarray(plan.path.t)
    weights = np.diff(t.clip(0.25 * t[-1], 0.85 * t[-1]))
    x, u = (series[:, :-1] for series in path_arrays(plan.path))
    usual = np.average(u, 1, weights)
    return np.average(x, 1, weights), np.where(usual > 1e-6 * u.max(1), usual, np.average(u, 1, np.diff(t)))
