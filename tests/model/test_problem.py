"""What the model works out for every solver: behaviour at zero, pests, and the last catch."""

import pytest

import planner
from planner.model.management import last_catch_rates, sets_catch


def model(growth="x*(1 - x)", catch="u*x", rest="", stock="", initial=0.5):
    return planner.loads(
        f'[stocks.x]\ngrowth = "{growth}"\ninitial = {initial}\n{stock}\n'
        f'[fleets.u]\ncatch = {{ x = "{catch}" }}\nmax = 1\n{rest}'
    )._model


@pytest.mark.parametrize(
    ("growth", "catch", "marks"),
    [
        ("x*(1 - x)", "u*x", {"absorbing", "proportional", "defined_below"}),
        ("x*(1 - x)", "u", {"drained", "defined_below"}),
        ("0.1 + x*(1 - x)", "u*x", {"defined_below"}),
        ("x*(1 - x) + max(0, sin(t - 1))", "u*x", {"defined_below"}),
        ("x(t - 1)*(1 - x)", "u*x", {"absorbing", "defined_below"}),
        ("x*(1 - x(t - 1))", "u*x", {"absorbing", "proportional", "defined_below"}),
        ("x*(1 - x)", "u*sqrt(x)", {"absorbing"}),
        ("-x*log(x)", "u*x", {"absorbing", "proportional"}),
    ],
)
def test_behaviour_at_zero(growth, catch, marks):
    at_zero = model(growth, catch).at_zero
    kinds = ("absorbing", "proportional", "drained", "defined_below")
    assert {kind for kind in kinds if getattr(at_zero, kind)[0]} == marks


def test_an_inflow_of_zero_counts_only_while_the_parameters_stay():
    at_zero = model("m + x*(1 - x)", rest="[parameters]\nm = 0").at_zero
    assert at_zero.absorbing[0] and at_zero.proportional[0] and not at_zero.always_vanishes[0]


def test_only_an_inflow_brings_in_an_absent_stock():
    assert not model(initial=0).possible[0]
    assert model("0.1 - x", initial=0).possible[0]


def test_zero_means_nothing_to_a_state():
    stated = model(rest='[states.K]\nrate = "-K - u"\ninitial = 0')
    assert stated.possible[1] and not (stated.at_zero.drained[1] or stated.protected[1])


DAMAGE = '[economics]\nprofit = "-x - u^2"'


@pytest.mark.parametrize(
    ("stock", "rest", "assumed", "protected"),
    [
        ("", DAMAGE, True, False),
        ("protect = true", DAMAGE, False, True),
        ("minimum = 0.1", DAMAGE, False, True),
        ("protect = false\nprice = 1", "", False, False),
        ("", "", False, True),
        ("price = 1", 'cost = "0.1*x"', False, True),
        ("", '[economics]\nprofit = "5*u*x - 6*x"', False, True),
        ("", '[economics]\nhorizon = 5\nsalvage = "-x"', True, False),
    ],
)
def test_a_pest_earns_nothing_and_its_presence_costs(stock, rest, assumed, protected):
    stated = model(stock=stock, rest=rest)
    assert (stated.assumed_pests[0], stated.protected[0]) == (assumed, protected)


def test_the_last_catch_is_todays_or_that_of_the_history():
    fleets = 'current = 0.2\n[fleets.v]\ncatch = { x = "v" }\ncurrent = 0.3\n[controls.tax]\n'
    assert last_catch_rates(model(rest=fleets))[:, 0] == pytest.approx([0.1, 0.3, 0])
    recorded = model(rest=fleets + "[history]\nyears = [1, 2]\ncatch = { x = [8, nan] }")
    assert last_catch_rates(recorded)[:, 0] == pytest.approx([2, 6, 0])
    assert sets_catch(recorded, "catch").tolist() == [True, True, False]
