"""Bringing an endless path to rest at its anchor."""

from dataclasses import replace

import numpy as np

from planner.paths.mesh import extended
from planner.paths.problem import LANDING, Problem, Trajectory
from planner.paths.rivals import worth
from planner.paths.transcription.collocation import polish
from planner.paths.transcription.window import SolveError
from planner.paths.verification.audit import Audit
from planner.results import Array

NEARLY_THERE = 100  # times the tolerance for rest
_STEERING = 300.0  # the pull towards the anchor, in typical flows of money per squared state
_STEERING_LOSS = 2e-6  # the share of the value that this may cost at most
_FORCING_LOSS = 2e-5  # likewise for binding the end; a change of mesh alone can move it by half of that
_MOST_TRIES = 10


def distances(audit: Audit) -> Array:
    """Return how far each stage strays from the anchor, in units of the tolerance for rest."""
    anchor = audit.problem.anchor
    assert anchor is not None
    allowed = np.minimum(
        LANDING * audit.largest, np.where(audit.model.population & (anchor.x > 0), 1e-3 * anchor.x, np.inf)
    )
    return np.asarray((np.abs(audit.trajectory.stocks.values - anchor.x) / allowed).max(2))


def miss(audit: Audit) -> float:
    """Return how far the end, and the past that it remembers, is from rest. Up to 1 counts as there."""
    if not audit.problem.endless:
        return 0.0
    nodes, away = audit.trajectory.nodes, distances(audit)
    remembered = nodes[1:] > nodes[-1] - audit.model.delays.max(initial=0)
    return float(max(away[-1, -1], away[remembered].max(initial=0)))


class Landing:
    """Remembers earlier misses, so as to try something stronger when more time does not help."""

    def __init__(self) -> None:
        self.misses: list[float] = []

    @property
    def hopeless(self) -> bool:
        misses = self.misses
        return len(misses) > _MOST_TRIES or (len(misses) > 5 and misses[-1] > 0.5 * misses[-4])

    def attempt(self, audit: Audit, guess: Trajectory) -> Audit:
        problem, missed = audit.problem, miss(audit)
        stalled = bool(self.misses) and missed > 0.2 * self.misses[-1]
        self.misses.append(missed)
        # On a floor, the last of one stock's approach makes another bulge between the nodes, and so
        # costs more than it gains. Then the end has to be bound to the anchor.
        close = distances(audit)[-1].max() < NEARLY_THERE
        if (
            close
            and (audit.along_limit[-1].any() or len(self.misses) > 3)
            and (landed := _forced(audit, guess))
        ):
            return landed
        if stalled and not any(problem.damping):
            problem = _steered(audit)
        longer = replace(extended(problem, guess, _later_end(audit, stalled)), made_to_land=False)
        return Audit(problem, polish(problem, longer))


def _forced(audit: Audit, guess: Trajectory) -> Audit | None:
    """Bind the end to the anchor, unless that costs value, as it does where the fleets have little grip."""
    try:
        landed = Audit(audit.problem, polish(audit.problem, replace(guess, made_to_land=True), insist=False))
    except SolveError:
        return None
    allowed = (_FORCING_LOSS + audit.value_errors.sum()) * audit.value_scale
    return landed if miss(landed) <= 1 and worth(landed) >= worth(audit) - allowed else None


def _steered(audit: Audit) -> Problem:
    """Pull the path to its anchor from the time at which that can no longer cost value.

    Under discounting, an optimal path may drift about its steady state for ever. The pull costs at
    most what it would charge the present path.
    """
    problem, path = audit.problem, audit.trajectory
    away = (problem.away(audit.stocks) ** 2).sum(2).max(1)
    charges = _STEERING * problem.money * away * audit.discount * path.steps / audit.value_scale
    for start in path.nodes[1:-1]:
        steered = replace(problem, damping=(_STEERING * problem.money, 0.0), damping_from=float(start))
        if charges @ steered.damping_onset(path.nodes[1:]) < _STEERING_LOSS:
            return steered
    return problem


def _later_end(audit: Audit, stalled: bool) -> float:
    """Extrapolate the approach so far to the time at which it will be complete."""
    nodes, missed = audit.trajectory.nodes, miss(audit)
    most = 0.7 if audit.along_limit[-1].any() else 1.5
    if stalled:
        return float(nodes[-1] * (1 + most))
    earlier = distances(audit)[nodes[1:] > nodes[-1] / 2].max()
    halves = 1.2 * np.log(3 * missed) / np.log(max(earlier / missed, 1.5))
    return float(nodes[-1] * (1 + np.clip(halves / 2, 0.3, most)))
