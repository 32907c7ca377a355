"""How long a stock that starts below its floor is given to get back above it."""

from dataclasses import dataclass, replace

import casadi
import numpy as np

from planner.advice.ensemble.draws import Draws, Sampler
from planner.advice.ensemble.policy import Policy, state_rule
from planner.advice.ensemble.run import Futures
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.timetable import report_times
from planner.advice.ensemble.tolerances import ROUGH_STEP_ERROR
from planner.advice.ensemble.trials import Entrant, Sample, Summary, run_trials
from planner.advice.ensemble.valuation import SETTLED_SHARE
from planner.advice.floors import below_floor, loss_levels
from planner.advice.risk.outcome import Details
from planner.execution.job import Execution
from planner.model.model import Model
from planner.results import Array, Notice
from planner.scenario.expression import Expression

SAMPLE = Sample(1000, purpose=1, stratified=True)
GRACE = 2  # times as long as a closed fishery needs


def closure(model: Model, exempt: bool) -> Simulator:
    """Fish as little as the bounds allow, at once if `exempt` from the limit on change."""
    least = np.clip(np.where(model.fishing, 0.0, model.current), model.lower, model.upper)
    if not np.isfinite(model.flows(model.initial, least)[2]):  # as log(catch) is; only the stocks matter here
        economics = replace(model.scenario.economics, profit=Expression.constant(0))
        model = Model(replace(model.scenario, economics=economics))
    return Simulator(model, Policy(state_rule(model, casadi.SX(least)), exempt=exempt), ROUGH_STEP_ERROR)


@dataclass(frozen=True)
class _BelowLater:
    def __call__(self, futures: Futures, draws: Draws) -> Summary:
        below = below_floor(futures.lowest, draws.minimum)
        return {"share": np.logical_or.accumulate(below[::-1])[::-1].mean(-1)}


def judging(model: Model, settings: Settings, limit: float) -> Details:
    """Return the summary by which policies are judged against a limit on risk."""
    return Details(
        report_times(settings), _deadlines(model, settings, limit), loss_levels(model)[model.named]
    )


def _deadlines(model: Model, settings: Settings, limit: float) -> Array:
    """Return the time from which each stock's floor is enforced: 0 unless it must first be rebuilt.

    No policy can undo where a stock starts. If it starts too low in over half the permitted share
    of draws, it gets twice the time that a closure needs to leave only that many below the floor.
    """
    start = SAMPLE.draw(Sampler(model, settings.relative_floors), settings.seed, 0, SAMPLE.count)
    depleted = below_floor(start.initial[model.named], start.minimum).mean(1) > limit / 2
    deadlines, times = np.zeros(len(depleted)), report_times(settings)[:-1]
    if not depleted.any():
        return deadlines
    entrant, quietly = Entrant.of(closure(model, exempt=True), settings), Execution(workers=1, progress=False)
    shares = run_trials([entrant], SAMPLE, settings, _BelowLater(), quietly, "rebuilding")[0]["share"]
    latest = times[times <= SETTLED_SHARE * settings.span][-1]
    for i in np.flatnonzero(depleted):
        enough = shares[:, i] <= limit / 2
        soonest = times[enough.argmax()] if enough.any() else latest
        deadlines[i] = max(soonest, min(GRACE * soonest, latest))
    return deadlines


def deadlines_by_stock(model: Model, deadlines: Array) -> dict[str, float]:
    return {name: deadline for name, deadline in model.by_stock(deadlines).items() if deadline > 0}


def rebuilding_notices(model: Model, deadlines: Array) -> list[Notice]:
    return [
        Notice(
            "below-minimum",
            f"The stock '{model.label(name)}' starts below its floor, in some draws or all, which no policy "
            f"can undo. Policies are judged by its risk from t = {deadline:g} on.",
        )
        for name, deadline in deadlines_by_stock(model, deadlines).items()
    ]
