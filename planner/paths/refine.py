"""Solving, replaying and refining until a path can be trusted."""

import time

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.audit import Audit
from planner.paths.collocation import polish
from planner.paths.hunt import Hunt
from planner.paths.landing import Landing, miss
from planner.paths.mesh import most_intervals, subdivided
from planner.paths.rebuild import blame_floor
from planner.paths.remesh import with_arcs
from planner.paths.rivals import worth
from planner.paths.splitting import (
    GAIN,
    LOOSE,
    pieces_for_accuracy,
    pieces_for_optimality,
    pieces_for_value,
    resolving_delays,
)
from planner.paths.switches import all_placed, ringing
from planner.paths.window import SolveError
from planner.results import Array

MAX_SECONDS = 60  # of processor time, after which no further round is begun
_ROUNDS = 40
_TIDYING = 4  # rounds, from the first in which the value has converged


class BeatenError(Exception):
    """Refinement can no longer lift this path above another."""


def refine(audit: Audit, polished: bool = False, to_beat: float = -np.inf) -> Audit:
    """Refine until the replay agrees, the switches are on nodes and a finer mesh would gain nothing."""
    hunt, landing, deadline = Hunt(), Landing(), time.process_time() + MAX_SECONDS
    gain, tries, most = np.inf, _ROUNDS, most_intervals(audit.model)
    accurate: list[Audit] = []
    converged: list[Audit] = []
    while True:
        if _at_best(audit) < to_beat:
            raise BeatenError
        hunt.look(audit)
        needed, gains = pieces_for_accuracy(audit), _gains_by_splitting(audit, hunt)
        earlier, gain = gain, gains.sum()
        pieces = np.max([needed, pieces_for_value(gains), hunt.crowds], 0)
        if hunt.travelling:  # splitting would only slow the switches
            pieces = np.minimum(needed, 2)
        astray = any(worth(audit) < _at_worst(other) for other in accurate)
        if polished and needed.max() == 1 and miss(audit) <= 1 and not astray:
            accurate.append(audit)
            if (gain <= GAIN or 0.9 * earlier < gain < 3 * GAIN) and not (
                hunt.travelling or hunt.crowds.any()
            ):
                finer = pieces_for_optimality(audit)
                placed = hunt.switches is None or all_placed(audit, hunt.switches)
                if hunt.pulses_frozen or (placed and finer.max() == 1):
                    return audit
                # The value is in hand. Tidying the arcs is worth only a little more work.
                converged.append(audit)
                pieces, tries, most = (
                    np.maximum(pieces, finer),
                    min(tries, _TIDYING),
                    min(most, 2 * len(pieces)),
                )
        if tries == 1 or pieces.sum() > most or landing.hopeless or time.process_time() > deadline:
            break
        try:
            audit = _next(audit, hunt, landing, pieces, insist=not converged)
        except NoAnswerError:
            if not accurate:
                raise
            break
        polished, tries = True, tries - 1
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


def _gains_by_splitting(audit: Audit, hunt: Hunt) -> Array:
    if hunt.pulses_frozen:
        return np.zeros(len(audit.gains))
    return audit.gains * np.where(ringing(audit.trajectory, hunt.switches or []), 0.02, 1)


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
        raise (blame_floor(problem, guess) if insist else None) or error from None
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
