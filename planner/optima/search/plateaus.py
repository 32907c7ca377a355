"""Telling optima apart, and choosing among equal ones, where a control changes nothing."""

import numpy as np

from planner.optima.search.global_search import Search
from planner.optima.search.piece import Candidate, candidate_at
from planner.results import Array

MAX_OTHER_PEAKS = 10
_LEVELS = np.r_[0, 2.0 ** np.arange(-3, 30)]  # multiples of a control's typical size


def least_effort(best: Candidate) -> Candidate:
    """A solver leaves such a control anywhere. Take the least of a fixed series that stays off the edge."""
    piece = best.piece
    problem, face = piece.problem, piece.face
    for j in _needless_controls(best):
        levels = np.minimum(problem.idle[j - problem.count] + problem.sizes[j] * _LEVELS, face.upper[j])
        for level in np.unique(levels):
            lowered = candidate_at(piece, np.where(np.arange(len(best.z)) == j, level, best.z))
            if (
                lowered
                and lowered.optimal
                and not best.beats(lowered)
                and not (lowered.tight & ~best.tight).any()
                and problem.admits(lowered.z, face.present)
            ):
                best = lowered
                break
    return best


def other_peaks(search: Search, best: Candidate) -> list[Candidate]:
    """Return the distinct local optima below the best."""
    peaks = [best]
    for found in sorted(search.admitted, key=lambda found: -found.value):
        if found.optimal and found.present.any() and not any(_belongs_to(found, peak) for peak in peaks):
            peaks.append(found)
    return [least_effort(peak) for peak in peaks[1 : MAX_OTHER_PEAKS + 1]]


def _needless_controls(found: Candidate) -> Array:
    """Return the places in z of the controls that change nothing."""
    n = len(found.present)
    return n + np.flatnonzero(found.without_effect()[n:])


def _belongs_to(found: Candidate, higher: Candidate) -> bool:
    """Whether it is the same point, on the same plateau, or a plateau of needless fishing at its foot."""
    n = len(found.present)
    if np.all((np.abs(found.z - higher.z) <= 1e-4 * np.maximum(found.piece.typical, found.z))[:n]):
        return True
    if np.array_equal(found.present, higher.present):
        return not higher.beats(found)
    return bool(higher.present[found.present].all() and _needless_controls(found).size)
