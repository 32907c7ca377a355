"""Each control's history as Pontryagin describes it: a few arcs."""

from dataclasses import replace

import numpy as np

from planner.frozen import frozen
from planner.model.constraints import Kind
from planner.paths.long_run.ending import Ending
from planner.paths.refinement.switches import runs
from planner.paths.verification.audit import FREE, LOWER, UPPER
from planner.results import Array, Record

_BRIEF = 0.02  # in typical times
_BETWEEN = 2  # labels from here on are those of a free control: on no limit, then on each constraint


@frozen
class Arc(Record):
    """Kinds: closed (a fleet), minimum and full on a bound; between them floor, constraint, singular (the
    profit is linear in the control) or interior. `end` is None for an arc that lasts for ever."""

    kind: str
    start: float
    end: float | None
    first: float  # the control's level at the start
    last: float
    lowest: float
    highest: float
    stock: str | None = None  # the stock that a floor arc holds
    constraint: str | None = None  # the one that a constraint arc follows


def find_arcs(ending: Ending) -> dict[str, tuple[Arc, ...]]:
    model = ending.audit.model
    return model.by_fleet(tuple(_Control(ending, k).arcs()) for k in range(len(model.fleet_names)))


class _Control:
    def __init__(self, ending: Ending, index: int) -> None:
        audit, count, turnpike = ending.audit, ending.count, ending.rest
        model = audit.model
        self.audit, self.index = audit, index
        self.nodes: list[float | None] = audit.trajectory.nodes[: count + 1].tolist()
        self.controls, self.sides = audit.trajectory.controls[:count].copy(), audit.sides[:count]
        self.stocks, floored = audit.stocks[:count, 0], model.minimum > 0
        self.along = np.hstack([audit.along, audit.along_floor[:, floored]])[:count]
        if turnpike:
            sides = np.where(
                turnpike.u == model.lower, LOWER, np.where(turnpike.u == model.upper, UPPER, FREE)
            )
            self.nodes.append(None)
            self.controls, self.sides = np.vstack([self.controls, turnpike.u]), np.vstack([self.sides, sides])
            self.stocks = np.vstack([self.stocks, turnpike.x])
            binds = (turnpike.multipliers != 0) & ~audit.problem.limited.summed
            self.along = np.vstack(
                [self.along, np.r_[binds[: len(model.relations)], (turnpike.x == model.minimum)[floored]]]
            )

    def arcs(self) -> list[Arc]:
        labels = np.where(
            self.sides[:, self.index] == FREE, self._followed() + 1 + _BETWEEN, self.sides[:, self.index]
        )
        # A single interval that only grazes a floor, or just misses it, is no arc of its own.
        lone = np.flatnonzero((labels[:-2] == labels[2:]) & (labels[1:-1] > 1) & (labels[2:] > 1)) + 1
        labels[lone] = labels[lone - 1]
        if not self.audit.switchable[self.index] and not self.audit.model.management.interval:
            self._absorb_jumps(labels)
        return [self._arc(start, end, int(labels[start])) for start, end in runs(labels)]

    def _absorb_jumps(self, labels: Array) -> None:
        """A jump without a node of its own shows as a few brief intervals, which are no arc."""
        for start, end in list(runs(labels))[1:-1]:
            if (
                end - start <= 3
                and (self.nodes[end] or np.inf) - (self.nodes[start] or 0)
                < _BRIEF * self.audit.problem.time_scale
            ):
                labels[start:end], self.controls[start:end] = labels[start - 1], self.controls[start - 1]

    def _followed(self) -> Array:
        """Return, by interval, the constraint to which this control keeps the path, or -1."""
        model, quantities, followed = (
            self.audit.model,
            self.audit.problem.limited,
            np.full(len(self.along), -1),
        )
        count, free = len(model.relations), self.sides == FREE
        of_floors = np.eye(len(model.minimum), dtype=bool)[model.minimum > 0]
        states = np.vstack([(quantities.on_states * quantities.on_states_alone[:, None])[:count], of_floors])
        for i in np.flatnonzero((self.along & states.any(1)).any(1) & free[:, self.index]):
            effects = states @ (model.jacobians(self.stocks[i], self.controls[i])[2] != 0) & free[i]
            for k in np.flatnonzero(
                self.along[i] & states.any(1) & (effects[:, self.index] | ~effects.any(1))
            ):
                followed[i] = k
        for k in np.flatnonzero(quantities.on_controls[:count, self.index]):
            followed[self.along[:, k]] = k
        return followed

    def _arc(self, start: int, end: int, label: int) -> Arc:
        model, u = self.audit.model, self.controls[start:end, self.index]
        closed = model.lower[self.index] == 0 and model.fishing[self.index]
        singular = self.audit.linear[self.index] and not model.management.interval
        kinds = {
            LOWER: "closed" if closed else "minimum",
            UPPER: "full",
            _BETWEEN: "singular" if singular else "interior",
        }
        times = float(self.nodes[start] or 0), self.nodes[end]
        arc = Arc(kinds.get(label, "constraint"), *times, u[0], u[-1], u.min(), u.max())
        if label <= _BETWEEN:
            return arc
        followed = model.constraints[label - 1 - _BETWEEN]
        if followed.kind == Kind.FLOOR:
            return replace(arc, kind="floor", stock=followed.subject)
        return replace(arc, constraint=followed.name)
