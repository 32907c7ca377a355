import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo import dae, gdp, mpec
from pytest import approx
from small_models import one_stock

import planner
from planner.backends import pyomo_bridge
from planner.backends.pyomo_bridge import PYOMO, solve_pyomo
from planner.optima import pyomo_static
from planner.scenario.bundled import bundled_files
from planner.scenario.expression import FLOATS

MODELS = {name: planner.load(name)._model for name in bundled_files()}
WITHOUT_DELAY = [name for name, model in MODELS.items() if model.fleet_names and not model.has_delay]


def outcome(fishery, objective, backend):
    try:
        optimum = fishery.optimize(objective, backend=backend, prove=False)
    except planner.NoAnswerError as error:
        return str(error)
    return [optimum.value, *optimum.x, *optimum.u]


@pytest.mark.parametrize("objective", ["msy", "profit"])
@pytest.mark.parametrize("name", WITHOUT_DELAY)
def test_both_backends_and_the_whole_model_agree(name, objective):
    fishery = planner.load(name)
    first, second = (outcome(fishery, objective, backend) for backend in ("casadi", "pyomo"))
    if isinstance(first, str):
        assert second == first
        return
    assert second == approx(first, rel=1e-6, abs=1e-9)
    assert planner.solve_pyomo(fishery.pyomo_model(objective)).objective == approx(
        first[0], rel=1e-6, abs=1e-8
    )


@pytest.mark.parametrize(("name", "msy"), [("mixed-fishery", 250), ("predator-quota", 0.24)])
def test_the_pyomo_backend_needs_no_other_solver(monkeypatch, name, msy):
    monkeypatch.setattr("planner.optima.search.climb.solve_with_sqp", lambda piece, start: start)
    monkeypatch.setattr(pyomo_static, "solve_with_sqp", None)
    assert planner.load(name).optimize("msy", backend="pyomo", prove=False).value == approx(msy)


def test_a_kink_in_pyomo():
    fishery = one_stock("2*min(x, 30) - 0.5*x")
    assert fishery.optimize("msy", backend="pyomo", prove=False).value == approx(45)
    m = fishery.pyomo_model("msy")
    assert planner.solve_pyomo(m).objective == approx(45)
    m.reserve = pyo.Constraint(expr=m.stock["x"] >= 40)
    assert planner.solve_pyomo(m).objective == approx(40)


@pytest.mark.parametrize(("name", "unit", "money"), [("schaefer", 1, 1), ("schaefer-raw-units", 1e6, 1e10)])
def test_a_constraint_of_the_users_own(name, unit, money):
    m = planner.load(name).pyomo_model("profit")
    m.reserve = pyo.Constraint(expr=m.stock["x"] >= 800 * unit)
    solution = planner.solve_pyomo(m)
    assert (pyo.value(m.stock["x"]), solution.objective) == approx((800 * unit, 120 * money))
    assert solution.multipliers[m.reserve] == approx(-0.4 * money / unit)


def test_an_impossible_extension_is_refused_and_not_loaded():
    m = planner.load("schaefer").pyomo_model("profit")
    m.too_much = pyo.Constraint(expr=m.total_catch >= 200)
    with pytest.raises(planner.NoAnswerError, match="meets every constraint"):
        planner.solve_pyomo(m)
    assert pyo.value(m.profit) == approx(160)


def test_the_bridge_refuses_what_ipopt_cannot_take():
    m = planner.load("schaefer").pyomo_model("profit")
    m.boats = pyo.Var(domain=pyo.Integers)
    m.whole = pyo.Constraint(expr=m.control["E"] == m.boats)
    with pytest.raises(planner.InputError, match="boats: is discrete"):
        planner.solve_pyomo(m)
    m.objective.deactivate()
    with pytest.raises(planner.InputError, match="0 active objectives"):
        planner.solve_pyomo(m)
    with pytest.raises(planner.InputError, match="not a Pyomo model"):
        planner.solve_pyomo("schaefer")


@pytest.mark.parametrize("function", FLOATS)
def test_the_bridge_keeps_each_function(function):
    arguments = (0.7, 1.9) if function in ("min", "max", "pow") else (0.7,)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.at = pyo.Constraint(expr=m.x == arguments[0])
    m.objective = pyo.Objective(expr=PYOMO[function](m.x, *arguments[1:]))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve_pyomo(m).objective == approx(FLOATS[function](*arguments))
    near = [FLOATS[function](arguments[0] + step, *arguments[1:]) for step in (-1e-6, 1e-6)]
    assert m.dual[m.at] == approx(np.diff(near)[0] / 2e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("words", "value"),
    [
        (["mixed-fishery"], 202.5),
        (["predator-quota", "--objective", "msy"], 0.24),
        (["predator-quota", "--objective", "msy", "--allow-unstable"], 0.2645),
    ],
)
def test_another_solver_reads_the_export(answer, words, value):
    export = answer("export", *words)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(export["file"])
    scip.setParams({"limits/gap": 1e-5, "limits/time": 60})
    scip.optimize()
    assert scip.getObjVal() == approx(value, rel=1e-4)


def test_the_export_gives_its_scales_and_admits_what_it_leaves_out(answer):
    export = answer("export", "delayed-harvest", "--out", "a.nl")
    levels = {variable["name"]: variable["start"] * variable["scale"] for variable in export["variables"]}
    assert levels["scaled_control[E]"] == approx(7 / 11)
    assert [notice["code"] for notice in export["warnings"]] == ["stability-not-stated"]


def two_variables():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 1), initialize=0.5)
    m.objective = pyo.Objective(expr=2 * m.x[0] + m.x[1], sense=pyo.maximize)
    m.part = pyo.Block()
    return m


def suffix(component, value):
    made = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    made.construct()
    made[component] = value
    return made


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("sos", lambda m: pyo.SOSConstraint(var=m.x, sos=1)),
        ("sosno", lambda m: suffix(m.x[0], 1)),
        ("pair", lambda m: mpec.Complementarity(expr=mpec.complements(m.x[0] >= 0, m.x[1] >= 0))),
        ("either", lambda m: gdp.Disjunction(expr=[[m.x[0] == 0], [m.x[1] == 0]])),
        ("logic", lambda m: pyo.LogicalConstraint(expr=pyo.lnot(m.yes))),
        ("time", lambda m: dae.ContinuousSet(bounds=(0, 1))),
        ("range", lambda m: pyo.Constraint(expr=pyo.inequality(m.x[0], m.x[1], 0.5))),
    ],
)
def test_a_constraint_that_cannot_be_honoured_is_refused(name, build):
    m = two_variables()
    m.yes = pyo.BooleanVar()
    m.part.add_component(name, build(m))
    with pytest.raises(planner.InputError, match=f"part.{name}"):
        planner.solve_pyomo(m)
    m.part.deactivate()
    assert planner.solve_pyomo(m).objective == approx(3)


def test_complementarity_is_honoured_once_transformed():
    m = two_variables()
    m.pair = mpec.Complementarity(expr=mpec.complements(m.x[0] >= 0, m.x[1] >= 0))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    planner.solve_pyomo(m)
    assert sorted(x.value for x in m.x.values()) == approx([0, 1], abs=1e-5)


def test_values_that_would_change_the_problem_are_refused():
    m = two_variables()
    m.scaling_factor = suffix(m.objective, -1)
    with pytest.raises(planner.InputError, match="must be a positive number"):
        planner.solve_pyomo(m)
    m = two_variables()
    m.x[0].fix(7, skip_validation=True)
    with pytest.raises(planner.InputError, match="outside its bounds"):
        planner.solve_pyomo(m)
    m.x[0].fix(None)
    with pytest.raises(planner.InputError, match="has no value"):
        planner.solve_pyomo(m)


def test_ctrl_c_during_a_solve_is_not_swallowed(monkeypatch, ctrl_c):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1500), initialize=-1.2)
    valley = sum(100 * (m.x[i + 1] - m.x[i] ** 2) ** 2 + (1 - m.x[i]) ** 2 for i in range(1499))
    m.objective = pyo.Objective(expr=valley)
    build = pyomo_bridge.ipopt_solver
    monkeypatch.setattr(pyomo_bridge, "ipopt_solver", lambda *a, **k: (build(*a, **k), ctrl_c(0.1))[0])
    with pytest.raises(KeyboardInterrupt):
        solve_pyomo(m, check=False, max_iter=10_000)
    assert m.x[0].value == -1.2
