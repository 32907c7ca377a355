"""An optimal rule: in words, as a table and a figure, with its thresholds and its check."""

import math

import numpy as np

from planner.bellman.form import Form, Kind
from planner.bellman.optimal import OptimalRule
from planner.bellman.scope import decision_interval
from planner.model.model import Model
from planner.report.blocks import Block, Bullets, Cell, Figure, Heading, Paragraph, Table
from planner.report.csv_text import render_csv
from planner.report.figures.rule import draw_rule, draw_rule_maps
from planner.report.labels import levels_text, titled
from planner.report.views import warning_block
from planner.report.views.rule_outcomes import long_run_text
from planner.report.words import capitalised, duration, listing, number, percent

_ROWS = 8


def blocks(result: OptimalRule) -> list[Block]:
    sentences = [form_sentence(result.model, result.form)] if result.form else []
    return [
        Paragraph(_lead(result), lead=True),
        Bullets([*sentences, *_timing(result), *_long_run_sentences(result)]),
        warning_block(result),
        _rule_table(result),
        _figure(result),
        *_simple_rules(result),
        Heading("How it was checked"),
        Paragraph(_check(result)),
    ]


def _lead(result: OptimalRule) -> str:
    model = result.model
    span = f" over {duration(result.horizon, model.scenario.time_unit)}" if result.horizon else ""
    worth = "is expected to earn" if model.noise.any() else "earns"
    return (
        f"Today, with {levels_text(model, model.by_stock(model.initial))}, set "
        f"{levels_text(model, result.controls, 3)}. The best rule {worth} a present value of "
        f"{number(result.value, 5)}{span}."
    )


def form_sentence(model: Model, form: Form) -> str:
    stock, control = model.label(model.stock_names[0]), model.label(model.fleet_names[0])
    unit, interval, level = model.scenario.time_unit, decision_interval(model), number(form.level, 3)
    if form.kind == Kind.CONSTANT:
        text = f"keep {control} at {level}, whatever the level of {stock}"
    elif form.kind == Kind.SHARE:
        text = f"take {percent(form.level)} of {stock} {'each' if interval else 'per'} {unit}"
    elif form.kind == Kind.ESCAPEMENT:
        text = f"leave {level} of {stock} and take the rest, as far as the bounds on {control} allow"
    elif interval:
        mean = " on average" if model.noise.any() else ""
        text = (
            f"set {control} so that {stock} is at {level}{mean} by the next decision, or as near as it can be"
        )
    else:
        first, second = ("least", "most") if form.raises == "min" else ("most", "least")
        text = (
            f"keep {control} at its {first} while {stock} is below {level}, and at its {second} while it is "
            "above. At that level, hold it"
        )
    sides = [f"{side} {number(end)}" for side, end in (("above", form.above), ("below", form.below)) if end]
    return f"With {stock} {listing(sides)}, {text}." if sides else f"{capitalised(text)}."


def _timing(result: OptimalRule) -> list[str]:
    interval, unit = result.model.management.interval, result.model.scenario.time_unit
    held = [f"Each decision holds for {duration(interval, unit)}."] if interval else []
    return held + ["The rule changes with time. The table gives today's."] * bool(result.later)


def _long_run_sentences(result: OptimalRule) -> list[str]:
    model, opening = result.model, "In the absence of shocks it" if result.model.noise.any() else "It"
    sentences = [f"{opening} leads {long_run_text(model, o)}." for o in result.outcomes if o.from_today]
    others = [long_run_text(model, outcome) for outcome in result.outcomes if not outcome.from_today]
    if result.thresholds:
        levels = listing(map(number, result.thresholds[:_ROWS])) + " and more" * (
            len(result.thresholds) > _ROWS
        )
        sentences.append(
            f"The long run changes where {model.label(model.stock_names[0])} starts at {levels}."
        )
    if others:
        curve = " The figure shows the thresholds between them." * bool(result.threshold_curves)
        sentences.append(f"From other starts it leads {listing(others[:_ROWS], 'or')}.{curve}")
    return sentences


def _rule_table(result: OptimalRule) -> Table:
    model, solution = result.model, result.solved.refined.solution
    count = round(_ROWS ** (1 / len(result.grid)) + 0.2)
    levels = np.array(
        np.meshgrid(*(_round_levels(axis, count) for axis in result.grid.values()), indexing="ij")
    )
    points = levels.reshape(len(levels), -1)
    rows: list[list[Cell]] = [
        [
            *point,
            *(float(f"{u:.3g}") for u in result.at(model.by_stock(point)).values()),
            float(f"{value:.4g}"),
        ]
        for point, value in zip(points.T, solution.grid.read(solution.stages[0].value, points), strict=True)
    ]
    return Table([*(titled(model, name) for name in (*result.grid, *result.rule)), "Value"], rows)


def _round_levels(axis: np.ndarray, count: int) -> np.ndarray:
    rough = (axis[-1] - axis[0]) / (count + 1.5)
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * min((1, 2, 2.5, 4, 5, 10), key=lambda factor: abs(math.log(factor * power / rough)))
    return step * np.arange(math.floor(axis[0] / step) + 1, math.ceil(axis[-1] / step))


def _figure(result: OptimalRule) -> Figure:
    model, names = result.model, list(result.grid)
    if len(names) == 1:
        caption = "The best control, and the value of following the rule, at each level."
        return Figure(caption, lambda *axes: draw_rule(axes, result), panels=2, stacked=True)
    fixed = f", with {model.label(names[2])} at today's level" if len(names) > 2 else ""
    course = "one simulated course" if model.noise.any() else "the course"
    caption = f"The best controls and the value{fixed}. The dot is today, and the line {course} from there."
    caption += " Dashed lines are thresholds between long-run outcomes." * bool(result.threshold_curves)
    return Figure(caption, lambda *axes: draw_rule_maps(axes, result), panels=len(result.rule) + 1)


def _simple_rules(result: OptimalRule) -> list[Block]:
    rows: list[list[Cell]] = [
        [name, rule.value, "breaks a constraint or empties a stock"]
        if rule.value is None
        else [name, float(f"{rule.value:.4g}"), "–" if rule.share is None else f"{100 * rule.share:.1f}%"]
        for name, rule in result.policies.items()
    ]
    header = ["Policy", "Present value", "Share of the best"]
    return [Heading("What simpler policies earn"), Table(header, rows)] if rows else []


def _check(result: OptimalRule) -> str:
    refined, simulated = result.solved.refined, result.simulated
    how = f" {simulated.runs} times" if simulated.runs > 1 else ""
    spread = f", with a standard error of {number(simulated.standard_error, 2)}" if how else ""
    grids = " and ".join(
        f"{number(item.solution.value, 7)} on {' × '.join(map(str, item.solution.grid.shape))} nodes"
        for item in (refined.before, refined)
        if item
    )
    return (
        f"The last two grids gave {grids}. Simulating the rule{how} gave {number(simulated.value, 7)}"
        f"{spread}. The error in the value is about {number(result.error, 1)}."
    )


def rule_csv(result: OptimalRule) -> str:
    """Return today's rule with a row for each node."""
    columns = [*np.meshgrid(*result.grid.values(), indexing="ij"), *result.rule.values(), result.values]
    return render_csv(
        [*result.grid, *result.rule, "value"], np.reshape(columns, (len(columns), -1)).T.tolist()
    )
