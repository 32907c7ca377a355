"""From a search on a coarse grid to an estimate that no longer depends on the grid."""

from typing import NoReturn

import numpy as np

from planner.data.fitting.misfit import Misfit
from planner.data.fitting.search import descend, search
from planner.data.fitting.unknowns import Unknowns
from planner.data.intervals import sum_of_squares
from planner.data.tables.series_table import Observations
from planner.dynamics.rules import current_rule
from planner.dynamics.simulation.integration import Integration
from planner.errors import NoAnswerError
from planner.model.numeric import finite
from planner.results import Array, Notice, significant

MAX_STEPS = 20_000
_TOLERANCE = 1e-5  # of a stock's largest observation, between a grid and one twice as fine
_REPLAY_TOLERANCE = 1e-3
_MAX_STIFF_STOCKS = 8
_WORK = 4e8  # arithmetic operations that a search may spend


def calibrate(unknowns: Unknowns, data: Observations, errors: str) -> tuple[Misfit, Array, list[Notice]]:
    """Return the grid on which the estimate was verified, the estimate, and doubts about the search."""
    coarse = _first_grid(unknowns, data, errors)
    for _ in range(2):
        optima, agreeing = search(coarse, _budget(coarse))
        # A coarse grid can flatter a fit, so the rivals are judged on a finer one.
        finer = _resized(coarse, 4)
        best = min(optima, key=lambda z: significant(sum_of_squares(finer.scaled_residuals(z)), 3))
        if _grid_error(coarse, finer, optima[0]) < 0.05 or finer.steps * 4 > MAX_STEPS:
            break
        coarse = finer
    misfit, z = _refined(coarse, best)
    _replay(misfit, z)
    message = "Only one start reached this fit, so a better one may exist. Try other values with --set."
    return misfit, z, [] if agreeing > 1 else [Notice("search-incomplete", message)]


def _first_grid(unknowns: Unknowns, data: Observations, errors: str) -> Misfit:
    """Choose the steps from the data, and an implicit method if the starting rates are far apart."""
    model, span = unknowns.model, data.t[-1]
    steps = max(60, min(4 * len(np.unique(data.t)), 1000))
    if model.equations.seasonal_rates:
        steps = max(steps, min(int(16 * span), 2000))
    now = model.jacobians(model.initial, model.current)[0]
    rates = np.abs(np.linalg.eigvals(finite(now)))
    stiff = (
        rates.max() * span > 2 * steps and rates.max() > 30 * rates.min() and len(rates) <= _MAX_STIFF_STOCKS
    )
    return Misfit(unknowns, data, errors, steps, bool(stiff))


def _budget(misfit: Misfit) -> int:
    """Return how many runs a search may take. Counting work, not seconds, makes a fit repeat exactly."""
    equations, stocks = misfit.unknowns.model.equations, len(misfit.data.levels)
    per_step = 4 * equations.flows.function.n_instructions() + 40 * stocks
    if misfit.stiff:
        per_step = 4 * per_step + 200 * stocks**3
    if equations.delays:
        per_step += 1500
    return int(_WORK / (len(misfit.grid) * per_step / 4 + 15_000))


def _resized(misfit: Misfit, factor: int) -> Misfit:
    steps = factor * max(misfit.steps, len(misfit.grid) - 1)
    return Misfit(misfit.unknowns, misfit.data, misfit.errors, steps, misfit.stiff)


def _grid_error(coarse: Misfit, fine: Misfit, z: Array) -> float:
    one, other = (misfit.trajectory(z)[:, misfit.nodes][misfit.observed] for misfit in (coarse, fine))
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(np.abs(one - other) / coarse.sizes, nan=np.inf).max())


def _refined(misfit: Misfit, z: Array) -> tuple[Misfit, Array]:
    """Halve the steps until that changes nothing, at an estimate that is optimal on that very grid."""
    polished = False
    while True:
        finer = _resized(misfit, 2)
        error = _grid_error(misfit, finer, z)
        if error < _TOLERANCE and polished:
            return misfit, z
        polished = error < _TOLERANCE
        if polished:
            misfit, z = finer, descend(finer.scaled_residuals, z, 100, 1e-12)
        elif finer.steps <= MAX_STEPS:
            misfit = finer
        elif not misfit.stiff and len(misfit.data.levels) <= _MAX_STIFF_STOCKS:
            misfit = Misfit(misfit.unknowns, misfit.data, misfit.errors, 500, stiff=True)
        else:
            _reject(misfit, z, "the stocks blow up or change too fast to follow")


def _replay(misfit: Misfit, z: Array) -> None:
    """Confirm the fitted levels with the adaptive integrator, under the same controls."""
    unknowns, data = misfit.unknowns, misfit.data
    if unknowns.driven.any():
        return  # a rule cannot state a table of controls, so halving the steps is the only check
    model = unknowns.model.with_values(dict(zip(unknowns.parameters, unknowns.values(z), strict=True)))
    times, rows = np.unique(data.t, return_inverse=True)
    course = Integration(model, current_rule(model), 1e-9).run(times[-1], times)
    replayed = course.x.T[:, rows][misfit.observed]
    if np.max(np.abs(replayed - misfit.predicted(z)) / misfit.sizes) > _REPLAY_TOLERANCE:
        _reject(misfit, z, "a second integrator does not reproduce it")


def _reject(misfit: Misfit, z: Array, cause: str) -> NoReturn:
    unknowns = misfit.unknowns
    values = ", ".join(f"{n} = {v:.4g}" for n, v in zip(unknowns.names, unknowns.values(z), strict=True))
    raise NoAnswerError(
        f"{unknowns.model.scenario.origin}: the best fit found ({values}) could not be verified: {cause}. "
        "Check the units of time and of the data, or start from other values with --set."
    )
