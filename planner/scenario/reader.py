"""Reading a scenario file into a checked Scenario."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from planner.files import PathLike, decode, read_bytes
from planner.results import Notice
from planner.scenario.age_classes import AGE_KEYS, MAX_AGES_IN_ALL, AgeReader, ColumnReader, is_by_age
from planner.scenario.age_equations import expand_ages
from planner.scenario.bundled import locate
from planner.scenario.definitions import read_definitions
from planner.scenario.document import parse_document
from planner.scenario.expression import FUNCTIONS, TIME, Derived, Expression, Number
from planner.scenario.history import read_history
from planner.scenario.parser import (
    ANYTHING,
    CONSTANT,
    CONTROL,
    DEFINITION,
    FLEET,
    OF_STOCKS,
    PARAMETER,
    STATE,
    STOCK,
    Vocabulary,
)
from planner.scenario.relations import read_relation
from planner.scenario.schema import FORMAT, AgeClasses, Control, Economics, Scenario, State
from planner.scenario.table import Table
from planner.scenario.tokens import canonical, is_name
from planner.scenario.trees import ZERO, over, plus
from planner.scenario.uncertainty import read_uncertainty

MAX_BYTES = 2_000_000
MAX_ENTRIES = {
    "parameters": 50_000,
    "definitions": 10_000,
    "constraints": 1_000,
    **dict.fromkeys(("stocks", "states", "fleets", "controls"), 200),
}

_TEXTS = ("title", "source", "time", "time_unit", "format")
_NAMING = {
    "parameters": PARAMETER,
    "stocks": STOCK,
    "states": STATE,
    "fleets": FLEET,
    "controls": CONTROL,
    "definitions": DEFINITION,
}
_TABLES = (*_NAMING, "economics", "constraints", "management", "policies", "uncertainty", "noise", "history")
_MANAGEMENT = (
    "interval",
    "sets",
    "max_change",
    "first_year",
    "observation_error",
    "observation_correlation",
    "lag",
    "implementation_error",
)


def read_scenario(name: PathLike, read_column: ColumnReader | None = None) -> Scenario:
    """Read a file, or the bundled scenario of that name."""
    path = locate(name)
    text, assumed = decode(read_bytes(path, MAX_BYTES), str(path))
    scenario = scenario_from_document(parse_document(text, str(path)), str(path), read_column)
    if assumed:
        message = f"{path} is not UTF-8 and was read as Windows-1252. If labels look wrong, save it as UTF-8."
        scenario = replace(scenario, warnings=(Notice("encoding-assumed", message),))
    return scenario


def scenario_from_text(text: str, origin: str = "scenario") -> Scenario:
    return scenario_from_document(parse_document(text, origin), origin)


def scenario_from_document(
    document: dict[str, Any], origin: str = "scenario", read_column: ColumnReader | None = None
) -> Scenario:
    top = Table(document, origin, omitted=set())
    if "format" in top and top.number("format") != FORMAT:
        top.fail("format", f"this version reads format {FORMAT} only. Upgrade the planner, or correct it.")
    top.allow(_TEXTS + _TABLES)
    names = _vocabulary(top)
    definitions = read_definitions(top.table("definitions"), names)
    parameters, policies, constraints = (
        top.table("parameters"),
        top.table("policies"),
        top.table("constraints"),
    )
    stocks, states, fleets, controls = map(top.table, ("stocks", "states", "fleets", "controls"))
    if not (stocks.items or states.items):
        top.fail("stocks", "no stock is defined. Add [stocks.NAME] with growth and initial.")
    discrete, by_age = (
        top.choice("time", ("continuous", "discrete")) == "discrete",
        AgeReader(names, read_column),
    )
    populations = {name: _stock(stocks.table(name), name, by_age, discrete) for name in stocks}
    ages = {name: stock.ages for name, stock in populations.items() if stock.ages}
    if sum(len(classes.weight) for classes in ages.values()) > MAX_AGES_IN_ALL:
        top.fail("stocks", f"have more than the limit of {MAX_AGES_IN_ALL:,} ages in all. Use plus groups.")
    scenario = Scenario(
        origin=origin,
        title=top.text("title", Path(origin).stem),
        source=top.text("source"),
        time_unit=top.text("time_unit", "year"),
        parameters={name: parameters.number(name) for name in parameters},
        definitions=definitions,
        states=populations | {name: _state(states.table(name), name, names, discrete) for name in states},
        controls={
            name: _control(table.table(name), name, by_age, ages, fishing=table is fleets)
            for table in (fleets, controls)
            for name in table
        },
        economics=_economics(top.table("economics"), names),
        constraints={
            name: read_relation(constraints, name, names)
            for name in constraints
            if name != "stability_margin"
        },
        stability_margin=constraints.expression("stability_margin", names, CONSTANT, 0),
        management=_management(top.table("management"), names),
        policies={name: _by_name(policies, name, (FLEET, CONTROL), names, OF_STOCKS) for name in policies},
        uncertainty=read_uncertainty(top.table("uncertainty"), names),
        noise=_by_name(top, "noise", (STOCK, STATE), names, CONSTANT),
        history=read_history(top.table("history"), names),
        omitted=frozenset(top.omitted),
        discrete=discrete,
    )
    return expand_ages(scenario) if ages else scenario


def _vocabulary(top: Table) -> Vocabulary:
    kinds: dict[str, str] = {}
    taken: dict[str, str] = {}
    for key, limit in MAX_ENTRIES.items():
        if isinstance(top.items.get(key), dict) and len(top.items[key]) > limit:
            top.fail(key, f"has more than the limit of {limit} entries. Split the model.")
    for key, kind in _NAMING.items():
        tabled = kind not in (PARAMETER, DEFINITION)
        if isinstance(top.items.get(key), list) and tabled:
            top.fail(key, f"must be a table for each {kind}. Write [{key}.NAME], in single brackets.")
        table = top.table(key)
        for name in table:
            if tabled and not isinstance(table.items[name], dict):
                table.fail(name, f"each {kind} needs a table of its own. Write [{key}.NAME] above this key.")
            _require_free(table, name, taken)
            kinds[name] = taken[canonical(name)] = kind
    return Vocabulary(kinds)


def _require_free(table: Table, name: str, taken: dict[str, str]) -> None:
    if not is_name(name):
        table.fail(name, "is not a usable name. Use letters, digits and _, and start with a letter.")
    if canonical(name) in (TIME, *FUNCTIONS):
        table.fail(name, f"'{name}' is reserved for time or a function. Choose another name.")
    if canonical(name) in taken:
        table.fail(name, f"'{name}' already names a {taken[canonical(name)]}. Choose another name.")


def _stock(table: Table, name: str, by_age: AgeReader, discrete: bool) -> State:
    table.allow(["growth", "next", "initial", "price", "minimum", "protect", "label", "unit", *AGE_KEYS])
    if not (given := [key for key in AGE_KEYS if key in table]):
        return _moving_state(table, name, by_age.names, "growth", discrete)
    for key in {"growth", "next"} & set(table):
        table.fail(given[0], f"belongs to a stock by age, which has no {key}. Remove one or the other.")
    if not discrete:
        table.fail(given[0], 'a stock by age moves in yearly steps. Write time = "discrete" at the top.')
    ages, pending = by_age.stock(table), Derived(ZERO, "by age", table.place("initial"))
    start = pending if ages.initial else table.optional("initial", by_age.names, CONSTANT) or pending
    unlisted = {key: value for key, value in table.items.items() if not is_by_age(table, key)}
    rest = Table({"price": 0} | unlisted if ages.price else unlisted, table.origin, table.omitted, table.path)
    stock = replace(_any_state(rest, name, by_age.names, pending, start, population=True), ages=ages)
    if not ages.price:
        return stock
    # Revenue comes from the prices by age. Their mean stands in where a solver wants a typical price.
    mean = over(plus(price.tree for price in ages.price), Number(float(len(ages.price))))
    return replace(stock, price=Derived(mean, "by age", table.place("price")))


def _state(table: Table, name: str, names: Vocabulary, discrete: bool) -> State:
    if "growth" in table:
        table.fail("growth", "a state has a rate. Write rate = ..., or move a population to [stocks].")
    table.allow(["rate", "next", "initial", "min", "max", "label", "unit"])
    return _moving_state(table, name, names, "rate", discrete)


def _moving_state(table: Table, name: str, names: Vocabulary, key: str, discrete: bool) -> State:
    """`key` is that of the change, in place of which the table may give the next level."""
    if "next" in table and not discrete:
        table.fail("next", f'needs yearly steps. Write time = "discrete" at the top, or give the {key}.')
    if "next" in table and key in table:
        table.fail("next", f"cannot stand beside {key}. Give the next level or the change, not both.")
    motion = table.expression("next" if "next" in table else key, names, ANYTHING)
    start = table.expression("initial", names, CONSTANT)
    state = _any_state(table, name, names, motion, start, population=key == "growth")
    return state.moving_to(name, motion) if "next" in table else state


def _any_state(
    table: Table, name: str, names: Vocabulary, growth: Expression, initial: Expression, population: bool
) -> State:
    return State(
        population=population,
        growth=growth,
        initial=initial,
        price=table.expression("price", names, ANYTHING, 0),
        minimum=table.expression("minimum", names, CONSTANT, 0),
        min=table.optional("min", names, OF_STOCKS),
        max=table.optional("max", names, OF_STOCKS),
        protect=table.flag("protect"),
        label=table.text("label", name),
        unit=table.text("unit"),
    )


def _control(
    table: Table, name: str, by_age: AgeReader, ages: dict[str, AgeClasses], fishing: bool
) -> Control:
    table.allow(["catch", "selectivity", "discards", "cost", "min", "max", "current", "label", "unit"])
    names = by_age.names
    catch = _by_name(table, "catch", (STOCK, STATE), names, ANYTHING)
    for stock in catch.keys() & ages.keys():
        table.fail("catch", f"'{stock}' is a stock by age. Write selectivity = {{ {stock} = [...] }} for it.")
    return Control(
        fishing=fishing,
        catch=catch,
        selectivity=by_age.by_stock(table, "selectivity", ages),
        discards=by_age.by_stock(table, "discards", ages),
        cost=table.expression("cost", names, ANYTHING, 0),
        min=table.expression("min", names, OF_STOCKS, 0)
        if fishing
        else table.optional("min", names, OF_STOCKS),
        max=table.optional("max", names, OF_STOCKS),
        current=table.expression("current", names, CONSTANT, 0),
        label=table.text("label", name),
        unit=table.text("unit"),
    )


def _management(table: Table, names: Vocabulary) -> dict[str, Expression | str]:
    return {
        key: table.choice(key, ("control", "catch"))
        if key == "sets"
        else table.expression(key, names, CONSTANT)
        for key in table.allow(_MANAGEMENT)
    }


def _economics(table: Table, names: Vocabulary) -> Economics:
    table.allow(["discount_rate", "fixed_cost", "horizon", "salvage", "profit"])
    fixed_cost = table.expression("fixed_cost", names, ANYTHING, 0)
    if varying := sorted(name for name in fixed_cost.names if names.kinds[name] != PARAMETER):
        remedy = "Add a cost that varies to a fleet's cost, or write the whole profit as economics.profit."
        table.fail("fixed_cost", f"depends on {varying[0]}, but must be constant. {remedy}")
    return Economics(
        discount_rate=table.expression("discount_rate", names, CONSTANT, 0.05),
        fixed_cost=fixed_cost,
        horizon=table.optional("horizon", names, CONSTANT),
        salvage=table.optional("salvage", names, OF_STOCKS),
        profit=table.optional("profit", names, ANYTHING),
    )


def _by_name(
    parent: Table, entry: str, kinds: tuple[str, ...], names: Vocabulary, allowed: tuple[str, ...]
) -> dict[str, Expression]:
    """Read a table whose keys are states or controls and whose values are expressions."""
    table = parent.table(entry, f'{next(iter(names.of_kind(*kinds)), kinds[0])} = "..."')
    return {table.name_of(key, names, *kinds): table.expression(key, names, allowed) for key in table}
