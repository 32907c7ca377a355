"""Definitions, states, controls, constraints, management and history, from the file and back to it."""

import math
import pickle

import numpy as np
import pytest

import planner
from planner.scenario.writer import scenario_text

BASE = """
[parameters]
r = 0.5
[stocks.x]
growth = "r*x*(1 - x/100)"
initial = 50
[fleets.h]
catch = { x = "h" }
"""

EVERYTHING = """
time_unit = "month"
[parameters]
r = 0.5
[definitions]
landed = "q*E*x"
q = "r/10"
[stocks.x]
growth = "r*x*(1 - x/100)"
initial = 50
minimum = 5
protect = false
[states.K]
rate = "I - 0.1*K"
initial = -2
min = -5
max = "2*x"
label = "Capital"
[fleets.E]
catch = { x = "landed" }
max = "K + 10"
[controls.I]
[constraints]
stability_margin = 0.01
always = "E <= 8"
later = { holds = "x ≥ 20 + t", from = 1, until = "20*r" }
last = { holds = "K == 0", at = "end" }
once = { holds = "x >= 30", at = 4 }
budget = { total = "100 >= I" }
[management]
interval = 2
sets = "catch"
first_year = 2020
[policies]
half = { E = "q*x", I = 1 }
[noise]
x = 0.1
[history]
years = [2018, 2019]
stocks = { x = [60, nan] }
catch = { x = [3, 4] }
"""


def model(text):
    return planner.loads(text)._model


def test_definitions_stand_in_any_order_and_keep_their_brackets():
    stated = model(BASE.replace("r*x*(1 - x/100)", "2*room") + '[definitions]\nroom = "K - x"\nK = "200*r"')
    assert stated.flows(stated.initial, stated.current)[0] == [100]
    assert stated.with_values({"r": 1}).flows(stated.initial, stated.current)[0] == [300]


def test_a_definition_may_hold_a_delay():
    stated = model(
        BASE.replace("1 - x/100", "1 - old/100") + '[definitions]\nold = "x(t - lag)"\nlag = "4*r"'
    )
    assert stated.delays.tolist() == [2]


def test_a_written_scenario_reads_back_the_same():
    first = model(EVERYTHING).scenario
    second = model(scenario_text(first)).scenario
    assert scenario_text(second) == scenario_text(first)
    for key in (
        "definitions",
        "states",
        "economics",
        "constraints",
        "management",
        "policies",
        "noise",
        "omitted",
    ):
        assert getattr(second, key) == getattr(first, key), key
    assert second.controls["E"].max == first.controls["E"].max and not second.controls["I"].fishing
    assert second.history.catch == {"x": (3, 4)} and math.isnan(second.history.stocks["x"][1])


def test_states_and_controls_have_no_bounds_unless_given():
    stated = model(EVERYTHING)
    assert (stated.population.tolist(), stated.fishing.tolist()) == ([True, False], [True, False])
    assert (stated.minimum.tolist(), stated.lower.tolist()) == ([5, -np.inf], [0, -np.inf])
    assert np.isinf(stated.upper).all() and np.isfinite(stated.control_range).all()


def test_every_kind_of_constraint_takes_one_form():
    stated = model(EVERYTHING)
    greater, lesser = stated.sides(stated.initial, np.array([3.0, 7.0]), 2.0)
    found = {
        c.name: (c.kind, c.lasting, bool(c.in_force(2.0)), slack)
        for c, slack in zip(stated.constraints, greater - lesser, strict=True)
    }
    assert found == {
        "always": ("path", True, True, 5),
        "later": ("path", False, True, 28),
        "last": ("point", False, False, -2),
        "once": ("point", False, False, 20),
        "budget": ("total", False, False, 93),
        "K.min": ("bound", True, True, 3),
        "K.max": ("bound", True, True, 102),
        "E.max": ("bound", True, True, 5),
        "x.minimum": ("floor", True, True, 45),
    }
    assert stated.constraints[1].describe() == "'later' (x ≥ 20 + t from t = 1 until t = 10)"


def test_constraints_can_be_dropped_by_name():
    kept = model(EVERYTHING).without({"always", "later", "K.max", "E.max", "x.minimum"})
    assert [c.name for c in kept.constraints] == ["last", "once", "budget", "K.min"]
    assert len(kept.sides(kept.initial, kept.current)[0]) == 4


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ('[definitions]\na = "b"\nb = "c + 1"\nc = "a"', "form a circle: . uses . uses . uses"),
        ('[definitions]\na = "a"', "a uses a"),
        ('[definitions]\nx = "1"', "already names a stock"),
        ('[definitions]\na = "2*h"\n[policies]\np = { h = "a" }', "'a' holds the fleet 'h'"),
        ('[definitions]\na = "x(t - 1)"\n[constraints]\nc = "a >= 1"', "holds the past level"),
        ('[states.K]\ngrowth = "K"\ninitial = 1', "a state has a rate"),
        ('[states.K]\nrate = "K"\ninitial = 1\nminimum = 1', "unknown key 'minimum'"),
        ('[states.K]\nrate = "K"\ninitial = 1\nmin = 3\nmax = 2', r"states.K: min \(3\) is above max \(2\)"),
        ('[constraints]\nc = "x < 3"', "needs <=, >= or =="),
        ('[constraints]\nc = "x = 3"', "needs <=, >= or =="),
        ('[constraints]\nc = "1 <= x <= 3"', "holds one relation"),
        ('[constraints]\nc = "r <= 3"', "no plan could change it"),
        ('[constraints]\nc = "t <= 3"', "no plan could change it"),
        ("[constraints]\nstability = 0.1", "Did you mean 'stability_margin'"),
        ('[constraints]\n"x.minimum" = "x >= 3"', "is the name of a bound"),
        ("[constraints]\nc = { from = 1 }", "give either holds or total"),
        ('[constraints]\nc = { holds = "x >= 1", at = 1, from = 0 }', "cannot stand beside at"),
        ('[constraints]\nc = { holds = "x >= 1", from = 2, until = 1 }', "must be after 2"),
        ('[constraints]\nc = { holds = "x >= 1", at = -1 }', "must be at least 0"),
        ('[constraints]\nc = { total = "h <= x" }', "one side must be a constant"),
        ('[constraints]\nc = { total = "h <= 1", until = 3 }', "over the whole plan"),
        ('[management]\nsets = "catch"', "needs decisions at intervals"),
        ('[management]\nsets = "quota"', "not known"),
        ("[management]\nfirst_year = 2020.5", "whole year"),
        ("[management]\nobservation_correlation = 2", "from 0 to 1"),
        ("[noise]\nh = 0.1", "'h' is not a stock"),
        ("[noise]\nx = -0.1", "at least 0"),
        ("[history]\nstocks = { x = [1] }", "years: is missing"),
        ("[history]\nyears = [2, 1]", "must rise"),
        ("[history]\nyears = [1, 2]\ncatch = { x = [1] }", "has 1 values for 2 years"),
        ('[history]\nyears = [1]\ncatch = { x = ["1"] }', "must be a list of numbers"),
    ],
)
def test_a_slip_is_named(addition, message):
    with pytest.raises(planner.InputError, match=message):
        model(BASE + addition)


def chain(count, form):
    return '[definitions]\nd0 = "x"\n' + "".join(
        f'd{i + 1} = "{form.format(f"d{i}")}"\n' for i in range(count)
    )


@pytest.mark.parametrize(
    ("addition", "limit"),
    [
        (chain(60, "{0} + {0}"), "20,000 terms"),
        (chain(201, "exp({0})"), "200 levels"),
        (
            chain(12, "{0} + {0}") + "".join(f'e{i} = "d12"\n' for i in range(250)),
            "2,000,000 terms in the whole file",
        ),
        (chain(10_000, "1"), "10000 entries"),
        ("[constraints]\n" + "".join(f'c{i} = "x >= 1"\n' for i in range(1001)), "1000 entries"),
        ("".join(f'[states.s{i}]\nrate = "1"\ninitial = 0\n' for i in range(201)), "200 entries"),
        ("".join(f"[controls.u{i}]\n" for i in range(201)), "200 entries"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_the_limits_are_those_stated(addition, limit):
    with pytest.raises(planner.InputError, match=f"limit of {limit}"):
        model(BASE + addition)


def test_the_deepest_definition_allowed_can_be_used_and_sent_to_a_worker():
    stated = model(BASE.replace("r*x*(1 - x/100)", "d199") + chain(199, "{0} + 1"))
    assert pickle.loads(pickle.dumps(stated)).flows(stated.initial, stated.current)[0] == [249]
