import csv
import pickle

import numpy as np
import pytest
from dynamics_models import build, gompertz, hutchinson, logistic, stages
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.dynamics.rules import current_rule, expression_rule
from planner.dynamics.simulation.integration import Integration
from planner.dynamics.simulation.simulate import simulate


def final(result):
    return result.x[:, -1]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("scavenger --until 2", [3.125369, 1.857799, 3.192462]),
        ("seasonal --until 30", [18.520878]),
        ("quota-risk --policy fixed_share --until 100", [500]),
        ("delayed-growth --set tau=2 --until 40", [10.685819, 6.637231]),
    ],
)
def test_known_courses(answer, words, expected):
    stocks = answer("simulate", *words.split())["stocks"]
    assert [levels[-1] for levels in stocks.values()] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("name", "time"), [("blue-whale", 31.81666), ("exponential-quota", 19.616585)])
def test_a_quota_ends_with_its_stock(name, time):
    result = planner.load(name).simulate(100)
    (extinction,) = result.extinctions
    assert extinction.time == pytest.approx(time, rel=1e-6)
    assert not result.x[0, result.t >= extinction.time].any()
    assert not result.catch["x"][result.t >= extinction.time].any()
    assert result.total_catch["x"] == pytest.approx(result.controls["H"][0] * time, rel=1e-6)
    assert "extinction" in [notice.code for notice in result.warnings]


@settings(max_examples=15)
@given(st.integers(-4, 12), st.integers(-3, 3), st.floats(0.01, 3))
def test_logistic_growth_is_exact_in_any_units(size, pace, start):
    r, K = 10.0**pace, 10.0**size
    result = logistic(initial=start * K, r=r, K=K).simulate(8 / r)
    assert result.x[0] == pytest.approx(K / (1 + (1 / start - 1) * np.exp(-r * result.t)), rel=1e-7)


def test_present_value_of_a_steady_quota():
    assert planner.load("quota-risk").simulate(50).present_value == pytest.approx(2200 * (1 - np.exp(-2.5)))


def test_a_stiff_model():
    result = build({"x": ("1e7*(y - x)", 0.0), "y": ("-0.01*y", 1.0)}).simulate(200)
    assert final(result) == pytest.approx([np.exp(-2)] * 2, rel=1e-6)


def test_a_stock_recovers_from_any_depth():
    result = build({"x": ("100*sin(t - pi)*x", 1.0)}).simulate(2 * np.pi)
    assert result.x.min() < 1e-80
    assert final(result) == pytest.approx([1], rel=1e-5)
    assert result.extinctions == ()


def test_a_fading_stock_is_not_reported_as_emptied():
    assert stages(effort=2.0).simulate(500).extinctions == ()
    assert logistic("E", highest=5.0).simulate(200, policy={"E": "2*x"}).extinctions == ()


def test_rates_that_are_undefined_at_zero_still_end():
    assert gompertz("E", 20.0).simulate(100).extinctions[0].time == pytest.approx(17.2196, rel=1e-5)
    root = build({"x": ("0", 4.0)}, {"E": ({"x": "E*sqrt(x)"}, 1.0, 1.0)})
    assert root.simulate(10).extinctions[0].time == pytest.approx(4, rel=1e-4)


def test_a_fleet_without_stock_costs_nothing():
    result = planner.load("halibut", u=1).simulate(30)
    assert result.extinctions and result.profit[-1] == 0 and np.isfinite(result.present_value)


def test_an_absent_stock_stays_absent_unless_it_is_fed():
    assert not logistic(initial=0.0).simulate(1e4).x.any()
    assert not logistic("E", initial=0.0).simulate(1e4).x.any()
    assert final(stages(young=0.0).simulate(300)) == pytest.approx([150, 300])


def test_a_short_season_is_not_stepped_over():
    result = logistic("E*max(0, 1 - 4*abs(t - 60.3))", current=0.4).simulate(100)
    assert result.total_catch["x"] == pytest.approx(0.1, rel=1e-6)


def test_delays_in_growth_and_catch_follow_the_method_of_steps():
    fishery = build({"x": ("x(t - 1)", 1.0)}, {"E": ({"x": "E*x(t - 2)"}, 0.5, 1.0)})
    assert final(fishery.simulate(2)) == pytest.approx([2.25], rel=1e-8)


@pytest.mark.parametrize("tau", [0.0, 1e-9])
def test_a_negligible_delay_changes_nothing(tau):
    assert final(hutchinson(tau).simulate(3)) == pytest.approx([10 / (1 + np.exp(-3))], rel=1e-7)


def test_steps_longer_than_the_delay_stay_accurate():
    result = build({"x": ("-0.2*x(t - 0.01)", 1.0)}).simulate(20)
    root = -0.2004012043  # of λ = -0.2·exp(-0.01λ)
    assert result.x[0, -1] / np.interp(10, result.t, result.x[0]) == pytest.approx(
        np.exp(10 * root), rel=1e-6
    )


def test_the_difference_equation_is_the_logistic_map():
    x = [0.1]
    for _ in range(12):
        x.append(x[-1] + 2.3 * x[-1] * (1 - x[-1]))
    assert logistic(initial=0.1, r=2.3).simulate(12, step=1).x[0] == pytest.approx(x)


def test_the_difference_equation_remembers_and_stops_at_zero():
    assert build({"x": ("x(t - 1)", 1.0)}).simulate(5, step=1).x[0] == pytest.approx([1, 2, 3, 5, 8, 13])
    result = build({"x": ("0", 10.0)}, {"H": ({"x": "H"}, 4.0, 5.0)}).simulate(5, step=1)
    assert result.x[0] == pytest.approx([10, 6, 2, 0, 0, 0])
    assert (result.extinctions[0].time, result.total_catch["x"]) == pytest.approx((3, 10))


def test_rules_are_clipped_and_travel_between_processes():
    model = logistic(highest=0.25)._model
    rule = pickle.loads(pickle.dumps(expression_rule(model, {"E": "100*x"})))
    assert final(simulate(model, 60, rule)) == pytest.approx([0.75])


def test_growth_without_bound_is_no_answer():
    with pytest.raises(planner.NoAnswerError, match="without bound"):
        build({"x": ("x^2", 1.0)}).simulate(2)


def test_files(cli):
    assert cli("simulate", "schaefer", "--until", 10, "--csv", "x.csv", "--figure", "x.svg")[0] == 0
    with open("x.csv") as table, open("x.svg") as figure:
        rows = list(csv.DictReader(table))
        assert "<svg" in figure.read()
    assert {key: float(value) for key, value in rows[-1].items()} == pytest.approx(
        {"t": 10, "x": 200, "E": 40, "catch.x": 80, "profit": 0}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("--until 0", "positive"),
        ("--until 5 --step -1", "positive"),
        ("--until 5 --step 9", "goes"),
        ("--until 1e9 --step 1", "goes"),
        ("--until 5 --policy hockey", "hockey_stick"),
    ],
)
def test_bad_options(cli, words, says):
    status, _, err = cli("simulate", "quota-risk", *words.split())
    assert status == 2 and says in err


def test_an_undefined_profit_does_not_stop_the_stocks():
    fishery = build({"x": ("0", 10.0)}, {"H": ({"x": "H"}, 4.0, 5.0)}, '[economics]\nprofit = "log(H)"')
    result = fishery.simulate(5)
    assert result.extinctions[0].time == pytest.approx(2.5)
    assert result.to_dict()["present_value"] is None


@pytest.mark.parametrize("scenario", ["schaefer", "logistic-quota"])
def test_the_optimal_policy_earns_what_its_path_promises(scenario):
    fishery = planner.load(scenario)
    course, path = fishery.simulate(400, policy="optimal"), fishery.path()
    assert course.present_value == pytest.approx(path.present_value, rel=1e-5)
    assert course.stocks["x"][-1] == pytest.approx(path.stocks["x"][-1], rel=1e-6)


def test_built_in_policies_can_be_simulated(answer, cli):
    for policy, level in (("msy", 500), ("no_fishing", 1000)):
        course = answer("simulate", "schaefer", "--until", 200, "--policy", policy)
        assert course["stocks"]["x"][-1] == pytest.approx(level)
    assert "Did you mean 'msy'" in cli("simulate", "schaefer", "--until", 1, "--policy", "mys")[2]


@pytest.mark.parametrize("name", ["delayed-harvest", "blue-whale"])
def test_a_trace_goes_on_from_where_it_ended(name):
    model = planner.load(name)._model
    integration = Integration(model, current_rule(model), 1e-10, longest=0.5)
    integration.trace(7)
    trace, whole = integration.trace(60), simulate(model, 60)
    assert np.diff(trace.t).max() <= 0.5 / 4 + 1e-12
    assert trace.x[-1] == pytest.approx(whole.x[:, -1], rel=1e-6)
    assert trace.present_value == pytest.approx(whole.present_value, rel=1e-6)
