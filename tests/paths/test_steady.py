import pytest
from replaying import codes, logistic

import planner
from planner.paths.search.best import search_failure
from planner.paths.transcription.window import SolveError


@pytest.mark.parametrize(
    ("name", "values", "expected", "warning"),
    [
        ("schaefer", {}, {"x": 567.617498, "E": 21.619125, "price of x": 1.2953}, None),
        ("schaefer", {"discount_rate": 0}, {"x": 600}, None),
        ("schaefer", {"c": 0, "discount_rate": 0.6}, {"x": 0}, "extinction"),
        ("predator-prey", {}, {"Ex": 0.374971, "Ey": 3.250294, "x": 42.502941, "y": 1}, None),
        (
            "predator-prey",
            {"y_min": 0},
            {"Ex": 0.524907, "y": 0.000442083, "price of y": -1130.008},
            "extinction",
        ),
        (
            "competition",
            {},
            {"Ex": 0.400728, "y": 55.733412, "price of x": 0.991314, "price of y": 0.991029},
            None,
        ),
        ("competition-catch-rates", {}, {"x": 96.20365, "y": 146.15237}, "unstable"),
        ("delayed-recruitment", {}, {"x": 277.241567, "E": 0.389243, "price of x": 0.843622}, None),
    ],
)
@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_known_steady_states(name, values, expected, warning, backend):
    found = planner.load(name, values).optimize("present-value", backend=backend)
    numbers = {
        **found.stocks,
        **found.controls,
        **{f"price of {k}": v for k, v in found.shadow_prices.items()},
    }
    assert {key: numbers[key] for key in expected} == pytest.approx(expected, rel=1e-5)
    assert codes(found) == [warning] * bool(warning)


def test_a_floors_price_is_the_slope_of_profit_when_nothing_is_discounted():
    (floor,) = planner.load("schaefer", x_min=700, discount_rate=0).optimize("present-value").binding
    # Profit at rest is (2 - 400/x)·0.5·x·(1 - x/1000), whose slope at 700 is -0.2.
    assert (floor.kind, floor.name, floor.price) == ("floor", "x", pytest.approx(0.2))


def test_seasonal_models_have_no_steady_state():
    with pytest.raises(planner.NoAnswerError, match="no steady state"):
        planner.load("seasonal").optimize("present-value")


def test_a_stock_that_is_not_scarce_is_left_on_its_stable_side():
    found = planner.loads(
        logistic(initial=300, stock='price = "8 - E/20"', catch="E", fleet="max = 200")
    ).optimize("present-value")
    assert (found.stocks["x"], found.controls["E"], found.stable) == (
        pytest.approx(800),
        pytest.approx(80),
        True,
    )


def test_a_missed_stability_margin_is_reported():
    found = planner.loads(logistic() + "[constraints]\nstability_margin = 0.6").optimize("present-value")
    assert codes(found) == ["below-margin"]


HYPERSTABLE = """
stocks.x = {{ growth = "0.918*x*(1 - x) - 0.735*x*y/(0.758 + x^2)", initial = 0.188, price = 1.93 }}
stocks.y = {{ growth = "0.294*x*y/(0.758 + x^2) - 0.0893*y - 0.0993*y^2", initial = 0.417, price = 1.26 }}
fleets.E = {{ catch = {{ x = "0.81*E*x^0.7", y = "0.71*E*{}" }}, cost = "0.0504*E", max = 0.835 }}
economics.discount_rate = 0.188
"""


def test_the_remedy_for_a_catch_that_empties_its_stock_works():
    failure = search_failure(planner.loads(HYPERSTABLE.format("y^0.7"))._model, [SolveError("it stopped")])
    assert "x/(x + a)^0.2" in str(failure)
    assert planner.loads(HYPERSTABLE.format("y/(y + 0.001)^0.3")).path().target.stocks["y"] == 0


@pytest.mark.parametrize("catch", ["sqrt(E)*young", "sqrt(E*young)", "(2*E*young/(1 + young))^0.7"])
def test_a_path_rests_with_a_fleet_closed_whose_catch_has_an_endless_slope_there(catch):
    fishery = planner.loads(f"""
        stocks.young = {{ growth = "1 - young", initial = 0.5, price = 0.2 }}
        stocks.adult = {{ growth = "young - adult", initial = 1, price = 1 }}
        fleets.E = {{ catch = {{ young = "{catch}" }}, max = 1 }}
        fleets.F = {{ catch = {{ adult = "F*adult" }}, cost = "0.125*F^2", max = 3 }}
        economics.discount_rate = 0.1
    """)
    target = fishery.path().target
    assert target.controls["E"] == 0
    assert target.stocks["young"] == pytest.approx(1, abs=1e-9)
    assert target.stable
    # An adult is worth what the fleet will catch of it, and the fleet's marginal cost is its net catch.
    effort, adult = target.controls["F"], target.stocks["adult"]
    assert 0.25 * effort == pytest.approx(adult * (1 - effort / (1.1 + effort)))


def test_the_path_from_today_finds_a_steady_state_that_the_starts_miss():
    best = planner.loads("""
        stocks.x = { growth = "0.5*x*(1 - x/1000)", initial = 200, price = "2 + 10/(1 + ((x - 333)/5)^8)" }
        fleets.E = { catch = { x = "0.01*E*x" }, cost = "4*E", max = 100 }
    """).optimize("present-value")
    # The price is six times higher within 5 of 333. The golden rule for the usual price is 567.6.
    assert 333 < best.stocks["x"] < 338
