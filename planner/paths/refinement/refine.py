"""Solving, replaying and refining until a path can be trusted."""

import time

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.landing import Landing, miss
from planner.paths.mesh import most_intervals, subdivided
from planner.paths.rebuild import explain_failure
from planner.paths.refinement.convergence import judge
from planner.paths.refinement.remesh import with_arcs
from planner.paths.refinement.splitting import (
    GAIN,
    LOOSE,
    resolving_delays,
)
from planner.paths.refinement.structure import Hunt
from planner.paths.rivals import worth
from planner.paths.transcription.collocation import polish
from planner.paths.transcription.window import SolveError
from planner.paths.verification.audit import Audit
from planner.results import Array

MAX_SECONDS = 60  # of processor time, after which no further round is begun
_ROUNDS = 40
_TIDYING = 3  # rounds, after the first in which the value has converged


class BeatenError(Exception):
    """Refinement can no longer lift this path above another."""


def refine(audit: Audit, polished: bool = False, to_beat: float = -np.inf) -> Audit:
    """Refine until the replay agrees, the switches are on nodes and a finer mesh would gain nothing."""
    hunt, landing, deadline = Hunt(), Landing(), time.process_time() + MAX_SECONDS
    gain, rounds_left, most = np.inf, _ROUNDS, most_intervals(audit.model)
    accurate: list[Audit] = []
    converged: list[Audit] = []
    while True:
        if _at_best(audit) < to_beat:
            raise BeatenError
        hunt.look(audit)
        verdict = judge(audit, hunt, gain)
        if polished and verdict.accurate and all(worth(audit) >= _at_worst(other) for other in accurate):
            if verdict.converged and verdict.tidy:
                return audit
            accurate.append(audit)
            if verdict.converged:  # tidying the arcs is worth only a little more work
                converged.append(audit)
                rounds_left, most = min(rounds_left, _TIDYING), min(most, 2 * len(audit.defects))
        spent = not rounds_left or verdict.pieces.sum() > most or time.process_time() > deadline
        if spent or landing.hopeless:
            break
        try:
            audit = _next(audit, hunt, landing, verdict.pieces, insist=not converged)
        except NoAnswerError:
            if not accurate:
                raise
            break
        polished, gain, rounds_left = True, verdict.gain, rounds_left - 1
    if not accurate:
        raise NoAnswerError(_why_not(audit))
    return _calmest(converged) if converged else accurate[-1]


def _at_best(audit: Audit) -> float:
    """Return the path's value with a generous allowance for what refinement could add."""
    if not (audit.defects < LOOSE / np.maximum(audit.discount, 1e-3)).all():
        return np.inf
    return worth(audit) + 30 * float(audit.gains.sum() + audit.value_errors.sum()) * audit.value_scale


def _at_worst(audit: Audit) -> float:
    """Return a value below which a finer path can only have gone astray."""
    if audit.rebuilding.any():  # haste comes before value
        return -np.inf
    doubt = 1e-3 + 30 * (audit.value_errors.sum() + audit.dips.max())
    return worth(audit) - float(doubt) * audit.value_scale


def _next(audit: Audit, hunt: Hunt, landing: Landing, pieces: Array, insist: bool) -> Audit:
    """Solve on the next mesh."""
    problem, path = audit.problem, audit.trajectory
    finer = resolving_delays(path.nodes, pieces, audit.model.delays)
    if hunt.switches is None:  # free controls on fixed nodes converge more slowly, but cannot go astray
        guess = subdivided(path, finer)
        guess.pinned[guess.nodes[1:] < problem.damping_from] = hunt.pulses_frozen
    else:
        guess = with_arcs(audit, hunt.switches, finer)
    try:
        if miss(audit) > 1 and audit.defects.max() < 10 * LOOSE:
            return landing.attempt(audit, guess)
        later = Audit(problem, polish(problem, guess, insist))
    except SolveError as error:
        cause = NoAnswerError(_why_not(audit)) if landing.misses and miss(audit) > 1 else error
        raise (explain_failure(problem, guess) if insist else None) or cause from None
    if hunt.switches is not None and worth(later) < _at_worst(audit):
        hunt.give_up()
        return _next(audit, hunt, landing, pieces, insist)
    return later


def _calmest(audits: list[Audit]) -> Audit:
    """Of the paths that are as good as the best, return the one whose controls move least."""
    top = max(map(worth, audits))
    return min((a for a in audits if worth(a) >= top - GAIN / 2 * a.value_scale), key=_variation)


def _variation(audit: Audit) -> float:
    return float(np.abs(np.diff(audit.trajectory.controls, axis=0) / audit.problem.control_scale).sum())


def _why_not(audit: Audit) -> str:
    if miss(audit) > 1:
        return f"the stocks had not come to rest by t = {audit.trajectory.nodes[-1]:.4g}"
    return (
        f"on {len(audit.defects)} intervals, the replay still missed a step by {audit.defects.max():.1e}, "
        f"a floor by {audit.dips.max():.1e} and the value by {audit.value_errors.sum():.1e}"
    )
