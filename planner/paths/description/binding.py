"""Where each constraint holds a path back, and what that costs."""

import numpy as np

from planner.frozen import frozen
from planner.model.constraints import TOLERANCE, Kind
from planner.paths.long_run.ending import Ending
from planner.paths.refinement.switches import runs
from planner.paths.steady.stationary import rest_prices
from planner.paths.verification.audit import Audit
from planner.results import Record


@frozen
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


def _period(
    audit: Audit, k: int, nodes: list[float | None], start: int, end: int
) -> tuple[float, float | None]:
    """A limit on the states can be met, or left, within an interval."""
    model, path = audit.model, audit.trajectory
    first, last, times = float(nodes[start] or 0), nodes[end], audit.times[start:end]
    if not len(times) or (k < len(model.relations) and not audit.problem.limited.on_states_alone[k]):
        return first, last
    greater, lesser = (
        side[..., k] for side in model.sides(audit.stocks[start:end], path.controls[start:end, None], times)
    )
    slack = np.where(model.constraints[k].in_force(times), greater - lesser, np.inf)
    met = times[slack <= max(slack.min(), 0) + TOLERANCE * np.abs(lesser).max()]
    if not met.size or nodes[start + 1] is None:
        return first, last
    return float(met.min()), last and float(met.max())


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
        periods = [_period(audit, k, nodes, start, end) for start, end in runs(active) if active[start]]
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
