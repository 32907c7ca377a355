"""Dynamic programming against closed forms, and against optima that were found in other ways."""

import math

import numpy as np
import pytest
from pytest import approx

import planner
from planner.bellman.confirmation import confirmed_solution

SCHAEFER = """
[stocks.x]
growth = "0.5*x*(1 - x/1000)"
initial = 200
price = 2
[fleets.E]
catch = { x = "0.01*E*x" }
cost = "4*E"
max = 100
"""
GOLDEN_STOCK, GOLDEN_VALUE = 567.6175, 2693.2056


def within_its_error(best, exact, share=1e-3):
    return abs(best.value - exact) <= best.error + 1e-7 * abs(exact) <= share * abs(exact)


def test_reed_leaves_a_fixed_escapement():
    best = planner.load("reed").policy()
    assert within_its_error(best, 551.25)
    assert best.rule["h"] == approx(np.maximum(best.grid["x"] - 47.5, 0), abs=0.05)
    assert "Leave 47.5 of x and take the rest" in str(best)
    assert 0.9 < best.policies["a_third"].share < 1


def test_levhari_and_mirman_take_a_fixed_share():
    best = planner.load("fish-war-noisy").policy()
    assert within_its_error(best, -14.099155)
    assert [best.at(x=x)["h"] / x for x in (0.05, 0.5, 1.0)] == approx([0.55] * 3, rel=3e-3)
    assert (best.form.kind, best.controls["h"]) == ("share", approx(0.275, rel=1e-3))


def test_pindyck_under_strong_noise():
    k = 0.05 + 0.5 - 0.3**2
    phi = 2 * (1 + math.sqrt(1 + 5 * k**2)) / k**2
    solved = confirmed_solution(planner.load("pindyck", sd=0.3)._model, tolerance=2e-4)
    assert within_its_error(solved, -12 * phi)
    assert solved.refined.controls[0] == approx(0.5 / math.sqrt(5 + phi), rel=3e-3)
    assert solved.runs.value == approx(-12 * phi, abs=4 * solved.runs.standard_error)


@pytest.mark.parametrize(("size", "price"), [(1, 2), (1e6, 1e-3)])
def test_the_golden_rule_in_any_units(size, price):
    text = SCHAEFER.replace("1000", f"{1000 * size}").replace("200", f"{200 * size}")
    best = planner.loads(
        text.replace("price = 2", f"price = {price}").replace("4*E", f"{2 * size * price}*E")
    ).policy()
    assert within_its_error(best, GOLDEN_VALUE * size * price / 2)
    assert (best.form.kind, best.form.level) == ("target", approx(GOLDEN_STOCK * size, rel=1e-3))
    assert (best.controls["E"], best.thresholds) == (0, ())


@pytest.mark.parametrize("bound", ["max = 1e7", ""])
def test_a_bound_that_never_binds_changes_nothing(bound):
    assert within_its_error(planner.loads(SCHAEFER.replace("max = 100", bound)).policy(), GOLDEN_VALUE)


def test_the_lake_has_a_skiba_point():
    best = planner.load("shallow-lake").policy()
    assert best.thresholds == approx([0.81836], rel=1e-3)  # where the stable manifolds' values cross
    assert [outcome.from_today for outcome in best.outcomes] == [True, False]


def test_pulses_beat_the_golden_rule():
    best = planner.loads("""
        time = "discrete"
        stocks.x = { growth = "0.5*x*(1 - x)", initial = 0.2 }
        fleets.Y = { catch = { x = "Y" }, max = 1 }
        economics.profit = "(5 - 1/x)*Y"
    """).policy()
    assert best.value == approx(7.438108, rel=2e-6)
    assert not best.outcomes[0].rests and "to a cycle" in str(best)


def test_a_cake_in_three_bites():
    best = planner.loads("""
        time = "discrete"
        stocks.x = { growth = 0, initial = 1 }
        fleets.h = { catch = { x = "h" } }
        economics = { profit = "log(h)", discount_rate = 1, horizon = 3 }
    """).policy()
    assert within_its_error(best, sum(math.log(4 / 7 / 2**t) / 2**t for t in range(3)))
    assert [best.at(x=1, t=t)["h"] for t in range(3)] == approx([4 / 7, 2 / 3, 1], rel=2e-3)


def test_a_least_catch_is_not_asked_for_at_the_horizon():
    best = planner.loads("""
        time = "discrete"
        stocks.x = { growth = 0, initial = 1 }
        fleets.h = { catch = { x = "h" }, max = "x" }
        constraints.meal = "h >= 0.2"
        economics = { profit = "h", discount_rate = 1, horizon = 3 }
    """).policy()
    assert (best.value, best.controls["h"]) == approx((0.6 + 0.2 / 2 + 0.2 / 4, 0.6), rel=0.01)


def test_a_noisy_regulator_of_any_sign():
    """V = −P·y², where P² + (δ − σ² − 2a)·P = 1."""
    best = planner.loads("""
        states.y = { rate = "0.2*y + u", initial = -2 }
        controls.u = {}
        economics = { profit = "-y^2 - u^2", discount_rate = 0.5 }
        noise.y = 0.3
    """).policy()
    gain = (math.sqrt(0.01**2 + 4) - 0.01) / 2
    assert best.value == approx(-4 * gain, rel=2e-3)
    assert best.controls["u"] == approx(2 * gain, rel=2e-3)


@pytest.mark.parametrize(
    ("addition", "value"),
    [
        ("[management]\ninterval = 1", 2692.981),
        ('[constraints]\nfactory = "0.01*E*x >= 45"', None),
        ('[economics]\nhorizon = 4\nsalvage = "x"', None),
    ],
)
def test_it_agrees_with_the_path(addition, value):
    fishery = planner.loads(SCHAEFER + addition)
    assert fishery.policy().value == approx(value or fishery.path().present_value, rel=2e-4)


def test_a_stock_is_rebuilt_to_its_floor_and_on_time():
    floored = planner.loads(SCHAEFER, {"x.minimum": 700}).policy()
    assert within_its_error(floored, 2399.4825) and floored.warnings[0].code == "below-minimum"
    timed = planner.loads(SCHAEFER + '[constraints]\nrebuilt = { holds = "x >= 700", from = 10 }')
    solved = confirmed_solution(timed._model, tolerance=1e-3)
    assert solved.value == approx(2470.4675, rel=1e-3)
    assert solved.runs.x[solved.runs.t >= 10].min() > 699.3


def test_a_ban_for_a_period():
    ban = planner.loads(SCHAEFER + '[constraints]\nban = { holds = "E <= 0", from = 5, until = 8 }')
    assert within_its_error(confirmed_solution(ban._model, tolerance=1e-3), 2663.319)


def test_two_noisy_stocks_with_logarithmic_utility():
    """V is linear in ln x and ln y, and each catch is a fixed share."""
    best = planner.loads("""
        time = "discrete"
        stocks.x = { next = "(x - h)^0.5*(y - g)^0.2", initial = 0.5 }
        stocks.y = { next = "(y - g)^0.6", initial = 0.3 }
        fleets.h = { catch = { x = "h" }, max = "x" }
        fleets.g = { catch = { y = "g" }, max = "y" }
        economics = { profit = "log(h) + log(g)", discount_rate = "1/9" }
        noise = { x = 0.2, y = 0.1 }
    """).policy()
    assert within_its_error(best, -36.322263)
    assert best.controls == approx({"h": 0.275, "g": 0.3 * 0.46 / (1 + 0.18 / 0.55)}, rel=3e-3)


def test_the_grid_does_not_lose_a_predator_that_would_come_back():
    """Without the predator the prey would be worth ten times as much."""
    solved = confirmed_solution(planner.load("predator-prey-one-fleet")._model, tolerance=0.01)
    assert solved.refined.solution.value == approx(346.7, rel=0.01)


def test_two_stocks_against_the_path():
    solved = confirmed_solution(planner.load("competition", discount_rate=0.2)._model, tolerance=1e-3)
    assert within_its_error(solved, 354.708, share=3e-3)
