import numpy as np
import pytest
from dynamics_models import budworm, build, community, gompertz, logistic, stages
from hypothesis import given, settings
from hypothesis import strategies as st

import planner

BISTABLE = {"r": 2.01, "b": 0.0075, "s": 2, "e": 0.007, "alpha": 0.012, "beta": 0.011}
DOOMED = {"r": 23, "alpha": 4.2, "beta": 3.1, "gamma": 5.3, "eta": 0.4, "delta": 4.2, "nu": 1.4, "mu": 0.9}
LAKE = [15.948783, 1.523943, 1.999798]


def codes(result):
    return [notice.code for notice in result.warnings]


def levels(fishery):
    return sorted(point.x[0] for point in fishery.equilibria().equilibria)


@pytest.mark.parametrize(
    ("name", "values", "count", "stable", "stocks", "leading"),
    [
        ("logistic-quota", {}, 2, 1, [700], -0.2),
        ("logistic-quota", {"H": 125}, 1, 0, [500], 0),
        ("independent-quotas", {}, 4, 1, [80, 120], -0.24),
        ("predator-prey", {"r": 1.1, "K": 110, "c": 0.8}, 3, 1, [10, 4.5], -0.05 + 0.947365j),
        ("predator-prey-quotas", {}, 2, 1, [8.516256, 0.635865], -0.0956765 + 0.470852j),
        ("predator-prey-quotas", {"K": 100}, 2, 0, [7.784796, 0.896461], 0.0185415 + 0.586464j),
        ("competition", BISTABLE, 4, 2, [124.90566, 89.43396], 0.442794),
        ("two-predators", {}, 5, 1, [8721.544892, 4369.476033, 4545.875889], -0.0849460711),
        ("scavenger", {}, 5, 1, [4.563333, 2.471944, 4.134661], -0.370674 + 28.4204j),
        ("scavenger", {**DOOMED, "E1": 29, "E2": 12, "E3": 17}, 1, 1, [0, 0, 0], -0.2),
        ("allee", {}, 3, 2, [150], 0.34),
        ("lake-migration", {"tau": 0}, 3, 1, LAKE, -0.022204 + 0.280277j),
        ("lake-migration", {}, 3, 1, LAKE, -0.00322702 + 0.296111j),
        ("lake-migration", {"tau": 0.95}, 3, 0, LAKE, 0.00545242 + 0.300878j),
    ],
)
def test_known_equilibria(name, values, count, stable, stocks, leading):
    points = planner.load(name, values).equilibria().equilibria
    assert (len(points), sum(point.stable for point in points)) == (count, stable)
    nearest = min(points, key=lambda point: np.abs(point.x - stocks).sum())
    assert nearest.x == pytest.approx(stocks, rel=1e-5)
    assert nearest.eigenvalues[0] == pytest.approx(leading, rel=1e-5, abs=1e-7)


def test_a_quota_above_the_largest_growth_has_none(answer):
    assert answer("equilibria", "logistic-quota", "--set", "H=145")["equilibria"] == []


@pytest.mark.parametrize(
    ("fishery", "expected"),
    [
        (lambda: gompertz(current=0.1), [0, 100 * np.exp(-0.2)]),
        (lambda: gompertz(current=10.0), [0, 100 * np.exp(-20)]),
        (lambda: budworm(), [0, 4 - 11**0.5, 2, 4 + 11**0.5]),
        (lambda: stages(), [0, 150]),
        (lambda: logistic(current=1.0), [0]),
        (lambda: logistic(current=1 - 1e-7), [0, 1e-7]),
        (lambda: logistic("E", 0.25 - 1e-10), [0.5 - 1e-5, 0.5 + 1e-5]),
        (lambda: logistic("E", 0.25 + 1e-10), []),
        (lambda: build({"x": ("(1 - x)^3", 2.0)}), [1]),
        (lambda: build({"x": ("x*exp(-x)", 2.0)}), [0]),
        (lambda: build({"x": ("min(x, 50) - 0.3*x - 10", 100.0)}), [100 / 7, 400 / 3]),
    ],
)
def test_awkward_rates(fishery, expected):
    assert levels(fishery()) == pytest.approx(expected, rel=1e-6)


@settings(max_examples=20)
@given(st.sets(st.integers(1, 60), min_size=1, max_size=5), st.integers(-4, 12))
def test_every_root_of_a_polynomial_is_found_in_any_unit(roots, exponent):
    growth = "x*" + "*".join(f"(1 - x/({root}*unit))" for root in roots)
    fishery = build({"x": (growth, 10.0**exponent)}, unit=10.0**exponent)
    assert levels(fishery) == pytest.approx(np.array([0, *sorted(roots)]) * 10.0**exponent, rel=1e-8)


@pytest.mark.parametrize(("gap", "count"), [(1e-3, 3), (1e-7, 3), (0, 2), (-1e-7, 2)])
def test_a_predator_on_the_brink_is_counted_once(gap, count):
    assert len(planner.load("predator-prey", Ex=0.88 - gap).equilibria().equilibria) == count


def test_polynomial_and_hurwitz_determinants():
    point = planner.load("predator-prey", Ex=0, Ey=0).equilibria().equilibria[0]
    assert point.characteristic_polynomial == pytest.approx([1, 0.1, 0.9])
    assert point.hurwitz_determinants == pytest.approx([0.1, 0.09])
    for point in planner.load("scavenger").equilibria().equilibria:
        assert point.stable == (min(point.hurwitz_determinants) > 0)


def test_types():
    kinds = {
        name: [p.kind for p in planner.load(name).equilibria().equilibria]
        for name in ("hare-lynx", "competition")
    }
    assert kinds == {"hare-lynx": ["centre", "saddle"], "competition": ["node", "saddle", "saddle", "node"]}


def test_a_ratio_at_the_origin_is_undecided():
    fishery = build({"x": ("x*(1 - x) - x*y/(x + y)", 0.5), "y": ("x*y/(x + y) - 0.5*y", 0.2)})
    assert fishery.equilibria().equilibria[-1].kind == "undecided"


@pytest.mark.parametrize(
    ("x", "y", "kind", "order"),
    [
        ("x*(1 - x - y)", "y*(x - 0.5)", "predation", "yx"),
        ("x*(1 - x - 0.5*y)", "y*(1 - y - 0.5*x)", "competition", "xy"),
        ("x*(1 - x + 0.5*y)", "y*(1 - y + 0.5*x)", "mutualism", "xy"),
        ("x*(1 - x + y)", "y*(1 - y)", "commensalism", "yx"),
        ("x*(1 - x)", "y*(2 - y - x)", "amensalism", "xy"),
        ("2*y/(1 + y) - x", "x - y", "exchange", "xy"),
        ("x*(1 - x + y*(0.5 - y))", "y*(1 - y)", "mixed", "xy"),
    ],
)
def test_interactions(x, y, kind, order):
    (found,) = build({"x": (x, 1.0), "y": (y, 1.0)}).equilibria().interactions
    assert (found.kind, found.stocks) == (kind, tuple(order))


def test_a_continuum_is_named_and_sampled():
    result = build({"x": ("x*(1 - x - y)", 0.5), "y": ("2*y*(1 - x - y)", 0.2)}).equilibria()
    assert "continuum" in codes(result)
    samples = [point for point in result.equilibria if not point.isolated]
    assert samples
    assert [point.x.sum() for point in samples] == pytest.approx([1] * len(samples))


def test_completeness_is_claimed_only_where_it_is_known():
    small, large = community(6).equilibria(), community(12).equilibria()
    assert (len(small.equilibria), small.exhaustive, codes(small)) == (64, True, [])
    assert (large.exhaustive, codes(large)) == (False, ["search-incomplete"])
    assert large.equilibria[0].stable and large.equilibria[0].x.all()
    assert not budworm().equilibria().exhaustive


def test_seasonal_rates_have_no_equilibria_unless_the_season_is_idle(cli, answer):
    status, _, err = cli("equilibria", "seasonal")
    assert status == 3 and "simulate" in err
    assert len(answer("equilibria", "seasonal", "--set", "H=0")["equilibria"]) == 2


def test_the_taylor_approximation_comes_with_the_exact_answer(answer, cli):
    words = ("equilibria", "delayed-growth", "--set", "tau=3", "--delay", "taylor")
    result = answer(*words)
    point = result["equilibria"][0]
    assert point["stable"] and not point["exact"]["stable"]
    assert point["characteristic_polynomial"] == pytest.approx([1, 0.1 / 0.7, 0.9 / 0.7])
    assert "approximation-wrong" in [warning["code"] for warning in result["warnings"]]
    assert "Exact root" in cli(*words)[1]


@pytest.mark.parametrize(("name", "label"), [("allee", "growth less catch"), ("scavenger", "prey steady")])
def test_the_phase_portrait_is_drawn(name, label):
    from matplotlib.figure import Figure

    ax = planner.plot(planner.load(name).equilibria(), Figure().subplots())
    assert {label, "stable", "today"} <= {text.get_text() for text in ax.get_legend().get_texts()}


@pytest.mark.parametrize("name", ["predator-prey", "competition", "hare-lynx", "scavenger"])
def test_rounding_does_not_hide_that_rates_per_head_are_linear(name):
    assert planner.load(name).equilibria().exhaustive
