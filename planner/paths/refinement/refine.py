"""Solving, replaying and refining until a path can be trusted."""

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.mesh import most_intervals, subdivided
from planner.paths.refinement.convergence import convergence_test
from planner.paths.refinement.remesh import with_arcs
from planner.paths.refinement.splitting import (
    GAIN,
    LOOSE,
    resolving_delays,
)
from planner.paths.refinement.structure import SwitchingStructure
from planner.paths.search.rebuild import explain_failure
from planner.paths.search.rivals import worth
from planner.paths.transcription.collocation import polish
from planner.paths.transcription.window import SolveError
from planner.paths.verification.audit import Audit
from planner.results import Array

_RESERVE = 0.25  # the share of the time limit that is kept for making a path accurate, and checking it
_ROUNDS = 40
_TIDYING = 3  # rounds, after the first in which the value has converged
_LARGE_MESH = 150  # from here on, one such round
_FAR = 1e-2  # of a typical sum of money: with more than this left to gain, the arcs will change


class BeatenError(Exception):
    """Refinement can no longer lift this path above another."""


def refine(audit: Audit, polished: bool = False, to_beat: float = -np.inf) -> Audit:
    """Refine until the replay agrees, the switches are on nodes and a finer mesh would gain nothing."""
    structure, limit = SwitchingStructure(), audit.problem.time_limit
    gain, rounds_left, most = np.inf, _ROUNDS, most_intervals(audit.model)
    accurate: list[Audit] = []
    converged: list[Audit] = []
    while True:
        if _at_best(audit) < to_beat:
            raise BeatenError
        structure.look(audit)
        if not accurate and limit.left < _RESERVE * limit.seconds:
            structure.freeze()
            limit.reached = True
        convergence = convergence_test(audit, structure, gain)
        if polished and convergence.accurate and all(worth(audit) >= _at_worst(other) for other in accurate):
            if convergence.converged and convergence.tidy:
                return audit
            accurate.append(audit)
            if _has_stalled(accurate):
                return _calmest(converged) if converged else min(accurate[-3:], key=lambda a: a.gains.sum())
            if convergence.converged:  # tidying the arcs is worth only a little more work
                converged.append(audit)
                rounds_left, most = (
                    min(rounds_left, _TIDYING if len(audit.defects) < _LARGE_MESH else 1),
                    min(most, 2 * len(audit.defects)),
                )
        if not rounds_left or convergence.pieces.sum() > most:
            break
        try:
            limit.check(_RESERVE if accurate else 0)
            audit = _next(audit, structure, convergence.pieces, insist=not converged)
        except NoAnswerError:
            if not accurate:
                raise
            break
        polished, gain, rounds_left = True, convergence.gain, rounds_left - 1
    if not accurate:
        raise NoAnswerError(_why_not(audit))
    return _calmest(converged) if converged else accurate[-1]


def _has_stalled(accurate: list[Audit]) -> bool:
    """Along a floor that the controls reach only indirectly they chatter, and on the edge of collapse the
    costates are not unique. The estimated gain then stays high, but three meshes agree in value."""
    last = accurate[-1]
    agree = len(accurate) > 3 and np.ptp([worth(audit) for audit in accurate[-3:]]) < GAIN * last.value_scale
    return bool(agree and min(audit.gains.sum() for audit in accurate[-3:]) < 15 * GAIN)


def _at_best(audit: Audit) -> float:
    """Return the path's value with a generous allowance for what refinement could add."""
    if not (audit.defects < LOOSE / np.maximum(audit.discount, 1e-3)).all():
        return np.inf
    return worth(audit) + 30 * float(audit.gains.sum() + audit.value_errors.sum()) * audit.value_scale


def _at_worst(audit: Audit) -> float:
    """Return a value below which a finer path can only have gone astray."""
    if audit.rebuilding.any():  # rebuilding sooner may rightly cost value
        return -np.inf
    doubt = 1e-3 + 30 * (audit.value_errors.sum() + audit.dips.max())
    return worth(audit) - float(doubt) * audit.value_scale


def _next(audit: Audit, structure: SwitchingStructure, pieces: Array, insist: bool) -> Audit:
    """Solve on the next mesh."""
    problem, path = audit.problem, audit.trajectory
    finer = resolving_delays(path.nodes, pieces, audit.model.delays)
    if structure.switches is None:  # free controls on fixed nodes converge more slowly, but cannot go astray
        guess = subdivided(path, finer)
        guess.pinned[:] = structure.pulses_frozen
    else:
        guess = with_arcs(audit, structure.switches, finer, structure.until)
    far = structure.switches is None or audit.gains.sum() * audit.value_scale > _FAR * problem.worth
    try:
        later = Audit(problem, polish(problem, guess, insist, "far" if far else "warm"))
    except SolveError as error:
        raise (explain_failure(problem, guess) if insist else None) or error from None
    if structure.switches is not None and worth(later) < _at_worst(audit):
        structure.give_up()
        return _next(audit, structure, pieces, insist)
    return later


def _calmest(audits: list[Audit]) -> Audit:
    """Of the paths that are as good as the best, return the one whose controls move least."""
    top = max(map(worth, audits))
    return min((a for a in audits if worth(a) >= top - GAIN / 2 * a.value_scale), key=_variation)


def _variation(audit: Audit) -> float:
    return float(np.abs(np.diff(audit.trajectory.controls, axis=0) / audit.problem.control_scale).sum())


def _why_not(audit: Audit) -> str:
    return (
        f"on {len(audit.defects)} intervals, the replay still missed a step by {audit.defects.max():.1e}, "
        f"a floor by {audit.dips.max():.1e} and the value by {audit.value_errors.sum():.1e}"
    )
