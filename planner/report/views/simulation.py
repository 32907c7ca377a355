"""A simulated course."""

import math

from planner.dynamics.simulation.simulate import Simulation
from planner.report.blocks import Block, Bullets, Cell, Figure, Paragraph, Table
from planner.report.figures.simulation import draw_simulation
from planner.report.labels import titled
from planner.report.views.ages import ages_through_time
from planner.report.views.point import ages_note, catch_cell, states_heading
from planner.report.words import duration, number


def blocks(result: Simulation) -> list[Block]:
    model, unit = result.model, result.model.scenario.time_unit
    policy = "the current controls" if result.policy == "current" else f"the policy '{result.policy}'"
    fishing = f"under {policy}" if model.fleet_names else "without fishing" * bool(model.scenario.stocks)
    summary = f"{duration(result.t[-1], unit)} {fishing}".strip()
    if result.step and not model.time.discrete:
        summary += f", in steps of {duration(result.step, unit)}"
    if result.profit.any() and math.isfinite(result.present_value):
        summary += f": the profit has a present value of {number(result.present_value, 5)}"
    rows: list[list[Cell]] = [
        [titled(model, name), x[0], x.min(), x.max(), x[-1], catch_cell(model, name, result.total_catch)]
        for name, x in result.stocks.items()
    ]
    ends = [f"{model.label(e.stock)} is gone after {duration(e.time, unit)}." for e in result.extinctions]

    return [
        Paragraph(f"{summary}.", lead=True),
        Bullets(ends),
        Table(
            [states_heading(model), "Start", "Lowest", "Highest", "End", "Total catch"],
            rows,
            note=ages_note(model),
        ),
        figure(result),
        *ages_through_time(model, result.t, result.ages),
    ]


def figure(result: Simulation) -> Figure:
    caught = any(catch.any() for catch in result.catch.values())
    subject = "stocks" if result.model.population.any() else "states"
    caption = f"The {subject}{' and their catch' * caught} through time."
    return Figure(caption, lambda *axes: draw_simulation(axes, result), 1 + caught, stacked=True)
