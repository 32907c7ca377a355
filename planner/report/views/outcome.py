"""What the views of risks and of robust advice share."""

import math
from collections.abc import Mapping

from planner.advice.ensemble.breaches import watched
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.valuation import endless
from planner.advice.risk.outcome import Outcome, by_population
from planner.model.model import Model
from planner.report.blocks import Cell, Figure, Table
from planner.report.figures.risk import draw_fans
from planner.report.words import chance, duration, listing, number

MOST_FANS = 5


def measure(model: Model) -> str:
    return "long-run profit" if endless(model) else "present value"


def conditions(model: Model, settings: Settings) -> str:
    """Say what is uncertain, and how decisions are made."""
    unit = model.scenario.time_unit
    varied = list(model.scenario.uncertainty)
    sources = varied if len(varied) <= 8 else [f"{len(varied)} parameters"]
    if settings.process_noise:
        sources.append(f"process noise of {number(settings.process_noise)}")
    sources += [f"noise of {number(sd, 2)} in {model.label(name)}" for name, sd in settings.noise.items()]
    if settings.observation_error:
        kept = settings.observation_correlation
        persisting = f" (correlated by {number(kept, 2)} from one decision to the next)" if kept else ""
        sources.append(f"an observation error of {number(settings.observation_error, 3)}{persisting}")
    if settings.implementation_error:
        sources.append(f"an implementation error of {number(settings.implementation_error, 3)}")
    uncertain = listing(sources) or "nothing"
    return f"Uncertain: {uncertain}. Rules {_deciding(settings, unit)}. Seed {settings.seed}."


def _deciding(settings: Settings, unit: str) -> str:
    verb = "set a catch limit" if settings.sets == "catch" else "decide"
    parts = [
        f"{verb} once in {duration(settings.interval, unit)}" if settings.interval else "act continuously"
    ]
    if settings.max_change:
        parts.append(f"change it by at most {chance(settings.max_change)} at a time")
    if settings.lag:
        parts.append(f"see the stocks of {duration(settings.lag, unit)} before")
    return listing(parts)


def value_table(model: Model, outcomes: Mapping[str, Outcome], best: str | None) -> Table:
    def span(spread: Mapping[str, float]) -> str:
        return f"{number(spread['p5'])} to {number(spread['p95'])}"

    rows: list[list[Cell]] = [
        [
            name,
            f"{number(outcome.present_value['mean'])} ± {_error(outcome.present_value)}",
            span(outcome.present_value),
            number(outcome.catch["mean"]),
            span(outcome.catch),
            chance(outcome.catch_variability),
        ]
        for name, outcome in outcomes.items()
    ]
    header = ["Policy", f"Mean {measure(model)}", "5% to 95%", "Mean catch", "5% to 95%", "Catch variability"]
    return Table(
        header, rows, list(outcomes).index(best) if best else None, "± is the standard error of the mean."
    )


def _error(spread: Mapping[str, float]) -> str:
    return number(spread["error"] if spread["error"] > 1e-9 * abs(spread["mean"]) else 0.0, 2)


def risk_tables(
    model: Model, outcomes: Mapping[str, Outcome], rebuild_by: Mapping[str, float]
) -> list[Table]:
    tables = [_stock_risks(model, outcomes, rebuild_by), _constraint_risks(model, outcomes)]
    return [table for table in tables if table.rows]


def _constraint_risks(model: Model, outcomes: Mapping[str, Outcome]) -> Table:
    def cell(outcome: Outcome, name: str) -> str:
        share = outcome.constraint_risk[name]
        return "not yet due" if math.isnan(share) else chance(share, outcome.constraint_risk_interval[name])

    rows: list[list[Cell]] = [
        [name, item.describe(), cell(outcome, item.name)]
        for name, outcome in outcomes.items()
        for item in watched(model)
    ]
    return Table(
        ["Policy", "Constraint", "Ever broken"], rows, note="Shares of the draws, with 95% intervals."
    )


def _stock_risks(model: Model, outcomes: Mapping[str, Outcome], rebuild_by: Mapping[str, float]) -> Table:
    rows: list[list[Cell]] = []
    for name, outcome in outcomes.items():
        for stock, floor in by_population(model, model.minimum).items():
            ever = chance(outcome.risk[stock], outcome.risk_interval[stock]) if floor else None
            later = chance(
                outcome.risk_after_rebuilding[stock], outcome.risk_after_rebuilding_interval[stock]
            )
            lost = chance(outcome.extinction[stock], outcome.extinction_interval[stock])
            rows.append(
                [name, model.label(stock), ever, *([later if floor else None] if rebuild_by else []), lost]
            )
    header = ["Policy", "Stock", "Ever below floor", *(["After rebuilding"] if rebuild_by else []), "Extinct"]
    note = "Shares of the draws, with 95% intervals. Extinct means ending below 1% of its own unfished level."
    return Table(header, rows, note=note)


def fan_figure(model: Model, name: str, outcome: Outcome, own_floors: bool = False) -> Figure:
    at_risk = sorted(outcome.fan.stocks, key=lambda stock: -outcome.risk.get(stock, -1))[:MOST_FANS]
    stocks = [stock for stock in outcome.fan.stocks if stock in at_risk]

    caption = f"Under {name}: the median, with half and nine tenths of the draws. A dashed line is a floor."
    caption += " Each draw is judged by its own, which moves with its unfished level." * own_floors
    return Figure(caption, lambda *axes: draw_fans(axes, model, outcome.fan, stocks), len(stocks) + 1)
