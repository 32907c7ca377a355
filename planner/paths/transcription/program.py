"""The collocation problem as a CasADi program.

A stage's inputs are a fixed sparse matrix times the unknowns. So derivatives are taken once per
model, and a new mesh costs only a few sparse products.
"""

from itertools import accumulate
from typing import Any

import casadi

from planner.model.ipopt import ipopt_solver
from planner.model.vectorised import by_column
from planner.paths.transcription.layout import Layout
from planner.paths.transcription.stage import SHARED, Stage

# The program is scaled already, and banded, so MUMPS needs none of its own care.
_LINEAR_ALGEBRA = {
    "mumps_pivot_order": 2,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    # With pivots this safe, steps need no check of their residuals. Much weaker ones multiply the iterations.
    "mumps_pivtol": 1e-4,
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
}
_COMMON = {
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "fixed_variable_treatment": "make_parameter_nodual",  # their duals would cost a gradient a step
}
_TIGHT = {"tol": 1e-10, "acceptable_tol": 1e-7}


def _warm_start(push: float) -> dict[str, Any]:
    """Start from the guess's multipliers too, and this far inside the bounds."""
    return {
        **_COMMON,
        **_LINEAR_ALGEBRA,
        **_TIGHT,
        "max_iter": 100,
        # So close to the optimum, the line search only turns down good steps.
        "accept_every_trial_step": "yes",
        "warm_start_init_point": "yes",
        "warm_start_bound_push": push,
        "warm_start_bound_frac": push,
        "warm_start_mult_bound_push": 1e-6,
    }


OPTIONS: dict[str, dict[str, Any]] = {
    "sketch": {
        **_COMMON,
        **_LINEAR_ALGEBRA,
        "tol": 1e-6,
        "max_iter": 400,
        "mu_init": 1e-2,
        "mu_linear_decrease_factor": 0.05,
        "mu_superlinear_decrease_power": 1.8,
        "barrier_tol_factor": 100.0,
        "bound_push": 1e-3,
        "bound_frac": 1e-3,
    },
    "warm": {**_warm_start(push=1e-6), "mu_init": 1e-7, "barrier_tol_factor": 1e4},
    # Where many controls are still to leave their bounds, a barrier that small frees only a few at each step.
    "far": {
        **_warm_start(push=1e-3),
        "mu_strategy": "adaptive",
        "adaptive_mu_globalization": "never-monotone-mode",
    },
    # A larger barrier would smooth away the pulses of a guess that has them already.
    "resume": {
        **_COMMON,
        **_LINEAR_ALGEBRA,
        "tol": 1e-6,
        "max_iter": 400,
        "mu_init": 1e-4,
        "bound_push": 1e-3,
    },
    "pulsing": {**_COMMON, **_LINEAR_ALGEBRA, "tol": 1e-6, "max_iter": 600, "mu_strategy": "adaptive"},
    "cold": {**_COMMON, **_TIGHT, "max_iter": 500, "mu_strategy": "adaptive"},  # when those fail
}


def build_solver(
    stage: Stage, layout: Layout, options: str, mixing: casadi.Sparsity | None = None, seconds: float = 1e6
) -> Any:
    """Build IPOPT. Its parameters are the layout's offset, each stage's weights, the stages' Numbers,
    and for the penalised quantities their prices, then their stiffnesses.

    With `mixing`, the constraints are a matrix of that pattern times the stages' outputs. Its nonzeros are
    the last parameters.
    """
    count, penalised = layout.stages, layout.penalised
    sizes = [layout.inputs + penalised, 2 * count, stage.cost.nnz_in(2), penalised, penalised]
    sizes.append(mixing.nnz() if mixing is not None else 0)
    z, p = casadi.MX.sym("z", layout.size), casadi.MX.sym("p", sum(sizes))
    offset, weights, numbers, price, stiffness, mixed = casadi.vertsplit(
        p, list(accumulate(sizes, initial=0))
    )
    matrix = casadi.MX(layout.matrix())
    inputs, strain = casadi.vertsplit(casadi.mac(matrix, z, offset), [0, layout.inputs, sizes[0]])
    rows = stage.defect.size1_out(0) * count if mixing is None else mixing.size1()
    on_f, on_g = casadi.MX.sym("on_f"), casadi.MX.sym("on_g", rows)
    mix = None if mixing is None else casadi.sparsity_cast(mixed, mixing)
    on_outputs = on_g if mix is None else casadi.densify(mix.T @ on_g)
    g, costs, slopes, derivatives, curvature = by_column(
        stage[:5], [inputs, weights, numbers, on_f, on_outputs], SHARED, count
    )

    def blocks(pattern: casadi.Sparsity) -> casadi.Sparsity:
        return casadi.kron(casadi.Sparsity.diag(count), pattern)

    pull, spread = price + stiffness * strain, matrix.T
    f = casadi.sum1(costs) + casadi.dot(price + pull, strain) / 2
    gradient = spread @ casadi.vertcat(slopes, pull)

    pattern = blocks(stage.jacobian_pattern)
    pattern.resize(g.numel(), sizes[0])
    jacobian = casadi.sparsity_cast(derivatives, pattern) @ matrix
    if mix is not None:
        g, jacobian = casadi.densify(mix @ g), mix @ jacobian

    pattern = casadi.diagcat(blocks(stage.hessian_pattern), casadi.Sparsity.diag(penalised))
    curvature = casadi.sparsity_cast(casadi.vertcat(curvature, on_f * stiffness), pattern)
    hessian = casadi.triu(spread @ (curvature @ matrix))

    # IPOPT reads only the derivative from each of the first two, so their values are left empty.
    functions = {
        "grad_f": casadi.Function("gradient", [z, p], [casadi.MX(1, 1), casadi.densify(gradient)]),
        "jac_g": casadi.Function("jacobian", [z, p], [casadi.MX(*g.shape), jacobian]),
        "hess_lag": casadi.Function("hessian", [z, p, on_f, on_g], [hessian]),
        "no_nlp_grad": True,
    }
    return ipopt_solver({"x": z, "p": p, "f": f, "g": g}, functions, max_cpu_time=seconds, **OPTIONS[options])
