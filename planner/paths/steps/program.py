"""A window of steps as a CasADi program, in scaled unknowns z:

    minimise  costs·y(z) + prices·z + ½ Σ stiffness·(z − centre)²,    with rows  mixing @ (y(z), z).

y holds, time by time, the profit, the next states and the limited quantities. Derivatives are taken once
per model, and a new window costs only a few sparse products.
"""

from itertools import accumulate
from typing import Any, NamedTuple

import casadi
import numpy as np

from planner.model.equations import Equations, column
from planner.model.ipopt import ipopt_solver
from planner.model.vectorised import by_column, vectorised
from planner.paths.limited import Limited
from planner.paths.transcription.layout import sparse
from planner.results import Array

_COMMON = {
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "mumps_pivot_order": 2,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
    "max_iter": 300,
    "barrier_tol_factor": 100.0,
}
# Ages and times form a grid. Eliminating it by least fill costs the cube of the ages in each step, and by
# nested dissection their square (George 1973, SIAM Journal on Numerical Analysis 10). The matching pairs
# each state with its row first, so that pivoting keeps that order.
_DISSECTED = {"mumps_pivot_order": 5, "mumps_permuting_scaling": 7, "mumps_scaling": 77}
_WIDE = 50  # the inputs of a step from which that is quicker


def _from_barrier(barrier: float, push: float) -> dict[str, Any]:
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
    return {
        **_COMMON,
        "mu_init": barrier,
        "bound_mult_init_method": "mu-based",
        **dict.fromkeys(pushes, push),
    }


OPTIONS: dict[str, dict[str, Any]] = {
    "cold": _from_barrier(1e-2, 1e-3),
    "warm": _from_barrier(1e-6, 1e-4),  # a larger barrier would smooth away the pulses of the guess
    "hot": _from_barrier(1e-10, 1e-8),  # likewise for the late turns of a cycle, which weigh very little
    "careful": {
        "tol": 1e-10,
        "acceptable_tol": 1e-8,
        "bound_relax_factor": 0.0,
        "max_iter": 1000,
        "mu_strategy": "adaptive",
        "slack_bound_push": 1e-6,
    },
}
_SHARED = (False, False, False, True, False)  # the arguments of a Stage that are the same in every step


class Stage(NamedTuple):
    """Functions of (scaled inputs, their scales, t, p), and for two of them the outputs' weights."""

    values: casadi.Function
    gradient: casadi.Function
    jacobian: casadi.Function
    hessian: casadi.Function
    jacobian_pattern: casadi.Sparsity
    hessian_pattern: casadi.Sparsity


def delayed_inputs(equations: Equations) -> Array:
    """Return the places in `past`, by column, that the equations read."""

    def build() -> Array:
        outputs, past = (
            casadi.vertcat(equations.rates, equations.profit, equations.catch),
            casadi.vec(equations.past),
        )
        return np.flatnonzero(casadi.which_depends(outputs, past, 1, False) if past.numel() else [])

    return equations.kept("delayed inputs", build)


def step_stage(
    equations: Equations, limited: Limited, floored: tuple[int, ...], powers: tuple[int, ...]
) -> Stage:
    """Inputs: the states, the past levels that are read, the controls. Its functions are `vectorised`."""
    past = [equations.past[int(k)] for k in delayed_inputs(equations)]
    outputs = [
        equations.profit,
        equations.x + equations.rates,
        limited.symbolic,
        *(equations.x[i] for i in floored),
    ]
    stage = _stage(equations, column([equations.x, *past, equations.u]), column(outputs), powers)
    return Stage._make([*(vectorised(function, _SHARED) for function in stage[:4]), *stage[4:]])


def end_stage(
    equations: Equations,
    limited: Limited,
    floored: tuple[int, ...],
    powers: tuple[int, ...],
    used: tuple[int, ...],
    salvaged: bool,
) -> Stage:
    """The same outputs at the last time, with the salvage for the profit. Those not used may be undefined."""
    quantities = [limited.symbolic[k] if k in used else 0 for k in range(limited.count)]
    outputs = [equations.salvage * salvaged, 0 * equations.x, *quantities, *(equations.x[i] for i in floored)]
    return _stage(equations, column([equations.x, equations.u]), column(outputs), powers)


def _stage(equations: Equations, inputs: casadi.SX, outputs: casadi.SX, powers: tuple[int, ...]) -> Stage:
    """The last inputs are the controls, each of which is that power of its unknown."""
    z, scales = casadi.SX.sym("z", inputs.numel()), casadi.SX.sym("scales", inputs.numel())
    shares = z ** casadi.SX([1] * (z.numel() - len(powers)) + list(powers))
    y = casadi.densify(casadi.cse(casadi.substitute(outputs, inputs, shares * scales)))
    weights, arguments = casadi.SX.sym("weights", y.numel()), [z, scales, equations.t, equations.p]
    jacobian, (hessian, gradient) = casadi.jacobian(y, z), casadi.hessian(casadi.dot(weights, y), z)
    return Stage(
        casadi.Function("values", arguments, [y]),
        casadi.Function("gradient", [*arguments, weights], [casadi.densify(gradient)]),
        casadi.Function("jacobian", arguments, [column(jacobian.nonzeros())]),
        casadi.Function("hessian", [*arguments, weights], [column(hessian.nonzeros())]),
        jacobian.sparsity(),
        hessian.sparsity(),
    )


def build_solver(
    stages: tuple[Stage, Stage], inputs: Array, count: int, size: int, mixing: casadi.Sparsity, options: str
) -> Any:
    """Build IPOPT for `count` steps and the end. `inputs` lists the unknown that each stage's input is.

    Its parameters are the first time, the model's, the unknowns' scales, the costs, the prices, the
    stiffnesses, the centre and the nonzeros of `mixing`.
    """
    step, end = stages
    width, outputs = step.values.size1_in(0), step.values.size1_out(0) * (count + 1)
    sizes = [1, step.values.nnz_in(3), size, outputs, size, size, size, mixing.nnz()]
    z, p = casadi.MX.sym("z", size), casadi.MX.sym("p", sum(sizes))
    first, numbers, scales, costs, prices, stiffness, centre, mixed = casadi.vertsplit(
        p, list(accumulate(sizes, initial=0))
    )
    gather = casadi.MX(sparse((len(inputs), size), [(np.arange(len(inputs)), inputs, 1.0)]))
    cuts = [0, width * count, len(inputs)]
    (z_steps, z_end), (s_steps, s_end) = (casadi.vertsplit(gather @ v, cuts) for v in (z, scales))
    of_steps = [z_steps, s_steps, first + casadi.DM(range(count))]

    def over_time(name: str, weights: casadi.MX | None = None) -> casadi.MX:
        by_time = (
            [] if weights is None else casadi.vertsplit(weights, [0, outputs // (count + 1) * count, outputs])
        )
        (during,) = by_column([getattr(step, name)], [*of_steps, numbers, *by_time[:1]], _SHARED, count)
        return casadi.vertcat(during, getattr(end, name)(z_end, s_end, first + count, numbers, *by_time[1:]))

    def blocks(during: casadi.Sparsity, last: casadi.Sparsity) -> casadi.Sparsity:
        return casadi.diagcat(casadi.kron(casadi.Sparsity.diag(count), during), last)

    on_y, on_z = casadi.horzsplit(casadi.sparsity_cast(mixed, mixing), [0, outputs, outputs + size])
    y, pull = over_time("values"), stiffness * (z - centre)
    f = casadi.dot(costs, y) + casadi.dot(prices, z) + casadi.dot(pull, z - centre) / 2
    g = casadi.densify(on_y @ y + on_z @ z)
    gradient = gather.T @ over_time("gradient", costs) + prices + pull
    slopes = casadi.sparsity_cast(over_time("jacobian"), blocks(step.jacobian_pattern, end.jacobian_pattern))
    on_f, on_g = casadi.MX.sym("on_f"), casadi.MX.sym("on_g", g.numel())
    curvature = casadi.sparsity_cast(
        over_time("hessian", casadi.densify(on_f * costs + on_y.T @ on_g)),
        blocks(step.hessian_pattern, end.hessian_pattern),
    )
    hessian = casadi.triu(gather.T @ (curvature @ gather) + casadi.diag(on_f * stiffness))
    # IPOPT reads only the derivative from each of the first two, so their values are left empty.
    derivatives = {
        "grad_f": casadi.Function("gradient", [z, p], [casadi.MX(1, 1), casadi.densify(gradient)]),
        "jac_g": casadi.Function("jacobian", [z, p], [casadi.MX(*g.shape), on_y @ (slopes @ gather) + on_z]),
        "hess_lag": casadi.Function("hessian", [z, p, on_f, on_g], [hessian]),
        "no_nlp_grad": True,
    }
    chosen = OPTIONS[options] | (_DISSECTED if width >= _WIDE else {})
    return ipopt_solver({"x": z, "p": p, "f": f, "g": g}, derivatives, **chosen)
