"""A scenario as data: what its file says, parsed but not yet evaluated."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from planner.errors import InputError, suggest
from planner.results import Notice, Record
from planner.scenario.arguments import require_between
from planner.scenario.expression import Expression
from planner.scenario.tokens import canonical

FORMAT = 1
STOCK_NUMBERS = ("initial", "minimum")  # set as STOCK.KEY


@dataclass(frozen=True)
class Stock:
    """A [stocks.NAME] table."""

    growth: Expression
    initial: Expression
    price: Expression
    minimum: Expression
    label: str
    unit: str


@dataclass(frozen=True)
class Fleet(Record):
    """A [fleets.NAME] table."""

    catch: Mapping[str, Expression]
    cost: Expression
    min: Expression
    max: Expression | None
    current: Expression
    label: str
    unit: str


@dataclass(frozen=True)
class Economics:
    """The [economics] table."""

    discount_rate: Expression
    fixed_cost: Expression
    horizon: Expression | None
    salvage: Expression | None
    profit: Expression | None


@dataclass(frozen=True)
class Spread(Record):
    """A parameter's uncertainty: lognormal (median at its value) or normal (mean at its value).

    `sd` and `correlation` are on the log scale for a lognormal. Each pair is listed under both.
    """

    sd: float
    lognormal: bool
    correlation: Mapping[str, float]


@dataclass(frozen=True)
class Scenario(Record):
    """A whole file, with defaults for what it leaves out."""

    origin: str  # the file, for messages and to keep outputs from overwriting it
    title: str
    source: str
    time_unit: str
    parameters: Mapping[str, float]
    stocks: Mapping[str, Stock]
    fleets: Mapping[str, Fleet]
    economics: Economics
    stability_margin: Expression
    policies: Mapping[str, Mapping[str, Expression]]
    uncertainty: Mapping[str, Spread]
    omitted: frozenset[str]  # dotted keys that the file left to their defaults
    warnings: tuple[Notice, ...] = ()

    def flow_expressions(self) -> Iterator[Expression]:
        """Yield everything that the rates, the profit and the salvage value are made of."""
        for stock in self.stocks.values():
            yield from (stock.growth, stock.price)
        for fleet in self.fleets.values():
            yield from (*fleet.catch.values(), fleet.cost)
        money = self.economics
        yield from (item for item in (money.fixed_cost, money.profit, money.salvage) if item)

    def settable(self, name: str) -> str:
        """Return the scenario's spelling of a name that `with_values` takes."""
        if name in self.parameters:
            return name
        of_stocks = (f"{stock}.{key}" for stock in self.stocks for key in STOCK_NUMBERS)
        known = {canonical(key): key for key in (*self.parameters, *self.fleets, "discount_rate", *of_stocks)}
        if canonical(name) in known:
            return known[canonical(name)]
        if canonical(f"{name}.initial") in known:
            remedy = f"For a stock, write {name}.initial or {name}.minimum."
        elif "." in name and name.rpartition(".")[2] in ("price", "cost", "min", "max"):
            remedy = "To vary that number, give it a name under [parameters]."
        else:
            remedy = suggest(name, known.values())
        raise InputError(
            f"{self.origin}: '{name}' is not a parameter, a fleet, discount_rate, or a stock's initial or "
            f"minimum. {remedy}"
        )

    def with_values(self, values: Mapping[str, float]) -> "Scenario":
        """Override parameters, fleets' current levels, the discount rate, or stocks' starts and floors."""
        if not values:
            return self
        parameters, stocks, fleets = dict(self.parameters), dict(self.stocks), dict(self.fleets)
        economics = self.economics
        given: set[str] = set()
        for key, value in values.items():
            name = self.settable(str(key))
            place = f"{self.origin}: the value set for {name}"
            number = Expression.constant(require_between(place, value), place)
            if name in parameters:
                parameters[name] = float(value)
            if name in fleets:
                fleets[name] = replace(fleets[name], current=number)
                given.add(f"fleets.{name}.current")
            if name == "discount_rate":
                economics = replace(economics, discount_rate=number)
                given.add("economics.discount_rate")
            if "." in name:
                stock, _, entry = name.partition(".")
                change: dict[str, Any] = {entry: number}
                stocks[stock] = replace(stocks[stock], **change)
                given.add(f"stocks.{name}")
        omitted = self.omitted - given
        return replace(
            self, parameters=parameters, stocks=stocks, fleets=fleets, economics=economics, omitted=omitted
        )
