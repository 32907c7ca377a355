"""Lengthening the horizon, on a coarse mesh, until the optimum shows its long run.

The end is then only priced, at the turnpike's costates, so nothing draws the path to a chosen state.
"""

from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.long_run.cycle import as_cycle, mismatch, with_more_turns
from planner.paths.long_run.reading import (
    NEAR,
    ROUGHLY,
    distance,
    has_arrived,
    intervals_that_count,
    returns,
    steady_limit,
    trusted_until,
)
from planner.paths.mesh import (
    at_decision,
    cut_at,
    lengthened,
    long_time,
    longest_step,
    repeated,
    resampled,
    split,
)
from planner.paths.problem import Problem, Tail, Trajectory
from planner.paths.search.sketch import solve_coarsely
from planner.paths.steady.second_order import better_cycle
from planner.paths.steady.stationary import Rest
from planner.paths.verification.audit import Audit

_GROWTH = 2.0  # of the horizon, from one solve to the next
_ALL_VALUE = 18.0  # discount times, after which a steady flow has 2e-8 of its value left
_PATIENCE = 45.0  # discount times, for which a slow approach to a steady state is followed
_SOARING = 1e6  # times a state's scale
_LONGEST = 5000.0  # in typical times, where discounting is too slight to end the search


def shown_long_run(audit: Audit) -> Audit:
    """Return the path on a horizon that shows its long run. Its problem's tail says which that is."""
    while True:
        rest = steady_limit(audit)
        if rest and has_arrived(audit, rest):
            resting = _with_turnpike(audit, rest)
            # A path can linger by a steady state that pulses beat, but then leaves it.
            if any(resting.problem.damping) or not better_cycle(resting.problem) or is_long_enough(audit):
                return resting
        elif audit.problem.tail != Tail.REST:
            if is_long_enough(audit, rest):
                return _trimmed(audit)
            if cycling := as_cycle(audit):
                return cycling
        audit = _longer(audit)


def staying(audit: Audit, problem: Problem) -> Audit | None:
    """Return the path that stays at the problem's steady state, if the given one nears it and leaves."""
    path, rest = audit.trajectory, problem.rest
    assert rest is not None
    away = distance(audit, rest, path.nodes)
    node = int(path.nodes.searchsorted(at_decision(audit.model, path.nodes[away.argmin()])))
    if not (path.floor_from.max() < node and away.min() < 3 * NEAR < min(away[0], away[-1])):
        return None
    head = _in_units_of(problem, audit.problem, path.part(0, node))
    head = replace(head, controls=np.vstack([head.controls[:-1], rest.u]))
    end = path.nodes[node] + long_time(audit.model, 25)
    return solve_coarsely(problem, lengthened(audit.model, head, end), since=0.0)


def _with_margin(model: Model, trusted: float) -> float:
    """Return the horizon whose trusted part ends at that time."""
    return trusted + min(0.43 * trusted, long_time(model, 40))


def _trimmed(audit: Audit) -> Audit:
    """Drop what is neither reported nor needed as a margin."""
    model, nodes = audit.model, audit.trajectory.nodes
    needed = float(nodes[intervals_that_count(audit) or -1]) + 2 / model.discount_rate
    count = int(
        nodes.searchsorted(
            at_decision(model, _with_margin(model, max(needed, _ALL_VALUE / model.discount_rate)))
        )
    )
    return Audit(audit.problem, audit.trajectory.part(0, count)) if count < len(nodes) - 1 else audit


def is_long_enough(audit: Audit, limit: Rest | None = None) -> bool:
    """Tell whether a longer horizon could add nothing. `limit` is a steady state still being approached."""
    if (
        limit
        and not audit.problem.value_only
        and audit.model.discount_rate * trusted_until(audit) < _PATIENCE
    ):
        return False
    return intervals_that_count(audit) is not None


def continued(audit: Audit) -> Audit:
    """Lengthen a refined path that could not be ended yet."""
    if audit.problem.tail == Tail.CYCLE and mismatch(audit) < ROUGHLY:
        return with_more_turns(audit)
    return shown_long_run(_longer(audit))


def _longer(audit: Audit) -> Audit:
    """Solve again with a longer horizon, and an end that is only priced."""
    problem, model, path = replace(audit.problem, tail=Tail.NEGLIGIBLE), audit.model, audit.trajectory
    trusted, end = trusted_until(audit), float(path.nodes[-1])
    soaring = (path.stocks(np.array(trusted)) > _SOARING * problem.stock_scale).any()
    hopeless = end > long_time(model, _LONGEST) or model.discount_rate * trusted > 2 * _PATIENCE
    if hopeless or (
        soaring
        and not intervals_that_count(audit)
        and audit.collocation_values.argmax() > len(path.steps) / 2
    ):
        raise NoAnswerError(
            f"by t = {trusted:.4g} the path had not settled, and what follows is not negligible. If a stock "
            "can grow without limit, faster than money is discounted, the value is not finite"
        )
    first = audit.problem.tail == Tail.REST  # its late steps are long, on the guess that it has arrived
    step = min(longest_step(model), problem.cycle / 16, long_time(model, 1) if first else _easy_step(audit))
    if first:
        pieces = np.ceil(path.steps / step - 0.3).clip(1).astype(int)
        path = resampled(path, split(path.nodes, pieces), path.nodes[path.movable])
    kept = path.part(0, int(path.nodes.searchsorted(at_decision(model, trusted) * (1 - 1e-12))))
    # The horizon stops once at the time that carries all of the value, with a margin for its end.
    enough = _with_margin(model, _ALL_VALUE / model.discount_rate) if model.discount_rate else np.inf
    end = min(_GROWTH * end, enough) if end < 0.9 * enough else _GROWTH * end
    if len(times := returns(audit)) > 1 and not model.management.interval:
        turns = int(np.ceil((end - times[-1]) / (times[-1] - times[-2])))
        guess = repeated(cut_at(path, times[-1]), times[-2], turns)
    else:
        guess = lengthened(model, kept, end, step, step)
    return solve_coarsely(problem, guess, since=0.0 if first else trusted / 2)


def _easy_step(audit: Audit) -> float:
    """Return a step for the intervals to come: longer than of late, if those were needlessly accurate."""
    nodes, trusted = audit.trajectory.nodes, trusted_until(audit)
    late = (nodes[1:] > 0.6 * trusted) & (nodes[:-1] < trusted)
    easy = audit.defects[late].max() < 1e-6 and audit.gains[late].max() < 1e-5 * audit.discount[late].min()
    return float(max(audit.trajectory.steps[late].max() * (2 if easy else 1), long_time(audit.model, 0.3)))


def _with_turnpike(audit: Audit, rest: Rest) -> Audit:
    old = audit.problem
    if old.turnpike is rest and old.tail == Tail.REST:
        return audit
    new = replace(
        old, turnpike=rest, tail=Tail.REST, damping=old.damping if old.turnpike is rest else (0.0, 0.0)
    )
    return Audit(new, _in_units_of(new, old, audit.trajectory))


def _in_units_of(new: Problem, old: Problem, path: Trajectory) -> Trajectory:
    ratio = np.where(new.logarithmic, 1.0, new.stock_scale / old.stock_scale)
    adjoints = replace(path.adjoints, values=path.adjoints.values * ratio)
    return replace(path, adjoints=adjoints, floor_price=path.floor_price * ratio)
