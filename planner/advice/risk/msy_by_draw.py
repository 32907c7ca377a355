"""Each draw's own Bmsy and Fmsy, followed from the nominal ones."""

import casadi
import numpy as np

from planner.advice.ensemble.parameters import drawn_parameters, nominal_parameters
from planner.advice.ensemble.steady_by_draw import Conditions
from planner.dynamics.steady.point import Point
from planner.model.batched import Batched
from planner.results import Array

STATIONARY = 1e-4  # how nearly the nominal optimum must meet the first-order conditions
INSIDE = 1e-6  # of its scale: a level or a control this far from its bound is free


def msy_by_draw(msy: Point, parameters: Array) -> tuple[Array, Array, Array]:
    """Return the stocks and the catches at MSY for each column of uncertain parameters, and where they hold.

    Newton's method follows the first-order conditions, with the same bounds and floors binding. Where
    it fails, or where stability limits the MSY, the nominal values stand in.
    """
    count, nominal = parameters.shape[1], nominal_parameters(msy.model)
    named = msy.model.named
    fallback = np.tile(np.array([*msy.x[named], *msy.catch.values()])[:, None], count)
    solved = np.full(count, not nominal.size)
    if nominal.size and (start := (optimality := _Optimality(msy)).start(nominal)) is not None:
        points, solved = optimality.conditions.follow(start, nominal, parameters)
        found = optimality.levels_and_catches(np.vstack([points.T, parameters]))
        solved &= (found[np.tile(msy.model.population[named], 2)] >= 0).all(0)
        fallback = np.where(solved, found, fallback)
    levels, catches = np.split(fallback, 2)
    return levels, catches, solved


class _Optimality:
    """∇L = 0 for L = Σ catch + λ·rates + μ·(binding constraints), in the free x and u, and in λ and μ."""

    def __init__(self, msy: Point) -> None:
        model, levels = msy.model.steady_form, msy.x[msy.model.named]
        equations, scales = model.equations, model.scales
        slack = INSIDE * scales.control
        present = np.flatnonzero((levels > 1e-9 * scales.stock) | ~model.population).tolist()
        free_x = [i for i in present if levels[i] > model.minimum[i] * (1 + INSIDE)]
        free_u = np.flatnonzero((msy.u > model.lower + slack) & (msy.u < model.upper - slack)).tolist()
        sizes = np.append(np.where(model.population, levels, scales.stock), scales.control)
        free = [*free_x, *(len(levels) + j for j in free_u)]
        moves, point = casadi.SX.sym("move", len(free)), casadi.SX(casadi.DM(np.append(levels, msy.u)))
        point[free] += moves * sizes[free]
        drawn, parameters = drawn_parameters(model)
        x, u = point[: len(levels)], point[len(levels) :, 0]
        past = casadi.repmat(x, 1, len(model.delays))
        rates, catch, _ = equations.flows.function(x, past, u, 0, parameters)
        greater, lesser = equations.sides.function(x, u, 0, parameters)
        gaps = np.abs(np.subtract(*model.sides(levels, msy.u))) / model.constraint_scales
        binding = [
            (greater[k] - lesser[k]) / model.constraint_scales[k]
            for k, item in enumerate(model.relations)
            if item.lasting and gaps[k] < INSIDE
        ]
        held = casadi.vertcat(rates[present] / (sizes[present] * scales.rate), *binding)
        multipliers = casadi.SX.sym("price", held.numel())
        unknowns = casadi.vertcat(moves, multipliers)
        lagrangian = casadi.sum1(catch) / msy.yield_ + casadi.dot(multipliers, held)
        self._free, self._size = len(free), unknowns.numel()
        self.conditions = Conditions(unknowns, drawn, casadi.gradient(lagrangian, unknowns))
        self.levels_and_catches = Batched(casadi.vertcat(unknowns, drawn), casadi.vertcat(x, catch))

    def start(self, nominal: Array) -> Array | None:
        """Return the nominal solution with its multipliers, if it meets these conditions at all."""
        free, point = self._free, np.zeros((1, self._size))
        (gradient,), (jacobian,) = self.conditions(point, nominal)
        if not (np.isfinite(jacobian).all() and np.isfinite(gradient).all()):
            return None
        point[0, free:] = np.linalg.lstsq(jacobian[:free, free:], -gradient[:free], rcond=None)[0]
        return point[0] if np.abs(self.conditions(point, nominal)[0]).max() < STATIONARY else None
