"""The search for the best fit, from starting values that may be far off.

A wrong period makes the misfit of cycling data a thicket of local minima. So the stocks are first reset
to each observation, which leaves only errors of one step ahead, and then let go by degrees.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from planner.data.fitting.misfit import Misfit
from planner.data.fitting.unknowns import REACH
from planner.data.intervals import sum_of_squares
from planner.results import Array

_GAINS = (1.0, 0.4, 0.12, 0.0)
_MIN_STARTS, _MAX_STARTS = 8, 60
_CONFIRMATIONS = 4
_SAME = 1e-3  # sums of squares this close belong to one optimum


def descend(residuals: Callable[[Array], Array], z: Array, limit: int, tolerance: float = 1e-4) -> Array:
    """Run a local search of at most `limit` steps."""

    def jacobian(step: Array) -> Array:
        here = residuals(z + step)
        return np.array([residuals(z + step + shift) - here for shift in 1e-7 * np.eye(len(z))]).T / 1e-7

    # Searching for the step from z makes the first trust region a factor of e, wherever z lies.
    options = {"ftol": tolerance, "xtol": tolerance / 10, "gtol": 1e-14, "max_nfev": limit}
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda step: residuals(np.clip(z + step, -REACH, REACH)), 0 * z, jacobian, **options
        )
    return np.asarray(np.clip(z + found.x, -REACH, REACH))


def search(misfit: Misfit, budget: int) -> tuple[list[Array], int]:
    """Return local optima, best first, and how many starts reached the best.

    The search ends once that is often enough, or after `budget` runs of the model.
    """
    found: list[tuple[float, Array]] = []
    agreeing = 0
    for number, (z, gains) in enumerate(_starts(misfit), 1):
        for gain in gains:
            z = descend(partial(misfit.tempered_residuals, gain=gain), z, 30 if gain == 1 else 15, 1e-3)
        z = descend(misfit.scaled_residuals, z, 40, 1e-5)
        found.append((sum_of_squares(misfit.scaled_residuals(z)), z))
        found.sort(key=lambda item: item[0])
        agreeing = sum(cost <= found[0][0] * (1 + _SAME) + 1e-10 for cost, _ in found)
        needed = _CONFIRMATIONS * (1 if _explains(misfit, found[0][1]) else 4)
        confirmed = number >= _MIN_STARTS and agreeing >= needed
        if confirmed or number >= _MAX_STARTS or (misfit.evaluations > budget and number >= 3):
            break
    # Among equally good fits, the one nearest to the scenario's own values is the natural one.
    found[:agreeing] = sorted(found[:agreeing], key=lambda item: float(np.abs(item[1]).sum()))
    return [z for _, z in found], agreeing


def _explains(misfit: Misfit, z: Array) -> bool:
    """Whether a fit is clearly better than a flat line, which many poor starts agree on."""
    levels = misfit.data.levels[misfit.observed.any(1)]
    spread = np.nansum((levels - np.nanmean(levels, axis=1, keepdims=True)) ** 2)
    return sum_of_squares(misfit.levels - misfit.predicted(z)) < 0.3 * spread


def _starts(misfit: Misfit) -> Iterator[tuple[Array, tuple[float, ...]]]:
    """Yield starts, each with the gains to go through. The draws are seeded, so a fit repeats."""

    def cost(z: Array, gain: float = 1.0) -> float:
        return sum_of_squares(misfit.tempered_residuals(z, gain))

    given = np.zeros(len(misfit.unknowns.names))
    yield given, _GAINS
    yield given, (0.0,)
    # Values in the wrong units are off by powers of ten, each by its own.
    rescaled = given
    for axis in [*np.eye(len(given))] * 2:
        trials = (rescaled + power * np.log(10) * axis for power in sorted(range(-12, 13), key=abs))
        rescaled = min((z for z in trials if np.abs(z).max() < REACH), key=lambda z: round(cost(z), 2))
    yield rescaled, _GAINS
    random = np.random.default_rng(0)
    for turn in range(_MAX_STARTS):
        centre, width = (given, rescaled)[turn % 3 == 2], (1.0, 2.5, 1.5, 5.0)[turn % 4]
        trials_now = np.clip(centre + width * random.standard_normal((20, len(given))), -REACH, REACH)
        gains = _GAINS[turn % 2 :]
        yield min(trials_now, key=partial(cost, gain=gains[0])), gains
