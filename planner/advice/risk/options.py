"""The first interval: what a policy decides, and what each choice of catch leaves in the sea."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import casadi
import numpy as np

from planner.advice.ensemble.draws import Draws, Sampler
from planner.advice.ensemble.policy import Policy, state_rule
from planner.advice.ensemble.run import WHY_DRAWS_FAIL, Futures, Run
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.tolerances import NOMINAL_STEP_ERROR
from planner.advice.ensemble.trials import Entrant, Sample, Summary, run_trials
from planner.advice.floors import below_floor
from planner.errors import NoAnswerError
from planner.execution.job import Execution
from planner.frozen import frozen, frozen_value
from planner.model.model import Model
from planner.results import INTERNAL, Array, Interval, Record

PURPOSE = 100  # of the sample
QUANTILES = (0.025, 0.5, 0.975)


@frozen
class Decision(Record):
    """The first interval at the nominal parameters, without errors."""

    interval: float
    controls: Mapping[str, float]
    catch: Mapping[str, float]  # by stock, in the whole interval
    stocks: Mapping[str, float]  # at its end
    deepest_cut: float = field(metadata=INTERNAL)  # of what is set, as a share of what it was


@frozen
class Choice:
    """One number for each control. With `is_catch`, a fleet's is its catch in the interval."""

    amounts: Array
    is_catch: bool = False


@frozen
class Option(Decision):
    """A decision, with the stocks at the end of the interval over the draws."""

    median: Mapping[str, float]
    spread: Mapping[str, Interval]  # 95% of the draws
    risk: Mapping[str, float]  # of being below the floor then


def first_interval(settings: Settings) -> Settings:
    """Return the settings for one decision alone. Without an interval it stands for one unit of time."""
    interval = settings.interval or min(settings.report_step, settings.span)
    return replace(settings, years=interval, interval=interval, starts_from_estimate=True)


def first_decision(model: Model, policy: Policy, settings: Settings, knobs: Array | None = None) -> Decision:
    """Return what a policy does from today's stocks, within any limit on change."""
    settings = first_interval(settings.completed(model))
    return _decision(Simulator(model, policy, NOMINAL_STEP_ERROR), settings, knobs)


def catch_options(model: Model, settings: Settings, choices: Sequence[Choice]) -> list[Option]:
    """Try each choice on the same draws. No limit on change applies.

    Where catches are set, a choice of controls becomes their nominal catch, which every draw then takes.
    Where controls are set, a choice of catch becomes the controls that would take it at the nominal values.
    """
    settings = replace(first_interval(settings.completed(model)), max_change=None)
    knobs = casadi.SX.sym("amounts", len(model.fleet_names))
    rule = state_rule(model, knobs, knobs)
    exact = {
        kind: Simulator(model, Policy(rule, gives_catch=kind), NOMINAL_STEP_ERROR) for kind in (False, True)
    }
    decisions = [
        _decision(exact[c.is_catch], replace(settings, sets="catch" if c.is_catch else "control"), c.amounts)
        for c in choices
    ]
    controls = np.array([list(decision.controls.values()) for decision in decisions])
    entrant, quietly = (
        Entrant.of(Simulator(model, Policy(rule)), settings, controls),
        Execution(workers=1, progress=False),
    )
    summaries = run_trials([entrant], Sample(settings.draws, PURPOSE), settings, _Left(), quietly, "options")
    return [
        Option(
            **vars(decision),
            median=model.by_stock(summary["levels"][1]),
            spread=model.by_stock(zip(summary["levels"][0], summary["levels"][2], strict=True)),
            risk=model.by_stock(summary["risk"]),
        )
        for decision, summary in zip(decisions, summaries, strict=True)
    ]


@frozen_value
class _Left:
    def __call__(self, futures: Futures, draws: Draws) -> Summary:
        levels, kept = futures.levels[-1], ~futures.failed | futures.failed.all()
        risk = below_floor(levels, draws.minimum).mean(-1)
        return {"levels": np.quantile(levels[:, kept], QUANTILES, axis=-1), "risk": risk}


def _decision(simulator: Simulator, settings: Settings, knobs: Array | None) -> Decision:
    model, calm = simulator.model, settings.calm(settings.span)
    knobs = None if knobs is None else np.asarray(knobs, float).reshape(-1, 1)
    longest = simulator.checked_stretch(calm, knobs)
    run = Run(simulator.loop, simulator.policy, Sampler(model).nominal(), calm, longest, knobs)
    controls, start, last = np.zeros(len(model.fleet_names)), 0.0, run.decisions.decided
    for stop in run.stops():
        end = run.timetable.times[stop]
        controls += run.now["held"][:, 0] * (end - start) / calm.span
        start = end
    if run.failed[0]:
        raise NoAnswerError(
            f"{model.scenario.origin}: the first interval cannot be followed: {WHY_DRAWS_FAIL}."
        )
    return Decision(
        interval=calm.span,
        controls=model.by_fleet(controls),
        catch=model.by_stock(run.now["catch"][:, 0]),
        stocks=model.by_stock(run.now["x"][:, 0]),
        deepest_cut=float((1 - run.decisions.decided[last > 0] / last[last > 0]).max(initial=0.0)),
    )
