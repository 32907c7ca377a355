import csv
import math
from pathlib import Path

import pytest
from advice.fisheries import SCHAEFER, SHORT_DELAY, schaefer
from hypothesis import given, settings
from hypothesis import strategies as st

import planner

QUOTA_POLICIES = ["fixed_quota", "fixed_share", "hockey_stick"]


def test_present_values_include_the_infinite_tail(answer):
    found = answer("compare", "quota-risk", "--csv", "rows.csv", "--report", "report.html")
    policies = found["policies"]
    values = [policies[name]["present_value"] for name in (*QUOTA_POLICIES, "msy")]
    assert values == pytest.approx([2200, 2797.3633, 2797.3633, 2500], rel=1e-6)
    assert found["recommended"] == "optimal" and next(iter(policies)) == "optimal"
    assert policies["fixed_quota"]["lowest"]["x"] == pytest.approx(500 + math.sqrt(30_000))
    assert policies["fixed_share"]["stable"] and not policies["msy"]["stable"]
    assert "no stable state" in policies["msy"]["ruled_out"][0]
    rows = {row["policy"]: row for row in csv.DictReader(Path("rows.csv").read_text().splitlines())}
    assert float(rows["fixed_quota"]["yield"]) == pytest.approx(110)
    assert "optimal wins" in Path("report.html").read_text()


def test_a_quota_yields_until_its_stock_is_gone():
    comparison = planner.load("quota-risk", H=200).compare(policies=["current", "fixed_quota"])
    spread = math.sqrt(200 / 0.0005 - 500**2)
    lasts = 2 * math.atan(500 / spread) / (0.0005 * spread)
    row = comparison.policies["current"]
    assert row.extinctions[0].time == pytest.approx(lasts, rel=1e-5)
    assert row.present_value == pytest.approx(200 * (1 - math.exp(-0.05 * lasts)) / 0.05, rel=1e-5)
    assert row.yield_ == 0 and row.catch_variability == pytest.approx(1 / lasts, rel=1e-3)
    assert comparison.recommended == "fixed_quota" and "it loses" in row.ruled_out[0]


def test_the_most_valuable_policy_loses_if_it_breaks_a_floor():
    comparison = schaefer("[policies]\nhard = { E = 25 }\nsoft = { E = 10 }", floor=700).compare(
        policies=["hard", "soft"]
    )
    assert comparison.recommended == "soft"
    assert "ruled out: hard" in comparison.reason
    assert comparison.policies["hard"].ruled_out == ("it takes x down to 500, below the floor of 700",)


def test_rebuilding_is_timed_and_slowness_rules_out():
    fishery = schaefer("[policies]\nslow = { E = 30 }\nnever = { E = 45 }", start=0.1)
    policies = fishery.compare(policies=["no_fishing", "slow", "never", "optimal"]).policies
    assert policies["slow"].time_to_rebuild["x"] == pytest.approx(5 * math.log(3), rel=2e-3)
    for name in ("no_fishing", "optimal"):
        assert policies[name].time_to_rebuild["x"] == pytest.approx(2 * math.log(9 / 4), rel=2e-3)
        assert not policies[name].ruled_out
    assert "below the floor until" in policies["slow"].ruled_out[0]
    assert policies["never"].time_to_rebuild["x"] is None and "never" in policies["never"].ruled_out[0]


def test_a_horizon_and_its_salvage_are_followed():
    fishery = schaefer('[economics]\nhorizon = 10\nsalvage = "3*x"', start=0.2)
    value = fishery.compare(policies=["current"]).policies["current"].present_value
    assert value == pytest.approx(600 * math.exp(-0.5))  # at rest, where revenue equals cost


def test_without_discounting_long_run_profit_ranks():
    comparison = schaefer(discount_rate=0).compare(policies=["msy", "max_profit"])
    assert comparison.recommended == "max_profit"
    best = comparison.policies["max_profit"]
    assert best.present_value is None and best.profit == pytest.approx(160)


@pytest.mark.parametrize("name", ["delayed-harvest", "seasonal", "predator-prey-quotas"])
def test_values_agree_with_the_integrator_of_draws(name):
    fishery = planner.load(name, discount_rate=0.1)
    drawn = fishery.risk(years=180, interval=0.125, policies=["current"], catches=[]).policies["current"]
    row = fishery.compare(policies=["current"]).policies["current"]
    assert row.present_value == pytest.approx(drawn.present_value["mean"], rel=1e-5)


def test_a_delay_far_shorter_than_the_course_is_resolved():
    row = planner.loads(SHORT_DELAY).compare(policies=["no_fishing"]).policies["no_fishing"]
    assert row.stable and row.stocks["x"] == pytest.approx(1) and row.lowest["x"] == pytest.approx(0.9)


def test_a_short_season_is_not_stepped_over():
    text = SCHAEFER.replace("0.01*E*x", "max(0, cos(2*pi*(t - 0.55)) - 0.99)*E").replace("4*E", "0")
    row = planner.loads(text, r=0.2, discount_rate=0.2).compare(policies=["current"]).policies["current"]
    half = math.acos(0.99)
    assert row.yield_ == pytest.approx(40 * (math.sin(half) - 0.99 * half) / math.pi, rel=0.02)


def test_an_absent_species_does_not_hide_that_a_delay_destabilises():
    text = """
        [stocks.x]
        growth = "x*(1 - x(t - {}))"
        initial = 1
        [stocks.y]
        growth = "y*x"
        initial = 0
    """
    for delay, stable in (1, True), (2, False):  # the edge is at pi/2
        row = planner.loads(text.format(delay)).compare(policies=["current"]).policies["current"]
        assert row.stable is stable


def test_an_optimum_that_leaves_no_stock_is_ruled_out():
    comparison = planner.load("logistic-quota", discount_rate=0.9).compare(policies=["optimal"])
    assert "it loses" in comparison.policies["optimal"].ruled_out[0]


def test_a_ranking_without_prices_comes_with_a_warning():
    free = planner.loads(SCHAEFER.replace("price = 2", 'price = "2*floor"'), floor=0)
    assert [notice.code for notice in free.compare(policies=["current"]).warnings] == ["no-prices"]


def test_a_delay_that_makes_the_stocks_cycle_rules_a_policy_out():
    row = planner.load("delayed-harvest", tau=0.7).compare(policies=["current"]).policies["current"]
    assert row.stable is False and row.ruled_out


def test_a_policy_that_does_not_exist_says_why(cli):
    status, out, _ = cli("compare", "seasonal", "--policy", "msy", "--policy", "current")
    assert status == 0 and "msy does not exist" in out and "current wins" in out
    assert cli("compare", "seasonal", "--policy", "msy")[0] == 3
    status, _, err = cli("compare", "seasonal", "--policy", "curent")
    assert status == 2 and "Did you mean 'current'?" in err


def test_open_access_fishes_while_it_pays():
    free = planner.load("logistic-quota").compare(policies=["open_access"]).policies["open_access"]
    assert free.extinctions and free.present_value > 0
    costly = planner.load("logistic-quota").origin
    text = Path(costly).read_text().replace("catch = {", 'cost = "200*H/x"\ncatch = {')
    row = planner.loads(text).compare(policies=["open_access"]).policies["open_access"]
    assert row.stocks["x"] == pytest.approx(200) and row.profit == pytest.approx(0, abs=1e-6)


def test_a_users_policy_keeps_a_built_in_name():
    policies = schaefer("[policies]\nmsy = { E = 5 }").compare(policies=["msy", "msy (built-in)"]).policies
    assert [policies[name].controls["E"] for name in ("msy", "msy (built-in)")] == pytest.approx([5, 25])


def test_the_precautionary_plan_joins_when_the_optimum_loses_a_stock():
    comparison = planner.load("mixed-fishery").compare()
    assert comparison.policies["optimal"].extinctions
    assert comparison.recommended == "precautionary"


def test_across_scenarios_the_winner_is_sound_in_all():
    rich, poor = planner.load("quota-risk"), planner.load("logistic-quota", r=0.35)
    across = planner.compare(rich, poor, policies=["fixed_quota", "hockey_stick"])
    assert across.recommended == "hockey_stick" and across.policies["hockey_stick"].regret == 0
    assert across.policies["fixed_quota"].ruled_out[0].startswith("in logistic-quota, ")
    assert "hockey_stick wins" in str(across)
    assert planner.compare(rich, poor, policies=["precautionary"]).recommended == "precautionary"


@settings(max_examples=6)
@given(st.floats(0.2, 1.0), st.floats(0.25, 1.0), st.floats(0, 40))
def test_no_sound_policy_beats_the_optimal_one(r, start, effort):
    policies = schaefer(r=r, start=start, E=effort).compare().policies
    sound = [row.present_value for row in policies.values() if not row.ruled_out]
    assert policies["optimal"].present_value >= max(sound) - 1e-4 * abs(max(sound))
