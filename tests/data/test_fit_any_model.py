"""`fit` with definitions, signed states, controls, yearly steps and ages. The data come from plain loops."""

import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

import planner
from planner import InputError, NoAnswerError
from planner.scenario.reader import read_scenario

SPRING = """
[parameters]
k = 1
damping = 0.5
[states.s]
rate = "v"
initial = 1
[states.v]
rate = "-k*s - damping*v"
initial = 0
"""
SURVEYED = """
time = "discrete"
[parameters]
r = 0.2
K = 3000
q = 0.1
lag = 2
[definitions]
survey = "q*x"
crowding = "x(t - lag)/K"
[stocks.x]
growth = "r*x*(1 - crowding)"
initial = "K"
[fleets.h]
catch = { x = "h" }
max = 500
"""
RICKER = (
    'time = "discrete"\n[parameters]\nr = 1\nK = 50\n[stocks.x]\nnext = "x*exp(r*(1 - x/K))"\ninitial = 10\n'
)
AGED = """
time = "discrete"
[parameters]
R0 = 300
M = 0.2
h = 0.7
[stocks.cod]
weight = [1, 2, 4]
maturity = [0, 0.5, 1]
mortality = "M"
recruitment = { steepness = "h", unfished = "R0" }
[fleets.F]
selectivity = { cod = [0.2, 1, 1] }
max = 2
current = 0.4
"""


def codes(result):
    return {notice.code for notice in result.warnings}


def ricker(steps, r, capacity, start):
    levels = [start]
    for _ in range(int(max(steps))):
        levels.append(levels[-1] * math.exp(r * (1 - levels[-1] / capacity)))
    return np.array(levels)[np.asarray(steps, int)]


def spawners(recruits, mortality, steepness):
    mature, survival = np.array([0, 1, 4]), np.exp(-mortality - 0.4 * np.array([0.2, 1, 1]))
    per_recruit = np.exp(-mortality * np.arange(3)) / [1, 1, 1 - math.exp(-mortality)]
    numbers, found = recruits * per_recruit, []
    for _ in range(15):
        found.append(level := numbers @ mature)
        born = 4 * steepness * recruits * level / ((1 - steepness) * found[0] + (5 * steepness - 1) * level)
        left = numbers * survival
        numbers = np.array([born, left[0], left[1] + left[2]])
    return {"t": np.arange(15), "cod": found}


def test_a_signed_state_crosses_zero_and_its_start_changes_sign(tmp_path):
    t = np.linspace(0, 6, 25)
    s = -2 * np.exp(-0.1 * t) * (np.cos(2 * t) + 0.05 * np.sin(2 * t))
    table = {"t": t, "s": np.where(t == 1, -999, s)}
    result = planner.loads(SPRING).fit(table, estimate="k,damping,s", save=tmp_path / "s.toml")
    assert result.parameters == pytest.approx({"k": 4.01, "damping": 0.2, "s": -2}, rel=1e-4)
    assert result.n == 24 and "missing-values" in codes(result)
    assert planner.load(tmp_path / "s.toml").simulate(until=6).stocks["s"][-1] == pytest.approx(
        s[-1], rel=1e-3
    )
    with pytest.raises(InputError, match="negative value"):
        planner.loads(SPRING).fit(table, errors="lognormal")


def test_a_column_drives_a_control_of_either_sign():
    text = '[parameters]\na = 1\n[states.s]\nrate = "a*push"\ninitial = 0\n[controls.push]\n'
    table = {"t": [0, 1, 2, 4], "s": [0, 3, -3, 0], "push": [1, -2, 0.5, None]}
    assert planner.loads(text).fit(table).parameters["a"] == pytest.approx(3)


def test_a_current_level_stays_within_a_bound_that_varies():
    fishery = planner.loads(
        '[parameters]\nwear = 0.1\n[stocks.x]\ngrowth = "0"\ninitial = 10\n[states.boats]\n'
        'rate = "-wear*boats"\ninitial = 1\n[fleets.E]\ncatch = { x = "E*x" }\nmax = "boats"\ncurrent = 5\n'
    )
    t = np.arange(6.0)
    result = fishery.fit({"t": t, "x": 10 * np.exp((np.exp(-0.5 * t) - 1) / 0.5)})
    assert result.parameters["wear"] == pytest.approx(0.5, rel=1e-5)


def test_an_index_and_catches_in_yearly_steps_with_a_delay(tmp_path):
    catch, levels = np.interp(np.arange(20), [0, 8, 12, 19], [20, 110, 30, 50]), [1000.0] * 3
    for taken in catch[:-1]:
        levels.append(levels[-1] * (1 + 0.3 * (1 - levels[-3] / 1000)) - taken)
    table = {
        "year": 2000 + np.arange(20),
        "h": catch,
        "survey": 0.02 * np.array(levels[2:]),
        "depth": catch + 1,
    }
    fishery = planner.loads(SURVEYED)
    result = fishery.fit(table, errors="lognormal", save=tmp_path / "s.toml")
    assert result.parameters == pytest.approx({"r": 0.3, "K": 1000, "q": 0.02}, rel=1e-6)
    assert result.fitted["x"] == pytest.approx(levels[2:], rel=1e-6) and list(result.observed) == ["survey"]
    assert not codes(result) & {"unobserved", "column-assumed"}
    saved = read_scenario(tmp_path / "s.toml")
    assert saved.discrete and saved.definitions["survey"].text == "q*x"
    assert "survey" in planner.save_report(result, tmp_path / "s.html").read_text(encoding="utf-8")
    for name, message in (("lag", "whole number of steps"), ("survey", "is a definition")):
        with pytest.raises(InputError, match=message):
            fishery.fit(table, estimate=name)


def test_a_cycling_map_with_gaps_matches_plain_least_squares():
    steps = np.delete(np.arange(18), [3, 4, 11])
    counts = ricker(steps, 2.3, 80, 20) + np.random.default_rng(0).standard_normal(15)
    dates = [f"{2001 + step}-06-01" for step in steps]
    result = planner.loads(RICKER).fit({"date": dates, "x": counts}, estimate="r,K,x")
    best, _ = curve_fit(ricker, steps, counts, [2.3, 80, 20])
    assert list(result.parameters.values()) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(("last", "message"), [(2.5, "whole steps"), (30_000, "past the limit")])
def test_times_that_are_no_steps(last, message):
    with pytest.raises(InputError, match=message):
        planner.loads(RICKER).fit({"t": [0, 1, 2, last], "x": [10, 20, 30, 40]})


def test_a_stock_by_age_is_fitted_to_its_spawning_biomass():
    result = planner.loads(AGED).fit(spawners(1000, 0.3, 0.8))
    assert result.parameters == pytest.approx({"R0": 1000, "M": 0.3, "h": 0.8}, rel=1e-5)
    assert list(result.fitted) == ["cod"] and not result.warnings
    with pytest.raises(NoAnswerError, match="steepness"):
        planner.loads(AGED).fit(spawners(300, 0.2, 1.3), estimate="h")


def test_a_written_recruitment_needs_a_stated_start():
    table = spawners(1000, 0.2, 1)
    fishery = planner.loads(AGED.replace('{ steepness = "h", unfished = "R0" }', '"R0"'))
    with pytest.raises(InputError, match="Add cod to --estimate"):
        fishery.fit(table)
    found = fishery.fit(table, estimate="R0,cod").parameters
    assert found == pytest.approx({"R0": 1000, "cod": table["cod"][0]}, rel=1e-6)
