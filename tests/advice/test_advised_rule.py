"""The rule that `run` advises: tested under real conditions, beside the standard rules."""

import math

import pytest
from advice.fisheries import SCHAEFER

import planner
from planner.advice.ensemble.draws import Sampler
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.policies.candidates import Candidates
from planner.advice.recommend_plan import Plan, recommended_plan
from planner.advice.risk.conditions import real_conditions
from planner.advice.risk.rebuilding import closure
from planner.advice.risk.robust import advised_rule
from planner.report.views import rule_words

# Overfished, with a last catch of twice what Fmsy would take.
ASSESSED = """
[parameters]
r = 0.33
K = 240
B_now = 70
[stocks.B]
growth = "r*B*(1 - B/K)"
initial = "B_now"
price = 2000
[fleets.F]
catch = { B = "F*B" }
cost = "20000*F"
max = 0.43
current = 0.34
[economics]
horizon = 25
salvage = "1500*B"
[management]
first_year = 1990
interval = 1
sets = "catch"
observation_error = 0.12
[uncertainty]
r = { log_sd = 0.45, correlation = { K = -0.987, B_now = -0.914 } }
K = { log_sd = 0.34, correlation = { B_now = 0.944 } }
B_now = { log_sd = 0.44 }
[history]
years = [1988, 1989]
stocks = { B = [86, 78] }
catch = { B = [25.9, 25] }
"""


def plan_of(text):
    return recommended_plan(planner.loads(text)._model)


@pytest.fixture(scope="module")
def advice():
    return advised_rule(plan_of(ASSESSED))


def test_the_standard_rules_are_as_published(advice):
    sticks = {name: rule.sticks["F"] for name, rule in advice.rules.items()}
    assert [sticks[name].full for name in ("fmsy", "ices", "40-10")] == pytest.approx([0.165] * 3)
    assert not sticks["fmsy"].limits and advice.bmsy == pytest.approx({"B": 120})
    assert [sticks["ices"].limits["B"], sticks["ices"].triggers["B"]] == pytest.approx([0, 60])
    assert [sticks["40-10"].limits["B"], sticks["40-10"].triggers["B"]] == pytest.approx([24, 96])


def test_a_standard_rule_wins_a_tie_and_an_assessed_stock_is_never_fished_above_fmsy(advice):
    tuned = advice.rules["tuned"]
    assert advice.name == "ices" and advice.meets_limit and tuned.f_ratio["B"] <= 1.001
    assert advice.expected_value == pytest.approx(tuned.outcome.present_value["mean"], rel=0.01)
    assert 0.04 < advice.outcome.catch_variability < 0.2
    assert "Fmsy (0.165) while B is above 0.5 Bmsy (60)" in rule_words.rule_sentences(advice)[0]


def test_an_assumed_limit_on_change_gives_way_only_as_far_as_safety_needs(advice):
    assert advice.assumed == {"max_change": 0.2} and 0.2 < advice.settings.first_cut < 1
    assert advice.first.catch["B"] == pytest.approx(25 * (1 - advice.settings.first_cut), rel=1e-6)
    assert "first cut is deeper" in rule_words.rule_sentences(advice)[-1]
    assert "Assumed: the limit on change" in rule_words.tested_under(advice)


@pytest.mark.parametrize(
    ("table", "assumed"),
    [
        ("", {"interval", "sets", "max_change", "observation_error", "observation_correlation"}),
        ("[management]\nfirst_year = 2030\nobservation_error = 0.1", {"interval", "sets", "max_change"}),
        ("[management]\ninterval = 2", set()),
    ],
)
def test_only_what_the_scenario_leaves_open_is_assumed(table, assumed):
    settings, found = real_conditions(plan_of(SCHAEFER + table))
    assert set(found) == assumed and all(getattr(settings, key) == value for key, value in found.items())


def test_fishing_above_fmsy_comes_with_its_reason():
    more = (
        "[economics]\ndiscount_rate = 0.2\n[management]\ninterval = 5\n[uncertainty]\nK = { log_sd = 0.02 }"
    )
    found = advised_rule(plan_of(SCHAEFER.replace('"4*E"', '"0.1*E"') + more))
    (notice,) = (notice for notice in found.warnings if notice.code == "above-fmsy")
    assert 1.05 < found.f_ratio["x"] < 1.4 and "discount rate of 20%" in notice.message


def test_an_assessed_stock_is_seen_and_fished_alike_whatever_its_true_size():

    text = (
        ASSESSED[: ASSESSED.index("[uncertainty]")].replace("0.12", "0")
        + ASSESSED[ASSESSED.index("[history]") :]
    )
    text += "[uncertainty]\nK = { log_sd = 1, correlation = { B_now = 1 } }\nB_now = { log_sd = 1 }"
    model = planner.loads(text)._model
    settings = real_conditions(Plan(model, {}))[0]
    draws = Sampler(model).independent((1,), 50)
    futures = Simulator(model, Candidates(model)["current"].policy(model)).run(draws, settings, math.inf)
    large = draws.initial[0] > 40
    assert (~large).any() and futures.catch[0, 0, large] == pytest.approx(futures.catch[0, 0].max(), rel=1e-3)
    assert (futures.catch[0, 0] > 0.43 * draws.initial[0])[~large].all()  # beyond the stated max of F
    # The index of the largest draw has risen, but it is not seen to be large.
    assert futures.catch[:, 0, draws.initial[0].argmax()].max() < 0.34 * 240


def test_a_closure_is_safe_though_its_profit_is_undefined():
    model = planner.loads(SCHAEFER + '[economics]\nprofit = "log(E*x)"')._model
    futures = closure(model, exempt=True).run(Sampler(model).nominal(), Settings().completed(model), math.inf)
    assert futures.levels[-1, 0, 0] == pytest.approx(1000, rel=1e-4)


def test_it_says_when_the_plan_beats_every_rule():
    more = "[economics]\nhorizon = 6\n[management]\ninterval = 1\n[uncertainty]\nr = { log_sd = 0.01 }"
    found = advised_rule(
        plan_of(
            SCHAEFER.replace("floor = 200", "floor = 50")
            + '[constraints]\nkept = { holds = "E <= 0.001", from = 1, until = 2 }\n'
            + more
        )
    )
    assert found.deterministic_outcome.worst_risk == 0
    assert "plan-does-better" in [notice.code for notice in found.warnings]
