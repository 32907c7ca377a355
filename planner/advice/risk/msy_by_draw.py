"""Each draw's own Bmsy and Fmsy, followed from the nominal ones."""

import casadi
import numpy as np

from planner.advice.ensemble.batched import Batched
from planner.advice.ensemble.draws import drawn_parameters
from planner.dynamics.steady.point import Point
from planner.model.numeric import finite
from planner.results import Array

STAGES, NEWTON_STEPS = 4, 4
SOLVED = 1e-7
STATIONARY = 1e-4  # how nearly the nominal optimum must meet the first-order conditions


def msy_by_draw(msy: Point, parameters: Array) -> tuple[Array, Array, Array]:
    """Return the stocks and the catches at MSY for each column of uncertain parameters, and where they hold.

    Newton's method follows the first-order conditions, with the same bounds and floors binding. Where
    it fails, or where stability limits the MSY, the nominal values stand in.
    """
    count, scenario = parameters.shape[1], msy.model.scenario
    nominal = np.array([[scenario.parameters[name]] for name in scenario.uncertainty]).reshape(-1, 1)
    conditions = _Conditions(msy)
    start = conditions.start(nominal)
    fallback = np.tile(np.array([*msy.x, *msy.catch.values()])[:, None], count)
    solved = np.full(count, not scenario.uncertainty)
    if start is not None and scenario.uncertainty:
        unknowns = np.tile(start, count)
        for share in np.append(np.repeat(np.arange(1, STAGES + 1) / STAGES, NEWTON_STEPS), [1, 1]):
            residuals, jacobians, found = conditions(unknowns, nominal + share * (parameters - nominal))
            ridged = finite(jacobians) + 1e-12 * np.eye(len(unknowns))
            unknowns -= np.linalg.solve(ridged, np.nan_to_num(residuals.T)[..., None])[..., 0].T
        solved = (np.abs(residuals).max(0) < SOLVED) & (found >= 0).all(0)
        fallback = np.where(solved, found, fallback)
    levels, catches = np.split(fallback, 2)
    return levels, catches, solved


class _Conditions:
    """The gradient of the Lagrangian, in the free stocks and controls (as multiples) and the multipliers."""

    def __init__(self, msy: Point) -> None:
        model, equations = msy.model, msy.model.equations
        slack = 1e-6 * model.scales.control
        present = np.flatnonzero(msy.x > 1e-9 * model.scales.stock).tolist()
        free_x = [i for i in present if msy.x[i] > model.minimum[i] * (1 + 1e-6)]
        free_u = np.flatnonzero((msy.u > model.lower + slack) & (msy.u < model.upper - slack)).tolist()
        point = casadi.SX(casadi.DM(np.append(msy.x, msy.u)))
        free = [*free_x, *(len(msy.x) + j for j in free_u)]
        multiples, multipliers = casadi.SX.sym("multiple", len(free)), casadi.SX.sym("price", len(present))
        point[free] *= multiples
        drawn, parameters = drawn_parameters(model)
        x, u = point[: len(msy.x)], point[len(msy.x) :, 0]
        rates, catch, _ = equations.flows.function(
            x, casadi.repmat(x, 1, len(model.delays)), u, 0, parameters
        )
        balance = casadi.dot(multipliers, rates[present] / (msy.x[present] * model.scales.rate))
        unknowns = casadi.vertcat(multiples, multipliers)
        jacobian, gradient = casadi.hessian(casadi.sum1(catch) / msy.yield_ + balance, unknowns)
        self._free, self._size = len(free), unknowns.numel()
        self._function = Batched(
            casadi.vertcat(unknowns, drawn), casadi.vertcat(gradient, casadi.vec(jacobian), x, catch)
        )

    def __call__(self, unknowns: Array, parameters: Array) -> tuple[Array, Array, Array]:
        size = self._size
        gradient, jacobian, found = np.split(
            self._function(np.vstack([unknowns, parameters])), [size, size + size**2]
        )
        return gradient, jacobian.T.reshape(-1, size, size), found

    def start(self, nominal: Array) -> Array | None:
        """Return the nominal solution with its multipliers, if it meets these conditions at all."""
        free = self._free
        unknowns = (np.arange(self._size) < free).astype(float)[:, None]
        gradient, jacobian, _ = self(unknowns, nominal)
        if not (np.isfinite(jacobian).all() and np.isfinite(gradient).all()):
            return None
        unknowns[free:] = np.linalg.lstsq(jacobian[0, :free, free:], -gradient[:free], rcond=None)[0]
        return unknowns if np.abs(self(unknowns, nominal)[0]).max() < STATIONARY else None
