"""The tuned rule in plain sentences, with its risk and what caution costs."""

import math

from planner.advice.policies.hockey_stick import Stick
from planner.advice.risk.robust import RobustAdvice
from planner.model.model import Model
from planner.report.blocks import Block, Bullets, Figure, Paragraph
from planner.report.figures.risk import draw_sticks
from planner.report.views.outcome import conditions, fan_figure, measure, risk_tables, value_table
from planner.report.words import chance, duration, listing, number, percent
from planner.scenario.writer import toml_value

MOST_PANELS = 4
EXACT_SIGHT = (
    " The rule assumes that the stocks are known exactly; `planner risk --tune --observation-error SD` "
    "does not."
)
TUNED, OPTIMAL = "tuned rule", "deterministic plan"


def blocks(advice: RobustAdvice) -> list[Block]:
    model, outcomes = advice.model, {TUNED: advice.outcome, OPTIMAL: advice.deterministic_outcome}
    return [
        *summary(advice),
        *risk_tables(model, outcomes, advice.rebuild_by),
        value_table(model, outcomes, TUNED),
        *rule_blocks(advice),
        fan_figure(model, "the tuned rule", advice.outcome),
        Paragraph(
            f"The rule is the best of {advice.rules_tried} that were tried. "
            f"{conditions(model, advice.settings)}"
        ),
    ]


def summary(advice: RobustAdvice) -> list[Block]:
    """Return the advice in a few sentences."""
    model, today = advice.model, advice.first_controls
    rules = [_in_words(model, name, stick, today[name]) for name, stick in advice.sticks.items()]
    return [
        Paragraph(_lead(advice), lead=True),
        Bullets(rules),
        Paragraph(_cost(advice) + EXACT_SIGHT * (not advice.settings.observation_error)),
    ]


def rule_blocks(advice: RobustAdvice) -> list[Block]:
    """Return the rule as a line for the scenario file, and as a figure."""
    ramps = dict([(name, stick) for name, stick in advice.sticks.items() if stick.limits][:MOST_PANELS])

    line = Paragraph(f"Under [policies], on one line: robust = {toml_value(advice.rule)}")
    figure = Figure("The tuned rule.", lambda *axes: draw_sticks(axes, advice.model, ramps), len(ramps))
    return [line, figure] if ramps else [line]


def _lead(advice: RobustAdvice) -> str:
    unit, stock = advice.model.scenario.time_unit, max(advice.risk, key=advice.risk.__getitem__)
    risk = chance(advice.risk[stock], advice.outcome.risk_after_rebuilding_interval[stock])
    period = f"within {duration(advice.settings.span, unit)}"
    if stock in advice.rebuild_by:
        period = (
            f"between {unit} {number(advice.rebuild_by[stock])}, when it is due to be rebuilt, and {unit} "
            f"{number(advice.settings.span)}"
        )
    subject = advice.model.label(stock) if advice.risk[stock] or stock in advice.rebuild_by else "any stock"
    finding = (
        f"the risk that {subject} is below its floor {period} is {risk}, on {advice.draws:,} fresh draws"
    )
    limit = chance(advice.limit)
    if advice.meets_limit:
        return f"Under uncertainty, follow this harvest rule. Under it {finding}. The limit is {limit}."
    closure = ", not even closure" if max(advice.closure_risk.values()) > advice.limit else ""
    verdict = f"No rule that was tried meets the risk limit of {limit}{closure}."
    return f"{verdict} Under the safest, below, {finding}."


def _in_words(model: Model, fleet: str, stick: Stick, today: float) -> str:
    name = model.label(fleet)
    if not stick.limits:
        return f"Hold {name} at {number(today)}." if today else f"Keep {name} closed."
    full = number(stick.full)
    if stick.share_of:
        full += f" times the level of {model.label(stick.share_of)}"
    most = model.by_fleet(model.upper)[fleet]
    capped = f" (at most {number(most)})" if stick.share_of and math.isfinite(most) else ""
    triggers = listing(
        f"{model.label(stock)} is above {number(level)}" for stock, level in stick.triggers.items()
    )
    limits = listing(
        (f"{model.label(stock)} falls to {number(level)}" for stock, level in stick.limits.items()), "or"
    )
    return (
        f"Set {name} to {full}{capped} while {triggers}. Below that, reduce it steadily, "
        f"to {number(stick.closed)} when {limits}. Today this gives {number(today)}."
    )


def _cost(advice: RobustAdvice) -> str:
    plan, best, cost = advice.deterministic_outcome, advice.deterministic_value, advice.cost_of_caution
    over_draws = (
        f"Over the draws, the rule's mean {measure(advice.model)} is {number(advice.expected_value)}; "
        f"that plan's is {number(plan.present_value['mean'])}, at a risk of {chance(plan.worst_risk)}."
    )
    share = f" ({percent(cost / abs(best))})" if best else ""
    price = (
        f"Caution costs {number(cost, 3)}{share}"
        if cost > 1e-4 * abs(best)
        else "Caution costs next to nothing"
    )
    return (
        f"{price}: if the parameters are exactly as stated, the rule earns {number(advice.nominal_value)} "
        f"against {number(best)} for the deterministic optimal plan. {over_draws}"
    )
