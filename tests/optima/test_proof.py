import importlib.util
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from small_models import one_stock

import planner
from planner.optima.proof.gap import prove_best
from planner.optima.proof.scip_bound import Bound, upper_bound
from planner.optima.statement.problem import SteadyProblem
from planner.optima.static import global_search

AMPLE = 60  # seconds, so that a busy machine proves the same


@pytest.mark.parametrize(
    "name", ["predator-prey", "two-predators", "mixed-fishery", "competition", "halibut"]
)
def test_bundled_optima_are_proved(name):
    optimum = planner.load(name).optimize("profit", time_limit=AMPLE)
    assert optimum.proof.global_
    assert 0 <= optimum.proof.gap <= 1e-5
    assert "proved best" in str(optimum)


def test_a_bound_that_ignores_a_hopf_point_proves_nothing():
    optimum = planner.load("predator-quota").optimize("msy", time_limit=AMPLE)
    proof = optimum.to_dict()["proof"]
    assert (proof["global"], proof["status"]) == (False, "stability-limited")
    assert (proof["bound"], proof["gap"]) == approx((0.2645, 0.0245 / 0.24), rel=1e-4)
    assert "best found" in str(optimum)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e12])
def test_the_bound_is_the_optimum_in_any_units(unit):
    model = one_stock(f"2*x*{50 * unit}/({50 * unit} + x) - 0.5*x", initial=unit)._model
    search = global_search(model, "msy", allow_unstable=False)
    bound = upper_bound(search.problem, search.typical, search.gain, -math.inf, AMPLE)
    assert bound.value == approx(25 * unit, rel=1e-5)


def test_the_bound_sees_a_peak_far_beyond_the_typical_stock():
    model = one_stock("x*(1 - x/100)*(1 - x/3000)*(1 - x/5000)", top=1000)._model
    search = global_search(model, "msy", allow_unstable=True)
    near = np.array([100.0, 1.0])
    assert upper_bound(search.problem, near, 25, 25.001, 2).value > 1e4


def test_a_missed_peak_is_recovered_from_the_bounding():
    search = global_search(planner.load("mixed-fishery")._model, "profit", allow_unstable=False)
    search.admitted = [found for found in search.admitted if found.present.all()]
    assert search.best.value == approx(150.416667)
    assert prove_best(search, AMPLE).global_
    assert search.best.value == approx(202.5)


@pytest.mark.parametrize(
    ("bound", "status"), [(Bound(100, True), "no-bound"), (Bound(math.inf, False), "time-limit")]
)
def test_a_wrong_or_missing_bound_is_no_proof(monkeypatch, bound, status):
    monkeypatch.setattr("planner.optima.proof.scip_bound.upper_bound", lambda *_: bound)
    monkeypatch.setattr("planner.optima.proof.interval_bound.interval_bound", lambda *_: bound)
    proof = planner.load("schaefer").optimize("profit").proof
    assert (proof.global_, proof.gap, proof.status) == (False, None, status)


def test_a_community_too_large_to_enumerate():
    spec = importlib.util.spec_from_file_location(
        "community", Path(__file__).parents[2] / "benchmarks/community.py"
    )
    community = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(community)
    fishery = planner.loads(community.community_text(20, 3))
    optimum = fishery.optimize("profit", time_limit=AMPLE)
    assert optimum.proof.global_
    assert not optimum.checks.every_combination
    assert fishery.optimize("profit", prove=False).value == approx(optimum.value)


def test_the_lp_solver_is_not_heard(capfd):
    best = planner.loads("""
        stocks.x = { growth = "x*(1-x)-1.2*x*y/(x+y)", initial = 0.5, price = 1 }
        stocks.y = { growth = "y*(-0.4+0.8*x/(x+y))", initial = 0.2, price = 3 }
        fleets.E = { catch = { y = "E*y" }, cost = "0.05*E", max = 1 }
    """).optimize("msy")
    assert best.proof.gap < 1e-4
    assert capfd.readouterr() == ("", "")


def scip_bound(growth, seconds=AMPLE):
    search = global_search(one_stock(growth)._model, "msy", allow_unstable=True)
    return upper_bound(search.problem, search.typical, search.gain, -math.inf, seconds)


def test_long_and_nested_limits_do_not_swell():
    nested = "x*(1 - x/100)"
    for i in range(15):
        nested = f"min({60 + i} + x, max({nested}, -{500 + i} - x))"
    for growth in (f"min(x*(1 - x/100), {', '.join(f'{30 + i} + x' for i in range(40))})", nested):
        bound = scip_bound(growth)
        assert bound.value == approx(25, rel=1e-5)


def test_the_time_limit_covers_building(monkeypatch):
    monkeypatch.setattr("planner.optima.proof.scip_bound._read", None)  # reached only after a solve
    bound = scip_bound("x*(1 - x/100)", seconds=0)
    assert (bound.value, bound.finished) == (math.inf, False)


def test_ctrl_c_stops_scip(ctrl_c):
    model = planner.loads("""
        stocks.x = { growth = "x*(1-x) + x*sin(25*x*y)*cos(23*x*z)/9", initial = 0.5 }
        stocks.y = { growth = "y*(1-y) + y*sin(29*y*z)*cos(21*x*y)/9", initial = 0.5 }
        stocks.z = { growth = "z*(1-z) + z*sin(27*x*z)*cos(19*y*z)/9", initial = 0.5 }
        fleets.E = { catch = { x = "E*x", y = "E*y", z = "E*z" }, max = 1 }
    """)._model
    problem = SteadyProblem(model, "msy", allow_unstable=True)
    ctrl_c(0.2)
    with pytest.raises(KeyboardInterrupt):
        upper_bound(problem, problem.sizes, 1.0, -math.inf, AMPLE)
    assert scip_bound("x*(1 - x/100)").value == approx(25, rel=1e-5)
