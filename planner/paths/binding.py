"""Where each constraint holds a path back, and what that costs."""

from dataclasses import dataclass

import numpy as np

from planner.model.constraints import Kind
from planner.paths.long_run.ending import Ending
from planner.paths.refinement.switches import runs
from planner.paths.steady.stationary import rest_prices
from planner.results import Record


@dataclass(frozen=True, eq=False)
class PathConstraint(Record):
    """`price` is the present value that each unit of slack would add, wherever the constraint applies.

    For an equality it is that of raising the right side. A period that ends in None lasts for ever.
    """

    name: str
    kind: str
    relation: str
    binding: bool
    price: float
    periods: tuple[tuple[float, float | None], ...]


def path_constraints(ending: Ending) -> tuple[PathConstraint, ...]:
    audit, count = ending.audit, ending.count
    model, path = audit.model, audit.trajectory
    nodes: list[float | None] = path.nodes[: count + 1].tolist()
    actives = audit.active[:count]
    if turnpike := ending.rest:
        lasting_equalities = [item.relation.equal and item.lasting for item in model.constraints]
        actives = np.vstack(
            [actives, (rest_prices(model, turnpike) != 0) | np.array(lasting_equalities, bool)]
        )
        nodes.append(None)
    listed = []
    for k, constraint in enumerate(model.constraints):
        price, active = audit.constraint_prices[k], actives[:, k]
        periods = [(float(nodes[start] or 0), nodes[end]) for start, end in runs(active) if active[start]]
        if constraint.kind == Kind.POINT:
            time = float(min(constraint.start, path.nodes[-1]))
            periods = [(time, time)] * bool(periods)
        binding = bool(active.any())
        price = float(np.where(constraint.relation.equal, -price, max(price, 0))) * binding
        periods *= constraint.kind != Kind.TOTAL
        text = constraint.relation.text
        listed.append(
            PathConstraint(constraint.name, str(constraint.kind), text, binding, price, tuple(periods))
        )
    return tuple(listed)
