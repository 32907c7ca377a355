import numpy as np
import pytest
from dynamics_models import build, gompertz, hutchinson, logistic, rosenzweig, stages

import planner
from planner.dynamics.steady.notices import extinction_notices, steady_notices
from planner.dynamics.steady.point import make_point
from planner.dynamics.steady.stability import assess_stability
from planner.dynamics.steady.unfished import unfished_levels


def judge(fishery, x, u=(), **options):
    return assess_stability(fishery._model, np.array(x, float), np.array(u, float), **options)


@pytest.mark.parametrize(("r", "K"), [(1, 1), (1e-6, 1e12), (1e5, 1e-4)])
def test_a_fold_is_marginal_and_its_neighbour_stable_in_any_units(r, K):
    fishery = logistic("E", highest=r * K, initial=K, r=r, K=K)
    fold = judge(fishery, [K / 2 * (1 + 1e-9)], [r * K / 4])
    assert (fold.marginal, fold.stable, fold.kind) == (True, False, "undecided")
    assert judge(fishery, [K / 2 * (1 + 1e-4)], [r * K / 4]).stable


def test_a_slow_stock_beside_fast_ones_is_stable():
    growth = {name: (f"{r}*{name}*(1 - {name})", 0.5) for name, r in (("x", 1e4), ("y", 1e4), ("z", 1e-5))}
    assert judge(build(growth), [1, 1, 1]).stable


def test_the_critical_delay_is_a_centre():
    verdict = judge(hutchinson(np.pi / 2), [10])
    assert (verdict.kind, verdict.marginal) == ("centre", True)


def test_a_double_eigenvalue_is_a_node():
    assert judge(build({"x": ("y - 1", 1.0), "y": ("3 - x - 2*y", 1.0)}), [1, 1]).kind == "node"


def test_gompertz_growth_at_zero_is_unstable_with_finite_returns():
    point = make_point(gompertz()._model, np.zeros(1), np.array([0.1]))
    assert (point.stable, point.kind, point.yield_, point.profit) == (False, "node", 0, 0)


def test_feedback_stabilises_a_quota_below_half_the_capacity():
    fishery = logistic("E")
    assert not judge(fishery, [0.25], [0.1875]).stable
    assert judge(fishery, [0.25], [0.1875], gain=np.array([[2.0]])).growth == pytest.approx(-1.5)


@pytest.mark.parametrize(
    ("fishery", "levels"),
    [
        (lambda: planner.load("hare-lynx"), [20, 20]),
        (lambda: planner.load("seasonal"), [20]),
        (lambda: planner.load("exponential-quota"), [np.inf]),
        (lambda: planner.load("delayed-growth", tau=3), [10, 4.5]),
        (lambda: planner.load("predator-prey", K=5), [5, 0]),
        (lambda: rosenzweig(6.0), [1, 5 / 3]),
        (lambda: stages(), [150, 300]),
        (lambda: logistic(initial=0.0, K=1e6), [1e6]),
        (lambda: build({"x": ("x*(x/150 - 1)*(1 - x/1000)", 20.0)}), [1000]),
        (lambda: build({"x": ("x*(x/150 - 1)*(1 - x/1000)", 0.0)}), [1000]),
        (lambda: build({"x": ("x*(1 + 0.5*sin(t) - x/40)", 1.0)}), [40]),
        (lambda: build({"x": ("x*(1 - x - 2*y)", 0.6), "y": ("y*(1 - y - 2*x)", 0.1)}), [1, 0]),
        (lambda: build({"x": ("0.1*x", 1.0), "y": ("y*(1 - y/7)", 1.0)}), [np.inf, 7]),
        (lambda: build({"x": ("1", 10.0), "y": ("y*(1 - y/7)", 1.0)}), [np.inf, 7]),
        (lambda: build({"x": ("sqrt(x)", 10.0)}), [np.inf]),
        (lambda: build({"x": ("-x^2", 10.0)}), [0]),
    ],
)
def test_unfished_levels(fishery, levels):
    assert unfished_levels(fishery()._model) == pytest.approx(levels, rel=1e-3)


def test_extinction_is_one_percent_of_the_unfished_level():
    model = planner.load("schaefer")._model
    assert [notice.code for notice in extinction_notices(model, np.array([9.9]))] == ["extinction"]
    assert extinction_notices(model, np.array([10.1])) == []


@pytest.mark.parametrize(
    ("x", "quota", "codes"), [(700, 105, []), (300, 105, ["unstable"]), (500, 125, ["marginal"])]
)
def test_notices_of_a_steady_state(x, quota, codes):
    point = make_point(planner.load("logistic-quota")._model, np.array([x], float), np.array([quota], float))
    assert [notice.code for notice in steady_notices(point)] == codes
