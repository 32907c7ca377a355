"""Solving Pyomo models with only what pip installs.

CasADi's wheel holds IPOPT but no executable for Pyomo to call, so a model is restated in CasADi symbols.
"""

import operator
from contextlib import suppress
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from planner.backends.pyomo_support import require_supported
from planner.backends.pyomo_symbols import Tape
from planner.errors import InputError, NoAnswerError
from planner.frozen import frozen
from planner.model.ipopt import ipopt_solver
from planner.model.numeric import Numeric, finite
from planner.results import Array
from planner.scenario.expression import Algebra

TOLERANCE = 1e-6  # on the scaled constraints and the scaled conditions for an optimum
# "Absent or in balance" has no interior, which IPOPT needs, unless the bounds give a little.
_RELAXED: dict[str, Any] = {"bound_relax_factor": 1e-9, "honor_original_bounds": "yes"}

PYOMO: Algebra = {
    "exp": pyo.exp,
    "log": pyo.log,
    "sqrt": pyo.sqrt,
    "sin": pyo.sin,
    "cos": pyo.cos,
    "tanh": pyo.tanh,
    "abs": abs,
    "min": lambda a, b: (a + b - abs(a - b)) / 2,
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
    "pow": operator.pow,
}


@frozen
class PyomoSolution:
    """A local optimum. Its variables' values are in the model."""

    objective: float
    multipliers: Any  # constraint -> the objective's gain per unit added to the bound on its `body`
    violation: float  # the largest breach of a scaled constraint
    optimality: float  # the largest scaled residual of the first-order conditions
    status: str  # IPOPT's own verdict, on which nothing here relies

    @property
    def verified(self) -> bool:
        return self.violation <= TOLERANCE and self.optimality <= TOLERANCE


def solve_pyomo(concrete_model: Any, *, check: bool = True, **options: Any) -> PyomoSolution:
    """Solve from the variables' present values, and load the solution into them.

    A `scaling_factor` suffix is honoured and a `dual` suffix is filled. `options` are IPOPT's.
    With `check`, a solution that is not `verified`, or is worse than a feasible start, raises
    NoAnswerError and is not loaded.
    """
    require_supported(concrete_model)
    objective = _only_objective(concrete_model)
    constraints = list(concrete_model.component_data_objects(pyo.Constraint, active=True))
    limits, tape = _bounds(constraints), Tape()
    slots = [tape.record(objective.expr), *(tape.record(constraint.body) for constraint in constraints)]
    variables = tape.variables
    if not variables:
        raise InputError("The Pyomo model has no free variable. Unfix one.")
    columns = np.nan_to_num(_factors(concrete_model, variables), nan=1.0)
    start = np.array([variable.value or 0.0 for variable in variables]) * columns
    x = casadi.SX.sym("x", len(variables))
    terms = tape.replay(x / columns, slots)
    factors = _complete(_factors(concrete_model, [objective, *constraints]), terms, x, start)
    weight, rows = factors[0] * (1 if objective.sense == pyo.minimize else -1), factors[1:]
    f, g = casadi.vertsplit(terms * np.r_[weight, rows], [0, 1, len(slots)])
    (lbx, ubx), (lbg, ubg) = _bounds(variables) * columns, limits * rows

    defaults = {"tol": 1e-9, "bound_relax_factor": 0.0, "max_iter": 1000}
    solver = ipopt_solver({"x": x, "f": f, "g": casadi.densify(g)}, **{**defaults, **options})
    solve = Numeric.of(solver)  # unlike a plain call, this lets Ctrl-C through
    found = dict(zip(solver.name_out(), solve(start, 0.0, lbx, ubx, lbg, ubg, 0.0, 0.0), strict=True))
    levels, on_rows = found["x"].ravel(), found["lam_g"].ravel()

    lagrangian = f + casadi.dot(g, casadi.DM(on_rows))
    evaluate = casadi.Function("check", [x], [f, g, casadi.gradient(lagrangian, x)])
    value, bodies, slope = (output.full().ravel() for output in evaluate(levels))
    slope /= np.abs(on_rows).max(initial=1)
    residuals = np.r_[_misfit(levels, -slope, lbx, ubx), _misfit(bodies, on_rows, lbg, ubg)]
    solution = PyomoSolution(
        objective=float(value[0] / weight),
        multipliers=ComponentMap(zip(constraints, (-on_rows * rows / weight).tolist(), strict=True)),
        violation=float(np.max(np.r_[0, lbg - bodies, bodies - ubg])),
        optimality=float(np.max(residuals)),
        status=solve.stats()["return_status"],
    )
    if check and not solution.verified:
        raise NoAnswerError(_failure(solution, constraints, np.maximum(lbg - bodies, bodies - ubg)))
    if check and _loses_ground(evaluate, start, value[0], (lbx, ubx), (lbg, ubg)):
        raise NoAnswerError("IPOPT ended at a worse point than the feasible start. Try a global solver.")
    for variable, level in zip(variables, levels / columns, strict=True):
        variable.set_value(float(level), skip_validation=True)
    if (dual := _suffix(concrete_model, "dual")) is not None:
        dual.update(solution.multipliers)
    return solution


def solve_near_start(concrete_model: Any) -> PyomoSolution:
    """Keep to the peak on which the model starts if possible, and else let IPOPT range freely."""
    for reach in (1e-5, 1e-8):
        near: dict[str, Any] = {"mu_init": reach, "bound_push": reach, "bound_frac": reach}
        for options in (near, near | _RELAXED):
            with suppress(NoAnswerError):
                return solve_pyomo(concrete_model, **options)
    return solve_pyomo(concrete_model, **_RELAXED)


def _only_objective(concrete_model: Any) -> Any:
    objectives = list(concrete_model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The Pyomo model has {len(objectives)} active objectives. Leave exactly one.")
    return objectives[0]


def _suffix(concrete_model: Any, name: str) -> Any:
    component = concrete_model.component(name)
    return component if isinstance(component, pyo.Suffix) else None


def _factors(concrete_model: Any, components: list[Any]) -> Array:
    given = _suffix(concrete_model, "scaling_factor")
    if given is None:
        return np.full(len(components), np.nan)
    factors = np.array([given.get(c, given.get(c.parent_component(), np.nan)) for c in components], float)
    if (unusable := (factors <= 0) | np.isinf(factors)).any():
        raise InputError(
            f"{components[unusable.argmax()].name}: its scaling_factor must be a positive number."
        )
    return factors


def _complete(factors: Array, terms: casadi.SX, x: casadi.SX, start: Array) -> Array:
    """Where no factor is given, shrink a term that is steep at the start, such as a constraint in grams."""
    missing = np.flatnonzero(np.isnan(factors))
    if missing.size:
        slopes = casadi.Function("slopes", [x], [casadi.jacobian(terms[missing.tolist()], x)])(start)
        steepest = np.zeros(missing.size)
        sizes = np.abs(finite(np.array(slopes.nonzeros())))
        np.maximum.at(steepest, slopes.sparsity().row(), sizes)
        factors[missing] = 100 / np.maximum(steepest, 100)
    return factors


def _bounds(components: list[Any]) -> Array:
    pairs = np.array([_ends(component) for component in components], float).reshape(-1, 2)
    pairs = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)
    if (crossed := pairs[:, 0] > pairs[:, 1]).any():
        name = components[crossed.argmax()].name
        raise NoAnswerError(f"{name}: its lower bound is above its upper one. Relax one.")
    return pairs.T


def _ends(component: Any) -> tuple[float | None, float | None]:
    try:
        return component.lb, component.ub
    except ValueError:
        raise InputError(
            f"{component.name}: its bounds must be numbers. Give each parameter in them a value, and "
            "write a range between variables as two constraints."
        ) from None


def _misfit(levels: Array, push: Array, lower: Array, upper: Array) -> Array:
    """Return how far each push is from being zero, or from pressing on a bound that is reached."""
    room = np.where(push > 0, upper - levels, levels - lower)
    return np.abs(push) * np.clip(room, 0, 1)


def _loses_ground(evaluate: Any, start: Array, reached: float, on_x: Any, on_rows: Any) -> bool:
    value, bodies, _ = (output.full().ravel() for output in evaluate(start))
    room = np.r_[start - on_x[0], on_x[1] - start, bodies - on_rows[0], on_rows[1] - bodies]
    feasible = room.min() > -TOLERANCE / 1000
    return bool(feasible and reached > value[0] + 10 * TOLERANCE * max(abs(value[0]), 1))


def _failure(solution: PyomoSolution, constraints: list[Any], breaches: Array) -> str:
    if not solution.violation <= TOLERANCE:
        return (
            f"No point was found that meets every constraint; {constraints[breaches.argmax()].name} is "
            f"missed most (IPOPT: {solution.status}). Relax the constraints, or start from other values."
        )
    return (
        f"The point that IPOPT reached is not an optimum ({solution.status}). "
        "Check that the objective is bounded, or start from other values."
    )
