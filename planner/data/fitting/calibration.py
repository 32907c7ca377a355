"""From a search on a coarse grid to an estimate that no longer depends on the grid."""

from typing import NoReturn

import numpy as np

from planner.data.fitting.misfit import Misfit
from planner.data.fitting.search import descend, search
from planner.data.fitting.stepper import whole_step
from planner.data.fitting.unknowns import Unknowns
from planner.data.intervals import sum_of_squares
from planner.data.tables.series_table import Observations
from planner.dynamics.rules import current_rule
from planner.dynamics.simulation.difference import Iteration
from planner.dynamics.simulation.integration import Integration
from planner.errors import InputError, NoAnswerError
from planner.model.numeric import finite
from planner.numerics.runge_kutta import classical, lobatto
from planner.results import Array, Notice, significant

MAX_STEPS = 20_000
_TOLERANCE = 1e-5  # of a stock's largest observation, between a grid and one twice as fine
_REPLAY_TOLERANCE = 1e-3
_MAX_STIFF_STOCKS = 8
_WORK = 4e8  # arithmetic operations that a search may spend


def calibrate(unknowns: Unknowns, data: Observations, errors: str) -> tuple[Misfit, Array, list[Notice]]:
    """Return the grid on which the estimate was verified, the estimate, and doubts about the search."""
    if unknowns.model.time.discrete:
        misfit, z, agreeing = _in_whole_steps(unknowns, data, errors)
    else:
        misfit, z, agreeing = _on_finer_grids(_first_grid(unknowns, data, errors))
    _replay(misfit, z)
    message = "Only one start reached this fit, so a better one may exist. Try other values with --set."
    return misfit, z, [] if agreeing > 1 else [Notice("search-incomplete", message)]


def _in_whole_steps(unknowns: Unknowns, data: Observations, errors: str) -> tuple[Misfit, Array, int]:
    if data.t[-1] > MAX_STEPS:
        raise InputError(
            f"{data.origin}: spans {data.t[-1]:,.0f} steps, past the limit of {MAX_STEPS:,}. Check that its "
            f"times are counted in the scenario's time_unit ('{unknowns.model.scenario.time_unit}')."
        )
    misfit = Misfit(unknowns, data, errors, int(data.t[-1]), whole_step)
    optima, agreeing = search(misfit, _budget(misfit))
    return misfit, descend(misfit.scaled_residuals, optima[0], 100, 1e-12), agreeing


def _on_finer_grids(coarse: Misfit) -> tuple[Misfit, Array, int]:
    for _ in range(2):
        optima, agreeing = search(coarse, _budget(coarse))
        # A coarse grid can flatter a fit, so the rivals are judged on a finer one.
        finer = _resized(coarse, 4)
        best = min(optima, key=lambda z: significant(sum_of_squares(finer.scaled_residuals(z)), 3))
        if _grid_error(coarse, finer, optima[0]) < 0.05 or finer.steps * 4 > MAX_STEPS:
            break
        coarse = finer
    return *_refined(coarse, best), agreeing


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
    return Misfit(unknowns, data, errors, steps, lobatto if stiff else classical)


def _budget(misfit: Misfit) -> int:
    """Return how many runs a search may take. Counting work, not seconds, makes a fit repeat exactly."""
    equations, stocks = misfit.unknowns.model.equations, len(misfit.unknowns.model.initial)
    per_step = 4 * equations.flows.function.n_instructions() + 40 * stocks
    if misfit.method is lobatto:
        per_step = 4 * per_step + 200 * stocks**3
    if equations.delays:
        per_step += 1500
    return int(_WORK / (len(misfit.grid) * per_step / 4 + 15_000))


def _resized(misfit: Misfit, factor: int) -> Misfit:
    steps = factor * max(misfit.steps, len(misfit.grid) - 1)
    return Misfit(misfit.unknowns, misfit.data, misfit.errors, steps, misfit.method)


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
        elif misfit.method is classical and len(misfit.unknowns.model.initial) <= _MAX_STIFF_STOCKS:
            misfit = Misfit(misfit.unknowns, misfit.data, misfit.errors, 500, lobatto)
        else:
            _reject(misfit, z, "the stocks blow up or change too fast to follow")


def _replay(misfit: Misfit, z: Array) -> None:
    """Confirm that the scenario takes the estimates, and that `simulate` then gives the fitted levels."""
    unknowns, data = misfit.unknowns, misfit.data
    try:
        model = unknowns.model.with_values(dict(zip(unknowns.parameters, unknowns.values(z), strict=True)))
    except InputError as error:
        _reject(misfit, z, f"the scenario cannot take it ({str(error).rstrip('.')})")
    if not np.isfinite(misfit.trajectory(z)[:, misfit.nodes][misfit.observed]).all():
        _reject(misfit, z, "it has no finite value at some of the observations")
    if unknowns.motion.driven.any():
        return  # a rule cannot state a table of controls, so halving the steps is the only check
    if model.time.discrete:
        course, rows = Iteration(model, current_rule(model)).run(data.t[-1]), data.t.astype(int)
    else:
        times, rows = np.unique(data.t, return_inverse=True)
        course = Integration(model, current_rule(model), 1e-9).run(times[-1], times)
    replayed = unknowns.motion.seen(course.x.T, course.u.T, course.t, model.parameters)[:, rows][
        misfit.observed
    ]
    if np.max(np.abs(replayed - misfit.predicted(z)) / misfit.sizes) > _REPLAY_TOLERANCE:
        _reject(misfit, z, "a second integrator does not reproduce it")


def _reject(misfit: Misfit, z: Array, cause: str) -> NoReturn:
    unknowns = misfit.unknowns
    values = ", ".join(f"{n} = {v:.4g}" for n, v in zip(unknowns.names, unknowns.values(z), strict=True))
    raise NoAnswerError(
        f"{unknowns.model.scenario.origin}: the best fit found ({values}) could not be verified: {cause}. "
        "Check the units of time and of the data, or start from other values with --set."
    )
