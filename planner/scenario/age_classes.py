"""Reading what a scenario says by age: a stock's lists, and a fleet's selectivity and discards."""

from collections.abc import Callable, Mapping
from typing import Any

from planner.scenario.expression import Expression
from planner.scenario.parser import ANYTHING, CONSTANT, STOCK, Vocabulary
from planner.scenario.schema import AgeClasses, Steepness
from planner.scenario.table import Table

MAX_AGES = 200  # of one stock
MAX_AGES_IN_ALL = 1_000

AGE_KEYS = ("weight", "maturity", "mortality", "recruitment", "landed_weight", "plus_group")

# Returns the numbers that an entry such as { table = "ages.csv", column = "weight" } stands for.
# The second argument is the column to read if the entry names none.
ColumnReader = Callable[[Table, str], list[float]]


def is_by_age(table: Table, key: str) -> bool:
    return isinstance(table.items.get(key), list | dict)


class AgeReader:
    def __init__(self, names: Vocabulary, read_column: ColumnReader | None) -> None:
        self.names, self.read_column = names, read_column

    def stock(self, table: Table) -> AgeClasses:
        for key in AGE_KEYS[:4]:
            if key not in table:
                table.fail(
                    key, "is missing. A stock by age needs weight, maturity, mortality and recruitment."
                )
        if not is_by_age(table, "weight"):
            table.fail("weight", "must be a list by age, from age 1, as in [0.3, 0.9, 1.9].")
        weight = self._numbers(table, "weight", None)
        count = len(weight)
        ages = AgeClasses(
            weight=weight,
            maturity=self._numbers(table, "maturity", count, most=1),
            mortality=self._expressions(table, "mortality", count),
            recruitment=self._recruitment(table),
            plus_group=table.flag("plus_group") is not False,
            landed_weight=self._numbers(table, "landed_weight", count) if "landed_weight" in table else (),
            price=self._expressions(table, "price", count, ANYTHING) if is_by_age(table, "price") else (),
            initial=self._expressions(table, "initial", count) if is_by_age(table, "initial") else (),
        )
        if not any(ages.spawning_weight):
            table.fail(
                "maturity", "no age has both weight and maturity, so nothing spawns. Correct the lists."
            )
        return ages

    def by_stock(
        self, fleet: Table, key: str, stocks: Mapping[str, AgeClasses]
    ) -> dict[str, tuple[Expression, ...]]:
        """Read a fleet's selectivity or discards."""
        table, lists = fleet.table(key, f"{next(iter(stocks), 'stock')} = [...]"), {}
        for entry in table:
            name = table.name_of(entry, self.names, STOCK)
            if name not in stocks:
                table.fail(entry, f"'{name}' has no ages. Write catch = {{ {name} = ... }} for it.")
            lists[name] = self._expressions(table, entry, len(stocks[name].weight))
        return lists

    def _recruitment(self, table: Table) -> Expression | Steepness:
        if not isinstance(table.items["recruitment"], dict):
            return table.expression("recruitment", self.names, ANYTHING)
        entry = table.table("recruitment").allow(["steepness", "unfished"])
        if len(entry.items) < 2:
            table.fail("recruitment", "needs both numbers, as in { steepness = 0.75, unfished = 1000 }.")
        return Steepness(*(entry.expression(key, self.names, CONSTANT) for key in ("steepness", "unfished")))

    def _entries(self, table: Table, key: str, count: int | None) -> Table:
        """Return a list as a table with a key for each age, so that an error names the age."""
        values: Any = table.items[key]
        if isinstance(values, dict):
            if self.read_column is None:
                table.fail(key, "a table can be named only in a scenario read from a file. List the values.")
            values = self.read_column(table.table(key), key)
        if not 0 < len(values) <= MAX_AGES:
            table.fail(
                key, f"has {len(values)} ages, but must have 1 to {MAX_AGES}. Use a plus group for the old."
            )
        if count not in (None, len(values)):
            table.fail(
                key, f"has {len(values)} values, but the stock's weight has {count}. Give one for each age."
            )
        return Table({f"{key}, age {i}": v for i, v in enumerate(values, 1)}, table.origin, set(), table.path)

    def _expressions(
        self, table: Table, key: str, count: int, allowed: tuple[str, ...] = CONSTANT
    ) -> tuple[Expression, ...]:
        if not is_by_age(table, key):
            return (table.expression(key, self.names, allowed),) * count
        entries = self._entries(table, key, count)
        return tuple(entries.expression(age, self.names, allowed) for age in entries)

    def _numbers(self, table: Table, key: str, count: int | None, most: float = 1e100) -> tuple[float, ...]:
        entries, keys = table, [key] * (count or 1)
        if is_by_age(table, key):
            entries = self._entries(table, key, count)
            keys = list(entries)
        for age in keys:
            if isinstance(entries.items[age], str):
                entries.fail(age, "must be a plain number, without quotes.")
            if (value := entries.number(age)) < 0:
                entries.fail(age, f"is {value:g}, but must not be negative.")
            if value > most:
                hint = "Write the share that is mature: 0.5 for 50%." if most == 1 else "Use a larger unit."
                entries.fail(age, f"is {value:g}, but must be at most {most:g}. {hint}")
        return tuple(map(entries.number, keys))
