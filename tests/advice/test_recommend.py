import csv
import json
import math
from pathlib import Path

import pytest
from replaying import codes, logistic
from scipy.optimize import brentq

import planner
from planner.advice.recommend_plan import recommended_plan
from planner.dynamics.simulation.simulate import simulate


def test_the_main_job(answer):
    printed = answer("run", "predator-prey", "--out", "out")
    target = printed["recommendation"]
    assert (target["stocks"]["y"], target["controls"]["Ey"], target["stable"]) == (
        1,
        pytest.approx(3.250294),
        True,
    )
    assert planner.read_result("out/result.json") == printed
    rows = list(csv.DictReader(Path("out/path.csv").read_text().splitlines()))
    assert [float(row["x"]) for row in rows] == printed["path"]["stocks"]["x"]
    report = Path("out/report.html").read_text()
    parts = ["<figure", "Bring prey to 42.5", "Contents", "Open access", "Source:", "proved best"]
    assert [report.index(part) for part in parts] == sorted(report.index(part) for part in parts)
    assert "http" not in report.replace("http-equiv", "")


def test_the_summary_leads_with_the_advice(cli):
    status, out, _ = cli("run", "schaefer")
    assert status == 0
    assert "closed for 3.32 years, then hold at 21.6" in out
    assert out.splitlines()[3] == "In the coming year, catch nothing."
    assert Path("schaefer-plan/report.html").is_file()


def test_the_precautionary_floor_saves_the_predator_at_a_stated_cost():
    fishery = planner.load("predator-prey", y_min=0)
    advice = fishery.run()
    assert advice.recommendation.stocks["y"] == pytest.approx(0.9)
    assert advice.precaution.cost == pytest.approx(fishery.path().present_value - advice.path.present_value)
    assert "Without it the best plan would leave predator at 0.00044" in " ".join(str(advice).split())


@pytest.mark.parametrize("name", ["competition-catch-rates", "logistic-quota", "predator-quota"])
def test_an_unstable_target_gets_a_rule_that_holds_it(name):
    plan = recommended_plan(planner.load(name)._model)
    assert plan.target.stable
    assert not plan.path.target.stable
    shocked = simulate(plan.model.with_initial(0.93 * plan.target.x), 300, plan.rule)
    assert shocked.x[:, -1] == pytest.approx(plan.target.x, rel=1e-4)


def test_a_stability_margin_is_met_by_feedback():
    plan = recommended_plan(planner.loads(logistic() + "[constraints]\nstability_margin = 0.6")._model)
    assert plan.feedback
    assert plan.target.eigenvalues[0].real <= -0.6


def test_without_discounting_the_target_is_maximum_profit():
    advice = planner.load("schaefer", discount_rate=0).run()
    assert advice.recommendation.stocks["x"] == pytest.approx(600)
    assert json.loads(json.dumps(advice.to_dict(), allow_nan=False))["path"]["present_value"] is None


def test_a_precautionary_floor_that_cannot_be_kept_is_dropped():
    plan = recommended_plan(
        planner.loads(logistic(initial=900, fleet='cost = "E"\nmin = 45\nmax = 100'))._model
    )
    assert [notice.code for notice in plan.notices] == ["floor-dropped"]
    assert plan.target.stocks["x"] == pytest.approx(100)


def test_a_dip_that_no_plan_can_prevent_only_postpones_a_precautionary_floor():
    model = planner.load("predator-prey", y_min=0)._model.with_initial([2.1, 40.0])
    plan = recommended_plan(model)
    assert plan.precautionary["x"] == pytest.approx(2)
    assert plan.path.stocks["x"].min() < 2 < plan.path.stocks["x"][-1]
    assert "below-minimum" in codes(plan.path)


def test_a_stock_without_growth_is_mined_down_to_its_floor():
    mine = """
        [stocks.x]
        growth = "0"
        initial = 100
        price = "10 - h/2"
        [fleets.h]
        catch = { x = "h" }
        max = 20
    """
    advice = planner.loads(mine).run()
    # Hotelling's rule: 10 - h rises at the discount rate until h = 0 at T, with 80 taken by then.
    end = brentq(lambda end: 10 * end + 200 * math.expm1(-0.05 * end) - 80, 1, 100)
    first_year = 10 - 200 * math.exp(-0.05 * end) * math.expm1(0.05)
    assert advice.advice.catch["x"] == pytest.approx(first_year, rel=2e-3)
    assert advice.path.stocks["x"][-1] == pytest.approx(20, rel=1e-3)
    assert not any(words in str(advice) for words in ("Bmsy", "Fmsy", "At MSY", "MSY within"))
    noisy = planner.loads(mine + "[noise]\nx = 0.05").run()
    assert noisy.advice.catch == pytest.approx(advice.advice.catch) and "not-tested" in codes(noisy)


def test_a_plan_that_never_settles_is_given_as_a_schedule():
    advice = planner.loads(
        '[states.x]\nrate = "-h"\ninitial = 100\nmin = 0\n'
        '[controls.h]\nmin = 0\n[economics]\nprofit = "sqrt(h)"'
    ).run()
    assert (advice.path.tail, advice.recommendation) == ("negligible", None)
    assert advice.advice.stocks["x"] == pytest.approx(100 * math.exp(-0.1), rel=1e-3)  # h = 2 δ x
    assert advice.comparison.policies["optimal"].present_value == pytest.approx(math.sqrt(1000), rel=2e-4)
    assert "not seen to come to rest" in str(advice)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_no_stock_is_advised_down_to_its_allee_threshold(time):
    advice = planner.loads(
        f'time = "{time}"\n[stocks.x]\ngrowth = "0.6*x*(x - 0.2)*(1 - x)"\ninitial = 0.6\nprice = 1\n'
        'minimum = 0.05\n[fleets.E]\ncatch = { x = "E*x" }\nmax = 0.5\n[economics]\ndiscount_rate = 0.4'
    ).run()
    # Without costs the most profitable state is that of MSY, where 3x² − 2.4x + 0.2 = 0.
    assert advice.recommendation.stocks["x"] == pytest.approx((1.2 + math.sqrt(0.84)) / 3, rel=1e-5)
    (warning,) = [warning for warning in advice.warnings if warning.code == "second-best"]
    assert "Allee threshold" in warning.message


def test_the_users_own_floor_is_never_dropped(cli):
    status, out, err = cli("run", "schaefer", "--set", "x_min=1200")
    assert (status, out) == (3, "")
    assert "minimum" in err
    assert not Path("schaefer-plan").exists()


@pytest.mark.parametrize("name", ["hare-lynx", "exponential-quota"])
def test_a_scenario_without_fleets_or_prices_still_gets_a_report(answer, name):
    printed = answer("run", name, "--out", "out")
    assert printed["recommendation"] is None
    assert "no-plan" in [warning["code"] for warning in printed["warnings"]]
    assert printed["equilibria"]["equilibria"]
    assert "<figure" in Path("out/report.html").read_text()


def test_a_stock_that_is_already_doomed_is_reported_as_lost():
    advice = planner.load("allee", {"x.initial": 100}).run()
    assert {"floor-dropped", "extinction"} <= set(codes(advice))
    assert "Not every stock survives" in str(advice)


def test_a_stock_is_rebuilt_where_the_slope_of_effort_is_endless_at_zero():
    plan = recommended_plan(
        planner.loads(
            '[stocks.x]\ngrowth = "0.5*x*(1 - x/100)"\ninitial = 10\nprice = 3\n'
            '[fleets.E]\ncatch = { x = "0.5*E^0.7*x^0.5" }\ncost = "2*E"\nmax = 50'
        )._model
    )
    assert plan.path.present_value == pytest.approx(412.189, rel=2e-4)
    assert plan.path.rebuilt["x"] == pytest.approx(2 * math.log(9 / 4), rel=1e-4)  # unfished, from 10 to 20


def with_price(price, more=""):
    return planner.loads(
        f'[stocks.x]\ngrowth = "0.5*x*(1 - x/1000)"\ninitial = 500\nprice = "{price}"\n'
        f'[fleets.E]\ncatch = {{ x = "0.01*E*x" }}\ncost = "3*E"\nmax = 80\ncurrent = 30\n{more}'
    )


def test_under_a_trend_the_profits_of_all_policies_are_those_of_the_same_years():
    policies = with_price("2*exp(0.02*t)").run().comparison.policies
    assert policies["current"].profit == pytest.approx(policies["optimal"].profit, rel=0.2)


def test_a_seasonal_plan_is_valued_for_ever_before_it_is_set_against_todays_policy():
    advice = with_price("2 + sin(2*pi*t)", "[economics]\ndiscount_rate = 0.02").run()
    whole = advice.comparison.policies["optimal"].present_value
    assert advice.path.present_value < advice.comparison.policies["current"].present_value < whole
    assert f"Continued for ever, it is worth about {float(f'{whole:.3g}'):,.0f}." in " ".join(
        str(advice).split()
    )
