"""The main job, comparisons and sweeps in yearly steps."""

import numpy as np
import pytest

import planner
from planner.advice import pulses
from planner.advice.recommend_plan import Plan

ESCAPEMENT = """
time = "discrete"
[definitions]
s = "x - h"
[stocks.x]
next = "2*s/(1 + s/1000)"
initial = 1000
[fleets.h]
catch = { x = "h" }
max = "x"
[economics]
discount_rate = 0.05
profit = "2*h - 400*log(x/s)"
"""
COD = """
time = "discrete"
[stocks.cod]
weight = [0.3, 0.9, 1.9, 3.2, 4.6, 6, 7.3, 9]
maturity = [0, 0.1, 0.5, 0.9, 1, 1, 1, 1]
mortality = 0.2
recruitment = { steepness = 0.75, unfished = 1000 }
price = 1
[fleets.F]
selectivity = { cod = [0.05, 0.4, 0.85, 1, 1, 1, 1, 1] }
max = 2
"""


def words(result):
    return " ".join(str(result).split())


def test_the_advice_is_the_escapement_of_the_golden_rule():
    advice = planner.loads(ESCAPEMENT).run()
    assert advice.recommendation.stocks["x"] == pytest.approx(661.41608)
    assert advice.advice.catch["x"] == pytest.approx(1000 - (661.41608 - 167.29982), rel=1e-5)
    assert advice.advice.stocks["x"] == pytest.approx(661.41608, rel=1e-5)


def test_a_closure_lasts_whole_years():
    text = words(planner.loads(ESCAPEMENT.replace("initial = 1000", "initial = 100\nminimum = 1")).run())
    assert "catch nothing" in text and "closed for 4 years" in text


def test_a_policy_is_valued_step_by_step():
    fishery = planner.loads(ESCAPEMENT + '[policies]\nfifth = { h = "0.2*x" }')
    x, value = 1000.0, 0.0
    for year in range(600):
        value += (0.4 * x + 400 * np.log(0.8)) / 1.05**year
        x = 1.6 * x / (1 + 0.8 * x / 1000)
    policies = fishery.compare(policies=["fifth", "optimal"]).policies
    assert (policies["fifth"].present_value, policies["fifth"].stocks["x"]) == pytest.approx((value, 750))
    assert policies["optimal"].present_value == pytest.approx(5088.8683)
    assert policies["optimal"].lowest["x"] == pytest.approx(661.41608)


def test_a_sweep_follows_the_golden_rule():
    fishery = planner.loads(ESCAPEMENT.replace(" - 400*log(x/s)", ""))
    rows = fishery.sweep("present-value", {"discount_rate": [0.02, 0.2]}).rows
    for row in rows:  # the slope of recruitment is 1 + δ
        left = 1000 * (np.sqrt(2 / (1 + row["set"]["discount_rate"])) - 1)
        assert row["stocks"]["x"] - row["controls"]["h"] == pytest.approx(left)


def test_a_stock_by_age_gets_the_steady_plan_and_what_pulses_add(monkeypatch):
    monkeypatch.setattr(pulses, "SECONDS", 100.0)  # so that a slow machine finds the same
    advice = planner.loads(COD).run()
    assert advice.floors == {"cod": pytest.approx(4201.5, rel=1e-4)}
    assert advice.path.tail == "rest" and advice.recommendation.stable
    assert advice.pulses.gain == pytest.approx(advice.pulses.present_value - advice.path.present_value)
    assert advice.pulses.gain > 0 and "would add at least" in words(advice)
    assert "cod[" not in words(advice) and "Fcrash" in words(advice)
    monkeypatch.setattr(pulses, "starts_allowed", lambda _: 1)  # as for a model too large to optimise again
    regular = pulses.best_pulses(Plan(advice.path.model, {}, path=advice.path))
    assert not regular.optimised and 0 < regular.gain < advice.pulses.gain


def fishing_down(text):
    advice = planner.loads(text).run()
    return advice, [notice.message for notice in advice.warnings if notice.code == "fishing-down"]


def test_a_first_catch_far_above_msy_is_called_a_fishing_down():
    advice, (message,) = fishing_down(ESCAPEMENT)  # 505.9 against an MSY of 1000(√2 − 1)² = 171.6
    assert "2.9 times MSY" in message and "falls by 34%" in message
    assert "one-off" in message and "gradual plan" in message
    assert words(advice).index(message) < words(advice).index("Status")
    assert not fishing_down(ESCAPEMENT.replace("initial = 1000", "initial = 670"))[1]


def test_a_high_catch_that_the_limit_on_change_forces_is_not_blamed_on_the_optimum():
    text = ESCAPEMENT.replace('max = "x"', 'max = "x"\ncurrent = 340').replace(
        "initial = 1000", "initial = 670"
    )
    text += "[management]\nmax_change = 0.2"
    (message,) = fishing_down(text)[1]
    assert "no deeper cut" in message and "one-off" not in message


def test_a_dip_that_the_limit_on_change_forces_is_told_with_its_cause_and_its_end():
    text = COD.replace("price = 1", "price = 1\ninitial = 4300") + "current = 0.6\n"
    advice = planner.loads(text + "[management]\nfirst_year = 2027\nmax_change = 0.25").run()
    (message,) = (notice.message for notice in advice.warnings if notice.code == "below-minimum")
    back = f"the start of {2027 + round(advice.path.rebuilt['cod'])}"
    assert "floor of 4,201" in message and "The limit on change causes this" in message
    assert f"by {back}, the earliest step with every cut held to the limit" in message
    assert words(advice).index(message) < words(advice).index("is not tested for risk")
    assert f"or more from {back} on" in words(advice)


def test_a_low_stock_is_not_said_to_be_rebuilt_as_fast_as_possible_while_it_is_fished():
    low = ESCAPEMENT.replace("initial = 1000", "initial = 500\nminimum = 550")
    path = planner.loads(low).path(horizon=3)
    (message,) = (notice.message for notice in path.warnings if notice.code == "below-minimum")
    assert "by t = 1, the earliest step at which it can be" in message and "as fast as" not in message


def test_one_of_two_stocks_is_fished_down_against_its_own_msy():
    stock = '[stocks.{0}]\ngrowth = "0.5*{0}*(1 - {0}/100)"\ninitial = {1}\nprice = 1\n'
    fleet = '[fleets.h{0}]\ncatch = {{ {0} = "h{0}*{0}" }}\nmax = 0.9\n'
    text = "".join((stock + fleet).format(*each) for each in (("x", 100), ("y", 45)))
    (message,) = fishing_down('time = "discrete"\n' + text)[1]  # 55 of 100, where MSY takes 12.5 of 50
    assert "4.4 times the stock's part of MSY, at 2.2 times Fmsy" in message
