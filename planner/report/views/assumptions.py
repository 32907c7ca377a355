"""What a scenario assumes, and the defaults that were chosen where it was silent."""

from planner.model.model import Model
from planner.report.blocks import Block, Bullets, Cell, Paragraph, Table
from planner.report.words import listing, number, percent

MOST_PARAMETERS = 60


def assumption_blocks(model: Model) -> list[Block]:
    scenario = model.scenario
    stocks: list[list[Cell]] = [
        [_named(model, name), stock.growth.text, _short(stock.price.text), float(start)]
        for (name, stock), start in zip(scenario.states.items(), model.initial, strict=True)
    ]
    shown: list[Block] = [Paragraph(f"Source: {scenario.source}.")] if scenario.source else []
    shown.append(Table(["Stock", "Growth", "Price", "Today"], stocks))
    fleets: list[list[Cell]] = [
        [
            _named(model, name),
            "; ".join(f"{stock}: {_short(amount.text)}" for stock, amount in fleet.catch.items()),
            _short(fleet.cost.text),
            *(float(levels[k]) for levels in (model.lower, model.upper, model.current)),
        ]
        for k, (name, fleet) in enumerate(scenario.controls.items())
    ]
    if fleets:
        shown.append(Table(["Fleet", "Catch", "Cost", "Min", "Max", "Today"], fleets))
    return [*shown, Bullets(_values(model)), Paragraph(_limits(model))]


def _named(model: Model, name: str) -> str:
    return name if model.label(name) == name else f"{model.label(name)} ({name})"


def _short(text: str) -> str:
    return text.removesuffix(".0")


def _values(model: Model) -> list[str]:
    scenario, economics = model.scenario, model.scenario.economics
    values = [f"{name} = {number(value, 6)}" for name, value in scenario.parameters.items()]
    more = f", and {len(values) - MOST_PARAMETERS} more" if len(values) > MOST_PARAMETERS else ""
    lines = [f"Parameters: {', '.join(values[:MOST_PARAMETERS])}{more}."] if values else []
    if model.fleet_names:
        given = {
            "fixed cost": economics.fixed_cost,
            "horizon": economics.horizon,
            "salvage value": economics.salvage,
            "profit": economics.profit,
        }
        terms = "".join(f"; {name} {_short(item.text)}" for name, item in given.items() if item)
        lines.append(f"Discount rate {number(model.discount_rate)}{terms}.")
    spreads = [
        f"{name} ({'log ' * s.lognormal}sd {number(s.sd, 3)})" for name, s in scenario.uncertainty.items()
    ]
    if spreads:
        lines.append(f"Uncertain: {listing(spreads)}.")
    if defaults := _defaults(model):
        lines.append(f"Defaults chosen: {'; '.join(defaults)}.")
    return lines


def _defaults(model: Model) -> list[str]:
    omitted = model.scenario.omitted

    def lacking(table: str, key: str, text: str) -> list[str]:
        names = model.stock_names if table == "stocks" else model.fleet_names
        labels = [model.label(name) for name in names if f"{table}.{name}.{key}" in omitted]
        return [f"{text} {listing(labels)}"] if labels else []

    defaults = ["time is in years"] if "time_unit" in omitted else []
    if model.fleet_names:
        if "economics.discount_rate" in omitted:
            defaults.append(f"a discount rate of {percent(model.discount_rate)}")
        defaults += [] if model.horizon else ["no end to the plan"]
        if not model.scenario.economics.profit:
            defaults += lacking("stocks", "price", "no price for") + lacking("fleets", "cost", "no cost for")
        defaults += lacking("fleets", "current", "a current level of 0 for")
    return defaults


def _limits(model: Model) -> str:
    exact = "The path and the comparison take" if model.scenario.uncertainty else "All of this takes"
    return (
        f"{exact} the model and its numbers as exact, the stocks as known, and the controls as free to "
        "change at once."
    )
