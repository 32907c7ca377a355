"""The entries of [constraints]: relations, and the times at which they hold."""

from dataclasses import replace

from planner.scenario.parser import CLOCK, CONSTANT, OF_THE_PRESENT, PARAMETER, Vocabulary, parse_relation
from planner.scenario.schema import END, Relation
from planner.scenario.table import Table

_EXAMPLE = '"E1 + E2 <= 100"'


def read_relation(table: Table, name: str, names: Vocabulary) -> Relation:
    variable, _, key = name.rpartition(".")
    if variable in names.kinds and key in ("min", "max", "minimum"):
        table.fail(
            name, f"is the name of a bound. Write {key} in the table of {variable}, or choose another name."
        )
    if not isinstance(table.items[name], dict):
        return _relation(table, name, names)
    entry = table.table(name).allow(["holds", "total", "from", "until", "at"])
    if ("holds" in entry) == ("total" in entry):
        table.fail(name, f"give either holds or total, as in {{ holds = {_EXAMPLE}, from = 10 }}.")
    timing = [key for key in ("at", "from", "until") if key in entry]
    if "total" in entry:
        if timing:
            entry.fail(timing[0], "a total is taken over the whole plan. Leave this out.")
        return _total(entry, names)
    relation = _relation(entry, "holds", names)
    if "at" in entry:
        if len(timing) > 1:
            entry.fail(timing[1], "cannot stand beside at. Give one time, or a period.")
        return replace(
            relation, at=END if entry.items["at"] == END else entry.expression("at", names, CONSTANT)
        )
    start, end = (entry.optional(key, names, CONSTANT) for key in ("from", "until"))
    return replace(relation, start=start, end=end)


def _relation(table: Table, key: str, names: Vocabulary) -> Relation:
    text = table.items[key]
    if not isinstance(text, str):
        hint = " Did you mean 'stability_margin'?" if "margin" in key or "stab" in key else ""
        table.fail(key, f"a constraint is a relation in quotes, such as {_EXAMPLE}.{hint}")
    left, sign, right = parse_relation(text, names, table.place(key), OF_THE_PRESENT)
    if all(names.kinds[name] in (PARAMETER, CLOCK) for name in left.names | right.names):
        table.fail(key, "holds no stock, state or control, so no plan could change it. Correct or remove it.")
    greater, lesser = (right, left) if sign == "<=" else (left, right)
    return Relation(text.strip(), greater, lesser, equal=sign == "==")


def _total(entry: Table, names: Vocabulary) -> Relation:
    relation = _relation(entry, "total", names)
    sides = {"greater": relation.greater, "lesser": relation.lesser}
    summed = [key for key, side in sides.items() if any(names.kinds[n] != PARAMETER for n in side.names)]
    if len(summed) > 1:
        entry.fail("total", 'one side must be a constant, as in "h <= 500". Move the other terms across.')
    return replace(relation, total=summed[0])
