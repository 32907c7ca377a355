"""The recommendation in plain sentences."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from planner.advice.aims import culled, harvested, landed
from planner.advice.comparison.path_course import path_course
from planner.advice.recommend import Advice, Precaution
from planner.advice.recommend_plan import PRECAUTIONARY_SHARE
from planner.dynamics.simulation.simulate import Simulation
from planner.dynamics.steady.notices import extinction_levels
from planner.model.constraints import Kind
from planner.model.model import Model
from planner.paths.optimal import OptimalPath
from planner.paths.problem import Tail
from planner.report.calendar import moment
from planner.report.labels import levels_text, opening, unit_of
from planner.report.views.advice_policies import policy_outcome
from planner.report.views.optimal_path import value_sentence
from planner.report.views.plan_words import constraint_sentence, plan_sentences, practical_cost
from planner.report.words import duration, listing, number, percent, rounded, without_speck

MOST_NAMED = 6
MOST_LIMITS = 6


def headline(advice: Advice) -> str:
    model, target, unit = advice.model, advice.recommendation, advice.model.scenario.time_unit
    if advice.path and advice.path.horizon:
        return f"Follow this schedule for {duration(advice.path.horizon, unit)}."
    if advice.path and advice.path.tail != Tail.REST:
        return _unsettled(advice.path)
    if target is None:
        return _without_plan(advice)
    fishery = harvested(model).any()
    if fishery and not target.x[model.population].any():
        return "There is no lasting fishery: no plan was found that keeps any stock from dying out."
    stocks = _levels(model, target.stocks, "to")
    goal = (
        f"Bring {stocks}" if len(target.stocks) <= MOST_NAMED else "Bring the stocks to the report's targets"
    )
    if fishery and not target.u[model.fishing].any():
        return f"Do not fish in the long run: it does not pay within the floors. {goal}."
    money = _money(model, target.profit)
    kept = sum(target.catch[name] for name, cull in model.by_stock(culled(model)).items() if not cull)
    caught = f"yields {rounded(kept)} and " if landed(model).any() else ""
    return f"{goal}. That {caught}{money} per {unit}, for ever."


def _unsettled(path: OptimalPath) -> str:
    model, unit = path.model, path.model.scenario.time_unit
    if path.repeats_from is not None:
        turn = path_course(model, path, None).lasting
        culls = ", culls included," * bool(culled(model).any())
        caught = f"yields {rounded(turn.catch)}{culls} and " if landed(model).any() else ""
        period = duration(path.t[-1] - path.repeats_from, unit)
        return (
            f"The best plan never comes to rest, but repeats every {period}. "
            f"On average it then {caught}{_money(model, turn.profit)} per {unit}."
        )
    given = f"Follow this schedule: what comes after {duration(path.t[-1], unit)} is worth next to nothing."
    if path.target is None or len(path.stocks) > MOST_NAMED:
        return f"The best plan was not seen to come to rest. {given}"
    return f"The best plan brings {_levels(model, path.target.stocks, 'ever nearer to')}. {given}"


def _levels(model: Model, levels: Mapping[str, float], verb: str) -> str:
    sizes = model.by_stock(model.scales.stock)
    amounts = {name: rounded(without_speck(x, sizes[name]) or 0.0) for name, x in levels.items()}
    return listing(f"{model.label(n)} {verb} {x} {unit_of(model, n)}".rstrip() for n, x in amounts.items())


def _money(model: Model, profit: float) -> str:
    profit = without_speck(profit, model.scales.money) or 0.0
    return f"{'costs' if profit < 0 else 'earns'} {rounded(abs(profit))}"


def _without_plan(advice: Advice) -> str:
    model, msy = advice.model, advice.optima.get("msy")
    if not model.fleet_names:
        return (
            "Nothing is caught in this scenario, so this report describes what the stocks do by themselves."
        )
    text = "Without prices there is no best harvest, so this report describes today's fishing."
    if msy:
        text += f" The largest sustainable yield is {number(msy.yield_)} per {model.scenario.time_unit}."
    return text


def instructions(advice: Advice) -> list[str]:
    """Return what to do with each control, what holds the target, and which constraints bind."""
    if advice.path:
        # A control's sentence already tells of the floor that it keeps.
        binding = (item for item in advice.path.constraints if item.binding and item.kind != Kind.FLOOR)
        holding = feedback(advice) if advice.path.tail == Tail.REST else []
        limits = [constraint_sentence(advice.path, item) for item in binding]
        return [*_catch_limits(advice), *plan_sentences(advice.path), *holding, *limits]
    target = advice.recommendation
    if target is None or advice.feedback:
        return list(feedback(advice))
    return [
        f"{opening(advice.model, name)}: hold at {number(u, 3)} from now on."
        for name, u in target.controls.items()
    ]


def _catch_limits(advice: Advice) -> list[str]:
    """Where decisions are catch limits, list the first few."""
    model, path, interval = advice.model, advice.path, advice.model.management.interval
    if not (path and interval and model.management.sets == "catch" and harvested(model).any()):
        return []
    count = math.floor(min(MOST_LIMITS, (path.horizon or math.inf) / interval))
    limits = np.diff(path_course(path.model, path, None).caught_by(interval * np.arange(count + 1)))
    limits = limits * (limits > 1e-7 * model.scales.stock.max())
    for option in advice.advice.options if advice.advice and count else ():
        if option.name == "optimum":  # the rows give the others only to about three digits
            limits[0] = sum(option.catch.values())
    whose = ", for all stocks together" * (len(model.scenario.stocks) > 1)
    return [f"The first catch limits{whose}: {'; '.join(map(rounded, limits))}."] * bool(count)


def worth(advice: Advice) -> str:
    """Say what the plan is worth, and whom it spares."""
    value = (
        value_sentence(advice.path)
        if advice.path
        else "This plan is not the optimum, and a warning says why."
    )
    sentences = [value, _for_ever(advice), _pulses(advice), _survival(advice), _against_today(advice)]
    return " ".join(filter(None, sentences))


def _for_ever(advice: Advice) -> str:
    """A seasonal plan is valued only as far as it is given, but the policies beside it are valued whole."""
    path, model = advice.path, advice.model
    if not (path and path.horizon and model.discount_rate) or model.horizon:
        return ""
    return f"Continued for ever, it is worth about {rounded(path_course(model, path, None).present_value)}."


def _pulses(advice: Advice) -> str:
    pulses, unit = advice.pulses, advice.model.scenario.time_unit
    if not (pulses and advice.path):
        return ""
    if not pulses.gain:
        if pulses.optimised:
            return "No pulses were found that earn more."
        tuned = ", though finely tuned ones would" * bool(advice.path.solution.cycle)
        return f"No regular pulses were found that earn more{tuned}."
    worth = abs(advice.path.present_value)
    every = f" that repeat every {duration(pulses.period, unit)}" if pulses.period else ""
    share = f" ({percent(pulses.gain / worth)})" if worth else ""
    gain = f"{'at least' if pulses.optimised else 'about'} {rounded(pulses.gain, 2)}{share}"
    return f"It is the best steady plan; pulses{every} would add {gain}."


def costs(advice: Advice) -> list[str]:
    """Say what the plan gives up: to be practical, and as a precaution."""
    return [*(practical_cost(advice.path) if advice.path else ()), *_precaution(advice)]


def outlook(course: Simulation) -> str:
    model = course.model
    levels = list(course.stocks.items())[:MOST_NAMED]
    changes = listing(
        f"{model.label(name)} goes from {number(x[0], 3)} to {number(x[-1], 3)}" for name, x in levels
    )
    return f"Over the next {duration(course.t[-1], model.scenario.time_unit)}, {changes}."


def _against_today(advice: Advice) -> str:
    model = advice.model
    current = advice.comparison.policies.get("current") if advice.comparison else None
    if not (advice.path and current and model.current.any()) or current.present_value is None:
        return ""
    flaw = f", but {policy_outcome(model, current)}" if current.ruled_out else ""
    worth = without_speck(current.present_value, model.scales.money) or 0.0
    return f"Today's policy is worth {number(worth, 5)}{flaw}."


def _survival(advice: Advice) -> str:
    model, course = advice.model, advice.path or advice.outlook
    if course is None or not model.protected.any():
        return ""
    ends = zip(course.stocks.items(), extinction_levels(model)[model.named], strict=True)
    if lost := [model.label(name) for (name, levels), limit in ends if levels[-1] < limit]:
        return f"Not every stock survives: the plan ends without {listing(lost)}."
    if not model.protected[model.population & model.named].all():
        return "Every protected stock survives."
    return "Every stock survives." if model.protected.sum() > 1 else "The stock survives."


def feedback(advice: Advice) -> Iterator[str]:
    model, target, held = advice.model, advice.recommendation, advice.feedback
    if not (target and held):
        return
    rules = []
    for fleet, gains in held.gains.items():
        terms = (
            f" {'minus' if gain < 0 else 'plus'} {number(abs(gain), 3)} for each unit that "
            f"{model.label(stock)} is above {number(target.stocks[stock])}"
            for stock, gain in gains.items()
        )
        level = without_speck(target.controls[fleet], model.by_fleet(model.scales.control)[fleet]) or 0.0
        rules.append(f"{model.label(fleet)} to {number(level)}{','.join(terms)}")
    when = "From today"
    if advice.path:
        when = "To hold the stocks steady" if advice.path.horizon else "Once there"
    yield (
        f"Constant controls would not hold the target well enough. {when}, set {'; and '.join(rules)} "
        "(the reverse when below, and always within the bounds). "
        f"In simulation this undid shocks of {percent(held.shock)} "
        f"within {duration(held.recovery_time, model.scenario.time_unit)}."
    )


def _precaution(advice: Advice) -> Iterator[str]:
    model, precaution = advice.model, advice.precaution
    if precaution is None:
        return
    rebuilt = advice.path.rebuilt if advice.path else {}
    floors = listing(
        f"{model.label(name)} at {number(level, 3)} or more"
        + (f" from {moment(model, rebuilt[name])} on" if name in rebuilt else "")
        for name, level in precaution.floors.items()
    )
    if len(precaution.floors) > MOST_NAMED:
        floors = f"{len(precaution.floors)} stocks at or above a floor{', once rebuilt' * bool(rebuilt)}"
    yield (
        f"As a precaution the plan keeps {floors}: {percent(PRECAUTIONARY_SHARE)} of the unfished level, "
        f"since the scenario sets no minimum. {_cost_of_precaution(advice, precaution)}"
    )


def _cost_of_precaution(advice: Advice, precaution: Precaution) -> str:
    model, cost = advice.model, precaution.cost
    if cost is None or advice.path is None:
        return "What that costs could not be established."
    if not cost:
        return "That costs nothing."
    without = abs(advice.path.present_value + cost)
    if math.isfinite(without):
        amount = "in present value" + (f" ({percent(cost / without)})" if without else "")
    else:  # an endless plan without discounting has no present value
        amount = f"per {model.scenario.time_unit}"
    text = f"That costs {number(cost, 3)} {amount}."
    ends = (precaution.stocks_without or {}).items()
    if low := {name: level for name, level in ends if level < precaution.floors.get(name, 0)}:
        text += f" Without it the best plan would leave {levels_text(model, low, 2)}."
    return text
