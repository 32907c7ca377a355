"""States of any sign, controls that are not fishing, bounds that vary, and constraints."""

import math

import numpy as np
import pytest

import planner
from planner.dynamics.breaches import find_breaches
from planner.dynamics.safety.assessment import assess_safety
from planner.dynamics.steady.unfished import unfished_levels

LOGISTIC = """
[stocks.x]
growth = "0.5*x*(1 - x/1000)"
initial = 1000
price = 2
"""
EFFORT = LOGISTIC + '[fleets.E]\ncatch = { x = "0.01*E*x" }\nmax = 100\ncurrent = 50\n'
TAX = """
[stocks.x]
growth = "x*(1 - x/100)"
initial = 80
price = 10
[states.E]
rate = "0.1*((10 - tax)*0.02*E*x - 4*E)"
initial = 10
[controls.tax]
catch = { x = "0.02*E*x" }
min = 0
max = 10
"""
CAPITAL = (
    LOGISTIC
    + """
[states.K]
rate = "I - 0.1*K"
initial = 20
[fleets.E]
catch = { x = "0.01*E*x" }
max = "K"
current = 15
[controls.I]
min = 0
current = 1
"""
)


def signed(rate, initial=-1.0, control="", extra=""):
    return planner.loads(
        f'[states.x]\nrate = "{rate}"\ninitial = {initial}\n[controls.u]\n{control}\n{extra}'
    )


def codes(result):
    return [notice.code for notice in result.warnings]


def test_a_state_rests_on_either_side_of_zero():
    points = signed("x - x^3 + u").equilibria().equilibria
    found = sorted((point.stocks["x"], point.stable) for point in points)
    assert found == [(pytest.approx(-1), True), (0, False), (pytest.approx(1), True)]


def test_a_state_passes_zero_and_is_never_extinct():
    course = signed("-0.1*x + u", 5.0, "current = -1").simulate(40)
    assert course.stocks["x"] == pytest.approx(-10 + 15 * np.exp(-0.1 * course.t), abs=1e-7)
    assert not course.extinctions and not course.warnings


def test_the_unfished_level_removes_a_catch_that_no_control_stops():
    levels = unfished_levels(planner.loads(TAX)._model)
    assert levels[0] == pytest.approx(100) and math.isnan(levels[1])


def test_the_loss_of_a_pest_is_no_warning():
    text = EFFORT.replace("current = 50", "current = 100")
    assert codes(planner.loads(text).simulate(40)) == ["extinction"]
    assert not codes(planner.loads(text.replace("price = 2", "protect = false")).simulate(40))


def test_a_policy_is_clipped_to_a_bound_that_varies():
    course = planner.loads(CAPITAL).simulate(30, policy={"E": 18})
    assert course.controls["E"] == pytest.approx(np.minimum(18, 10 + 10 * np.exp(-0.1 * course.t)))
    assert not course.breaches


# Under the current effort x = 1000 / (1 + t/2), and the catch to time t is 1000·ln(1 + t/2).
@pytest.mark.parametrize(
    ("constraint", "time"),
    [
        ('"x >= 400"', 3),
        ('{ holds = "x >= 400", from = 5 }', 5),
        ('{ holds = "x >= 400", until = 2.9 }', None),
        ('{ holds = "x >= 400", at = 3.3 }', 3.3),
        ('{ holds = "x >= 400", at = 30 }', None),
        ('"E == 50"', None),
        ('"E == 49"', 0),
        ('{ total = "0.01*E*x <= 1000" }', 2 * (math.e - 1)),
        ('{ total = "0.01*E*x <= 2000" }', None),
    ],
)
def test_a_breach_is_found_and_named(constraint, time):
    course = planner.loads(f"{EFFORT}[constraints]\nrule = {constraint}").simulate(10)
    expected = [] if time is None else [("rule", pytest.approx(time, rel=1e-3))]
    assert [(breach.name, breach.time) for breach in course.breaches] == expected
    assert codes(course) == ["constraint-broken"] * len(expected)
    assert all("'rule'" in notice.message for notice in course.warnings)


def test_a_course_at_rest_breaks_what_falls_due_later():
    model = planner.loads(EFFORT + '[constraints]\nlate = { holds = "x >= 700", from = 90 }')._model
    rows = (np.array([0.0, 1.0]), np.full((2, 1), 500.0), np.full((2, 1), 25.0))
    assert not find_breaches(model, *rows)
    assert [(breach.name, breach.time) for breach in find_breaches(model, *rows, rests=True)] == [
        ("late", 90)
    ]


def test_a_scan_follows_a_state_through_zero():
    scan, fold = signed("x - x^3 + u").scan("u", -1, 1), 2 / 27**0.5
    assert [event.kind for event in scan.events] == ["fold", "fold"]
    found = [(event.value, event.stocks["x"]) for event in scan.events]
    assert np.array(found) == pytest.approx(np.array([[-fold, 3**-0.5], [fold, -(3**-0.5)]]), rel=1e-5)
    assert scan.stable_ranges == ((-1, 1),)


def test_margins_of_a_control_without_bounds():
    safety = signed("x - x^3 + u").safety()
    (margin,) = safety.margins
    assert safety.state.stocks["x"] == pytest.approx(-1) and not safety.quotas and not safety.warnings
    assert (margin.up.kind, margin.up.value) == ("fold", pytest.approx(2 / 27**0.5))
    assert margin.down.kind == "none" and -math.inf < margin.down.value < -1


def test_a_margin_names_the_constraint_that_is_met_first():
    text = EFFORT.replace("current = 50", "current = 10") + '[constraints]\nlandings = "0.01*E*x <= 120"'
    safety = planner.loads(text).safety()
    edge = safety.margins[0].floor_up
    assert (edge.kind, edge.constraint, edge.value) == ("constraint", "landings", pytest.approx(20))
    assert "the constraint 'landings'" in " ".join(str(safety).split())
    assert "constraint-broken" in codes(planner.loads(text.replace("current = 10", "current = 25")).safety())


def test_a_margin_goes_on_past_the_end_of_a_pest():
    pest = '[stocks.p]\ngrowth = "0.2*p*(1 - p)"\ninitial = 1\nprotect = false\n'
    fleet = '[fleets.E]\ncatch = { x = "0.01*E*x", p = "0.01*E*p" }\nmax = 100\ncurrent = 10\n'
    safety = planner.loads(LOGISTIC + pest + fleet + "[controls.idle]\nmin = 0\nmax = 1").safety()
    margin, space = safety.margins[0], safety.operating_space
    assert (margin.up.stocks, margin.up.value) == (("x",), pytest.approx(50))
    assert [(edge.stocks, edge.value) for edge in margin.eradications] == [(("p",), pytest.approx(20))]
    assert [quota.stock for quota in safety.quotas] == ["x"]
    safe = space.values[0][space.state[0] == space.legend.index("safe")]
    assert safe.max() == pytest.approx(50, abs=1)


def test_basins_on_both_sides_of_zero():
    states = '[states.x]\nrate = "x - x^3"\ninitial = -0.3\n[states.y]\nrate = "-y"\ninitial = 1'
    basins = planner.loads(states).safety().basins
    ends = np.array([outcome.stocks["x"] for outcome in basins.outcomes])
    assert ends[basins.today] == pytest.approx(-1) and not any(outcome.lost for outcome in basins.outcomes)
    assert np.mean(np.sign(ends[basins.outcome]) == np.sign(basins.levels["x"])) > 0.98
    assert len(basins.separatrices) == 2 and np.abs(np.vstack(basins.separatrices)[:, 0]).max() < 1e-6


def test_an_equilibrium_beyond_a_bound_that_varies_is_marked():
    result = planner.loads(CAPITAL).equilibria()
    assert result.equilibria[0].breaks == ("E.max",) and "constraint-broken" in codes(result)


def test_a_tax_ends_the_effort_and_nothing_is_lost():
    fishery = planner.loads(TAX)
    (event,) = fishery.scan("tax", 0, 10).events
    assert (event.kind, event.value, event.lost) == ("transcritical", pytest.approx(8), ("E",))
    safety = assess_safety(fishery._model, np.array([20.0, 40.0]), np.zeros(1))
    assert (safety.margins[0].up.kind, safety.margins[0].up.value, safety.basins) == ("none", 10, None)
    assert [edge.value for edge in safety.margins[0].eradications] == [pytest.approx(8)]
