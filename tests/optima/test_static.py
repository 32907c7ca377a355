import math

import pytest
from pytest import approx
from small_models import LOGISTIC, one_stock

import planner
from planner.scenario.bundled import bundled_files

COMPETITION_MSY = {"r": 2.25, "b": 0.2, "s": 2.5, "e": 0.1, "alpha": 0.05, "beta": 0.05}
KNOWN = [
    ("schaefer", "msy", {}, {"x": 500, "E": 25, "value": 125}),
    ("schaefer", "profit", {}, {"x": 600, "E": 20, "value": 160}),
    ("schaefer", "profit", {"c": 30}, {"x": 1000, "E": 0, "value": 0}),
    ("schaefer-raw-units", "profit", {}, {"x": 6e8, "E": 2e5, "value": 1.6e12}),
    ("independent", "profit", {}, {"E1": 0.749625, "E2": 0.9997667, "value": 18739.2518}),
    (
        "predator-prey-one-fleet",
        "profit",
        {},
        {"E": 1.595588, "x": 17.30392, "y": 3.69804, "value": 15.31213},
    ),
    ("predator-prey", "profit", {}, {"Ex": 0.3725, "Ey": 3.275, "x": 42.75, "y": 1, "value": 15.375625}),
    ("predator-prey", "profit", {"y_min": 0}, {"Ex": 0.5225, "Ey": 3.775, "y": 0, "value": 20.800625}),
    ("competition", "msy", COMPETITION_MSY, {"Ex": 1.125, "Ey": 1.25, "value": 17.05357}),
    ("competition", "profit", {"c_f": 0.1}, {"Ex": 0.39825, "Ey": 0.448, "value": 47.649014}),
    ("two-predators", "profit", {}, {"E1": 0.05244746121, "E2": 0.05445170152, "value": 2383.225761}),
    ("mixed-fishery", "profit", {}, {"E": 0.45, "x": 0, "y": 550, "value": 202.5}),
    ("mixed-fishery", "profit", {"x_min": 100}, {"E": 0.1583333, "value": 150.416667}),
    ("predator-quota", "msy", {}, {"x": 10, "y": 0.6, "value": 0.24}),
    ("logistic-quota", "msy", {}, {"x": 500, "value": 125}),
    ("delayed-harvest", "profit", {}, {"E": 7 / 11, "value": 10.731405}),
]
FED_BY_A_FIXED_STOCK = """
stocks.x = { growth = "0", initial = 10 }
stocks.y = { growth = "x - y", initial = 5 }
fleets.E = { catch = { y = "E*y" }, max = 1 }
"""


def codes(result):
    return {notice.code for notice in result.warnings}


def with_margin(name, margin):
    return planner.loads(f"{bundled_files()[name].read_text()}\n[constraints]\nstability_margin = {margin}")


@pytest.mark.parametrize(("name", "objective", "values", "expected"), KNOWN)
def test_known_optima(name, objective, values, expected):
    optimum = planner.load(name, values).optimize(objective, prove=False)
    found = {**optimum.stocks, **optimum.controls, "value": optimum.value}
    assert {key: found[key] for key in expected} == approx(expected, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("growth", "catch", "stock", "msy"),
    [
        ("0.5*x*log(100/x)", "E*x", 100 / math.e, 50 / math.e),
        ("0.5*x*log(100/x)", "E", 100 / math.e, 50 / math.e),
        ("x*(1 - (x/100)^2)", "E*x", 100 / 3**0.5, 200 / 3**1.5),
        ("2*x/(1 + x/50) - 0.5*x", "E*x", 50, 25),
        ("2*min(x, 30) - 0.5*x", "E*x", 30, 45),
        ("10*sqrt(x) - x", "E*x", 25, 25),
        (f"5 + {LOGISTIC}", "E*x", 50, 30),
        (LOGISTIC, "E^0.6*x^0.8", 50, 25),
        (LOGISTIC, "E*x/(10 + x)", 50, 25),
    ],
)
def test_msy_of_other_growth_and_catch_laws(growth, catch, stock, msy):
    optimum = one_stock(growth, catch, top=100).optimize("msy", prove=False)
    assert (optimum.stocks["x"], optimum.value) == approx((stock, msy), rel=1e-7)


@pytest.mark.parametrize("change", [{"initial": 0}, {"initial": 1e-9}, {"initial": 1e10}, {"top": 1e12}])
def test_a_misleading_start_or_bound_changes_nothing(change):
    assert one_stock(cost="10*E", **change).optimize("profit", prove=False).value == approx(20.25)


def test_a_cost_that_is_endless_at_zero_stock():
    optimum = planner.load("halibut").optimize("profit", prove=False)
    assert optimum.stocks["x"] == approx((80.5 + 17.5) / 2)


def test_stage_structure_with_both_stages_lost_together():
    fishery = planner.loads("""
        stocks.J = { growth = "A*(1 - A/100) - 0.5*J", initial = 10 }
        stocks.A = { growth = "0.5*J - 0.8*A", initial = 10, price = 1 }
        stocks.y = { growth = "y*(1 - y/1000)", initial = 900, price = 1 }
        fleets.E = { catch = { A = "E*A", y = "E*y" }, max = 2 }
    """)
    optimum = fishery.optimize("msy", prove=False)
    assert dict(optimum.stocks) == approx({"J": 0, "A": 0, "y": 500})
    assert optimum.stable


def test_the_lower_peak_is_listed_with_its_stocks():
    optimum = planner.load("mixed-fishery").optimize("profit", prove=False)
    (other,) = optimum.local_optima
    assert (other.profit, other.stocks["x"]) == approx((150.416667, 208.33333))
    assert codes(optimum) == {"extinction"}


def test_dropping_stability_and_its_price():
    fishery = planner.load("predator-prey", y_min=0)
    free = fishery.optimize("profit", allow_unstable=True)
    assert (free.value, free.stable, free.price_of_stability) == (approx(22.750625), False, None)
    assert "unstable" in codes(free)
    assert fishery.optimize("profit").price_of_stability == approx(22.750625 - 20.800625)


def test_hopf_point_and_fold_limit_the_quota():
    fishery = planner.load("predator-quota")
    optimum = fishery.optimize("msy")
    assert optimum.value == approx(0.24, rel=1e-9)
    assert (codes(optimum), optimum.stable) == ({"marginal"}, False)
    assert optimum.price_of_stability == approx(0.0245)
    assert fishery.optimize("msy", allow_unstable=True).value == approx(0.2645)


def test_optimum_where_a_fold_meets_a_hopf_point():
    optimum = planner.load("predator-prey-quotas").optimize("msy", prove=False)
    x, y = optimum.x
    prey, predator = 1 - 2 * x / 25 - y, 0.05 * x - 0.3
    assert (prey + predator, prey * predator + 0.05 * x * y) == approx((0, 0), abs=1e-9)


def test_a_delay_lowers_the_safe_effort():
    optimum = planner.load("delayed-harvest", tau=0.8).optimize("profit", prove=False)
    assert (optimum.controls["E"], optimum.value) == approx((0.18018, 2.668608), rel=1e-4)
    assert "marginal" in codes(optimum)
    # Hutchinson's equation is stable while (r − E)·τ < π/2.
    hutchinson = one_stock("x*(1 - x(t - 4)/100)").optimize("msy", prove=False)
    assert hutchinson.controls["E"] == approx(1 - math.pi / 8, rel=1e-8)


def test_a_margin_that_binds_two_stocks_at_once():
    optimum = with_margin("independent", 1.2).optimize("msy")
    assert dict(optimum.controls) == approx({"E1": 0.3, "E2": 0.8})
    (limit,) = optimum.constraints
    assert (limit.kind, limit.binding, limit.price, limit.cost) == (
        "stability",
        True,
        approx(1000),
        approx(175),
    )


def test_prices_are_the_slopes_of_the_value():
    def value(fishery):
        return fishery.optimize("profit", prove=False).value

    floor, stability = with_margin("predator-prey", 0.3).optimize("profit").constraints
    lower, higher = (value(with_margin("predator-prey", 0.3 + step)) for step in (-1e-4, 1e-4))
    assert stability.price == approx((lower - higher) / 2e-4, rel=1e-5)
    lower, higher = (value(with_margin("predator-prey", 0.3).with_values(y_min=1 + s)) for s in (-1e-4, 1e-4))
    assert (floor.name, floor.price) == ("y", approx((lower - higher) / 2e-4, rel=1e-5))
    (bound,) = one_stock(cost="10*E", top=0.2).optimize("profit").constraints
    assert (bound.kind, bound.price) == ("max", approx(100 - 200 * 0.2 - 10))


def test_a_floor_that_does_not_bind_can_cost():
    (floor,) = planner.load("mixed-fishery", x_min=100).optimize("profit").constraints
    assert (floor.binding, floor.price, floor.cost) == (False, 0, approx(202.5 - 150.416667))


def test_without_prices_nothing_is_fished():
    optimum = planner.load("scavenger").optimize("profit", prove=False)
    assert (optimum.u.tolist(), optimum.x.all(), codes(optimum)) == ([0, 0, 0], True, {"no-prices"})


@pytest.mark.parametrize(
    ("fishery", "cause"),
    [
        (lambda: planner.load("schaefer", x_min=1200), r"stocks\.x\.minimum: 1200 cannot be met.* is 1000\."),
        (lambda: planner.load("seasonal"), "depend on time t.*planner path"),
        (lambda: planner.load("exponential-quota"), "unstable.*--allow-unstable"),
        (lambda: with_margin("logistic-quota", 0.6), "stability_margin"),
        (lambda: one_stock("0.3*x"), "no maximum"),
        (lambda: planner.loads(FED_BY_A_FIXED_STOCK), r"stocks\.x\.growth: is zero.*planner path"),
        (lambda: one_stock(catch="E", top=40, extra="min = 30"), "no steady state"),
    ],
)
def test_no_answer_names_the_cause(fishery, cause):
    with pytest.raises(planner.NoAnswerError, match=cause):
        fishery().optimize("msy")


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize("objective", ["msy", "profit"])
@pytest.mark.parametrize(("growth", "catch", "sustained"), [("0", "E", 0), ("0", "E*x", 0), ("2", "E", 2)])
def test_a_stock_whose_level_makes_no_difference_stays_at_todays(
    growth, catch, sustained, objective, backend
):
    best = one_stock(growth, catch, initial=50).optimize(objective, backend=backend)
    assert (best.stocks["x"], best.value) == approx((50, sustained), abs=1e-9)
    assert "marginal" in codes(best)


def test_floors_that_conflict_are_both_named():
    text = (
        bundled_files()["predator-prey"].read_text().replace("initial = 10\n", "initial = 10\nminimum = 60\n")
    )
    with pytest.raises(
        planner.NoAnswerError, match=r"y\.minimum: 4 .* while stocks\.x\.minimum = 60.* is 2\."
    ):
        planner.loads(text, y_min=4).optimize("profit")


def test_a_solver_that_stops_short_is_not_believed(monkeypatch):
    for name in ("static.solve_with_ipopt", "search.climb.solve_with_sqp"):
        monkeypatch.setattr(f"planner.optima.{name}", lambda piece, start: start)
    with pytest.raises(planner.NoAnswerError, match="could not be verified"):
        planner.load("schaefer").optimize("profit", prove=False)


@pytest.mark.parametrize(
    ("growth", "move", "fleet", "price", "profit"),
    [
        (
            ("0.367*x*log(1/x)", "0.381*y*log(1/y)", "1.79*z^2/(0.289 + z^2) - 1.36*z"),
            0.074,
            'catch = { x = "0.905*E*x/(0.263 + x)" }\ncost = "0.248*E^3"\nmax = 1.77',
            0.452,
            0.0702768,
        ),
        (
            (
                "0.591*x*(1 - x) - 0.116*x^2/(0.01 + x^2)",
                "0.519*y*(1 - y) - 0.109*y^2/(0.01 + y^2)",
                "0.463*z*log(1/z)",
            ),
            0.0729,
            'catch = { x = "0.677*E*x/(0.3 + x)" }\ncost = "0.0922*E"\nmax = 1.83',
            2.26,
            0.111126,
        ),
    ],
)
def test_the_best_of_several_stable_branches_is_found_without_a_proof(growth, move, fleet, price, profit):
    """Three patches, of which one can rest high or low. The lower branch has a peak of its own."""
    flows, starts = ("y - x", "x + z - 2*y", "y - z"), (0.472, 0.205, 0.307)
    text = "".join(
        f'[stocks.{name}]\ngrowth = "{own} + {move}*({flow})"\ninitial = {start}\nprice = {price}\n'
        for name, own, flow, start in zip("xyz", growth, flows, starts, strict=True)
    )
    best = planner.loads(f"{text}[fleets.E]\n{fleet}").optimize("profit", prove=False)
    assert best.profit == pytest.approx(profit, rel=1e-5)


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
@pytest.mark.parametrize("power", [0.5, 0.7])
def test_a_fleet_with_an_endless_slope_at_zero_stays_closed_where_its_fish_are_worth_more_later(
    power, backend
):
    best = planner.loads(f"""
        stocks.young = {{ growth = "1 - young", initial = 1, price = 0.4 }}
        stocks.adult = {{ growth = "young - adult", initial = 1, price = 1 }}
        fleets.E = {{ catch = {{ young = "E^{power}*young" }}, max = 1 }}
        fleets.F = {{ catch = {{ adult = "F*adult" }}, max = 1 }}
    """).optimize("profit", backend=backend, prove=False)
    assert dict(best.controls) == {"E": 0, "F": 1}
    assert best.value == approx(0.5)
    assert {limit.name: limit.price for limit in best.constraints} == approx({"E": math.inf, "F": 0.25})


@pytest.mark.parametrize("backend", ["casadi", "pyomo"])
def test_a_stock_that_any_effort_keeps_away_gets_a_token_effort_and_a_warning(backend):
    best = planner.loads("""
        stocks.x = { growth = "x*(1 - x/100) - 0.1*x*y", initial = 50, price = 1 }
        stocks.y = { growth = "y*(0.01*x - 0.2)", initial = 2, price = 0 }
        fleets.E = { catch = { x = "E*x" }, max = 2 }
        fleets.F = { catch = { y = "F*y^0.8" }, cost = "F", max = 2 }
    """).optimize("profit", backend=backend, prove=False)
    assert best.value == approx(25, rel=1e-8)
    assert best.stocks["y"] == 0 < best.controls["F"] < 1e-7
    assert best.stable
    assert "token-effort" in [warning.code for warning in best.warnings]


@pytest.mark.parametrize(("power", "cost"), [(0.5, 1e3), (0.7, 100), (0.7, 1e3), (0.9, 5), (0.9, 100)])
@pytest.mark.parametrize("objective", ["profit", "present-value"])
def test_a_fleet_that_barely_pays_gets_its_tiny_effort(power, cost, objective):
    best = planner.loads(f"""
        stocks.x = {{ growth = "x*(1 - x)", initial = 1, price = 1 }}
        stocks.y = {{ growth = "y*(1 - y)", initial = 1, price = 1 }}
        fleets.E = {{ catch = {{ x = "E*x" }}, max = 1 }}
        fleets.F = {{ catch = {{ y = "F^{power}*y" }}, cost = "{cost}*F", max = 1 }}
        economics.discount_rate = 0.1
    """).optimize(objective, prove=False)
    # So little is caught that y has next to no shadow price, and the marginal catch equals the cost.
    assert best.controls["F"] == approx((power / cost) ** (1 / (1 - power)), rel=1e-2, abs=1e-13)
    assert best.stocks["x"] == approx(0.5 if objective == "profit" else 0.45)


def test_two_absent_stocks_that_the_fleet_keeps_away_leave_the_state_stable():
    best = planner.loads("""
        stocks.x = { growth = "x*(1 - x - y - z)", initial = 0.5, price = 1 }
        stocks.y = { growth = "y*(x - 0.1)", initial = 0.1, price = 0 }
        stocks.z = { growth = "z*(x - 0.2 - z)", initial = 0.1, price = 0 }
        fleets.E = { catch = { x = "E*x", y = "0.1*E*y^0.8", z = "0.1*E*z^0.8" }, max = 2 }
    """).optimize("profit", prove=False)
    assert dict(best.stocks) == approx({"x": 0.5, "y": 0, "z": 0})
    assert best.stable
