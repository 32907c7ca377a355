"""Choosing among steady states by the value of the best path to each."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.conflict import ConflictError
from planner.paths.cycles import Cycle, better_cycle
from planner.paths.problem import ChangeLimit, Problem
from planner.paths.refinement.refine import MAX_SECONDS, BeatenError, refine
from planner.paths.rivals import (
    arrives,
    in_order,
    lingers,
    quickest_to_rebuild,
    same_path,
    value_to_beat,
    worth,
)
from planner.paths.shortlist import MAX_CANDIDATES, plateaus
from planner.paths.sketch import sketch
from planner.paths.steady.candidates import same_state
from planner.paths.steady.stationary import Rest
from planner.paths.verification.audit import Audit
from planner.results import Array

MAX_PULSES = 10
_CLOSE_CALL = 0.03  # sketches within this share of the best value are refined too


@dataclass(frozen=True, eq=False)
class Search:
    best: Audit
    others: list[tuple[Rest, float]]  # other steady states, each with the rough value of going there
    cycle: Cycle | None  # pulses that would beat the steady state
    incomplete: bool = False  # whether the solver failed on the way to another steady state


class Leeway(NamedTuple):
    settle: bool = False  # head straight for the steady state even where pulses would earn more
    excused: Array | bool = False  # stocks that may dip below their floor before it applies
    change_limit: ChangeLimit | None = None


def search(model: Model, horizon: float | None, anchors: list[Rest], leeway: Leeway) -> Search:
    """Sketch a path by way of each anchor, refine those that could be best, and return the best."""
    sketches, failures = _sketches(model, horizon, anchors, leeway)
    incomplete = any(not isinstance(failure, ConflictError) for failure in failures)
    finished: list[Audit] = []
    tried: list[Audit] = []
    unverified = -np.inf
    for rough in sketches:
        if finished and worth(rough) < max(map(worth, finished)) - _CLOSE_CALL * rough.value_scale:
            break
        if any(same_path(rough, other) for other in (tried if horizon else finished)):
            continue
        tried.append(rough)
        try:
            finished.append(refine(rough, to_beat=value_to_beat(finished, rough)))
        except BeatenError:
            continue
        except NoAnswerError as error:
            failures.append(error)
            if not isinstance(error, ConflictError) and rough.defects.max() < 1e-2:
                unverified = max(unverified, worth(rough) - _CLOSE_CALL * rough.value_scale)
    # A worse path must not pass for the optimum just because it could be verified.
    if not finished or max(map(worth, finished)) < unverified:
        raise _failure(model, failures)
    best = in_order(finished)[0]
    if horizon:
        return Search(best, [], None)
    others = _arrivals([a for a in sketches if a.problem.anchor is not best.problem.anchor])
    # `_problem` has made this test already, and damps every endless path that fails it.
    cycle = better_cycle(best.problem) if any(best.problem.damping) else None
    return Search(best, others, cycle, incomplete)


def rank(model: Model, anchors: list[Rest]) -> list[tuple[Rest, float]]:
    """Order steady states by the value of the path to each, refining only for a close call."""
    sketches, failures = _sketches(model, None, anchors, Leeway(settle=True))
    arriving = [audit for audit in sketches if arrives(audit)]
    if not sketches:
        raise _failure(model, failures)
    rivals = [
        audit for audit in sketches[1:] if worth(audit) > worth(sketches[0]) - _CLOSE_CALL * audit.value_scale
    ]
    if arriving and arriving[0] is sketches[0] and all(same_path(sketches[0], rival) for rival in rivals):
        return _arrivals(arriving)
    found = search(model, None, anchors, Leeway(settle=True))
    assert found.best.problem.anchor is not None
    return [(found.best.problem.anchor, worth(found.best)), *found.others]


def _arrivals(sketches: list[Audit]) -> list[tuple[Rest, float]]:
    return [
        (audit.problem.anchor, worth(audit)) for audit in sketches if audit.problem.anchor and arrives(audit)
    ]


def _problem(model: Model, anchor: Rest | None, horizon: float | None, leeway: Leeway) -> Problem:
    """Where pulses beat the anchor, an endless path needs a push to come to rest."""
    problem = Problem(
        model, anchor, horizon is None, excused=leeway.excused, change_limit=leeway.change_limit
    )
    cycle = better_cycle(problem) if anchor else None
    if cycle is None:
        return problem
    if horizon:
        return replace(problem, cycle=cycle.period or np.inf)
    if not cycle.period:
        return replace(problem, damping=(0.0, 3 * cycle.damping))
    problem = replace(problem, damping=(3 * cycle.damping, 0.0))
    if leeway.settle:
        return problem
    until = min(np.log(100) / model.discount_rate, MAX_PULSES * cycle.period)
    return replace(problem, damping_from=until, cycle=cycle.period)


def _sketches(
    model: Model, horizon: float | None, anchors: list[Rest], leeway: Leeway
) -> tuple[list[Audit], list[NoAnswerError]]:
    """Return rough paths, best first, and the reasons for those that failed."""
    sketches: list[Audit] = []
    failures = []
    pending: list[Rest | None] = list(anchors) or [None]
    deadline = time.process_time() + MAX_SECONDS / 2
    for anchor in pending:
        if not sketches and time.process_time() > deadline:
            break
        problem = _problem(model, anchor, horizon, leeway)
        try:
            rough = sketch(problem, horizon)
        except NoAnswerError as error:
            failures.append(error)
            if horizon and anchor and not sketches and anchor is pending[-1]:
                pending.append(None)
            continue
        sketches.append(rough)
        if problem.endless and len(pending) < 2 * MAX_CANDIDATES and lingers(rough):
            found = plateaus(problem, rough.trajectory)
            pending += [
                new for new in found if not any(old and same_state(model, new, old) for old in pending)
            ]
    return in_order(quickest_to_rebuild(sketches)), failures


def _failure(model: Model, failures: list[NoAnswerError]) -> NoAnswerError:
    for failure in failures:
        if isinstance(failure, ConflictError):
            return failure
    return NoAnswerError(
        f"{model.scenario.origin}: no optimal path could be verified: {failures[0]}. Check that the "
        "fleets' bounds let the stocks stay finite and non-negative, or plan over a shorter --horizon."
    )
