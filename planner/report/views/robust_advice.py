"""The chosen rule beside the others that were tried, with its risk and what caution costs."""

from planner.advice.risk.outcome import Outcome
from planner.advice.risk.robust import RobustAdvice
from planner.report.blocks import Block, Bullets, Cell, Figure, Paragraph, Table
from planner.report.figures.risk import draw_rules, draw_sticks
from planner.report.views.outcome import conditions, fan_figure, measure, risk_tables
from planner.report.views.rule_words import (
    cost_of_caution,
    finding,
    one_step,
    rule_sentences,
    tested_under,
    today,
)
from planner.report.words import chance, number, rounded
from planner.scenario.writer import toml_value

MOST_PANELS = 4
OPTIMAL = "deterministic plan"


def blocks(advice: RobustAdvice) -> list[Block]:
    return [*summary(advice), *evidence(advice)]


def evidence(advice: RobustAdvice) -> list[Block]:
    model, label = advice.model, advice.rules[advice.name].label
    return [
        *risk_tables(
            model, {label: advice.outcome, OPTIMAL: advice.deterministic_outcome}, advice.rebuild_by
        ),
        *rule_blocks(advice),
        fan_figure(model, f"the {label}", advice.outcome, bool(advice.settings.relative_floors)),
        Paragraph(f"In all, {advice.rules_tried} rules were tried. {conditions(model, advice.settings)}"),
    ]


def summary(advice: RobustAdvice) -> list[Block]:
    """Return the advice in a few sentences."""
    return [
        Paragraph(
            f"{'Under uncertainty, follow this harvest rule. ' * advice.meets_limit}{finding(advice)}", True
        ),
        Bullets([*rule_sentences(advice), today(advice)]),
        Paragraph(f"{tested_under(advice)} {cost_of_caution(advice)}"),
    ]


def _outcomes(advice: RobustAdvice) -> dict[str, Outcome]:
    return {rule.label: rule.outcome for rule in advice.rules.values()} | {
        OPTIMAL: advice.deterministic_outcome
    }


def rule_table(advice: RobustAdvice) -> Table:
    outcomes = _outcomes(advice)
    rows: list[list[Cell]] = [
        [
            name,
            f"{rounded(outcome.present_value['mean'], 4)} ± {rounded(outcome.present_value['error'], 2)}",
            chance(*outcome.worst),
            number(outcome.catch["mean"], 3),
            chance(outcome.catch_variability),
        ]
        for name, outcome in outcomes.items()
    ]
    header = ["Rule", f"Mean {measure(advice.model)}", "Risk", "Mean catch", "Catch variability"]
    note = f"On the same {advice.draws:,} draws. ± is a standard error, and risks have 95% intervals."
    if advice.settings.yearly_risk:
        later = ", after rebuilding" * bool(advice.rebuild_by)
        note += f" A stock's risk is the highest in {one_step(advice)}{later}."
    return Table(header, rows, list(outcomes).index(advice.rules[advice.name].label), note)


def rule_blocks(advice: RobustAdvice) -> list[Block]:
    """Return all the rules as a table and a figure, and the chosen one as a figure and a line of TOML."""
    model, ramps = advice.model, [(name, stick) for name, stick in advice.sticks.items() if stick.limits]
    outcomes, label, panels = _outcomes(advice), advice.rules[advice.name].label, dict(ramps[:MOST_PANELS])
    caption = "Each rule's mean value with its 95% interval. The dashed line is the limit on risk."
    shown: list[Block] = [
        rule_table(advice),
        Figure(caption, lambda *axes: draw_rules(axes, outcomes, label, advice.limit, measure(model)), 2),
    ]
    if panels:
        shown.append(
            Figure(f"The {label}.", lambda *axes: draw_sticks(axes, model, panels, advice.bmsy), len(panels))
        )
    return [*shown, Paragraph(f"Under [policies], on one line: robust = {toml_value(advice.rule)}")]
