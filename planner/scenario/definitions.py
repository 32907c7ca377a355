"""The [definitions] table: names for expressions, in any order."""

from graphlib import CycleError, TopologicalSorter

from planner.scenario.expression import Expression
from planner.scenario.parser import ANYTHING, MAX_LENGTH, Vocabulary
from planner.scenario.table import Table
from planner.scenario.tokens import tokenize


def read_definitions(table: Table, names: Vocabulary) -> dict[str, Expression]:
    """Parse each definition after those that it uses, and teach it to `names`."""
    try:
        order = list(TopologicalSorter({name: _uses(table, name, names) for name in table}).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        told = " uses ".join(circle if len(circle) <= 12 else [*circle[:10], "...", circle[-1]])
        table.fail(circle[0], f"the definitions form a circle: {told}. Write one of them without the others.")
    for name in order:
        names.define(name, table.expression(name, names, ANYTHING))
    return {name: names.definitions[name] for name in table}


def _uses(table: Table, name: str, names: Vocabulary) -> set[str]:
    text = table.items[name]
    tokens = tokenize(text[:MAX_LENGTH]) if isinstance(text, str) else []
    mentioned = (names.resolve(token.text) for token in tokens if token.kind == "name")
    return {other for other in mentioned if other is not None and other in table.items}
