"""A quick estimate of the advice for new values, from the advice for earlier ones."""

from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from planner.advice.catch_advice import CatchAdvice
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.trials import Entrant, Sample, run_trials
from planner.advice.policies.candidates import plan_candidate
from planner.advice.policies.hockey_stick import HockeySticks
from planner.advice.recommend import Advice
from planner.advice.recommend_plan import Plan, within_floors
from planner.advice.reference_msy import reference_msy
from planner.advice.risk.conditions import assessed, real_conditions
from planner.advice.risk.options import Decision, first_decision
from planner.advice.risk.outcome import Fan, make_outcome
from planner.advice.risk.rebuilding import judging
from planner.advice.risk.robust import FINAL, RobustAdvice, reference_state
from planner.advice.risk.standard_rules import TUNED, standard_rules
from planner.errors import NoAnswerError
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.static import best_steady_state
from planner.paths.optimal import OptimalPath
from planner.results import INTERNAL, Array, Notice, Result

FAN_DRAWS = Sample(100, FINAL, stratified=True)  # enough to draw a median and a band, not to state a risk


@frozen
class Preview(Result):
    """The path is verified, but no rival optimum was looked for, and a rule was not tested for risk."""

    advice: CatchAdvice  # without options
    path: OptimalPath
    floors: Mapping[str, float]
    fan: Fan | None  # the future under the rescaled rule, where the advice comes from one
    model: Model = field(metadata=INTERNAL, repr=False)
    confirmed: Advice = field(metadata=INTERNAL, repr=False)  # from which the previews set out


def preview(model: Model, near: Advice | Preview) -> Preview:
    confirmed = near.confirmed if isinstance(near, Preview) else near
    if not (near.path and confirmed.path and confirmed.advice):
        raise NoAnswerError(
            f"{model.scenario.origin}: the earlier advice has no path to start from. Use run."
        )
    plan, failure = within_floors(model, near.path)
    if failure:
        raise failure
    assert plan.path
    plan, fan = replace(plan, target=plan.path.target), None
    if confirmed.robust:
        first, fan = _under_rule(plan, confirmed, confirmed.robust)
    else:
        settings = replace(Settings().completed(plan.model), interval=confirmed.advice.interval)
        first = first_decision(plan.model, plan_candidate(plan).policy(plan.model), settings)
    assert plan.path
    return Preview(
        advice=CatchAdvice(**vars(first), year=model.management.first_year, options=()),
        path=plan.path,
        floors=model.by_stock(plan.model.minimum),
        fan=fan,
        model=model,
        confirmed=confirmed,
        warnings=(Notice("provisional", "This is a quick estimate. Confirm it with run before it is used."),),
    )


def _under_rule(plan: Plan, confirmed: Advice, robust: RobustAdvice) -> tuple[Decision, Fan]:
    model = plan.model
    settings = replace(real_conditions(plan)[0], first_cut=robust.settings.first_cut)
    policy, knobs = robust.entrant.simulator.policy, _rescaled(plan, confirmed, robust)
    entrant = Entrant.of(Simulator(model, policy), settings, knobs[None])
    details = judging(model, settings, limit=np.inf)  # nothing is judged, so no time to rebuild is worked out
    quietly = Execution(workers=1, progress=False)
    (summary,) = run_trials([entrant], FAN_DRAWS, settings, details, quietly, "previewing")
    return first_decision(model, policy, settings, knobs), make_outcome(
        model, summary, settings, FAN_DRAWS.count
    ).fan


def _rescaled(plan: Plan, confirmed: Advice, robust: RobustAdvice) -> Array:
    """Return the knobs of the same rule, as multiples of the new reference state.

    That is MSY for a standard rule and for an assessed stock, whose rule Fmsy caps. Else it is the plan's.
    """
    assert robust.entrant.knobs is not None
    msy = confirmed.status.msy if robust.name != TUNED or assessed(plan.model) else None
    if msy and (moved := reference_msy(best_steady_state(plan.model, "msy", prove=False))):
        states = [(msy.x, msy.u), (moved.x, moved.u)]
    else:
        earlier = Plan(robust.model, {}, confirmed.recommendation, confirmed.path)
        states = [reference_state(plan_candidate(each)) for each in (earlier, plan)]
    old, new = HockeySticks(robust.model, *states[0]), HockeySticks(plan.model, *states[1])
    same = np.array_equal(old.guarded, new.guarded) and np.array_equal(old.guards, new.guards)
    if same and old.share_of == new.share_of:
        if robust.name == TUNED:
            full, limits, widths = old.split(robust.entrant.knobs[0])
            intensity = np.divide(full, old.usual, out=np.zeros_like(full), where=old.usual != 0)
            return new.knobs(intensity, limits / old.levels, widths / old.levels)
        if robust.name in (rules := standard_rules(new)):
            return rules[robust.name]
    raise NoAnswerError(f"{plan.model.scenario.origin}: the earlier rule does not fit these values. Use run.")
