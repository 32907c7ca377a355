"""Paths against closed forms and recomputed optima."""

import math

import numpy as np
import pytest
from replaying import codes, control_at, logistic, replayed_value
from scipy.optimize import brentq

import planner
from planner.advice.recommend_plan import recommended_plan


@pytest.mark.parametrize(
    ("name", "values", "horizon", "optimum", "tolerance"),
    [
        ("schaefer", {}, None, 2693.2056, 1e-6),
        ("schaefer", {}, 100, 2673.5136, 1e-6),
        ("schaefer", {"x_min": 700}, None, 2399.4824, 1e-6),
        ("schaefer-raw-units", {}, None, 2693.2056e10, 1e-6),
        ("competition", {}, None, 9657.4962, 1e-5),
        ("predator-prey", {}, None, 3033.886, 1e-5),
        ("two-predators", {}, None, 80950.81, 1e-5),
        ("lotka-volterra-fishing", {}, None, -1.34408, 1e-5),
        ("halibut", {}, None, 106.906, 1e-5),
        ("allee", {}, None, 11810.135, 1e-6),
        ("competition-catch-rates", {}, None, 49223.098, 1e-6),
        ("delayed-recruitment", {}, None, 2274.09, 2e-5),
    ],
)
def test_optimal_values(name, values, horizon, optimum, tolerance):
    path = planner.load(name, values).path(horizon=horizon)
    assert replayed_value(path) == pytest.approx(optimum, rel=tolerance)
    assert all(check.passed for check in path.checks.values())


def test_the_most_rapid_approach_has_one_clean_switch():
    path = planner.load("schaefer").path()
    golden = 567.617498
    closed, singular = path.arcs["E"]
    assert (closed.kind, singular.kind, singular.end) == ("closed", "singular", None)
    assert closed.end == pytest.approx(2 * math.log(4 * golden / (1000 - golden)), rel=1e-5)
    assert closed.end in path.t
    assert np.abs(np.diff(path.controls["E"])).sum() == pytest.approx(21.619125, rel=1e-4)
    assert path.costates["x"][-1] == pytest.approx(2 - 400 / golden)
    assert "closed for 3.32 years, then hold at 21.6" in str(path)


def test_a_finite_horizon_ends_at_full_effort_and_says_so():
    path = planner.load("schaefer").path(horizon=100)
    assert [arc.kind for arc in path.arcs["E"]] == ["closed", "singular", "full"]
    assert control_at(path, "E", 80) == pytest.approx(21.619125, rel=1e-5)
    assert path.stocks["x"][-1] == pytest.approx(273.06, rel=1e-3)
    assert path.costates["x"][-1] == pytest.approx(0, abs=1e-3)
    assert codes(path) == ["end-effect"]


def test_salvage_at_the_shadow_price_removes_the_end_effect():
    path = planner.loads(logistic(economics='horizon = 30\nsalvage = "1.2953*x"')).path()
    replayed_value(path)
    assert path.stocks["x"][-1] == pytest.approx(567.6175, rel=1e-4)
    assert codes(path) == []


def test_late_controls_survive_steep_discounting():
    fishery = planner.load("schaefer", discount_rate=0.4)
    steady = fishery.optimize("present-value").controls["E"]
    assert control_at(fishery.path(horizon=100), "E", 90) == pytest.approx(steady, rel=1e-4)


@pytest.mark.parametrize("floor", [700, 950])
def test_a_low_stock_is_rebuilt_as_fast_as_possible(floor):
    path = planner.load("schaefer", x_min=floor).path()
    assert path.rebuilt["x"] == pytest.approx(2 * math.log(4 * floor / (1000 - floor)), rel=1e-5)
    assert [arc.kind for arc in path.arcs["E"]] == ["closed", "floor"]
    assert codes(path) == ["below-minimum"]


def test_a_floor_that_cannot_be_met_is_named():
    with pytest.raises(planner.NoAnswerError, match=r"stocks.x.minimum = 1200 cannot be reached"):
        planner.load("schaefer", x_min=1200).path()
    with pytest.raises(planner.NoAnswerError, match=r"stocks.x.minimum = 500 cannot be kept"):
        planner.loads(
            logistic(initial=900, stock="price = 2\nminimum = 500", fleet="min = 40\nmax = 100")
        ).path(horizon=30)


def test_an_unprofitable_fishery_stays_closed():
    path = planner.load("schaefer", c=30).path()
    assert replayed_value(path) == 0
    assert not path.controls["E"].any()


def test_steep_discounting_empties_the_sea():
    path = planner.load("schaefer", c=0, discount_rate=0.6).path()
    replayed_value(path)
    assert [arc.kind for arc in path.arcs["E"]] == ["full"]
    assert (path.stocks["x"][-1], codes(path)) == (0, ["extinction"])


def test_no_discounting_has_no_finite_value():
    with pytest.raises(planner.NoAnswerError, match="not finite"):
        planner.load("schaefer", discount_rate=0).path()


@pytest.mark.parametrize(("initial", "survives"), [(100, False), (155, False), (400, True)])
def test_the_start_decides_between_steady_states(initial, survives):
    # At rest the slope of the growth equals the discount rate.
    text = logistic(
        "0.1*x*(x/150 - 1)*(1 - x/1000)",
        initial,
        catch="E*x",
        fleet="max = 2",
        economics="discount_rate = 0.06",
    )
    fishery = planner.loads(text)
    path = fishery.path()
    replayed_value(path)
    assert path.stocks["x"][-1] == pytest.approx(
        survives * max(np.roots([-0.3 / 150e3, 0.23 / 150, -0.16])), rel=1e-6
    )
    assert fishery.optimize("present-value").stocks["x"] == pytest.approx(path.stocks["x"][-1])


def test_prices_that_fall_with_catch_give_a_smooth_control():
    path = planner.loads(logistic(stock='price = "3 - E/100"', catch="E", fleet="max = 300")).path()
    replayed_value(path)
    assert path.arcs["E"][-1].kind == "interior"
    assert path.stocks["x"][-1] == pytest.approx(450)
    assert np.diff(path.controls["E"]).min() > -1e-3


@pytest.mark.parametrize("horizon", [20, None])
def test_seasonal_terms(horizon):
    path = planner.load("seasonal").path(horizon=horizon)
    replayed_value(path)
    assert codes(path)[0] == ("end-effect" if horizon else "no-steady-state")
    assert (path.stocks["x"][-1] < 5) == bool(horizon)  # only a true end makes it pay to run the stock down


@pytest.mark.parametrize("name", ["scavenger-priced", "lake-harvest", "mixed-fishery", "predator-quota"])
def test_fast_cycles_delays_and_shared_fleets(name):
    path = planner.load(name).path()
    replayed_value(path)
    assert path.checks["mesh_gain"].value < 2e-5


def test_a_stiff_model():
    text = logistic() + '[stocks.y]\ngrowth = "5000*(x - y)"\ninitial = 200\n'
    assert replayed_value(planner.loads(text).path()) == pytest.approx(2693.2056, rel=1e-6)


def test_pulses_that_beat_the_steady_state_are_reported():
    fishery = planner.load("predator-prey-one-fleet")
    steady = fishery.optimize("present-value")
    assert "cycles" in codes(steady)
    held = steady.profit * (1 - math.exp(-0.05 * 20)) / 0.05
    assert replayed_value(fishery.path(horizon=20)) > 1.1 * held


@pytest.mark.parametrize(
    ("name", "values", "stock"),
    [
        ("schaefer", {}, 0),
        ("schaefer", {"x_min": 700}, 0),
        ("predator-prey", {}, 0),
        ("lotka-volterra-fishing", {}, 1),
    ],
)
def test_the_first_costate_is_the_value_of_one_more_unit(name, values, stock):
    model = planner.load(name, values)._model
    change = 0.01 * model.initial * (np.arange(len(model.initial)) == stock)
    more, less = (
        planner.Fishery(model.with_initial(model.initial + c)).path().present_value for c in (change, -change)
    )
    costate = planner.Fishery(model).path().costates[model.stock_names[stock]][0]
    assert costate == pytest.approx((more - less) / (2 * change[stock]), rel=5e-3)


def test_solving_again_from_an_earlier_path_gives_the_same_answer():
    fishery = planner.load("schaefer")
    changed = fishery.with_values(r=0.6, discount_rate=0.07)
    again, fresh = changed.path(near=fishery.path()), changed.path()
    assert replayed_value(again) == pytest.approx(fresh.present_value, rel=1e-7)
    assert again.arcs["E"][0].end == pytest.approx(fresh.arcs["E"][0].end, rel=1e-5)


def test_an_exhaustible_stock_follows_hotellings_rule():
    path = planner.loads(logistic("0", 100, 'price = "9 - E/2"', "E", "max = 20")).path()
    replayed_value(path)
    # The catch is 9·(1 - exp(-δ(T - t))), and adds up to the stock.
    end = brentq(lambda end: 9 * (end - (1 - math.exp(-0.05 * end)) / 0.05) - 100, 1, 100)
    assert path.costates["x"][0] == pytest.approx(9 * math.exp(-0.05 * end), rel=1e-3)


def test_a_profit_that_is_not_finite_without_fishing():
    path = planner.loads(
        logistic(catch="E", fleet="min = 1\nmax = 300", economics='profit = "log(E)"')
    ).path()
    replayed_value(path)
    assert (path.stocks["x"][-1], path.costates["x"][-1]) == pytest.approx((450, 1 / 123.75))


def test_a_delay_that_makes_pulses_pay():
    text = logistic(
        "x*(1 - x(t - 1)/100)", 60, "price = 5", "E*x", 'cost = "50*E"\nmax = 1', "discount_rate = 0.2"
    )
    fishery = planner.loads(text)
    path = fishery.path()
    assert codes(path)[0] == "cycles"
    assert replayed_value(path) > recommended_plan(fishery._model).path.present_value


def test_of_two_close_rivals_the_better_wins():
    text = logistic(
        "0.1*x*(x/150 - 1)*(1 - x/1000)", 190, catch="E*x", fleet="max = 2", economics="discount_rate = 0.06"
    )
    fishery = planner.loads(text)
    low, high = 152.0, 162.0  # emptied from the first, conserved from the second
    for _ in range(6):
        middle = (low + high) / 2
        path = planner.Fishery(fishery._model.with_initial([middle])).path()
        low, high = (low, middle) if path.stocks["x"][-1] else (middle, high)
        emptying = fishery._model.with_initial([middle]).with_values({"E": 2})
        assert path.present_value >= planner.Fishery(emptying).simulate(50).present_value * (1 - 1e-5)
    assert 152 < low < high < 162


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"growth": "0.5*x"}, "grow without limit"),
        ({"initial": 0, "stock": "price = 2\nminimum = 100"}, "starts at 0 and cannot grow"),
    ],
)
def test_models_without_an_optimum_say_why(parts, message):
    with pytest.raises(planner.NoAnswerError, match=message):
        planner.loads(logistic(**parts)).path()


@pytest.mark.parametrize(
    ("name", "values", "horizon"), [("logistic-quota", {}, 20), ("blue-whale", {"discount_rate": 0.07}, None)]
)
def test_a_quota_that_empties_its_stock_never_takes_it_below_zero(name, values, horizon):
    path = planner.load(name, values).path(horizon=horizon)
    replayed_value(path)
    assert path.stocks["x"][-1] < 1e-6 * path.stocks["x"][0]


def test_a_mine_with_a_floor_is_dug_at_full_speed_down_to_it():
    text = logistic("0*x", 100, catch="E", fleet="max = 10", stock="price = 2\nminimum = 20")
    assert replayed_value(planner.loads(text).path()) == pytest.approx(400 * (1 - math.exp(-0.4)), rel=1e-5)


def test_the_costate_of_a_vanishing_stock_stays_near_its_limit():
    # Emptied at full effort, a unit yields 2 x 2 / (2 + 0.1 + 0.06), as it shrinks and is discounted.
    text = logistic(
        "0.1*x*(x/150 - 1)*(1 - x/1000)", 100, catch="E*x", fleet="max = 2", economics="discount_rate = 0.06"
    )
    path = planner.loads(text).path(horizon=60)
    assert path.stocks["x"][-1] < 1e-30
    assert path.costates["x"][path.t > 5] == pytest.approx(4 / 2.16, rel=0.01)


def test_a_stock_that_is_never_there_changes_nothing():
    absent = '[stocks.y]\ngrowth = "0.3*y*(1 - y/500)"\ninitial = 0\nprice = 3\n'
    fleet = '[fleets.F]\ncatch = { y = "0.01*F*y" }\ncost = "2*F"\nmax = 50\n'
    path = planner.loads(logistic() + absent + fleet).path(horizon=100)
    assert not path.stocks["y"].any()
    assert replayed_value(path) == pytest.approx(2673.5136, rel=1e-6)


@pytest.mark.parametrize("horizon", [None, 30])
def test_an_empty_sea_is_worth_nothing(horizon):
    path = planner.loads(logistic(initial=0)).path(horizon=horizon)
    assert path.present_value == 0
    assert not path.stocks["x"].any()


def test_a_stock_that_is_brought_in_from_zero_is_fished():
    path = planner.loads(logistic("0.5*x*(1 - x/1000) + 20*t/(3 + t)", 0)).path(horizon=30)
    assert replayed_value(path) > 1000
