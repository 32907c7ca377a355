"""The list of bundled scenarios, with what each shows."""

from planner.frozen import frozen
from planner.results import Record, Result
from planner.scenario.bundled import bundled_files
from planner.scenario.expression import TIME, Past, walk
from planner.scenario.reader import read_scenario
from planner.scenario.schema import Scenario


@frozen
class Listing(Record):
    name: str
    title: str
    source: str
    stocks: tuple[str, ...]
    fleets: tuple[str, ...]
    # Of: prices, delay, seasonal, yearly, ages, horizon, constraints, management, policies, uncertainty.
    features: tuple[str, ...]
    file: str


@frozen
class Catalogue(Result):
    scenarios: tuple[Listing, ...]


def list_bundled() -> Catalogue:
    return Catalogue(tuple(_listing(name, read_scenario(path)) for name, path in bundled_files().items()))


def _listing(name: str, scenario: Scenario) -> Listing:
    flows = list(scenario.flow_expressions())
    features = {
        "prices": any(f"stocks.{stock}.price" not in scenario.omitted for stock in scenario.stocks),
        "delay": any(isinstance(node, Past) for flow in flows for node in walk(flow.tree)),
        "seasonal": any(TIME in flow.names for flow in flows),
        "yearly": scenario.discrete,
        "ages": scenario.ages,
        "horizon": scenario.economics.horizon,
        "constraints": scenario.constraints,
        "management": scenario.management,
        "policies": scenario.policies,
        "uncertainty": scenario.uncertainty,
    }
    return Listing(
        name=name,
        title=scenario.title,
        source=scenario.source,
        stocks=tuple(scenario.named_states),
        fleets=tuple(scenario.controls),
        features=tuple(feature for feature, present in features.items() if present),
        file=scenario.origin,
    )
