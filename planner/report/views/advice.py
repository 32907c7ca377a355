"""The report of the main job, and its summary for one screen."""

import numpy as np

from planner.advice.recommend import Advice
from planner.dynamics.safety.assessment import Safety
from planner.optima.static import Optimum
from planner.report.blocks import Block, Bullets, Cell, Figure, Heading, Paragraph, Table
from planner.report.labels import titled
from planner.report.views import advice_words, optimal_path, robust_advice, safety, simulation, warning_block
from planner.report.views.advice_policies import TITLES, policy_table
from planner.report.views.assumptions import assumption_blocks
from planner.report.views.comparison import objections
from planner.report.views.equilibria import phase_figure
from planner.report.views.landscape import yield_and_profit
from planner.report.views.optimum import verdict
from planner.report.views.point import stability_sentence
from planner.report.views.present_value_optimum import binding_table
from planner.report.words import duration, number
from planner.scenario.writer import toml_value

OPTIMA = {"msy": "MSY", "profit": "Maximum profit", "open_access": "Open access"}


def summary(advice: Advice) -> list[Block]:
    shown: list[Block] = [Heading(advice.title)]
    if advice.robust:
        shown += robust_advice.summary(advice.robust)
        shown.append(Paragraph(f"If the parameters were certain: {advice_words.headline(advice)}"))
    else:
        shown += _plan(advice)
    if advice.comparison:
        shown.append(policy_table(advice, advice.comparison, full=False))
    return [*shown, warning_block(advice)]


def blocks(advice: Advice) -> list[Block]:
    shown: list[Block] = [Heading("Advice")]
    if advice.robust:
        shown += [*robust_advice.blocks(advice.robust), Heading("If the parameters were certain")]
    shown += [*_plan(advice), warning_block(advice)]
    if advice.comparison:
        table = policy_table(advice, advice.comparison, full=True)
        shown += [Heading("Policies compared"), table, objections(advice.comparison, TITLES)]
    shown += [Heading("Stocks and controls"), *_targets(advice), *_figures(advice)]
    if advice.safety:
        shown += [Heading("Safety"), *_safety(advice, advice.safety)]
    shown += [Heading("Assumptions and defaults"), *assumption_blocks(advice.model)]
    shown += [Heading("Checks"), *_checks(advice)]
    return [block._replace(direct=True) if isinstance(block, Figure) else block for block in shown]


def _plan(advice: Advice) -> list[Block]:
    return [
        Paragraph(advice_words.headline(advice), lead=True),
        Bullets(advice_words.instructions(advice)),
        *map(Paragraph, advice_words.consequences(advice)),
    ]


def _targets(advice: Advice) -> list[Block]:
    model, target = advice.model, advice.recommendation
    rows: list[list[Cell]] = [
        [
            titled(model, name),
            float(today),
            *([target.stocks[name]] if target else []),
            advice.floors[name],
            advice.unfished[name],
        ]
        for name, today in model.by_stock(model.initial).items()
    ]
    shown: list[Block] = [Table(["Stock", "Today", *["Target"] * bool(target), "Floor", "Unfished"], rows)]
    if advice.path and advice.path.target and advice.path.target.binding:
        shown.append(binding_table(advice.path.target))
    return shown


def _figures(advice: Advice) -> list[Block]:
    figures: list[Block] = []
    if advice.path:
        figures.append(optimal_path.figure(advice.path))
    elif advice.outlook:
        figures.append(simulation.figure(advice.outlook))
    if advice.landscape:
        marks = {OPTIMA[name]: point for name, point in advice.optima.items()}
        if advice.recommendation:
            marks["Optimal"] = advice.recommendation
        figures.append(yield_and_profit(advice.landscape, marks))
    if advice.equilibria:
        course = advice.path or advice.outlook
        levels = np.array(list(course.stocks.values())) if course else None
        label = "optimal path" if advice.path else "from today"
        held = " The controls are held at their targets." if advice.recommendation else ""
        figures.append(phase_figure(advice.equilibria, levels, label, held))
    return figures


def _safety(advice: Advice, assessed: Safety) -> list[Block]:
    shown = [*safety.blocks(assessed), Bullets([notice.message for notice in assessed.warnings])]
    if advice.feedback:
        unit = advice.model.scenario.time_unit
        text = (
            "Under the recommended rule the stocks recover from a shock within "
            f"{duration(advice.feedback.recovery_time, unit)}. What follows is the case without it."
        )
        shown.insert(0, Paragraph(text))
    return shown


def _checks(advice: Advice) -> list[Block]:
    lines = []
    if target := advice.recommendation:
        if advice.feedback:
            rightmost, rule = number(target.eigenvalues[0].real, 3), toml_value(advice.rule)
            lines.append(
                f"Under the rule, the rightmost eigenvalue has a real part of {rightmost}, and all "
                f"{advice.feedback.simulations} simulated shocks faded. As a policy: {rule}."
            )
        else:
            lines.append(stability_sentence(target))
    for name, optimum in advice.optima.items():
        if isinstance(optimum, Optimum):
            lines.append(f"{OPTIMA[name]}: {verdict(optimum)}.")
    if advice.path:
        lines.append(
            "The path is the best found, from a start towards each candidate steady state; "
            "it is not proved best."
        )
    lines += [f"Left out ({name.replace('_', ' ')}): {reason}" for name, reason in advice.omitted.items()]
    if advice.equilibria and not lines:
        count = len(advice.equilibria.equilibria)
        lines.append(f"Equilibria found: {count}. Each was confirmed to be at rest.")
    return [Bullets(lines), *([optimal_path.check_table(advice.path)] if advice.path else [])]
