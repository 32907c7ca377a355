import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.model.time_base import ContinuousTime, DiscreteTime
from planner.scenario.doubts import doubts


def model(stock, rest="", top='time = "discrete"'):
    fleet = '[fleets.h]\ncatch = { x = "h" }'
    return planner.loads(f"{top}\n[stocks.x]\ninitial = 50\nprice = 2\n{stock}\n{fleet}\n{rest}")._model


def test_growth_is_added_and_the_catch_subtracted():
    rates, catch, profit = model('growth = "0.5*x*(1 - x/100)"').flows(np.array([50.0]), np.array([4.0]))
    assert (rates[0], catch[0], profit) == (12.5 - 4, 4, 8)


def test_a_next_level_has_its_catch_only_counted_and_priced():
    stated = model('next = "1.5*(x - h)"')
    rates, catch, profit = stated.flows(np.array([50.0]), np.array([4.0]))
    assert (50 + rates[0], catch[0], profit) == (1.5 * 46, 4, 8)
    assert doubts(stated.scenario) == ()
    assert "takes nothing" in doubts(model('next = "1.5*x"').scenario)[0].message


def test_a_state_gives_its_change_or_its_next_level():
    states = '[states.K]\nnext = "0.9*K + h"\ninitial = 10\n[states.L]\nrate = "-0.1*L + h"\ninitial = 10'
    stated = model('growth = "0"', states)
    assert stated.flows(stated.initial, np.array([3.0]))[0] == pytest.approx([-3, 2, 2])


def test_money_is_counted_from_the_first_step():
    time = DiscreteTime(0.25)
    assert time.discount(np.arange(3)) == pytest.approx([1, 0.8, 0.64])
    assert (time.annuity(3), time.perpetuity(2)) == pytest.approx((2.44, 10))
    assert DiscreteTime(0).annuity(3) == 3


def test_stability_is_a_modulus_below_one():
    ricker = model('next = "x*exp(2.5*(1 - x)) - h"')
    eigenvalues = np.linalg.eigvals(ricker.jacobians(np.ones(1), np.zeros(1))[0])
    assert ricker.time.reported(eigenvalues) == pytest.approx([-1.5])
    assert ricker.time.growth_rates(eigenvalues) == pytest.approx([0.5])
    assert ContinuousTime(0).growth_rates(eigenvalues) == pytest.approx([-2.5])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 4), min_size=1, max_size=3), st.integers(0, 1000))
def test_the_multipliers_of_a_delay_solve_its_characteristic_equation(delays, seed):
    random = np.random.default_rng(seed)
    now, past = random.normal(size=(2, 2)), [random.normal(size=(2, 2)) * [1, seed % 2] for _ in delays]
    multipliers = 1 + np.linalg.eigvals(DiscreteTime.delayed_jacobian(now, past, np.array(delays)))
    assert len(multipliers) == 2 + max(delays) * (1 + seed % 2)
    for z in multipliers[np.abs(multipliers) > 0.1]:
        matrix = (z - 1) * np.eye(2) - now - sum(a * z**-lag for a, lag in zip(past, delays, strict=True))
        sizes = np.linalg.svd(matrix, compute_uv=False)
        assert sizes[-1] < 1e-7 * (1 + sizes[0])


def test_a_limit_on_change_needs_no_interval():
    assert model('growth = "0"', "[management]\nmax_change = 0.2").management.interval == 1


@pytest.mark.parametrize(
    ("stock", "rest", "message"),
    [
        ('growth = "x(t - 1.5)"', "", "growth: the delay: is 1.5, but time passes in steps"),
        ('growth = "x(t - 501)"', "", "limit of 500 steps"),
        ('growth = "x"', "[economics]\nhorizon = 2.5", "horizon: is 2.5"),
        ('growth = "x"', "[management]\ninterval = 0.5", "interval: is 0.5"),
        ('growth = "x"', '[constraints]\nc = { holds = "x >= 1", from = 0.5 }', "from: is 0.5"),
        ('growth = "x"', "[constraints]\nstability_margin = 1", "must be below 1"),
        ('growth = "x"\nnext = "x"', "", "cannot stand beside growth"),
        ('next = "log(x - 60)"', "", "next: the next level is not a finite number"),
    ],
)
def test_what_steps_cannot_mean_is_refused(stock, rest, message):
    with pytest.raises(planner.InputError, match=message):
        model(stock, rest)


def test_steps_must_be_asked_for():
    with pytest.raises(planner.InputError, match='Write time = "discrete"'):
        model('next = "x"', top="")
    with pytest.raises(planner.InputError, match="Did you mean 'discrete'"):
        model('next = "x"', top='time = "discreet"')
