"""Each draw's own unfished levels, against which its depletion is judged."""

import math

import casadi
import numpy as np

from planner.advice.ensemble.parameters import drawn_parameters, nominal_parameters
from planner.advice.ensemble.steady_by_draw import Conditions
from planner.dynamics.steady.unfished import idle_controls, unfished_levels
from planner.model.model import Model
from planner.results import Array

SEASONS = 12  # times within the shortest period, over which a seasonal growth is averaged


class UnfishedByDraw:
    """Solves growth(x, p) = 0, with every catch removed. Where that fails, the nominal levels stand in."""

    def __init__(self, whole: Model) -> None:
        model = whole.steady_form
        self._count, self._nominal = len(model.stock_names), nominal_parameters(model)
        self._start: Array | None = None
        equations, (drawn, parameters) = model.equations, drawn_parameters(model)
        growth = casadi.substitute(equations.at_rest(equations.growth), equations.p, parameters)
        if not (drawn.numel() and model.population.any() and casadi.depends_on(growth, drawn)):
            return
        levels, stocks = unfished_levels(whole)[whole.named], np.flatnonzero(model.population).tolist()
        felt = np.array([casadi.depends_on(growth[stocks], x) for x in equations.x.elements()])
        free = np.flatnonzero(np.isfinite(levels) & np.where(model.population, levels > 0, felt)).tolist()
        if not free:
            return
        z, x = casadi.SX.sym("z", len(free)), casadi.SX(np.where(np.isfinite(levels), levels, model.initial))
        sizes = casadi.SX(model.scales.stock)
        for i, move in zip(free, z.elements(), strict=True):
            x[i] = x[i] * casadi.exp(move) if model.population[i] else x[i] + sizes[i] * move
            sizes[i] = x[i] if model.population[i] else sizes[i]
        rates = casadi.Function("growth", [equations.x, equations.u, equations.t, drawn], [growth])
        period = model.shortest_period
        times = period * np.arange(SEASONS) / SEASONS if math.isfinite(period) else [0.0]
        mean = sum(rates(x, idle_controls(model), t, drawn) for t in times) / len(times)
        self._conditions = Conditions(z, drawn, (mean / sizes)[free] / model.scales.rate)
        self._free, self._living = np.array(free), model.population[free]
        (start,), (solved,) = self._conditions.solve(np.zeros((1, len(free))), self._nominal)
        self._start = start if solved else None

    def __call__(self, parameters: Array) -> Array:
        """Return the levels as multiples of the nominal ones, by stock and draw."""
        multiples = np.ones((self._count, parameters.shape[1]))
        if self._start is not None:
            points, solved = self._conditions.follow(self._start, self._nominal, parameters)
            moves = np.where(solved[:, None], points - self._start, 0.0)
            multiples[self._free[self._living]] = np.exp(moves.T[self._living])
        return multiples
