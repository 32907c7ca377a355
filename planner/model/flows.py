"""How a scenario's expressions combine into rates and profit, in any algebra."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from planner.model.roots_of_effort import efforts, with_efforts_apart
from planner.scenario.expression import Algebra, Expression, Number, Past, evaluate
from planner.scenario.schema import Scenario


class Flows(NamedTuple):
    rates: list[Any]  # by stock: growth less catch. In yearly steps, the change over one step
    growth: list[Any]  # by stock: the rate plus the catch
    catch: list[Any]  # by stock
    fleet_catch: list[list[Any]]  # by fleet, then by stock
    price: list[Any]  # by stock
    revenue: list[Any]  # by fleet
    cost: list[Any]  # by fleet
    profit: Any


def state_flows(
    scenario: Scenario,
    names: Mapping[str, Any],
    algebra: Algebra,
    past: Callable[[Past], Any] | None = None,
) -> Flows:
    """State the model. `names` holds a value for each parameter, stock and fleet, and for t."""
    closable = efforts(scenario)

    def value(expression: Expression) -> Any:
        return evaluate(with_efforts_apart(expression.tree, closable), names, algebra, past)

    zero = evaluate(Number(0.0), names, algebra)
    stocks, fleets, economics = scenario.states, scenario.controls.values(), scenario.economics
    growth = [value(stock.growth) for stock in stocks.values()]
    price = [value(stock.price) for stock in stocks.values()]
    taken = [{name: value(amount) for name, amount in fleet.catch.items()} for fleet in fleets]
    catch = [sum((row[name] for row in taken if name in row), zero) for name in stocks]
    price_of = dict(zip(stocks, price, strict=True))
    revenue = [
        sum((value(f.landed_value[s]) if s in f.landed_value else price_of[s] * row[s] for s in row), zero)
        for f, row in zip(fleets, taken, strict=True)
    ]
    cost = [value(fleet.cost) for fleet in fleets]
    if economics.profit:
        profit = value(economics.profit)
    else:
        profit = sum(revenue) - sum(cost) - value(economics.fixed_cost)
    return Flows(
        rates=[g if s.next else g - c for s, g, c in zip(stocks.values(), growth, catch, strict=True)],
        growth=[g + c if s.next else g for s, g, c in zip(stocks.values(), growth, catch, strict=True)],
        catch=catch,
        fleet_catch=[[row.get(name, zero) for name in stocks] for row in taken],
        price=price,
        revenue=revenue,
        cost=cost,
        profit=profit,
    )
