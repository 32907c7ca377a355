"""The steady state towards which a path drifts, where it is still far off when discounting ends the plan.

Once its fast motions have died out, a path to a saddle follows the slowest stable direction of Pontryagin's
equations. States and costates then close their gaps together. A path that only passes by does not, since
its costates head elsewhere.
"""

from collections.abc import Sequence

import numpy as np

from planner.model.model import Model
from planner.paths.steady.candidates import approachable, candidates_near
from planner.paths.steady.stationary import Rest
from planner.results import Array

_GAP = 0.03  # of a quantity's size: the pace at which a smaller gap closes is lost in the mesh's error
_TOGETHER = 4.0  # between the quickest and slowest pace, which differ only as far as the model is curved


def slowly_approached(
    model: Model, x: Array, u: Array, costates: Array, known: Sequence[Rest | None]
) -> Rest | None:
    """The arguments hold a few late rows, in order and well apart."""
    found = [*filter(None, known), *candidates_near(model, x[-1:], u[-1:], costates[-1:])]
    ahead = [rest for rest in found if approachable(model, rest) and _closes(model, x, costates, rest)]
    return min(ahead, key=lambda rest: np.abs((x[-1] - rest.x) / model.scales.stock).max(), default=None)


def _closes(model: Model, x: Array, costates: Array, rest: Rest) -> bool:
    rows, steady = np.hstack([x, costates]), np.r_[rest.x, rest.costates]
    gaps, sizes = rows - steady, np.maximum(np.abs(rows).max(0), np.abs(steady))
    wide = np.abs(gaps[-1]) > _GAP * sizes
    if not wide[: len(rest.x)].any():
        return False
    shares = gaps[:, wide] / gaps[-1, wide]
    paces = shares[0] - 1
    return bool((np.diff(shares, axis=0) < 0).all() and paces.max() < _TOGETHER * paces.min())
