"""Intervals of a state-space fit that allow for the doubt about its process error.

The delta method takes the curvature at the estimate for the whole likelihood. But `process_sd` is often
estimated near zero, where every spread is too small. So the fit is repeated with it held higher and higher.
If such a slice has the deviance d above the best, and gives a logarithm the mean m and the variance v, the
profile likelihood reaches m ± √(v·(c − d)) there, with c the critical deviance. An interval spans all slices.

The deviance is that of Cox and Reid (1987), which subtracts ln det of the other parameters' covariance,
since fitting those hides a part of the process error.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.data.assessment.laplace import Mode
from planner.data.assessment.state_space_model import ROUGH, StateSpaceModel
from planner.results import Array

_STEP = (0.1, 0.6)  # in ln process_sd: a standard error, but near enough for one slice to start the next
_MOST_SLICES = 6  # which reaches a factor of 36


class Slice(NamedTuple):
    """The logarithms of what an assessment reports."""

    means: Array
    covariance: Array
    deviance: float = 0.0  # above that of the best fit


def noisier_fits(
    model: StateSpaceModel, mode: Mode, covariance: Array, critical: float
) -> Iterator[tuple[StateSpaceModel, Mode, Array, float]]:
    """Yield the plausible fits with a higher process error, each with its covariance and its deviance."""
    assumed, place = model.specification, model.names.index("process_sd")
    if "process_sd" in assumed.known:
        return
    step = np.clip(math.sqrt(model.free[place] @ covariance @ model.free[place]), *_STEP)
    others = np.flatnonzero(model.free[place] == 0)
    covariance = np.linalg.inv(np.linalg.inv(covariance)[np.ix_(others, others)])

    def adjusted_deviance() -> float:
        return float(2 * model.objective(mode)[0] - np.linalg.slogdet(covariance)[1])

    least = adjusted_deviance()
    for _ in range(_MOST_SLICES):
        fixed = {**assumed.fixed, "process_sd": math.exp(mode.parameters[place] + step)}
        held = StateSpaceModel(model.series, replace(assumed, fixed=fixed))
        start = held.mode(held.unknowns(mode.parameters), mode)
        if not (found := start and held.descend(start, ROUGH, covariance)):
            return
        mode, covariance = found, held.covariance(found)
        if (deviance := adjusted_deviance() - least) >= critical:
            return
        yield held, mode, covariance, max(deviance, 0.0)


def reach(slices: Sequence[Slice], critical: float) -> tuple[Array, Array]:
    """Return the least and the most that each logarithm can be."""
    means = np.array([each.means for each in slices])
    widths = np.sqrt([np.diag(each.covariance).clip(0) * (critical - each.deviance) for each in slices])
    return (means - widths).min(0), (means + widths).max(0)


def enclosing(slices: Sequence[Slice], critical: float) -> Array:
    """Return S such that the ellipsoid x′·S⁻¹·x ≤ 1 about the first slice is as wide as any other."""
    matrix = critical * slices[0].covariance
    for each in slices[1:]:
        shift = each.means - slices[0].means
        excess, directions = np.linalg.eigh(
            (critical - each.deviance) * each.covariance + np.outer(shift, shift) - matrix
        )
        matrix = matrix + directions * excess.clip(0) @ directions.T
    return matrix
