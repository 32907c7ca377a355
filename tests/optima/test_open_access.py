import pytest
from pytest import approx
from small_models import one_stock

import planner

SECOND_FLEET = '[fleets.F]\ncatch = { x = "2*F*x" }\ncost = "30*F"\nmax = 5'


def settled(fishery):
    result = fishery.optimize("open-access")
    return {**result.stocks, **result.controls}, {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("name", "values", "levels", "codes"),
    [
        ("schaefer", {}, {"x": 200, "E": 40}, set()),
        ("schaefer", {"c": 30}, {"x": 1000, "E": 0}, set()),
        ("schaefer", {"c": 0}, {"x": 0, "E": 100}, {"extinction"}),
        ("schaefer", {"x_min": 300}, {"x": 200, "E": 40}, {"below-minimum"}),
        ("schaefer-raw-units", {}, {"x": 2e8, "E": 4e5}, set()),
        ("competition", {}, {"x": 0.5, "y": 0.5, "Ex": 0.7965, "Ey": 0.896}, {"extinction"}),
        ("mixed-fishery", {}, {"x": 0, "y": 100, "E": 0.9}, {"extinction"}),
        ("predator-prey", {}, {"x": 0.5, "y": 0, "Ex": 0.995, "Ey": 0}, {"extinction", "below-minimum"}),
        ("allee", {}, {"x": 0, "E": 0}, {"extinction"}),
        (
            "lake-harvest",
            {},
            {"B": 6, "N": 0, "M": 0, "E_prey": 0.658, "E_predator": 0},
            {"extinction", "below-minimum"},
        ),
    ],
)
def test_bundled_equilibria(name, values, levels, codes):
    assert settled(planner.load(name, values)) == (approx(levels, rel=1e-8), codes)


def test_a_fleet_at_its_max_keeps_a_rent():
    result = one_stock(cost="10*E", top=0.2).optimize("open-access")
    assert (result.fleets["E"].state, result.fleets["E"].rent) == ("at-max", approx(14))


def test_the_cheaper_fleet_drives_out_the_dearer():
    levels, _ = settled(one_stock(cost="10*E", extra=SECOND_FLEET))
    assert levels == approx({"x": 10, "E": 0.9, "F": 0})


def test_revenue_meets_total_cost_not_marginal_cost():
    levels, _ = settled(one_stock(cost="100*E^2"))
    assert levels == approx({"x": 50, "E": 0.5})


def test_a_fixed_cost_gives_several_solutions():
    result = one_stock(cost="5 + 10*E").optimize("open-access")
    assert result.controls["E"] == approx((90 + 6100**0.5) / 200)
    assert result.other_solutions


def test_a_costless_quota_exhausts_the_stock():
    levels, codes = settled(planner.load("logistic-quota"))
    assert levels == {"x": 0, "H": 0}
    assert {"extinction", "exhausted"} <= codes


@pytest.mark.parametrize("cost", [30, 3e-3])
def test_a_quota_stops_where_its_cost_meets_the_price(cost):
    levels, _ = settled(one_stock(catch="E", cost=f"{cost}*E/x", top=100))
    assert levels == approx({"x": cost, "E": cost * (1 - cost / 100)})


def test_rent_comes_from_a_profit_formula():
    fishery = one_stock(price=0, extra='[economics]\nprofit = "2*E*x - 20*E - 7"')
    assert settled(fishery) == (approx({"x": 10, "E": 0.9}), {"rent-from-profit"})
    with pytest.raises(planner.NoAnswerError, match=r"economics\.profit"):
        one_stock(extra='[economics]\nprofit = "log(E*x)"').optimize("open-access")


def test_of_two_winners_the_nearer_is_chosen_and_the_saddle_is_not():
    text = """
        stocks.x = { growth = "x*(1 - x/100 - y/50)", initial = 5, price = 1 }
        stocks.y = { growth = "y*(1 - y/100 - x/50)", initial = 80 }
        fleets.E = { catch = { x = "E*x" }, cost = "500*E", max = 1 }
    """
    assert settled(planner.loads(text))[0] == approx({"x": 0, "y": 100, "E": 0})


def test_a_stock_that_is_lost_under_a_catch_with_an_endless_slope_is_at_rest():
    point = planner.loads("""
        stocks.x = { growth = "x*(1 - x)", initial = 1, price = 1 }
        stocks.y = { growth = "y*(x - 0.5)", initial = 1, price = 1 }
        fleets.E = { catch = { x = "E*x" }, cost = "0.2*E", max = 2 }
        fleets.F = { catch = { y = "sqrt(F*y)" }, cost = "F", max = 2 }
    """).optimize("open-access")
    assert dict(point.stocks) == pytest.approx({"x": 0.2, "y": 0})


def test_an_idle_fleet_with_a_root_of_effort_leaves_no_trace_in_the_catch():
    point = planner.loads("""
        stocks.x = { growth = "1.34*x*(1 - x) - 1.43*x*z", initial = 0.75, price = 0.143 }
        stocks.z = { growth = "z*(0.715*x - 0.333 - 0.134*z)", initial = 0.3, price = 0 }
        fleets.E = { catch = { x = "0.82*E*x" }, cost = "0.0982*E", max = 1.85 }
        fleets.F = { catch = { z = "0.68*sqrt(F*z)" }, cost = "0.0668*F", max = 1.25 }
    """).optimize("open-access")
    assert dict(point.controls) == {"E": 0, "F": 0}
    assert 0.715 * point.stocks["x"] - 0.134 * point.stocks["z"] == approx(0.333, abs=1e-9)
