"""How many pieces each interval needs."""

import numpy as np

from planner.paths.radau import DEGREE
from planner.paths.verification.audit import Audit
from planner.paths.verification.residuals import RESIDUAL, switching_residual
from planner.results import Array

# What refinement aims at. The limits that an answer must meet (checks.py) are wider.
DEFECT = 2e-6
DIP = 2e-4
MISS = 7e-4  # of a constraint that a constant control cannot follow. It falls only like the step.
VALUE_ERROR = 3e-6
GAIN = 5e-6

LOOSE = 3e-3  # with larger defects, the arcs may be artefacts of the mesh
_SMALL_MESH = 60


def _order(audit: Audit) -> int:
    """A delay carries each jump of a control into later intervals as a kink, which lowers the order."""
    return 3 if audit.model.has_delay else 2 * DEGREE - 1


def pieces_for_accuracy(audit: Audit) -> Array:
    return np.maximum(
        pieces_to_keep_up(audit), _shared_out(audit.value_errors, VALUE_ERROR, _order(audit) - 1, most=4)
    )


def pieces_to_keep_up(audit: Audit) -> Array:
    """Return the pieces in which each step would agree with its replay, and keep the constraints."""
    order = _order(audit)
    for_defects = np.where(
        audit.defects > DEFECT, np.minimum((3 * audit.defects / DEFECT) ** (1 / order), 4), 1
    )
    for_dips = np.where(audit.dips > DIP, np.minimum(np.sqrt(4 * audit.dips / DIP), 8), 1)
    for_misses = np.where(audit.misses > MISS, np.minimum(1.2 * audit.misses / MISS, 12), 1)
    return np.asarray(np.ceil(np.maximum(np.maximum(for_defects, for_dips), for_misses)), int)


def pieces_for_value(gains: Array) -> Array:
    if gains.sum() <= GAIN or len(gains) > _SMALL_MESH:
        return _shared_out(gains, GAIN, order=2, most=4)
    # On a small mesh a few intervals too many cost less than another round. So aim lower, and as one
    # interval's estimate can be low by chance, let its neighbours count too.
    padded = np.concatenate([[0], gains, [0]])
    gains = np.maximum(gains, 0.3 * np.maximum(padded[2:], padded[:-2]) * (gains > 0))
    pieces = _shared_out(gains, GAIN / 2, order=2, most=10)
    # Where much is left to gain the arcs may yet change, and that is slow work on a fine mesh.
    return pieces if pieces.sum() <= 4 * len(pieces) else np.minimum(pieces, 4)


def pieces_for_optimality(audit: Audit) -> Array:
    """Halve each interval in which a control ought to move, even if that would gain next to nothing."""
    return np.where((switching_residual(audit) > RESIDUAL) & (not audit.model.management.interval), 2, 1)


def resolving_delays(nodes: Array, pieces: Array, delays: Array) -> Array:
    """Add pieces so that no interval looks back on a much finer mesh, whose detail its stages would miss."""
    pieces, counts = pieces.copy(), np.zeros(len(nodes))
    for i in range(len(pieces) if delays.any() else 0):
        seen = np.interp(nodes[i : i + 2, None] - delays[delays > 0], nodes[: i + 1], counts[: i + 1])
        pieces[i] = max(pieces[i], np.ceil((seen[1] - seen[0]).max() / 2 - 0.2))
        counts[i + 1] = counts[i] + pieces[i]
    return pieces


def _shared_out(errors: Array, allowed: float, order: int, most: int) -> Array:
    """Share out the splits that would bring the sum of `errors` under what is allowed."""
    if errors.sum() <= allowed:
        return np.ones(len(errors), int)
    roots = errors ** (1 / (order + 1))
    unit = (0.7 * allowed / roots.sum()) ** (1 / order)
    pieces = np.clip(np.ceil(roots / unit - 0.2), 1, most).astype(int)
    pieces[errors.argmax()] = max(pieces[errors.argmax()], 2)
    return np.asarray(pieces)
