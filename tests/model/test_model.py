import numpy as np
import pytest
from small_models import one_stock

import planner


def test_flows_and_exact_derivatives():
    model = planner.load("delayed-harvest")._model
    x, u = np.array([12.0, 4.0]), np.array([0.3])
    rates, catch, profit = model.flows(x, u, past=np.array([[10.0], [2.0]]))
    assert catch == pytest.approx([3, 0.6])
    assert rates == pytest.approx([12 * 0.88 - 9.6 - 3, -4 + 4.8 - 0.6])
    assert profit == pytest.approx(3.6 - 0.15)
    now, (past,), by_control = model.jacobians(x, u)
    assert now == pytest.approx(np.array([[1 - 0.24 - 0.8, -2.4], [0.4, 0.2]]))
    assert past == pytest.approx(-0.3 * np.eye(2))
    assert by_control[:, 0] == pytest.approx(-x)


def test_scales_follow_the_units():
    plain, raw = (planner.load(name)._model.scales for name in ("schaefer", "schaefer-raw-units"))
    assert raw.stock == pytest.approx(1e6 * plain.stock)
    assert raw.control == pytest.approx(1e4 * plain.control)
    assert (raw.rate, raw.money) == pytest.approx((plain.rate, 1e10 * plain.money))


def test_a_positive_minimum_does_not_shrink_the_scale_of_a_control():
    text = (
        '[stocks.x]\ngrowth = "x*(1 - x)"\ninitial = 1\n[fleets.E]\ncatch = { x = "E*x" }\nmin = 0.9\nmax = 2'
    )
    assert planner.loads(text)._model.scales.control == pytest.approx([1])


def test_a_seasonal_rate_that_starts_at_zero_still_sets_the_time_scale():
    model = planner.loads('[stocks.x]\ngrowth = "sin(t - pi)*x"\ninitial = 1')._model
    assert 0.5 < model.scales.rate <= 1


@pytest.mark.parametrize(
    ("catch", "expected"),
    [("sqrt(E*x)", 6**0.5), ("(0.5*x*E)^0.7", 3**0.7), ("sqrt(2*(E*x)/(1 + E))", (12 / 1.3) ** 0.5)],
)
def test_a_root_of_effort_times_stock_has_a_slope_by_the_stock_at_no_effort(catch, expected):
    model = one_stock(catch=catch)._model
    assert model.jacobians(np.array([20.0]), np.zeros(1))[0].item() == pytest.approx(0.6)
    assert model.flows(np.array([20.0]), np.array([0.3]))[1].item() == pytest.approx(expected)


def test_a_root_of_effort_times_a_negative_factor_is_still_zero_at_no_effort():
    model = one_stock(catch="sqrt(E*(x - 30))")._model
    assert model.flows(np.array([20.0]), np.zeros(1))[1].item() == 0
