"""Solving, replaying and refining until a path can be trusted."""

import time

import numpy as np

from planner.errors import NoAnswerError
from planner.paths.audit import Audit
from planner.paths.collocation import polish
from planner.paths.hunt import Hunt
from planner.paths.landing import Landing, miss
from planner.paths.mesh import most_intervals, subdivided
from planner.paths.problem import Trajectory
from planner.paths.rebuild import blame_floor
from planner.paths.remesh import with_arcs
from planner.paths.rivals import worth
from planner.paths.splitting import GAIN, LOOSE, pieces_for_accuracy, pieces_for_value, resolving_delays
from planner.paths.switches import all_placed, ringing
from planner.paths.window import SolveError
from planner.results import Array

MAX_SECONDS = 60  # of processor time, after which no further round is begun
_ROUNDS = 40
_TRIES_FOR_SWITCHES = 4  # once the value has converged


class BeatenError(Exception):
    """Refinement can no longer lift this path above another."""


def refine(audit: Audit, polished: bool = False, to_beat: float = -np.inf) -> Audit:
    """Refine until the replay agrees, the switches are on nodes and a finer mesh would gain nothing."""
    hunt, landing, deadline, gain = Hunt(), Landing(), time.process_time() + MAX_SECONDS, np.inf
    accurate: list[Audit] = []
    converged: list[Audit] = []
    for _ in range(_ROUNDS):
        if audit.defects.max() < LOOSE and _at_best(audit) < to_beat:
            raise BeatenError
        hunt.look(audit)
        needed, gains = pieces_for_accuracy(audit), _gains_by_splitting(audit, hunt)
        earlier, gain = gain, gains.sum()
        # While switches travel, splitting only slows them.
        waiting = hunt.travelling and hunt.switches is not None
        pieces = (
            np.minimum(needed, 2) if waiting else np.max([needed, pieces_for_value(gains), hunt.crowds], 0)
        )
        if polished and needed.max() == 1 and miss(audit) <= 1:
            accurate.append(audit)
            if (gain <= GAIN or 0.9 * earlier < gain < 3 * GAIN) and not (waiting or hunt.crowds.any()):
                if hunt.switches is None or all_placed(audit, hunt.switches):
                    return audit
                converged.append(audit)
        spent = pieces.sum() > most_intervals(audit.model) or time.process_time() > deadline
        if spent or landing.hopeless or len(converged) == _TRIES_FOR_SWITCHES:
            break
        guess, problem = _next_guess(audit, hunt, pieces), audit.problem
        try:
            if miss(audit) > 1 and audit.defects.max() < 10 * LOOSE:
                audit = landing.attempt(audit, guess)
            else:
                audit = Audit(problem, polish(problem, guess, insist=not converged))
        except SolveError as error:
            if accurate:
                break
            raise blame_floor(problem, guess) or error from None
        polished = True
    if not accurate:
        raise NoAnswerError(_why_not(audit))
    return _calmest(converged) if converged else accurate[-1]


def _at_best(audit: Audit) -> float:
    """Return the path's value with a generous allowance for what refinement could add."""
    return worth(audit) + 30 * float(audit.gains.sum() + audit.value_errors.sum()) * audit.value_scale


def _gains_by_splitting(audit: Audit, hunt: Hunt) -> Array:
    path = audit.trajectory
    gains = audit.gains * np.where(ringing(path, hunt.switches or []), 0.02, 1)
    return gains * (path.nodes[:-1] > audit.problem.damping_from) if hunt.pulses_frozen else gains


def _next_guess(audit: Audit, hunt: Hunt, pieces: Array) -> Trajectory:
    pieces = resolving_delays(audit.trajectory.nodes, pieces, audit.model.delays)
    if hunt.switches is not None:
        return with_arcs(audit, hunt.switches, pieces)
    # Free controls on fixed nodes converge more slowly, but cannot go astray.
    guess = subdivided(audit.trajectory, pieces)
    guess.pinned[guess.nodes[1:] < audit.problem.damping_from] = hunt.pulses_frozen
    return guess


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
