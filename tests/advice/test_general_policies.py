"""Comparisons of problems with pests, states, constraints and [management]."""

import math

import numpy as np
import pytest
from advice.fisheries import SCHAEFER, schaefer
from replaying import codes

import planner
from planner.advice.aims import harvested, has_aim
from planner.advice.policies.feedback import find_feedback
from planner.dynamics.steady.point import make_point

PEST = """
[stocks.x]
growth = "0.5*x*(1 - x/1000)"
initial = 100
[fleets.u]
catch = { x = "u*x" }
max = 2
[economics]
profit = "-x - 200*u^2"
"""
REGULATOR = """
[states.x]
rate = "0.1*x + u"
initial = -1
[controls.u]
[economics]
profit = "-x^2 - u^2"
"""
UNPRICED = SCHAEFER.replace("price = 2", "")


@pytest.mark.parametrize(
    ("text", "aimed", "fishery"),
    [
        (SCHAEFER, True, True),
        (UNPRICED, False, True),
        (UNPRICED + '[economics]\nhorizon = 5\nsalvage = "x"', True, True),
        (UNPRICED + '[constraints]\nfew = { holds = "x <= 500", from = 5 }', True, True),
        (PEST.partition("[economics]")[0] + 'cost = "x + 200*u^2"', True, False),
        (REGULATOR, True, False),
    ],
)
def test_what_kind_of_problem_it_is(text, aimed, fishery):
    model = planner.loads(text)._model
    assert (has_aim(model), harvested(model).any()) == (aimed, fishery)


def test_the_loss_of_a_pest_is_no_fault_unless_it_is_protected():
    text = PEST + "[policies]\npurge = { u = 1 }"
    comparison = planner.loads(text).compare(policies=["purge"])
    assert comparison.recommended == "purge"
    assert "pest-assumed" in codes(comparison)
    protected = planner.loads(text.replace("initial = 100", "initial = 100\nprotect = true"))
    assert protected.compare(policies=["purge"]).policies["purge"].flaws == ("extinction",)


def test_a_state_of_either_sign_is_valued_and_comes_to_rest():
    policies = (
        planner.loads(REGULATOR + '[policies]\nback = { u = "-1.1*x" }').compare(policies=["back"]).policies
    )
    assert policies["back"].present_value == pytest.approx(-(1 + 1.1**2) / (2 + 0.05), rel=1e-6)
    assert policies["back"].stable and not policies["back"].ruled_out


@pytest.mark.parametrize(
    ("constraint", "broken"),
    [
        ('"E <= 30"', {"hard"}),
        ('{ holds = "x >= 700", from = 300 }', {"hard", "steady"}),
        ('{ holds = "x >= 520", at = 2 }', {"hard"}),
        ('{ total = "E <= 5000" }', {"hard", "steady"}),
        ('"0.01*E*x >= 60"', {"no_fishing"}),
    ],
)
def test_a_policy_that_breaks_a_constraint_is_ruled_out(constraint, broken):
    fishery = schaefer(
        f"[policies]\nsteady = {{ E = 20 }}\nhard = {{ E = 35 }}\n[constraints]\nc = {constraint}", start=0.6
    )
    policies = fishery.compare(policies=["no_fishing", "steady", "hard"]).policies
    assert {name for name, row in policies.items() if "constraint" in row.flaws} == broken
    assert all("'c'" in policies[name].ruled_out[0] for name in broken)


def test_a_policy_is_clipped_to_a_bound_that_varies():
    text = SCHAEFER.replace("max = 100", 'max = "x/30"') + "[policies]\ngreedy = { E = 90 }"
    row = planner.loads(text).compare(policies=["greedy"]).policies["greedy"]
    assert row.stocks["x"] == pytest.approx(600)  # 0.5 (1 - x/1000) = 0.01 x/30
    assert not row.ruled_out


def test_policies_change_no_faster_than_management_allows():
    fishery = schaefer("[management]\ninterval = 1\nmax_change = 0.2\n[policies]\nlow = { E = 20 }")
    x, value = 900.0, 0.0
    for year in range(400):
        effort = max(40 * 0.8 ** (year + 1), 20)
        net = 0.5 - 0.01 * effort
        s = np.linspace(0, 1, 201)
        levels = 2000 * net / (1 + (2000 * net / x - 1) * np.exp(-net * s))
        profit = (0.02 * levels - 4) * effort * np.exp(-0.05 * (year + s))
        x, value = levels[-1], value + (profit[1:] + profit[:-1]).mean() / 2
    assert fishery.compare(policies=["low"]).policies["low"].present_value == pytest.approx(value, rel=1e-4)


def test_errors_of_management_make_a_policy_near_the_floor_too_risky():
    fishery = schaefer(
        '[management]\ninterval = 1\nsets = "catch"\nobservation_error = 0.3\n'
        "[policies]\nnear = { E = 28 }\nfar = { E = 10 }",
        floor=400,
    )
    comparison = fishery.compare(policies=["near", "far"])
    near, far = comparison.policies["near"], comparison.policies["far"]
    assert near.flaws == ("risk",) and near.risk["x"] > 0.5
    assert comparison.recommended == "far" and far.risk["x"] < 0.01
    # A year's catch has the elasticity (1 - exp(-0.4))/0.4 in the level seen, and for lognormal catches
    # Σ|ΔC|/ΣC is 2 erf(σ/2).
    sd = 0.3 * -math.expm1(-0.4) / 0.4
    assert far.catch_variability == pytest.approx(2 * math.erf(sd / 2), rel=0.05)


def test_feedback_holds_an_unstable_state_at_zero():
    model = planner.loads(REGULATOR)._model
    feedback = find_feedback(model, make_point(model, np.zeros(1), np.zeros(1)))
    assert feedback.gains["u"]["x"] < -0.1


def test_feedback_is_gentle_enough_for_the_interval():
    model = planner.loads(REGULATOR + "[management]\ninterval = 12")._model
    gain = find_feedback(model, make_point(model, np.zeros(1), np.zeros(1))).gains["u"]["x"]
    assert abs(math.exp(1.2) + gain * math.expm1(1.2) / 0.1) < 1


def test_feedback_keeps_to_a_constraint_that_the_controls_share():
    text = REGULATOR.replace("+ u", "+ u - v").replace("[controls.u]", "[controls.u]\n[controls.v]")
    model = planner.loads(text + '[constraints]\nshared = "u + 2*v == 3"')._model
    gains = find_feedback(model, make_point(model, np.zeros(1), np.ones(2))).gains
    assert gains["u"]["x"] == pytest.approx(-2 * gains["v"]["x"], rel=1e-2)
    assert gains["u"]["x"] - gains["v"]["x"] < -0.1


def test_feedback_in_yearly_steps_stops_a_flip():
    model = planner.loads(
        'time = "discrete"\n[stocks.x]\ngrowth = "2.8*x*(1 - x)"\ninitial = 0.9\nprice = 1\n'
        '[fleets.E]\ncatch = { x = "E*x" }\nmax = 1'
    )._model
    target = make_point(model, np.array([0.8]), np.array([0.56]))
    gain = find_feedback(model, target).gains["E"]["x"]
    assert not target.stable and abs(1 - 2.8 * 0.8 - 0.8 * gain) < 1
