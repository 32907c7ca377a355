"""The command, what it refuses, and the rule's uses in run, compare and risk."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import planner
from planner.bellman.global_search import best_course, check_notices, global_check
from planner.bellman.grid import Grid

ONE = """
[stocks.x]
growth = "x*(1 - x)"
initial = 0.5
price = 1
[fleets.E]
catch = { x = "E*x" }
max = 2
"""
RIVALS = """
time = "discrete"
stocks.x = { next = "x*(1 - E)*exp((1 - x - 3*y)/2)", initial = 0.5, price = 1 }
stocks.y = { next = "y*exp((1 - y - 3*x)/2)", initial = 0.45 }
fleets.E = { catch = { x = "E*x" }, max = 0.01 }
economics.discount_rate = 0.3
"""


def test_the_command_writes_its_files(cli):
    status, out, _ = cli("policy", "reed", "--json", "--csv", "a.csv", "--report", "a.html")
    answer = json.loads(out)
    assert (status, answer["controls"]["h"], answer["thresholds"]) == (0, approx(52.5, abs=0.05), [])
    rows = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    assert approx(np.array([answer["grid"]["x"], answer["rule"]["h"], answer["values"]])) == rows.T
    assert "<figure" in Path("a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (ONE.replace("1 - x", "1 - x(t - 1)"), "has a delay"),
        (ONE + "".join(f'[states.s{k}]\nrate = "x"\ninitial = 0\n' for k in range(3)), "4 states"),
        (ONE + '[constraints]\nall = { total = "E <= 3" }', "total so far"),
        (ONE + "[management]\ninterval = 1\nmax_change = 0.1", "max_change"),
        (ONE.replace("1 - x", "1 + sin(t) - x"), "--horizon"),
        (
            ONE + '[noise]\nx = 0.1\n[constraints]\nup = { holds = "x >= 0.6", at = 3 }',
            "no rule can make sure",
        ),
    ],
)
def test_a_refusal_names_what_to_use(text, says):
    with pytest.raises(planner.InputError, match=re.escape(says)) as refusal:
        planner.loads(text).policy()
    assert "`planner " in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (ONE + "[economics]\ndiscount_rate = 0", "not finite"),
        (ONE.replace("price = 1", "price = 1\nminimum = 1.5"), "x.minimum"),
        (
            'time = "discrete"\n' + ONE.replace("x*(1 - x)", "0.5*x").replace("max = 2", "max = 0.1"),
            "no limit",
        ),
        ('time = "discrete"\n' + ONE.replace('"E*x"', '"E"') + "min = 0.4", "more of a stock than there is"),
    ],
)
def test_no_answer_is_said_to_be_none(text, says):
    with pytest.raises(planner.NoAnswerError, match=says):
        planner.loads(text).policy()


def test_the_grid_grows_past_where_it_began():
    """A deposit earns 20% until it reaches 500, and is worth drawing only from there."""
    best = planner.loads("""
        time = "discrete"
        stocks.x = { growth = "0.2*min(x, 500)", initial = 1, price = 1 }
        fleets.h = { catch = { x = "h" }, max = "x" }
    """).policy()
    assert best.outcomes[-1].stocks["x"] == approx(500, rel=0.01)
    assert best.value == approx((1.2**35 - 500) / 1.05**34 + 2000 / 1.05**34, rel=1e-3)


def test_two_rivals_are_parted_by_a_curve():
    best = planner.loads(RIVALS).policy()
    curve = max(best.threshold_curves, key=lambda line: len(line["x"]))
    middle = (curve["x"] > 0.1) & (curve["x"] < 0.5)
    assert middle.any() and curve["y"][middle] == approx(curve["x"][middle], abs=0.03)
    assert len(best.outcomes) == 2 and len(planner.plot(best)) == 2


def test_run_checks_its_plan_and_names_a_threshold_nearby(cli):
    status, out, _ = cli("run", "shallow-lake", "--set", "P.initial=0.8", "--json")
    advice = json.loads(out)
    assert advice["global_search"]["threshold"]["distance"] == approx(0.81836 / 0.8 - 1, abs=3e-3)
    assert status == 0 and "near-threshold" in [warning["code"] for warning in advice["warnings"]]
    assert "agrees with a global search to 0.1%" in Path("shallow-lake-plan/report.html").read_text("utf-8")


def test_a_plan_that_falls_short_is_caught():
    model = planner.load("schaefer")._model
    assert not check_notices(model, global_check(model, 2693.2056))
    short = global_check(model, 2680.0)
    assert (short.gain, check_notices(model, short)[0].code) == (
        approx(13.2 / 2693, rel=0.01),
        "better-course",
    )
    course = best_course(model)
    assert course.rests and course.x[[0, -1], 0] == approx([200, 567.6], rel=2e-3)
    assert best_course(planner.load("delayed-growth")._model) is None


def test_the_rule_can_be_named_in_compare_and_risk():
    rows = planner.load("schaefer").compare(policies=["dynamic", "msy"]).policies
    assert rows["dynamic"].present_value == approx(2693.2056, rel=1e-4) and rows["dynamic"].rank == 1
    outcome = (
        planner.load("fish-war-noisy").risk(policies=["dynamic"], draws=200, workers=1).policies["dynamic"]
    )
    assert outcome.present_value["mean"] == approx(-14.099, abs=0.2)


def test_interpolation_is_exact_for_a_multilinear_table():
    random = np.random.default_rng(1)
    grid = Grid([np.r_[0, np.sort(random.random(count)), 1] for count in (3, 5, 4)])
    table, points = grid.nodes.prod(0) + grid.nodes[1], random.random((3, 50))
    assert grid.read(table, points) == approx(points.prod(0) + points[1])
    assert grid.reading(grid.cells(points[:, None]), np.ones(1)) @ table == approx(grid.read(table, points))
