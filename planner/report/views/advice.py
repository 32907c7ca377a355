"""The report of the main job, and its summary for the terminal."""

from collections.abc import Mapping

import numpy as np

from planner.advice.policies.feedback import decay_rate
from planner.advice.recommend import Advice
from planner.dynamics.safety.assessment import Safety
from planner.model.model import Model
from planner.optima.static import Optimum
from planner.report.blocks import Block, Bullets, Cell, Contents, Figure, Heading, Paragraph, Table
from planner.report.figures.path import shown_until
from planner.report.labels import titled
from planner.report.views import advice_sheet, advice_words, optimal_path, robust_advice, safety, simulation
from planner.report.views.advice_policies import policy_table, titles
from planner.report.views.ages import ages_through_time, reference_blocks
from planner.report.views.assumptions import assumption_blocks
from planner.report.views.comparison import objections
from planner.report.views.equilibria import phase_figure
from planner.report.views.global_check import search_sentences
from planner.report.views.landscape import yield_and_profit
from planner.report.views.optimum import verdict
from planner.report.views.plan_words import constraint_table, plan_sentences
from planner.report.views.point import stability_sentence
from planner.report.views.present_value_optimum import binding_table
from planner.report.views.rule_words import cost_of_caution
from planner.report.words import duration, number
from planner.scenario.writer import toml_value

OPTIMA = {"msy": "MSY", "profit": "Maximum profit", "open_access": "Open access"}


def summary(advice: Advice) -> list[Block]:
    """Return the advice sheet, and in short what stands behind it."""
    shown: list[Block] = [Heading(advice.title), *advice_sheet.blocks(advice), _warnings(advice)]
    behind: list[Block] = [*map(Paragraph, advice_words.costs(advice))]
    if advice.robust:
        behind = [robust_advice.rule_table(advice.robust), Paragraph(cost_of_caution(advice.robust))]
    elif advice.comparison:
        behind.append(policy_table(advice, advice.comparison, full=False))
    if advice.global_search:
        behind.append(Paragraph(" ".join(search_sentences(advice.model, advice.global_search))))
    return [*shown, *([Heading("Behind the advice"), *behind] if behind else [])]


def blocks(advice: Advice) -> list[Block]:
    shown: list[Block] = [*advice_sheet.blocks(advice), Contents()]
    if (warnings := _warnings(advice)).items:
        shown += [Heading("Warnings"), warnings]
    if advice.robust:
        shown += [Heading("The rules that were tested"), Paragraph(cost_of_caution(advice.robust))]
        shown += robust_advice.evidence(advice.robust)
    shown += _plan(advice)
    if advice.comparison:
        table = policy_table(advice, advice.comparison, full=True)
        shown += [Heading("Policies compared"), table, objections(advice.comparison, titles(advice.model))]
    shown += [Heading("Stocks and controls"), *_targets(advice), *_figures(advice)]
    if isinstance(msy := advice.optima.get("msy"), Optimum):
        shown += reference_blocks(msy.reference_points)
    if advice.safety:
        shown += [
            Heading("Safety" + " of the optimal plan" * bool(advice.robust)),
            *_safety(advice, advice.safety),
        ]
    shown += [Heading("Assumptions and defaults"), *assumption_blocks(advice.model)]
    shown += [Heading("Checks"), *_checks(advice)]
    return [block._replace(direct=True) if isinstance(block, Figure) else block for block in shown]


def _warnings(advice: Advice) -> Bullets:
    others = [notice for notice in advice.warnings if not advice_sheet.on_the_page(advice, notice)]
    return Bullets([notice.message for notice in others], warning=True)


def _plan(advice: Advice) -> list[Block]:
    """Return what the sheet leaves out of the optimal plan."""
    if not (advice.path or advice.recommendation):
        return []
    shown: list[Block] = [Heading("The optimal plan" + ", if the estimates were exact" * bool(advice.robust))]
    if advice.robust:
        shown.append(Paragraph(f"{advice_words.headline(advice)} {advice_words.worth(advice)}"))
    if not advice_sheet.holds_all_instructions(advice):
        shown.append(Bullets(advice_words.instructions(advice)))
    shown += map(Paragraph, advice_words.costs(advice))
    if advice.path:
        shown += [constraint_table(advice.path)] if advice.model.relations else []
        shown += map(Paragraph, advice_words.feedback(advice) if advice.path.horizon else ())
        shown.append(optimal_path.figure(advice.path))
    if advice.pulses and advice.pulses.gain and advice.pulses.path:
        shown += [Paragraph("With pulses instead:"), Bullets(plan_sentences(advice.pulses.path))]
    return shown if shown[1:] else []


def _targets(advice: Advice) -> list[Block]:
    model, target = advice.model, advice.recommendation
    first = advice.advice
    columns = {
        "Today": model.by_stock(model.initial),
        "Advised catch": first.catch if first and model.fishing.any() else {},
        "Optimal in the long run": target.stocks if target else {},
        "Floor": advice.floors if model.population.any() else {},
        "Unfished": advice.unfished if model.population.any() else {},
    }
    shown: list[Block] = [_levels(model, "Stock" if model.population.all() else "State", columns)]
    if first:
        columns = {"Today": model.by_fleet(model.current), "Advised": first.controls}
        shown.append(
            _levels(
                model, "Control", columns | {"Optimal in the long run": target.controls if target else {}}
            )
        )
    if advice.path and advice.path.target and advice.path.target.binding:
        shown.append(binding_table(advice.path.target))
    return shown


def _levels(model: Model, kind: str, columns: Mapping[str, Mapping[str, float]]) -> Table:
    """A state that is no population has neither floor nor unfished level."""
    columns = {title: levels for title, levels in columns.items() if levels}
    rows: list[list[Cell]] = [
        [titled(model, name), *(float(x[name]) if x[name] > -np.inf else None for x in columns.values())]
        for name in columns["Today"]
    ]
    return Table([kind, *columns], rows)


def _figures(advice: Advice) -> list[Block]:
    figures: list[Block] = []
    if advice.outlook:
        figures.append(simulation.figure(advice.outlook))
    if course := advice.path or advice.outlook:
        until = shown_until(advice.path) if advice.path else np.inf
        figures += ages_through_time(advice.model, course.t, course.ages, until)
    if advice.landscape:
        marks = {OPTIMA[name]: point for name, point in advice.optima.items()}
        if advice.recommendation:
            marks["Optimal"] = advice.recommendation
        figures.append(yield_and_profit(advice.landscape, marks))
    if advice.equilibria:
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
            decay, rule = number(decay_rate(advice.model, target.eigenvalues), 3), toml_value(advice.rule)
            lines.append(
                f"Under the rule, the slowest small disturbance fades at a rate of {decay}, and all "
                f"{advice.feedback.simulations} simulated shocks faded. As a policy: {rule}."
            )
        else:
            lines.append(stability_sentence(target))
    for name, optimum in advice.optima.items():
        if isinstance(optimum, Optimum):
            lines.append(f"{OPTIMA[name]}: {verdict(optimum)}.")
    if advice.path:
        lines += search_sentences(advice.model, advice.global_search)
    lines += [f"Left out ({name.replace('_', ' ')}): {reason}" for name, reason in advice.omitted.items()]
    if advice.equilibria and not lines:
        count = len(advice.equilibria.equilibria)
        lines.append(f"Equilibria found: {count}. Each was confirmed to be at rest.")
    return [Bullets(lines), *([optimal_path.check_table(advice.path)] if advice.path else [])]
