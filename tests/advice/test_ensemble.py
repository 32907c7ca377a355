"""The simulator of many draws, against closed forms and an independent integrator."""

import math

import casadi
import numpy as np
import pytest
from advice.fisheries import SHORT_DELAY, one_stock, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import planner
from planner.advice.ensemble.draws import Sampler
from planner.model.batched import WIDE, Batched
from planner.model.equations import column


def test_wide_and_narrow_batches_agree():
    a, b = casadi.SX.sym("a"), casadi.SX.sym("b")
    outputs = [
        a**b,
        a**2.5,
        a**2,
        2 * a,
        1 / a,
        -b,
        3.0,
        a,
        casadi.if_else(a < b, casadi.tanh(a), casadi.sqrt(b)),
    ]
    outputs += [casadi.sign(a - b), casadi.fabs(a - b), casadi.sin(a) * casadi.cos(b), (a <= b) + (a == b)]
    function = Batched(column([a, b]), column(outputs))
    columns = np.random.default_rng(0).uniform(0.1, 2, (2, WIDE))
    np.testing.assert_allclose(function(columns)[:, :37], function(columns[:, :37]), rtol=1e-13)
    assert Batched(a, casadi.erf(a))(np.ones((1, WIDE)))[0, -1] == pytest.approx(math.erf(1))


@settings(max_examples=12)
@given(st.integers(-4, 12), st.sampled_from([0.05, 0.5, 30.0, 1e5]))
def test_logistic_growth_is_exact_in_any_units_and_at_any_speed(exponent, r):
    size = 10.0**exponent
    draws, futures = simulate(one_stock(f"r*x*(1 - x/{size})", size / 50, parameters=f"r = {r}"), years=20)
    exact = size / (1 + 49 * np.exp(-draws.parameters[0] * np.arange(21)[:, None]))
    np.testing.assert_allclose(futures.levels[:, 0], exact, rtol=5e-5)


def test_a_quota_stops_yielding_and_costing_when_its_stock_is_gone():
    text = one_stock("0.1*x", 100, "r*u", 'cost = "2*u"', parameters="r = 40")
    draws, futures = simulate(text, count=400)
    quota = draws.parameters[0]
    lasts = -10 * np.log(1 - 10 / quota)
    assert lasts.max() < 30 and not futures.levels[-1].any()
    np.testing.assert_allclose(futures.catch.sum(0)[0], quota * lasts, rtol=1e-4)
    np.testing.assert_allclose(futures.value, (quota - 2) * (1 - np.exp(-0.05 * lasts)) / 0.05, rtol=1e-4)


def test_a_cost_that_is_infinite_at_zero_does_not_stop_the_simulation():
    _, futures = simulate(one_stock("r*x*(1 - x/100)", 70, "40*u", 'cost = "350*u/x"'))
    assert not futures.failed.any() and not futures.levels[-1].any()


def test_an_empty_stage_fills_but_an_absent_species_stays_absent():
    stages = (
        '[stocks.adult]\ngrowth = "x - adult"\ninitial = 0\n[stocks.rival]\ngrowth = "20*rival"\ninitial = 0'
    )
    _, futures = simulate(one_stock("0", 3, more=stages))
    np.testing.assert_allclose(futures.levels[-1].T, np.tile([3, 3, 0], (20, 1)), rtol=1e-5)


def test_fast_cycles_and_their_troughs_match_an_independent_integrator():
    predator = '[stocks.y]\ngrowth = "-9*y + x*y"\ninitial = 4'
    draws, futures = simulate(one_stock("r*x - x*y", 2, more=predator, parameters="r = 6"), count=3, years=6)
    for i, r in enumerate(draws.parameters[0]):
        exact = solve_ivp(
            lambda _, z, r=r: [z[0] * (r - z[1]), z[1] * (z[0] - 9)],
            (0, 6),
            [2, 4],
            rtol=1e-10,
            atol=1e-12,
            dense_output=True,
        ).sol
        np.testing.assert_allclose(futures.levels[..., i], exact(np.arange(7)).T, rtol=5e-3)
        np.testing.assert_allclose(futures.lowest[0, :, i], exact(np.linspace(0, 1, 5000)).min(1), rtol=1e-3)


def test_a_stock_recovers_on_time_from_a_trough_of_any_depth():
    draws, futures = simulate(one_stock("r*x*(t - 10)", 1, parameters="r = 1"), years=20)
    exact = np.exp(draws.parameters[0] * ((np.arange(21)[:, None] - 10) ** 2 - 100) / 2)
    np.testing.assert_allclose(futures.levels[:, 0], exact, rtol=1e-4)


def test_the_catch_from_a_collapsing_stock_is_accurate_even_if_it_is_worthless():
    draws, futures = simulate(one_stock("0", 7, "r*u*x", parameters="r = 30").replace("price = 1", ""))
    np.testing.assert_allclose(futures.catch[0, 0], 7 * -np.expm1(-draws.parameters[0]), rtol=1e-4)


@pytest.mark.parametrize("options", [{"years": 1000}, {"years": 2000, "interval": 5}])
def test_a_delay_is_resolved_however_long_the_simulation(options):
    _, futures = simulate(SHORT_DELAY, count=1, **options)
    assert futures.levels[-1, 0] == pytest.approx(1, rel=1e-4)


def test_a_stiff_stock_follows_a_slow_one():
    fast = '[stocks.y]\ngrowth = "1e7*(x + 1 + sin(t) - y)"\ninitial = 1'
    draws, futures = simulate(one_stock("-r*x", 5, more=fast), years=10)
    np.testing.assert_allclose(
        futures.levels[5, 1], 5 * np.exp(-5 * draws.parameters[0]) + 1 + np.sin(5), rtol=1e-3
    )


def test_a_short_season_is_not_stepped_over():
    _, futures = simulate(one_stock("0", 100, "u*max(0, cos(2*pi*(t - 0.55)) - 0.99)"), years=10)
    half = math.acos(0.99)
    assert futures.catch.mean() == pytest.approx((math.sin(half) - 0.99 * half) / math.pi, rel=0.02)


@pytest.mark.parametrize("delay", [0.02, 0.7, 3.0])
def test_each_draw_has_its_own_delay(delay):
    draws, futures = simulate(one_stock("0.4*x(t - r)", 1, parameters=f"r = {delay}"), years=6)
    for tau, level in zip(draws.delays[0], futures.levels[-1, 0], strict=True):
        terms = range(min(40, int(6 / tau) + 2))
        exact = sum((0.4 * (6 - (k - 1) * tau)) ** k / math.factorial(k) for k in terms)
        assert level == pytest.approx(exact, rel=3e-3)


def test_a_rule_knows_only_the_nominal_parameters():
    _, futures = simulate(one_stock("r*x", 100, "u", '[policies]\nrule = { u = "2*r" }'), years=5)
    np.testing.assert_allclose(futures.catch, 1.0)


def test_controls_are_held_between_decisions():
    _, futures = simulate(
        one_stock("0", 100, "u", '[policies]\nrule = { u = "0.1*x" }'), years=6, interval=2.5
    )
    np.testing.assert_allclose(futures.catch[:, 0, 0], [10, 10, 8.75, 7.5, 7.5, 5.625])


def test_noise_and_errors_have_their_stated_size_and_no_bias():
    text = one_stock("0", 1, "1e-6*u", '[policies]\nrule = { u = "x" }')
    _, noisy = simulate(text, count=5000, years=9, process_noise=0.1)
    assert np.log(noisy.levels[-1]).std() == pytest.approx(0.3, rel=0.04)
    assert noisy.levels[-1].mean() == pytest.approx(1, abs=0.015)
    _, blurred = simulate(text, count=5000, years=9, observation_error=0.2)
    assert np.log(blurred.catch).std() == pytest.approx(0.2, rel=0.02)
    assert blurred.catch.mean() == pytest.approx(1e-6, rel=0.005)


@pytest.mark.parametrize(
    ("economics", "years", "value"),
    [
        ("", 20, 20),
        ("discount_rate = 0", 20, 1),
        ('horizon = 10\nsalvage = "x"', 20, 20 * (1 - math.exp(-0.5)) + 90 * math.exp(-0.5)),
        ("horizon = 30\ndiscount_rate = 0", 8, 30),
    ],
)
def test_value_follows_the_scenarios_economics(economics, years, value):
    _, futures = simulate(one_stock("0", 100, "u", f"[economics]\n{economics}"), years=years)
    np.testing.assert_allclose(futures.value, value, rtol=1e-5)


@pytest.mark.parametrize("correlation", [-0.8, 1.0])
def test_draws_are_correlated_and_reach_the_initial_levels(correlation):
    spread = f"r = {{ log_sd = 0.3, correlation = {{ K = {correlation} }} }}\nK = {{ sd = 10 }}"
    model = planner.loads(one_stock("0", "K/2", parameters="r = 0.5\nK = 100", spread=spread))._model
    draws = Sampler(model).independent((1,), 20_000)
    r, capacity = draws.parameters
    assert np.corrcoef(np.log(r), capacity)[0, 1] == pytest.approx(correlation, abs=0.01)
    assert [np.median(r), np.log(r).std(), capacity.std()] == pytest.approx([0.5, 0.3, 10], rel=0.02)
    np.testing.assert_allclose(draws.initial[0], capacity / 2)


def test_only_the_draws_that_blow_up_fail():
    draws, futures = simulate(one_stock("r*x^2", 1, parameters="r = 0.1"), count=50, years=10)
    np.testing.assert_array_equal(futures.failed, draws.parameters[0] > 0.1)
