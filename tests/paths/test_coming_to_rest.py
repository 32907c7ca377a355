"""Endless paths whose steady state is hard to find, or hard to reach."""

import math

import numpy as np
import pytest
from replaying import codes, logistic, replayed_value

import planner
from planner.errors import NoAnswerError
from planner.paths.search import starts

FOUR_STOCKS_ONE_FLEET = """
[stocks]
a = { growth = "a*(1.19 - 0.0902*a - 0.0477*b - 0.00288*c - 0.00356*d)", initial = 9.44, price = 5.8 }
b = { growth = "b*(0.252 - 0.00334*a - 0.0291*b - 0.00501*c - 0.00258*d)", initial = 8.04, price = 20.9, \
minimum = 2.82 }
c = { growth = "c*(1.37*(1 - (c/25.2)^2.64) - 0.0227*a - 0.0367*b - 0.0163*d)", initial = 10.8, price = 20.8 }
d = { growth = "d*(1.4 - 0.0493*a - 0.0953*b - 0.0112*c - 0.0843*d)", initial = 5.49, price = 8.53 }

[fleets.E]
catch = { a = "1.32*E*a", b = "0.781*E*b", c = "0.58*E*c", d = "1.23*E*d" }
cost = "2.47*E + 30*E^2"
max = 2.08

[economics]
discount_rate = 0.005
"""

BYCATCH = """
[stocks]
x = { growth = "x*(1 - x/100)", initial = 80, price = 1 }
y = { growth = "0.2*y*(1 - (y/50)^THETA)", initial = 30 }

[fleets.E]
catch = { x = "E*x", y = "E*y" }
max = 2
"""


def test_coming_to_rest_costs_no_value_where_the_fleet_has_little_grip():
    fishery = planner.loads(FOUR_STOCKS_ONE_FLEET)
    endless, long = fishery.path(), fishery.path(horizon=120)
    halfway = long.t.searchsorted(60)
    assert [levels[halfway] for levels in long.stocks.values()] == pytest.approx(endless.target.x, rel=1e-4)
    # Both plans are at rest by then, so the endless one must have taken as good a way there.
    for name, levels in endless.stocks.items():
        early = long.t < 15
        assert np.interp(long.t[early], endless.t, levels) == pytest.approx(
            long.stocks[name][early], rel=5e-3
        )


@pytest.mark.parametrize("theta", ["0.2", "0.6", "1", "2.5"])
def test_a_lost_stock_may_have_any_power_in_its_growth(theta):
    path = planner.loads(BYCATCH.replace("THETA", theta)).path()
    assert path.target.x == pytest.approx([47.5, 0])
    # The golden rule for x alone: full effort down to 47.5, and then its growth for ever.
    switch = math.log((1 / 47.5 + 0.01) / (1 / 80 + 0.01))
    assert path.arcs["E"][0].end == pytest.approx(switch, rel=1e-4)
    replayed_value(path)


def test_a_failure_towards_another_steady_state_is_not_passed_over_in_silence(monkeypatch):
    def sketch(problem, horizon, sketch=starts.sketch):
        if not problem.turnpike.x.any():
            raise NoAnswerError("IPOPT stopped")
        return sketch(problem, horizon)

    fishery = planner.loads(logistic("0.1*x*(x/150 - 1)*(1 - x/1000)", 400, catch="E*x", fleet="max = 2"))
    assert "optimality-unconfirmed" not in codes(fishery.path())
    monkeypatch.setattr(starts, "sketch", sketch)
    assert "optimality-unconfirmed" in codes(fishery.path())


def test_a_steady_state_without_one_stock_is_found_beyond_an_allee_threshold():
    text = """
    [stocks]
    x = { growth = "0.4*x*(x/30.3 - 1)*(1 - x/197) - 0.003*x*y", initial = 209, price = 2.7, minimum = 15.6 }
    y = { growth = "0.438*y*(1 - y/163) - 0.000918*x*y", initial = 179, price = 2.48 }
    [fleets]
    E = { catch = { x = "0.00596*E*x", y = "0.00813*E*y" }, cost = "0.859*E + 0.0158*E^2", max = 419 }
    [economics]
    discount_rate = 0.1
    """
    fishery = planner.loads(text)
    path = fishery.path()
    assert path.target.stocks["y"] == 0
    assert replayed_value(path) > fishery.with_values(E=42).simulate(200).present_value
