"""The derivatives that are assembled by hand, against CasADi's own."""

from dataclasses import replace

import casadi
import numpy as np
import pytest

import planner
from planner.paths.transcription.program import build_solver
from planner.paths.transcription.stage import Form, build_stage
from planner.paths.transcription.window import Window


@pytest.mark.parametrize("name", ["predator-prey", "halibut", "delayed-recruitment"])
@pytest.mark.parametrize("first", [0, 1])
def test_the_program_gives_ipopt_the_derivatives_of_its_own_functions(name, first):
    audit = planner.load(name).path().solution.refined
    problem, path = audit.problem, audit.trajectory
    path = replace(path, movable=np.isin(np.arange(len(path.nodes)), [3, 6]))
    layout = Window(problem, path, first, 10).layout
    form = Form(
        tuple(problem.logarithmic.tolist()),
        steep=tuple(problem.steep.tolist()),
        damped=True,
        lifting=True,
        vanishing=True,
        sustained=True,
        salvaged=False,
        limited=None,
    )
    solver = build_solver(build_stage(audit.model.equations, form), layout, "sketch")

    z, p = casadi.MX.sym("z", layout.size), casadi.MX.sym("p", solver.size1_in("p"))
    f, g = solver.get_function("nlp_f")(z, p), solver.get_function("nlp_g")(z, p)
    random = np.random.default_rng(0)
    at = random.uniform(0.1, 0.3, layout.size), random.uniform(0.2, 0.4, p.numel())
    on_g = random.normal(size=g.numel())
    lagrangian = 0.7 * f + casadi.dot(on_g, g)
    wanted = [casadi.gradient(f, z), casadi.jacobian(g, z), casadi.triu(casadi.hessian(lagrangian, z)[0])]
    given = [
        solver.get_function("nlp_grad_f")(*at)[1],
        solver.get_function("nlp_jac_g")(*at)[1],
        solver.get_function("nlp_hess_l")(*at, 0.7, on_g),
    ]
    for ours, theirs in zip(given, casadi.Function("wanted", [z, p], wanted)(*at), strict=True):
        assert ours.full() == pytest.approx(theirs.full(), rel=1e-9, abs=1e-9)
