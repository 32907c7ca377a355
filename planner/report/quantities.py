"""The rows of repeated optimisations, as sweeps, sensitivities and trade-offs show them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from planner.advice.sweeps.variations import Row
from planner.model.model import Model
from planner.report.blocks import Bullets, Cell
from planner.report.words import capitalised, number

MOST_FAILURES = 5

OBJECTIVE_WORDS = {
    "msy": "MSY steady state",
    "profit": "most profitable steady state",
    "present-value": "present-value steady state",
    "open-access": "open-access equilibrium",
    "path": "optimal path",
    "plan": "recommended plan",
}


class Quantity(NamedTuple):
    label: str
    key: str
    name: str | None = None  # of a stock or a fleet

    @property
    def heading(self) -> str:
        return self.label if self.name else capitalised(self.label)

    def of(self, row: Row) -> float | None:
        value = row.get(self.key)
        return value[self.name] if value and self.name else value


def quantities(model: Model, measure: str, rows: Iterable[Row], most: int = 4) -> list[Quantity]:
    """Return the measure, then the first few controls and stocks if any row has a steady state."""
    listed = [Quantity(measure.replace("_", " "), measure)]
    if any(row["stocks"] for row in rows):
        listed += [Quantity(model.label(name), "controls", name) for name in model.fleet_names[:most]]
        listed += [
            Quantity(model.label(name), "stocks", name) for name in list(model.scenario.named_states)[:most]
        ]
    return listed


def remark(row: Row) -> Cell:
    codes = dict.fromkeys(notice["code"] for notice in row["warnings"])
    return "no answer" if row["error"] else ", ".join(codes)


def failures(rows: Sequence[Row]) -> Bullets:
    """List the first few failed rows with their reasons."""
    failed = [row for row in rows if row["error"]]
    items = [f"At {_place(row)}: {row['error']}" for row in failed[:MOST_FAILURES]]
    more = len(failed) - len(items)
    return Bullets([*items, f"And {more:,} more; --csv gives every reason."] if more else items)


def _place(row: Row) -> str:
    values = row["set"] if "set" in row else {"floor": row["floor"]}
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())
