"""Many draws in yearly steps and by age, against loops written out here."""

import math

import numpy as np
import pytest
from advice.fisheries import one_stock, simulate
from scipy.optimize import brentq

import planner
from planner.advice.ensemble.draws import Sampler
from planner.advice.policies.candidates import Candidates
from planner.advice.risk.course import managed_course

STEPS = 'time = "discrete"\n'
WEIGHT, MATURITY, SELECTIVITY = np.array([0.5, 2, 4]), np.array([0, 0.5, 1]), np.array([0.2, 0.8, 1])
AGES = f"""{STEPS}
[parameters]
R0 = 100
[uncertainty]
R0 = {{ log_sd = 0.3 }}
[stocks.cod]
weight = {WEIGHT.tolist()}
maturity = {MATURITY.tolist()}
mortality = 0.3
recruitment = {{ steepness = 1, unfished = "R0" }}
price = 1
[fleets.F]
selectivity = {{ cod = {SELECTIVITY.tolist()} }}
max = 3
current = 0.2
"""
PER_RECRUIT = np.array([1, math.exp(-0.3), math.exp(-0.6) / -math.expm1(-0.3)])


def landings(numbers, f):
    z = 0.3 + f * SELECTIVITY
    return (numbers * WEIGHT * f * SELECTIVITY / z * -np.expm1(-z)).sum()


def test_steps_with_a_delay_match_the_recursion_and_are_discounted_from_zero():
    text = STEPS + one_stock("r*x(t - 2)*(1 - x/100)", 30, "0.1*u*x", "[economics]\nhorizon = 12")
    draws, futures = simulate(text, count=5)
    x = [np.full(5, 30.0)] * 3
    for _ in range(12):
        x.append(0.9 * x[-1] + draws.parameters[0] * x[-3] * (1 - x[-1] / 100))
    np.testing.assert_allclose(futures.levels[:, 0], x[2:], rtol=1e-12)
    np.testing.assert_allclose(futures.value, 1.05 ** -np.arange(12.0) @ np.array(x[2:-1]) / 10, rtol=1e-12)


def test_a_quota_takes_only_what_is_left_and_then_stays_in_port():
    text = STEPS + one_stock("0.1*x", 100, "60*u", 'cost = "6*u"')
    _, futures = simulate(text, count=1, years=8)
    np.testing.assert_allclose(futures.catch[:, 0, 0], [60, 55, 0, 0, 0, 0, 0, 0], atol=1e-9)
    assert futures.value[0] == pytest.approx(0.9 * (60 + 55 / 1.05)) and not futures.levels[2:].any()


def test_noise_is_a_factor_of_mean_one_on_the_next_level():
    text = STEPS + '[stocks.x]\nnext = "50"\ninitial = 80\nminimum = 45\n[noise]\nx = 0.2'
    found = planner.loads(text).risk(years=1, draws=6000, policies=["current"]).policies["current"]
    exact = (1 + math.erf((math.log(0.9) + 0.02) / 0.2 / math.sqrt(2))) / 2
    assert found.risk["x"] == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(("until", "risk"), [(4, 0), (5, 1)])
def test_a_constraint_is_judged_at_every_step_and_at_the_end(until, risk):
    more = f'[constraints]\nkept = {{ holds = "x >= 5.5", until = {until} }}'
    result = planner.loads(STEPS + one_stock("0", 10, "u", more)).risk(years=5, draws=3, policies=["current"])
    assert result.policies["current"].constraint_risk == {"kept": risk}


def test_a_catch_limit_by_age_is_set_from_the_ages_of_a_year_before():
    draws, futures = simulate(AGES + '[management]\nsets = "catch"\nlag = 1', count=3, years=6)
    for i, recruits in enumerate(draws.parameters[0]):
        seen = numbers = recruits * PER_RECRUIT
        for year in range(6):
            limit = landings(seen, 0.2)
            f = brentq(lambda f, n=numbers, limit=limit: landings(n, f) - limit, 0, 3)
            left = numbers * np.exp(-0.3 - f * SELECTIVITY)
            seen, numbers = numbers, np.array([recruits, left[0], left[1] + left[2]])
            found = [futures.catch[year, 0, i], futures.levels[year + 1, 0, i]]
            assert found == pytest.approx([limit, numbers @ (WEIGHT * MATURITY)], rel=1e-4)


def test_noise_by_age_strikes_the_recruits_and_each_draw_has_its_own_unfished_level():
    text = AGES.replace("current = 0.2", "") + "[noise]\ncod = 0.5"
    draws, futures = simulate(text, count=4000, years=2)
    recruits, per_recruit = draws.parameters[0], PER_RECRUIT @ (WEIGHT * MATURITY)
    np.testing.assert_allclose(futures.levels[1, 0], recruits * per_recruit)  # the first age does not spawn
    factor = 1 + (futures.levels[2, 0] / recruits - per_recruit) / PER_RECRUIT[1]
    assert [factor.mean(), np.log(factor).std()] == pytest.approx([1, 0.5], rel=0.04)
    own = Sampler(planner.loads(text)._model).independent((7,), 9)
    np.testing.assert_allclose(own.unfished[0], own.parameters[0] / 100, rtol=1e-6)


def test_the_report_of_a_stock_by_age_shows_one_stock(tmp_path):
    text = AGES.replace("steepness = 1", "steepness = 0.7")
    result = planner.loads(text).risk(years=10, draws=50, policies=["msy"])
    assert list(result.policies["msy"].fan.stocks) == ["cod"] and result.kobe.own_reference_points == 1
    assert "cod[1]" not in planner.save_report(result, tmp_path / "risk.html").read_text()


def test_a_course_in_steps_is_valued_for_ever():
    model = planner.loads(STEPS + one_stock("0.5*x*(1 - x/100)", 30, "0.1*u*x"))._model
    course, x, value = managed_course(model, Candidates(model)["current"].policy(model)), 30, 0
    for t in range(600):
        x, value = 0.9 * x + 0.5 * x * (1 - x / 100), value + 0.1 * x / 1.05**t
    assert course.present_value == pytest.approx(value, rel=1e-6) and course.stable
    assert course.closing == pytest.approx([80], rel=1e-5)


@pytest.mark.parametrize("option", ["years", "interval", "lag"])
def test_times_must_be_whole(option):
    with pytest.raises(planner.InputError, match=f"{option}: is 2.5, but time passes in steps"):
        planner.loads(AGES).risk(**{option: 2.5})


def test_taking_the_last_fish_at_an_endless_cost_is_a_loss_and_no_failure():
    text = (
        '[stocks.x]\nnext = "x - h"\ninitial = 5\n[fleets.h]\ncatch = { x = "h" }\nmax = "x"\ncurrent = 2\n'
    )
    _, futures = simulate(STEPS + text + '[economics]\nprofit = "h - log(x/(x - h))"', count=1, years=6)
    assert not futures.failed.any() and list(futures.levels[:5, 0, 0]) == [5, 3, 1, 0, 0]
