"""Warnings about what a scenario allows but its author is unlikely to mean."""

from collections.abc import Iterator

from planner.results import Notice
from planner.scenario.expression import Chain, Expression, Number
from planner.scenario.schema import Scenario

CALENDAR_YEARS = range(1900, 2201)


def doubts(scenario: Scenario) -> tuple[Notice, ...]:
    texts = (*_misplaced_settings(scenario), *_percentage(scenario), *_dates(scenario), *_catches(scenario))
    return tuple(Notice("check-scenario", text) for text in texts)


def _misplaced_settings(scenario: Scenario) -> Iterator[str]:
    economics = scenario.economics
    settings = {
        "discount_rate": ("economics", "economics.discount_rate" in scenario.omitted),
        "fixed_cost": ("economics", "economics.fixed_cost" in scenario.omitted),
        "horizon": ("economics", economics.horizon is None),
        "stability_margin": ("constraints", "constraints.stability_margin" in scenario.omitted),
    }
    for name, (table, omitted) in settings.items():
        stray = omitted and name in scenario.parameters
        if stray and not any(name in expression.names for expression in scenario.flow_expressions()):
            yield f"{name} has no effect under [parameters]. Move it to [{table}]."


def _percentage(scenario: Scenario) -> Iterator[str]:
    rate = scenario.economics.discount_rate.tree
    if isinstance(rate, Number) and rate.value >= 1:
        yield (
            f"The discount rate is {100 * rate.value:g}% per {scenario.time_unit}. "
            f"For {rate.value:g}%, write {rate.value / 100:g}."
        )
    change = _written(scenario.management.get("max_change"))
    if change >= 5:
        yield f"max_change allows a rise of {100 * change:g}%. For {change:g}%, write {change / 100:g}."


def _dates(scenario: Scenario) -> Iterator[str]:
    for name, relation in scenario.constraints.items():
        years = [t for t in map(_written, (relation.start, relation.end, relation.at)) if t in CALENDAR_YEARS]
        if years and scenario.time_unit in ("year", "years"):
            yield (
                f"constraints.{name} names a time {years[0]:g} years from now. If that is a calendar year, "
                "write the number of years until then."
            )


def _written(value: object) -> float:
    """Return the value if it is a plain number, and otherwise 0."""
    return value.tree.value if isinstance(value, Expression) and isinstance(value.tree, Number) else 0


def _catches(scenario: Scenario) -> Iterator[str]:
    for name, fleet in scenario.fleets.items():
        acts = any(name in state.growth.names for state in scenario.states.values() if not state.population)
        if fleet.catch and not (acts or any(name in catch.names for catch in fleet.catch.values())):
            yield f"fleets.{name}.catch does not contain {name}, so the catch is the same whatever {name} is."
        for stock, catch in fleet.catch.items():
            state = scenario.states[stock]
            growth = state.growth.tree
            if state.next:
                used = state.next.names & (catch.names - {stock, *scenario.parameters})
                if not (state.ages or acts or used):
                    yield (
                        f"{state.table}.{stock}.next does not contain {name}, so its catch takes nothing "
                        f"from {stock}. The next level should be that after the catch."
                    )
            elif isinstance(growth, Chain) and ("-", catch.tree) in growth.rest:
                yield (
                    f"stocks.{stock}.growth subtracts {catch.text}, which is subtracted again as the catch "
                    f"of {name}. Growth should be that before any catch."
                )
