"""An optimal path: the plan in words, its arcs, its figure and its checks."""

import math

from planner.model.constraints import Kind
from planner.paths.optimal import OptimalPath
from planner.paths.problem import Tail
from planner.report.blocks import Block, Bullets, Cell, Figure, Heading, Paragraph, Table
from planner.report.figures.path import draw_path, shown_rows
from planner.report.labels import titled
from planner.report.views import warning_block
from planner.report.views.ages import ages_through_time
from planner.report.views.plan_words import constraint_sentence, plan_sentences, practical_cost
from planner.report.words import duration, number

_CHECKS = {
    "step_error": "Each step lands where an independent integrator does",
    "floor_dip": "No stock dips below its floor between steps",
    "constraint_miss": "The constraints hold between steps",
    "excess_change": "No decision changes by more than is allowed",
    "value_error": "The replayed value equals the optimiser's",
    "mesh_gain": "Finer steps would add no value",
    "rest_drift": "The last row is at rest",
    "fresh_solve": "A fresh solve from a late row does no better",
    "costate_residual": "The costates follow their equation",
    "switching_residual": "The switching function has the right sign",
    "transversality_residual": "The costates end at the right values",
}
_IN_STEPS = {
    "step_error": "Each step lands where the scenario's own expressions do",
    "floor_dip": "No stock falls below its floor",
    "constraint_miss": "The constraints hold",
}


def blocks(path: OptimalPath) -> list[Block]:
    model = path.model
    rows: list[list[Cell]] = [
        [titled(model, name), levels[0], levels.min(), levels[-1], path.costates[name][0]]
        for name, levels in path.stocks.items()
    ]
    header = [
        "Stock",
        "Today",
        "Lowest",
        "At rest" if path.tail == Tail.REST else "At the end",
        "Costate today",
    ]
    return [
        Paragraph(value_sentence(path), lead=True),
        Bullets(plan_sentences(path)),
        warning_block(path),
        Table(header, rows),
        *constraint_blocks(path),
        figure(path),
        *ages_figure(path),
        Heading("How it was checked"),
        check_table(path),
    ]


def value_sentence(path: OptimalPath) -> str:
    unit = path.model.scenario.time_unit
    if not math.isfinite(path.present_value):
        return "Without discounting, the plan is the best approach to the most profitable steady state."
    span = f" over {duration(path.horizon, unit)}" if path.horizon else ""
    rate = path.model.discount_rate
    basis = f"discounted at {number(100 * rate)}% per {unit}" if rate else "not discounted"
    return f"The plan is worth {number(path.present_value, 5)}{span}, {basis}."


def constraint_blocks(path: OptimalPath) -> list[Block]:
    """Say where each constraint binds and at what price, and what deciding at intervals costs."""
    sentences = [constraint_sentence(path, item) for item in path.constraints if item.binding]
    if slack := [
        f"'{item.name}'" for item in path.constraints if not item.binding and item.kind != Kind.FLOOR
    ]:
        sentences.append(f"These never bind: {', '.join(slack)}.")
    sentences += practical_cost(path)
    return [Heading("What holds the plan back"), Bullets(sentences)] if sentences else []


def figure(path: OptimalPath) -> Figure:
    floors = " Dotted lines are floors." if (path.model.minimum > 0).any() else ""
    unit = "a stock left in the water" if path.model.protected.all() else "a stock or state"
    when = " a step later" if path.model.time.discrete else ""
    caption = f"The optimal path.{floors} A costate is the value of one more unit of {unit}{when}."
    return Figure(caption, lambda *axes: draw_path(axes, path), panels=3, stacked=True)


def ages_figure(path: OptimalPath) -> list[Block]:
    t, rows = shown_rows(path)
    return ages_through_time(path.model, t, {name: numbers[rows] for name, numbers in path.ages.items()})


def check_table(path: OptimalPath) -> Table:
    words = _CHECKS | (_IN_STEPS if path.model.time.discrete else {})
    rows: list[list[Cell]] = [
        [words[name], f"{check.value:.0e}" if check.value else "0", f"{check.limit:.0e}", check.passed]
        for name, check in path.checks.items()
    ]
    return Table(["Check", "Relative error", "Limit", "Passed"], rows)
