"""What a page is given when it opens: the bundled scenarios, and the one to start with."""

import tempfile
from pathlib import Path
from typing import TypedDict

import planner

FIRST = "predator-prey"


class Offer(TypedDict):
    name: str
    title: str
    text: str
    priced: bool


class Opening(TypedDict):
    scenarios: list[Offer]
    first: Offer
    example_table: str


def opening(scenario: str | None) -> Opening:
    offers = {
        each.name: Offer(
            name=each.name,
            title=each.title,
            text=Path(each.file).read_text(encoding="utf-8"),
            priced="prices" in each.features,
        )
        for each in planner.scenarios().scenarios
    }
    with tempfile.TemporaryDirectory() as folder:
        planner.new(table := Path(folder, "catch.csv"), table="catch")
        example = table.read_text(encoding="utf-8")
    first = offers[FIRST] if scenario is None else _given(scenario)
    return Opening(scenarios=list(offers.values()), first=first, example_table=example)


def _given(scenario: str) -> Offer:
    """The page's scenarios can name no file, so the tables that this one names are written out in it."""
    fishery = planner.load(scenario)
    file = Path(fishery.origin)
    try:
        text = file.read_text(encoding="utf-8-sig")
        planner.loads(text)
    except (OSError, ValueError):
        text = fishery.to_toml()
    return Offer(name=file.stem, title=fishery.title, text=text, priced=True)
