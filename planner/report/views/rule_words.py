"""A harvest rule, its risk and its test, in sentences that a manager can sign."""

import math

from planner.advice.policies.hockey_stick import Stick
from planner.advice.risk.robust import DEFAULT_LIMIT, RobustAdvice
from planner.advice.risk.standard_rules import TUNED
from planner.report.calendar import moment
from planner.report.views.outcome import measure
from planner.report.words import chance, duration, listing, number, percent, roughly, rounded


def rule_sentences(advice: RobustAdvice) -> list[str]:
    sentences = [_stick(advice, name, stick) for name, stick in advice.sticks.items()]
    if not any(stick.full for stick in advice.sticks.values()) and not any(advice.first_controls.values()):
        return sentences  # nothing is left to change
    if share := advice.settings.max_change:
        what = "the catch limit" if advice.settings.sets == "catch" else "what is set"
        stocks = "the stock" if len(advice.floors) == 1 else "a stock"
        unless = f", unless {stocks} is seen below its floor" if any(advice.floors.values()) else ""
        sentences.append(f"Change {what} by at most {chance(share)} at a time{unless}.")
    if advice.settings.first_cut and _first_cut_is_deeper(advice):
        sentences.append("The first cut is deeper, since a slower one is too great a risk.")
    return sentences


def _first_cut_is_deeper(advice: RobustAdvice) -> bool:
    return advice.first.deepest_cut > (advice.settings.max_change or math.inf) + 1e-3


def today(advice: RobustAdvice) -> str:
    model = advice.model
    levels = (f"{model.label(name)} at {number(level, 3)}" for name, level in advice.first_controls.items())
    return f"Today this sets {listing(levels)}."


def _stick(advice: RobustAdvice, control: str, stick: Stick) -> str:
    model = advice.model
    name, entry = model.label(control), model.scenario.controls[control]
    if not stick.full:
        return (
            f"Keep {name} closed."
            if entry.fishing and not stick.closed
            else f"Hold {name} at {stick.closed:g}."
        )
    full, most = number(stick.full, 3), model.by_fleet(model.upper)[control]
    if stick.share_of:
        full += f" times the level of {model.label(stick.share_of)}"
        full += f", at most {number(most)}" if math.isfinite(most) else ""
    fishing = [other for other, rule in advice.sticks.items() if rule.full and other in model.scenario.fleets]
    if fishing == [control] and len(advice.f_ratio) == 1:
        level = full if stick.share_of else roughly(stick.full)
        full = f"{_multiple(max(advice.f_ratio.values()), 'Fmsy')} ({level})"
    if not stick.limits:
        return f"Hold {name} at {full}."
    triggers = listing(
        f"{model.label(stock)} is above {_level(advice, stock, level)}"
        for stock, level in stick.triggers.items()
    )
    if not any(stick.limits.values()) and not stick.closed:
        return f"Set {name} to {full} while {triggers}. Below that, reduce it in proportion."
    limits = listing(
        (
            f"{model.label(stock)} falls to {_level(advice, stock, level)}"
            for stock, level in stick.limits.items()
        ),
        "or",
    )
    closed = number(stick.closed, 3) if stick.closed else "zero"
    return (
        f"Set {name} to {full} while {triggers}. Below that, reduce it steadily, to {closed} when {limits}."
    )


def _multiple(ratio: float, reference: str) -> str:
    amount = f"{round(ratio, 2):g}"
    return reference if amount == "1" else f"{amount} {reference}"


def _level(advice: RobustAdvice, stock: str, level: float) -> str:
    bmsy = advice.bmsy.get(stock)
    return f"{_multiple(level / bmsy, 'Bmsy')} ({roughly(level)})" if bmsy and level else rounded(level)


def finding(advice: RobustAdvice) -> str:
    """Give the rule's risk against the limit, and say why it was chosen."""
    limit = chance(advice.limit)
    if not advice.meets_limit:
        closure = ", not even closure" if max(advice.closure_risk.values(), default=0) > advice.limit else ""
        verdict = f"No rule that was tried meets the risk limit of {limit}{closure}."
        return f"{verdict} Under the safest, {_risk(advice)}."
    if advice.settings.yearly_risk and advice.limit > DEFAULT_LIMIT:
        limit += f", raised from the usual {chance(DEFAULT_LIMIT)} to allow for that"
    return f"{_choice(advice)} Under it, {_risk(advice)}; the limit is {limit}.{_ever(advice)}"


def one_step(advice: RobustAdvice) -> str:
    """Name the period to which a yearly risk refers."""
    step, unit = advice.settings.report_step, advice.model.scenario.time_unit
    return f"any one {unit}" if step == 1 else f"any one period of {duration(step, unit)}"


def _ever(advice: RobustAdvice) -> str:
    """A yearly risk must not be taken for that of the whole period."""
    ever = max(advice.outcome.risk_after_rebuilding.values(), default=0)
    if not (advice.settings.yearly_risk and ever):
        return ""
    return f" The risk of being below at least once, {chance(ever)}, is not limited."


def _risk(advice: RobustAdvice) -> str:
    model, outcome, span = advice.model, advice.outcome, advice.settings.span
    risk, period = chance(outcome.worst_risk), f"within {duration(span, model.scenario.time_unit)}"
    for name, share in outcome.constraint_risk.items():
        if share == outcome.worst_risk and (share or not any(advice.floors.values())):
            return f"the risk of breaking the constraint '{name}' {period} is {risk}"
    if not any(advice.floors.values()):
        return "no stock has a floor to fall below"
    stock = max(advice.risk, key=lambda name: (advice.risk[name], name in advice.rebuild_by))
    if not outcome.worst_risk:
        risk = f"under {chance(outcome.worst[1][1])}"
    if stock in advice.rebuild_by:
        due = moment(model, advice.rebuild_by[stock])
        period = f"between {due}, when it is due to be rebuilt, and {moment(model, span)}"
    named = advice.risk[stock] or stock in advice.rebuild_by or len(advice.risk) == 1
    subject = model.label(stock) if named else "any stock"
    if advice.settings.yearly_risk:
        closed = advice.closure_risk[stock]
        unfished = f" ({chance(closed)} with no fishing)" * (closed >= advice.limit / 10)
        event = f"{subject} is below its floor in {one_step(advice)}"
        return f"the highest risk that {event} {period} is {risk}{unfished}"
    return f"the risk that {subject} is ever below its floor {period} is {risk}"


def _choice(advice: RobustAdvice) -> str:
    standard = [rule for name, rule in advice.rules.items() if name != TUNED]
    if advice.name != TUNED:
        label = advice.rules[advice.name].label
        return (
            f"This is a standard rule, the {label}, and no other that is safe and stable earned clearly more."
        )
    if not standard:
        return "This rule was tuned for this fishery."
    safe = [rule for rule in standard if rule.meets_limit]
    if not safe:
        return "This rule was tuned for this fishery, since no standard rule is safe enough."
    if advice.stable and not any(rule.stable for rule in safe):
        return "This rule was tuned for this fishery, since the stocks keep cycling under the standard ones."
    rival = max(rule.outcome.present_value["mean"] for rule in safe if rule.stable or not advice.stable)
    gain = f"{percent(advice.expected_value / rival - 1)} more" if rival > 0 else "more"
    return (
        f"This rule was tuned for this fishery, and earns {gain} than any standard rule that is safe enough."
    )


def tested_under(advice: RobustAdvice) -> str:
    settings, unit, assumed = advice.settings, advice.model.scenario.time_unit, advice.assumed
    what = "a catch limit" if settings.sets == "catch" else "a decision"
    every = unit if settings.interval == 1 else duration(settings.interval or 0, unit)
    error = settings.observation_error
    parts = [
        f"{what} every {every}" if settings.interval else "controls that vary continuously",
        f"errors of {percent(error)} in what is seen" if error else "stocks that are seen exactly",
    ]
    if settings.lag:
        parts.append(f"data {duration(settings.lag, unit)} old")
    if settings.implementation_error:
        parts.append(f"errors of {percent(settings.implementation_error)} in what is done")
    if settings.noise or settings.process_noise:
        parts.append("chance changes in the stocks")
    names = {
        "interval": "the interval",
        "observation_error": "the errors",
        "max_change": "the limit on change",
    }
    guessed = listing(name for key, name in names.items() if key in assumed)
    lasting = ", and with no later correction of today's assessment" if settings.indexed else ""
    tested = f"It was tested on {advice.draws:,} futures with {listing(parts)}{lasting}."
    return f"{tested} Assumed: {guessed}." if guessed else tested


def cost_of_caution(advice: RobustAdvice) -> str:
    plan, best, cost = advice.deterministic_outcome, advice.deterministic_value, advice.cost_of_caution
    share = f" ({percent(cost / abs(best))})" if best else ""
    price = f"{number(cost, 3)}{share}" if cost > 1e-4 * abs(best) else "next to nothing"
    return (
        f"Caution costs {price}: if the parameters are exactly as stated, the rule earns "
        f"{number(advice.nominal_value)} against {number(best)} for the deterministic optimal plan. "
        f"Over the draws, the rule's mean {measure(advice.model)} is {number(advice.expected_value)}; "
        f"that plan's is {number(plan.present_value['mean'])}, at a risk of {chance(plan.worst_risk)}."
    )
