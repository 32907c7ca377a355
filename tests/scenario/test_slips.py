"""What newcomers get wrong, and what they are told."""

import re

import numpy as np
import pytest
from IPython.lib.pretty import pretty

import planner
from planner.scenario.doubts import doubts

LAKE = """
[parameters]
r = 0.5
K = 1000
[stocks.x]
growth = "r*x*(1 - x/K)"
initial = 200
price = 1
[fleets.E]
catch = { x = "E*x" }
max = 1
[economics]
"""
REBUILT = '[constraints]\nrebuilt = { holds = "x >= 500", from = 2034 }'


@pytest.mark.parametrize(
    ("right", "wrong", "remedy"),
    [
        ("r*x*", "rx*", "Did you mean 'r*x'?"),
        ("r*x*", "dx/dt = r*x*", "only what follows the = sign"),
        ("r*x*", "e^(-r)*x*", "exp(...)"),
        ("r*x*", "np.exp(r)*x*", "without 'np.'"),
        ("r*x*", "pow(x, 2)*", "x^y"),
        ("x/K)", "x/K) if x > 5 else 0", "min, max or tanh"),
        ("K = 1000", "K = 1 000", "without spaces"),
        ("r = 0.5", "r = 1/2", "one number"),
        ("[economics]", '[economics]\ndiscount_rate = "5%"', "0.05 for 5%"),
        ("[stocks.x]", "[stocks.red snapper]", "no spaces"),
        ("[stocks.x]", "[[stocks]]", "single brackets"),
        ('{ x = "E*x" }', '"E*x"', 'catch = { x = "..." }'),
        ('{ x = "E*x" }', '{ x: "E*x" }', "equals sign"),
        ("[economics]", '[economics]\nfixed_cost = "0.1*x^2"', "economics.profit"),
        ("[economics]", "[uncertainty]\nr = 0.2", "r = { log_sd = 0.2 }"),
        ("[economics]", "[management]\nfirst_year = 2026\n[economics]\nhorizon = 2050", "write 24"),
        ("[economics]", f"{REBUILT}\n[management]\nfirst_year = 2026", "write 8"),
    ],
)
def test_an_error_gives_the_remedy(right, wrong, remedy):
    with pytest.raises(planner.InputError, match=re.escape(remedy)):
        planner.loads(LAKE.replace(right, wrong))


@pytest.mark.parametrize(
    ("right", "wrong", "says"),
    [
        ("x/K)", "x/K) - E*x", "subtracted again"),
        ('"E*x"', '"0.1*x"', "does not contain E"),
        ("K = 1000", "K = 1000\ndiscount_rate = 0.2", "Move it to [economics]"),
        ("[economics]", "[economics]\ndiscount_rate = 5", "write 0.05"),
        ("[economics]", "[management]\ninterval = 1\nmax_change = 15", "write 0.15"),
        ("[economics]", REBUILT, "2034 years from now"),
    ],
)
def test_a_likely_slip_is_pointed_out(right, wrong, says):
    (warning,) = planner.loads(LAKE.replace(right, wrong)).simulate(1).warnings
    assert warning.code == "check-scenario" and says in warning.message


def test_no_bundled_scenario_is_doubted():
    for entry in planner.scenarios().to_dict()["scenarios"]:
        assert not list(doubts(planner.load(entry["name"])._model.scenario)), entry["name"]


def test_a_stocks_start_and_floor_can_be_set():
    lake = planner.loads(LAKE).with_values({"x.minimum": 700, "x.initial": 900})
    assert lake.optimize("msy").yield_ == pytest.approx(0.5 * 700 * 0.3)
    assert lake.simulate(1).stocks["x"][0] == 900
    rows = lake.sweep("msy", {"x.minimum": [0, 800]}).rows
    assert [row["yield"] for row in rows] == pytest.approx([125, 80])
    with pytest.raises(planner.InputError, match=r"write x\.initial or x\.minimum"):
        lake.with_values(x=1)


def test_a_bare_result_is_brief():
    course = planner.loads(LAKE).simulate(100)
    assert repr(course).startswith("<Simulation: present_value=0, ") and len(repr(course)) < 200


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: planner.load(LAKE), "planner.loads"),
        (lambda: planner.load({"stocks": {}}), "planner.loads"),
        (lambda: planner.loads(LAKE).optimize("MEY"), "'profit'"),
        (lambda: planner.loads(LAKE).simulate(1, policy={"E": abs}), "as text"),
    ],
)
def test_a_slip_in_python_gives_the_remedy(call, remedy):
    with pytest.raises(planner.InputError, match=remedy):
        call()


@pytest.mark.filterwarnings("error")
def test_numpy_numbers_are_numbers():
    assert planner.loads(LAKE, r=np.float32(0.25), K=np.int16(400)).parameters == {"r": 0.25, "K": 400}


def test_ipython_shows_a_result_as_its_tables():
    course = planner.loads(LAKE).simulate(100)
    assert pretty(course) == str(course)


def test_a_catch_that_acts_through_a_state_is_no_slip():
    salmon = planner.loads(
        'time = "discrete"\n[stocks.R]\nnext = "4*S*exp(-S/800)"\ninitial = 900\n'
        '[states.S]\nnext = "R - h"\ninitial = 500\n[fleets.h]\ncatch = { R = "h" }\nmax = "R"'
    )
    assert not salmon.simulate(until=2).warnings
