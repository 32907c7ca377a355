"""Stocks that start below their floors."""

import math

import numpy as np
import pytest
from replaying import codes, replayed_value

import planner

PREY_AND_PREDATOR = """
[parameters]
x0 = 20
y0 = 12

[stocks]
x = { growth = "x*(1 - x/100) - 0.03*x*y", initial = "x0", price = 1, minimum = 40 }
y = { growth = "y*(0.01*x - 0.2 - 0.01*y)", initial = "y0", price = 6 }

[fleets]
E = { catch = { x = "E*x" }, cost = "5*E + 10*E^2", max = 1 }
F = { catch = { y = "F*y" }, cost = "8*F + 20*F^2", max = 1 }
"""


@pytest.mark.parametrize("stock", ["x", "y"])
@pytest.mark.parametrize("floor", [0, 9])
def test_a_costate_during_rebuilding_is_the_value_of_one_more_unit(stock, floor):
    fishery = planner.loads(PREY_AND_PREDATOR).with_values({"y.minimum": floor})
    path, start = fishery.path(), fishery.parameters[f"{stock}0"]
    replayed_value(path)
    assert codes(path) == ["below-minimum"]
    low, high = (fishery.with_values({f"{stock}0": start + change}).path() for change in (-0.3, 0.3))
    slope = (high.present_value - low.present_value) / 0.6
    assert path.costates[stock][0] == pytest.approx(slope, rel=0.02)


def test_a_slower_way_to_a_richer_steady_state_does_not_count_as_rebuilding():
    text = """
    [stocks]
    x = { growth = "0.342*x*(1 - x/246) - 0.00119*x*y", initial = 66.2, price = 0.087, minimum = 80.2 }
    y = { growth = "0.483*y*(y/18.1 - 1)*(1 - y/160) - 0.00154*x*y", initial = 99.2, price = 0.224 }
    [fleets]
    E = { catch = { x = "0.856*E*x", y = "1.37*E*y" }, cost = "3.7*E + 9.16*E^2", max = 0.732 }
    [economics]
    discount_rate = 0.25
    """
    fishery = planner.loads(text)
    unfished = fishery.simulate(10)
    first_above = unfished.t[np.argmax(unfished.stocks["x"] >= 80.2)]
    assert 0 < fishery.path().rebuilt["x"] <= first_above < 3.2


RESTOCKED = """
[stocks.x]
growth = "0.2*x*(1 - x/100) + s"
initial = 10
price = 8
[fleets.E]
catch = { x = "0.05*E*x" }
cost = "4*E + 0.1*E^2"
[controls.s]
min = 0
cost = "3*s + 0.3*s^2"
"""


@pytest.mark.parametrize("bound", ["", "max = 1000"])
def test_restocking_is_not_made_to_rebuild_a_stock_at_once(bound):
    fishery = planner.loads(RESTOCKED + bound)
    advice = fishery.run()
    assert advice.path.rebuilt["x"] == pytest.approx(math.log(2.25) / 0.2, rel=1e-3)  # logistic, 10 to 20
    assert advice.path.present_value == pytest.approx(fishery.path().present_value, rel=1e-5)
    assert "closing the fishery alone" in str(advice)
