"""What no policy can undo: a start below the floor, and the risk that remains without fishing."""

import math
from dataclasses import replace

import casadi
import numpy as np

from planner.advice.ensemble.breaches import watched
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
from planner.frozen import frozen_value
from planner.model.model import Model
from planner.results import Array, Notice
from planner.scenario.expression import Expression

SAMPLE = Sample(1000, purpose=1, stratified=True)
GRACE = 2  # times as long as a closed fishery needs
HIGHEST_LIMIT = 0.1  # a stock at more risk than this without fishing has nothing to spare


def closure(model: Model, exempt: bool) -> Simulator:
    """Fish as little as the bounds allow, at once if `exempt` from the limit on change."""
    least = np.clip(np.where(model.fishing, 0.0, model.current), model.lower, model.upper)
    if not np.isfinite(model.flows(model.initial, least)[2]):  # as log(catch) is; only the stocks matter here
        economics = replace(model.scenario.economics, profit=Expression.constant(0))
        model = Model(replace(model.scenario, economics=economics))
    return Simulator(model, Policy(state_rule(model, casadi.SX(least)), exempt=exempt), ROUGH_STEP_ERROR)


@frozen_value
class _Below:
    def __call__(self, futures: Futures, draws: Draws) -> Summary:
        below = below_floor(futures.lowest, draws.minimum)
        return {"then": below.mean(-1), "later": np.logical_or.accumulate(below[::-1])[::-1].mean(-1)}


def _closed_risks(model: Model, settings: Settings) -> Array:
    """Return each stock's risk under closure, if it were judged from each report time on."""
    entrant, quietly = Entrant.of(closure(model, exempt=True), settings), Execution(workers=1, progress=False)
    (shares,) = run_trials([entrant], SAMPLE, settings, _Below(), quietly, "rebuilding")
    return np.maximum.accumulate(shares["then"][::-1])[::-1] if settings.yearly_risk else shares["later"]


def _latest_deadline(settings: Settings) -> int:
    """Return its place among the report times."""
    return int(np.flatnonzero(report_times(settings) <= SETTLED_SHARE * settings.span)[-1])


def unavoidable_risk(model: Model, settings: Settings) -> float:
    """Return the yearly risk that lasts without fishing, or zero if the limit may not allow for it.

    One limit serves all stocks and constraints, so it is raised no further than each of them needs.
    """
    floored = model.minimum[model.named] > 0
    if not settings.yearly_risk or watched(model) or not floored.any():
        return 0.0
    return float(_closed_risks(model, settings)[_latest_deadline(settings), floored].min())


def attainable_limit(limit: float, unavoidable: float) -> float:
    """Raise a limit to twice the risk without fishing, in whole percent."""
    if unavoidable >= HIGHEST_LIMIT:
        return limit
    return max(limit, min(math.ceil(round(200 * unavoidable, 6)) / 100, HIGHEST_LIMIT))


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
    shares, latest = _closed_risks(model, settings), times[_latest_deadline(settings)]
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
