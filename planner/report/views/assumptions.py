"""What a scenario assumes, and the defaults that were chosen where it was silent."""

from planner.model.model import Model
from planner.report.blocks import Block, Bullets, Cell, Paragraph, Table
from planner.report.views.model_equations import model_equations
from planner.report.words import duration, listing, number, percent
from planner.scenario.expression import Expression
from planner.scenario.schema import State

MOST_PARAMETERS = 60


def assumption_blocks(model: Model) -> list[Block]:
    source = model.scenario.source.removesuffix(".")
    equations = model_equations(model.scenario)
    typeset = bool(equations) and not model.ages
    tables = (
        *(_without_law(table) if typeset else table for table in (_stocks(model), _states(model))),
        _controls(model, True),
        _controls(model, False),
        _constraints(model),
    )
    return [
        *([Paragraph(f"Source: {source}.")] if source else []),
        *equations,
        *(table for table in tables if table.rows),
        Bullets([*_values(model, typeset), *_management(model)]),
        Paragraph(_limits(model)),
    ]


def _without_law(table: Table) -> Table:
    """Drop the second column, which the typeset equations replace."""
    return Table([table.header[0], *table.header[2:]], [[row[0], *row[2:]] for row in table.rows])


def _law(state: State) -> str:
    return f"next = {state.next.text}" if state.next else _short(state.growth.text)


def _stocks(model: Model) -> Table:
    today, protected = model.by_stock(model.initial), model.by_stock(model.protected)
    rows: list[list[Cell]] = [
        [
            _named(model, name) + ", not protected" * (not protected[name]),
            _law(stock),
            _short(stock.price.text),
            float(today[name]),
        ]
        for name, stock in model.scenario.stocks.items()
    ]
    return Table(["Stock", "Growth", "Price", "Today"], rows)


def _states(model: Model) -> Table:
    today = model.by_stock(model.initial)
    rows: list[list[Cell]] = [
        [_named(model, name), _law(state), _bound(state.min), _bound(state.max), float(today[name])]
        for name, state in model.scenario.named_states.items()
        if not state.population
    ]
    return Table(["State", "Rate", "Min", "Max", "Today"], rows)


def _controls(model: Model, fishing: bool) -> Table:
    rows: list[list[Cell]] = [
        [
            _named(model, name),
            "; ".join(f"{stock}: {_short(amount.text)}" for stock, amount in control.catch.items()),
            _short(control.cost.text),
            _bound(control.min),
            _bound(control.max),
            float(today),
        ]
        for (name, control), today in zip(model.scenario.controls.items(), model.current, strict=True)
        if control.fishing == fishing
    ]
    return Table(["Fleet" if fishing else "Control", "Catch", "Cost", "Min", "Max", "Today"], rows)


def _constraints(model: Model) -> Table:
    return Table(["Constraint"], [[item.describe()] for item in model.relations if not item.subject])


def _bound(bound: Expression | None) -> str:
    return _short(bound.text) if bound else "none"


def _management(model: Model) -> list[str]:
    rules, unit = model.management, model.scenario.time_unit
    if not model.fleet_names or not model.scenario.management.keys() - {"first_year"}:
        return []
    subject = "Catch limits" if rules.sets == "catch" else "The controls"
    terms = [
        f"are set once in {duration(rules.interval, unit)}" if rules.interval else "may change at any time"
    ]
    if rules.max_change:
        terms.append(f"change by at most {percent(rules.max_change)} from one decision to the next")
    if rules.lag:
        terms.append(f"rest on the stocks of {duration(rules.lag, unit)} before")
    errors = {
        "log sd of what is seen": rules.observation_error,
        "its correlation between decisions": rules.observation_correlation,
        "log sd of what is done": rules.implementation_error,
    }
    given = "; ".join(f"{name} {number(value, 3)}" for name, value in errors.items() if value)
    return [f"{subject} {listing(terms)}." + f" Errors: {given}." * bool(given)]


def _named(model: Model, name: str) -> str:
    return name if model.label(name) == name else f"{model.label(name)} ({name})"


def _short(text: str) -> str:
    return text.removesuffix(".0")


def _values(model: Model, typeset: bool) -> list[str]:
    scenario, economics = model.scenario, model.scenario.economics
    values = [f"{name} = {number(value, 6)}" for name, value in scenario.parameters.items()]
    more = f", and {len(values) - MOST_PARAMETERS} more" if len(values) > MOST_PARAMETERS else ""
    lines = [f"Parameters: {', '.join(values[:MOST_PARAMETERS])}{more}."] if values else []
    if scenario.definitions and not typeset:
        lines.append(f"Definitions: {'; '.join(f'{n} = {e.text}' for n, e in scenario.definitions.items())}.")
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
    if scenario.noise:
        lines.append(
            f"Process noise: {listing(f'{n} (sd {_short(e.text)})' for n, e in scenario.noise.items())}."
        )
    if defaults := _defaults(model):
        lines.append(f"Defaults chosen: {'; '.join(defaults)}.")
    return lines


def _defaults(model: Model) -> list[str]:
    omitted = model.scenario.omitted

    def lacking(table: str, key: str, text: str) -> list[str]:
        names = getattr(model.scenario, table)
        labels = [model.label(name) for name in names if f"{table}.{name}.{key}" in omitted]
        return [f"{text} {listing(labels)}"] if labels else []

    defaults = ["time is in years"] if "time_unit" in omitted else []
    if model.fleet_names:
        if "economics.discount_rate" in omitted:
            defaults.append(f"a discount rate of {percent(model.discount_rate)}")
        defaults += [] if model.horizon else ["no end to the plan"]
        if not model.scenario.economics.profit:
            defaults += lacking("stocks", "price", "no price for") + lacking("fleets", "cost", "no cost for")
        for table in ("fleets", "controls"):
            defaults += lacking(table, "current", "a current level of 0 for")
    return defaults


def _limits(model: Model) -> str:
    scenario = model.scenario
    exact = "The path and the comparison take" if scenario.uncertainty or scenario.noise else "The plan takes"
    free = "" if model.management.max_change else ", and the controls as free to change by any amount"
    return f"{exact} the model and its numbers as exact{free}."
