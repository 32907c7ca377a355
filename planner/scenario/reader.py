"""Reading a scenario file into a checked Scenario."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from planner.files import PathLike, decode, read_bytes
from planner.results import Notice
from planner.scenario.bundled import locate
from planner.scenario.document import parse_document
from planner.scenario.expression import FUNCTIONS, TIME, Expression
from planner.scenario.parser import ANYTHING, CONSTANT, FLEET, OF_STOCKS, PARAMETER, STOCK, Vocabulary
from planner.scenario.schema import FORMAT, Economics, Fleet, Scenario, Stock
from planner.scenario.table import Table
from planner.scenario.tokens import canonical, is_name
from planner.scenario.uncertainty import read_uncertainty

MAX_BYTES = 2_000_000
MAX_ENTRIES = {"parameters": 50_000, "stocks": 200, "fleets": 200}

_TEXTS = ("title", "source", "time_unit", "format")
_TABLES = ("parameters", "stocks", "fleets", "economics", "constraints", "policies", "uncertainty")


def read_scenario(name: PathLike) -> Scenario:
    """Read a file, or the bundled scenario of that name."""
    path = locate(name)
    text, assumed = decode(read_bytes(path, MAX_BYTES), str(path))
    scenario = scenario_from_text(text, str(path))
    if assumed:
        message = f"{path} is not UTF-8 and was read as Windows-1252. If labels look wrong, save it as UTF-8."
        scenario = replace(scenario, warnings=(Notice("encoding-assumed", message),))
    return scenario


def scenario_from_text(text: str, origin: str = "scenario") -> Scenario:
    return scenario_from_document(parse_document(text, origin), origin)


def scenario_from_document(document: dict[str, Any], origin: str = "scenario") -> Scenario:
    top = Table(document, origin, omitted=set())
    if "format" in top and top.number("format") != FORMAT:
        top.fail("format", f"this version reads format {FORMAT} only. Upgrade the planner, or correct it.")
    top.allow(_TEXTS + _TABLES)
    names = _vocabulary(top)
    parameters, stocks, fleets = top.table("parameters"), top.table("stocks"), top.table("fleets")
    if not stocks.items:
        top.fail("stocks", "no stock is defined. Add [stocks.NAME] with growth and initial.")
    policies = top.table("policies")
    constraints = top.table("constraints").allow(["stability_margin"])
    return Scenario(
        origin=origin,
        title=top.text("title", Path(origin).stem),
        source=top.text("source"),
        time_unit=top.text("time_unit", "year"),
        parameters={name: parameters.number(name) for name in parameters},
        stocks={name: _stock(stocks.table(name), name, names) for name in stocks},
        fleets={name: _fleet(fleets.table(name), name, names) for name in fleets},
        economics=_economics(top.table("economics"), names),
        stability_margin=constraints.expression("stability_margin", names, CONSTANT, 0),
        policies={name: _by_name(policies, name, FLEET, names, OF_STOCKS) for name in policies},
        uncertainty=read_uncertainty(top.table("uncertainty"), names),
        omitted=frozenset(top.omitted),
    )


def _vocabulary(top: Table) -> Vocabulary:
    kinds: dict[str, str] = {}
    taken: dict[str, str] = {}
    for key, kind in (("parameters", PARAMETER), ("stocks", STOCK), ("fleets", FLEET)):
        if isinstance(top.items.get(key), list) and kind != PARAMETER:
            top.fail(key, f"must be a table for each {kind}. Write [{key}.NAME], in single brackets.")
        table = top.table(key)
        if len(table.items) > MAX_ENTRIES[key]:
            top.fail(key, f"has more than the limit of {MAX_ENTRIES[key]} entries. Split the model.")
        for name in table:
            if kind != PARAMETER and not isinstance(table.items[name], dict):
                table.fail(name, f"each {kind} needs a table of its own. Write [{key}.NAME] above this key.")
            if not is_name(name):
                table.fail(name, "is not a usable name. Use letters, digits and _, and start with a letter.")
            if canonical(name) in (TIME, *FUNCTIONS):
                table.fail(name, f"'{name}' is reserved for time or a function. Choose another name.")
            if canonical(name) in taken:
                table.fail(name, f"'{name}' already names a {taken[canonical(name)]}. Choose another name.")
            kinds[name] = taken[canonical(name)] = kind
    return Vocabulary(kinds)


def _stock(table: Table, name: str, names: Vocabulary) -> Stock:
    table.allow(["growth", "initial", "price", "minimum", "label", "unit"])
    return Stock(
        growth=table.expression("growth", names, ANYTHING),
        initial=table.expression("initial", names, CONSTANT),
        price=table.expression("price", names, ANYTHING, 0),
        minimum=table.expression("minimum", names, CONSTANT, 0),
        label=table.text("label", name),
        unit=table.text("unit"),
    )


def _fleet(table: Table, name: str, names: Vocabulary) -> Fleet:
    table.allow(["catch", "cost", "min", "max", "current", "label", "unit"])
    return Fleet(
        catch=_by_name(table, "catch", STOCK, names, ANYTHING),
        cost=table.expression("cost", names, ANYTHING, 0),
        min=table.expression("min", names, CONSTANT, 0),
        max=table.optional("max", names, CONSTANT),
        current=table.expression("current", names, CONSTANT, 0),
        label=table.text("label", name),
        unit=table.text("unit"),
    )


def _economics(table: Table, names: Vocabulary) -> Economics:
    table.allow(["discount_rate", "fixed_cost", "horizon", "salvage", "profit"])
    return Economics(
        discount_rate=table.expression("discount_rate", names, CONSTANT, 0.05),
        fixed_cost=table.expression("fixed_cost", names, CONSTANT, 0),
        horizon=table.optional("horizon", names, CONSTANT),
        salvage=table.optional("salvage", names, OF_STOCKS),
        profit=table.optional("profit", names, ANYTHING),
    )


def _by_name(
    parent: Table, entry: str, kind: str, names: Vocabulary, allowed: tuple[str, ...]
) -> dict[str, Expression]:
    """Read a table whose keys are stocks or fleets and whose values are expressions."""
    table = parent.table(entry, f'{next(iter(names.of_kind(kind)), kind)} = "..."')
    return {table.name_of(key, names, kind): table.expression(key, names, allowed) for key in table}
