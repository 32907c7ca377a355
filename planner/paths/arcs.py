"""Each control's history as Pontryagin describes it: a few arcs."""

from dataclasses import dataclass, replace

import numpy as np

from planner.paths.refinement.switches import runs
from planner.paths.verification.audit import FREE, LOWER, UPPER, Audit
from planner.results import Record


@dataclass(frozen=True, eq=False)
class Arc(Record):
    """Kinds: closed, minimum and full on a bound; between them floor, singular (the profit is
    linear in the control) or interior. `end` is None for an arc that lasts for ever."""

    kind: str
    start: float
    end: float | None
    first: float  # the control's level at the start
    last: float
    lowest: float
    highest: float
    stock: str | None = None  # the stock that a floor arc holds


def find_arcs(audit: Audit, count: int) -> dict[str, tuple[Arc, ...]]:
    return audit.model.by_fleet(
        tuple(_Control(audit, count, k).arcs()) for k in range(len(audit.model.fleet_names))
    )


class _Control:
    def __init__(self, audit: Audit, count: int, index: int) -> None:
        model, anchor = audit.model, audit.problem.anchor
        self.audit, self.index = audit, index
        self.nodes: list[float | None] = audit.trajectory.nodes[: count + 1].tolist()
        self.controls, self.sides = audit.trajectory.controls[:count], audit.sides[:count]
        self.stocks, self.along = audit.stocks[:count, 0], audit.along_floor[:count]
        if audit.problem.endless and anchor:
            sides = np.where(anchor.u == model.lower, LOWER, np.where(anchor.u == model.upper, UPPER, FREE))
            self.nodes.append(None)
            self.controls, self.sides = np.vstack([self.controls, anchor.u]), np.vstack([self.sides, sides])
            self.stocks = np.vstack([self.stocks, anchor.x])
            self.along = np.vstack([self.along, (anchor.x == model.minimum) & (model.minimum > 0)])

    def arcs(self) -> list[Arc]:
        labels = np.where(
            self.sides[:, self.index] == FREE, self._held_stocks() + 3, self.sides[:, self.index]
        )
        # A single interval that only grazes a floor, or just misses it, is no arc of its own.
        lone = np.flatnonzero((labels[:-2] == labels[2:]) & (labels[1:-1] > 1) & (labels[2:] > 1)) + 1
        labels[lone] = labels[lone - 1]
        return [self._arc(start, end, int(labels[start])) for start, end in runs(labels)]

    def _held_stocks(self) -> np.ndarray:
        """Return, by interval, the stock that this control holds on its floor, or -1."""
        model, held = self.audit.model, np.full(len(self.along), -1)
        for i in np.flatnonzero(self.along.any(1) & (self.sides[:, self.index] == FREE)):
            effects = np.abs(model.jacobians(self.stocks[i], self.controls[i])[2]) * (self.sides[i] == FREE)
            for stock in np.flatnonzero(self.along[i]):
                if effects[stock, self.index] > 0 or not effects[stock].any():
                    held[i] = stock
        return held

    def _arc(self, start: int, end: int, label: int) -> Arc:
        model, u = self.audit.model, self.controls[start:end, self.index]
        between = "singular" if self.audit.linear[self.index] else "interior"
        kinds = {LOWER: "closed" if model.lower[self.index] == 0 else "minimum", UPPER: "full", 2: between}
        arc = Arc(
            kinds.get(label, "floor"),
            float(self.nodes[start] or 0),
            self.nodes[end],
            u[0],
            u[-1],
            u.min(),
            u.max(),
        )
        return replace(arc, stock=model.stock_names[label - 3]) if label > 2 else arc
