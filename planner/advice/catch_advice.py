"""What to do in the first interval, the alternatives to it, and where the stocks stand today."""

from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from planner.advice.aims import harvested
from planner.advice.ensemble.draws import Sampler, parameters_vary
from planner.advice.ensemble.settings import Settings
from planner.advice.floors import below_floor
from planner.advice.policies.candidates import plan_candidate
from planner.advice.policies.hockey_stick import HockeySticks
from planner.advice.recommend_plan import PRECAUTIONARY_SHARE, Plan
from planner.advice.risk.options import Choice, Decision, Option, catch_options, first_decision
from planner.advice.risk.robust import RobustAdvice
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.unfished import idle_controls
from planner.frozen import frozen
from planner.model.management import last_catch_rates, sets_catch
from planner.model.model import Model
from planner.results import INTERNAL, Array, Interval, Record

STATUS_DRAWS = 2000


@frozen
class CatchOption(Option):
    name: str  # none, last_catch or current, fmsy, rule, advice, optimum


@frozen
class CatchAdvice(Decision):
    year: int | None  # the calendar year in which the interval starts
    options: tuple[CatchOption, ...]


@frozen
class Status(Record):
    """Today against the reference points. Those of MSY are empty where it has no meaning."""

    spread: Mapping[str, Interval]  # 95% of the draws, for each level that is uncertain
    depletion: Mapping[str, Interval]  # likewise of the level as a share of the draw's own unfished level
    risk: Mapping[str, float]  # of being below the floor already, for each stock that has one
    last_catch: Mapping[str, float]  # per unit time
    bmsy: Mapping[str, float]
    fmsy: Mapping[str, float]  # by fleet, the control that takes the same share of the stock as at MSY
    msy: Point | None = field(default=None, metadata=INTERNAL, repr=False)


def stock_status(plan: Plan, msy: Point | None) -> Status:
    model, spread, depletion = plan.model, {}, {}
    below = below_floor(model.initial, model.minimum).astype(float)
    if parameters_vary(model):
        draws = Sampler(model, tuple(plan.precautionary)).stratified((0,), STATUS_DRAWS)
        spread, below = _ranges(model, draws.initial), below_floor(draws.initial, draws.minimum).mean(1)
        with np.errstate(all="ignore"):
            shares = _ranges(model, PRECAUTIONARY_SHARE * draws.initial / draws.minimum)
        depletion = {name: ends for name, ends in shares.items() if name in plan.precautionary}
    fished = harvested(model).any() and model.fishing.all()
    return Status(
        spread=spread,
        depletion=depletion,
        risk={
            name: risk
            for name, risk in model.by_stock(below).items()
            if model.by_stock(model.minimum)[name] > 0
        },
        last_catch=model.by_stock(last_catch_rates(model).sum(0)),
        bmsy={name: msy.stocks[name] for name in model.scenario.stocks} if msy else {},
        fmsy=model.by_fleet(_fmsy_controls(model, msy)) if msy and fished else {},
        msy=msy,
    )


def _ranges(model: Model, draws: Array) -> dict[str, Interval]:
    ends = model.by_stock(np.quantile(draws, (0.025, 0.975), axis=1).T)
    return {
        name: (low, high) for name, (low, high) in ends.items() if low < high * (1 - 1e-6 * np.sign(high))
    }


def _fmsy_controls(model: Model, msy: Point) -> Array:
    """An effort is that of MSY. A quota is scaled to today's stock."""
    family = HockeySticks(model, msy.x, msy.u)
    return np.asarray(family.usual * [1.0 if i is None else model.initial[i] for i in family.share_of])


def catch_advice(plan: Plan, robust: RobustAdvice | None, status: Status) -> CatchAdvice:
    """The advice is the first decision of the rule that was tested, or without one that of the plan."""
    model, stated = plan.model, Settings().completed(plan.model)
    settings = robust.settings if robust else stated
    interval = settings.interval or min(1.0, settings.span)
    settings, stated = (replace(one, interval=interval) for one in (settings, stated))
    optimum = first_decision(model, plan_candidate(plan).policy(model), stated)
    advised = robust.first if robust else optimum
    decisions = {**_before_the_limit(model, robust), "advice": advised, "optimum": optimum}
    alternatives = _alternatives(model, settings, status)
    choices = {name: choice for name, choice in alternatives.items() if _is_defined(model, choice)} | {
        name: Choice(np.array(list(decision.controls.values()))) for name, decision in decisions.items()
    }
    options = dict(zip(choices, catch_options(model, settings, list(choices.values())), strict=True))
    if not robust:  # the plan's controls may vary within the interval, which no single choice can say
        options["advice"] = options["optimum"] = _as_planned(model, options["optimum"], optimum)
    return CatchAdvice(
        **vars(advised),
        year=model.management.first_year,
        options=tuple(CatchOption(**vars(option), name=name) for name, option in options.items()),
    )


def _before_the_limit(model: Model, robust: RobustAdvice | None) -> dict[str, Decision]:
    """Return what the rule asks for, if the limit on change overrules it."""
    if not (robust and robust.settings.max_change and robust.entrant.knobs is not None):
        return {}
    free = replace(robust.settings, max_change=None)
    asked = first_decision(model, robust.entrant.simulator.policy, free, robust.entrant.knobs[0])
    same = np.allclose(list(asked.controls.values()), list(robust.first.controls.values()), rtol=1e-3, atol=0)
    return {} if same else {"rule": asked}


def _alternatives(model: Model, settings: Settings, status: Status) -> dict[str, Choice]:
    choices, by_catch = {}, sets_catch(model, "catch")
    if model.fishing.any():
        choices["none"] = Choice(idle_controls(model))
    history = model.scenario.history
    if by_catch.any() and (settings.sets == "catch" or (history and history.catch)):
        last = last_catch_rates(model).sum(1) * (settings.interval or 1.0)
        choices["last_catch"] = Choice(np.where(by_catch, last, model.current), is_catch=True)
    else:
        choices["current"] = Choice(model.current)
    fmsy = np.array(list(status.fmsy.values()))
    if status.fmsy and ((model.lower <= fmsy) & (fmsy <= model.upper)).all():
        choices["fmsy"] = Choice(fmsy)
    return choices


def _is_defined(model: Model, choice: Choice) -> bool:
    """A profit such as log(h) has no value at a closure, which is then no option."""
    rates, _, profit = model.flows(model.off_zero(model.initial), choice.amounts)
    return bool(np.isfinite([*rates, profit]).all()) or (choice.is_catch and bool(choice.amounts.all()))


def _as_planned(model: Model, held: Option, planned: Decision) -> Option:
    if any(low < high for low, high in held.spread.values()):
        return replace(held, **vars(planned))
    levels = np.array(list(planned.stocks.values()))
    return Option(
        **vars(planned),
        median=planned.stocks,
        spread=model.by_stock(zip(levels, levels, strict=True)),
        risk=model.by_stock(below_floor(levels, model.minimum[model.named]).astype(float)),
    )
