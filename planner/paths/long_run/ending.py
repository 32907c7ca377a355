"""A path with what follows its last row."""

from planner.frozen import frozen
from planner.paths.long_run.cycle import closed
from planner.paths.long_run.horizon import is_long_enough
from planner.paths.long_run.reading import distant_limit, has_arrived, intervals_that_count, steady_limit
from planner.paths.long_run.rest import brought_to_rest, intervals_until_rest, miss
from planner.paths.mesh import at_decision
from planner.paths.problem import Tail
from planner.paths.search.rivals import worth
from planner.paths.steady.stationary import Rest
from planner.paths.transcription.terminal import cycle_value
from planner.paths.verification.audit import Audit

_APPROACH_LOSS = 1e-5  # the share of the value that the last approach to rest may cost, as a coarser mesh may


@frozen
class Ending:
    """`count` intervals are reported, and Pontryagin's conditions hold in the first `optimal`."""

    audit: Audit
    count: int
    optimal: int
    value: float
    tail: Tail | None = None  # None with a horizon
    repeats_from: int | None = None  # the interval at which a cycle begins
    limit: Rest | None = None  # the steady state that the path reaches or approaches

    @property
    def rest(self) -> Rest | None:
        return self.limit if self.tail == Tail.REST else None


def ending(audit: Audit, shown: float | None = None) -> Ending | None:
    """End a refined path, or return None if its horizon is too short for that.

    `shown` is the time up to which a plan with a horizon is wanted, if it was solved for longer.
    """
    problem, path = audit.problem, audit.trajectory
    if not problem.endless:
        count = max(int(path.nodes.searchsorted(shown or path.nodes[-1])), int(path.floor_from.max()))
        return Ending(audit, count, count, worth(audit))
    found = _at_rest(audit) if problem.rest else _in_cycle(audit)
    return found or (_negligible(audit) if is_long_enough(audit) else None)


def _at_rest(audit: Audit) -> Ending | None:
    whole, first, rest = audit, len(audit.defects), audit.problem.rest
    if not (rest and has_arrived(audit, rest)):  # it gets there only because the end draws it
        return None
    if miss(audit) > 1:
        if not (approach := brought_to_rest(audit)):
            return None
        whole, first = approach
        if worth(whole) < worth(audit) - _APPROACH_LOSS * audit.value_scale:
            return None
    count = intervals_until_rest(whole)
    return Ending(whole, count, min(first, count), worth(whole), Tail.REST, limit=audit.problem.rest)


def _in_cycle(audit: Audit) -> Ending | None:
    if audit.problem.tail != Tail.CYCLE or not (cycle := closed(audit)):
        return None
    whole, first = cycle
    start = whole.trajectory.nodes[first]
    later = whole.model.time.discount(start) * cycle_value(whole.problem, whole.trajectory, start)
    value = float(whole.collocation_values[:first].sum() + later)
    return Ending(whole, len(whole.defects), first, value, Tail.CYCLE, first)


def _negligible(audit: Audit) -> Ending:
    count, nodes = intervals_that_count(audit), audit.trajectory.nodes
    assert count is not None
    count = int(nodes.searchsorted(at_decision(audit.model, nodes[count]) * (1 - 1e-12)))
    value = float(audit.collocation_values[:count].sum())
    return Ending(
        audit, count, count, value, Tail.NEGLIGIBLE, limit=steady_limit(audit) or distant_limit(audit)
    )
