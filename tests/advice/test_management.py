"""Decisions as [management] says, [noise], and any state or constraint, in the simulator of many draws."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from advice.fisheries import SCHAEFER, one_stock, schaefer, simulate
from scipy.optimize import brentq

import planner
from planner.advice.ensemble.draws import Sampler
from planner.advice.ensemble.settings import Settings
from planner.advice.policies.candidates import Candidates
from planner.advice.risk.course import managed_course
from planner.advice.risk.options import Choice, catch_options, first_decision

LIMITS = '[management]\ninterval = 1\nsets = "catch"\n'


def logistic_year(x, f, r=0.5, capacity=1000):
    """Return the level after a year at the fishing mortality f, and the catch."""
    spread = r * x / capacity * math.expm1(r - f) / (r - f)
    return x * math.exp(r - f) / (1 + spread), f * capacity / r * math.log1p(spread)


def following(rule, management, catch="1e-6*u", growth="0", initial=1):
    return one_stock(
        growth, initial, catch, f'[policies]\nrule = {{ u = "{rule}" }}\n[management]\n{management}'
    )


def outcome(fishery, policy, **options):
    return fishery.risk(policies=[policy], catches=[], **options).policies[policy]


def test_a_catch_limit_is_worked_out_at_the_nominal_values_and_taken_from_the_true_stock():
    text = SCHAEFER + LIMITS + "[uncertainty]\nr = { log_sd = 0.3 }"
    draws, futures = simulate(text, count=8, years=5)
    for i, r in enumerate(draws.parameters[0]):
        x = 900
        for year in range(5):
            limit = logistic_year(x, 0.4)[1]
            f = brentq(lambda f, x=x, r=r, limit=limit: logistic_year(x, f, r)[1] - limit, 1e-3, 2)
            x = logistic_year(x, f, r)[0]
            found = [futures.catch[year, 0, i], futures.levels[year + 1, 0, i]]
            assert found == pytest.approx([limit, x], 2e-4)


def test_a_limit_out_of_reach_is_fished_at_the_most_effort():
    text = SCHAEFER.replace("max = 100", "max = 40") + LIMITS + "[uncertainty]\nr = { log_sd = 0.3 }"
    draws, futures = simulate(text, count=10, years=5)
    exact = [logistic_year(900, 0.4, min(r, 0.5))[1] for r in draws.parameters[0]]
    np.testing.assert_allclose(futures.catch[0, 0], exact, rtol=1e-4)


def test_catch_limits_from_a_noisy_survey_match_a_separate_simulation():
    more = LIMITS + "max_change = 0.15\nobservation_error = 0.3\n[policies]\nsteady = { E = 22 }"
    fishery = planner.loads(SCHAEFER.replace("current = 40", "current = 22") + more, start=0.56, floor=300)
    found = outcome(fishery, "steady", draws=1500)
    assert found.catch_variability == pytest.approx(0.129, abs=0.007)
    assert found.catch["mean"] == pytest.approx(118.2, abs=1.3)


def test_a_change_is_limited_but_not_a_cut_below_the_floor_or_a_reopening():
    rule, management = "3*max(0, min(1, 100*(x - 5.5)))", "interval = 1\nmax_change = 0.5"
    text = following(rule, management, growth="2*tanh(50*(t - 4))", initial=10)
    _, futures = simulate(text.replace("price = 1", "minimum = 5"), count=1, years=8)
    # The stock is seen at 10, 8, 6, 4, 2, 4, 6 and 8.
    np.testing.assert_allclose(futures.catch[:, 0, 0] * 1e6, [1.5, 2.25, 3, 0, 0, 0, 3, 3], atol=1e-6)


def test_a_rule_sees_the_past():
    _, futures = simulate(following("x", "interval = 1\nlag = 1.5", growth="1"), count=1, years=5)
    np.testing.assert_allclose(futures.catch[:, 0, 0] * 1e6, [1, 1, 1.5, 2.5, 3.5], rtol=1e-4)


def test_a_lag_without_an_interval_is_a_delay():
    _, futures = simulate(following("0.2*x", "lag = 1", catch="u"), count=1, years=5)
    exact = sum((-0.2 * (5 - (k - 1))) ** k / math.factorial(k) for k in range(6))
    assert futures.levels[-1, 0, 0] == pytest.approx(exact, rel=2e-3)


def test_errors_have_their_stated_size_and_persistence():
    text = following("x", "observation_error = 0.3\nobservation_correlation = 0.6")
    seen = np.log(simulate(text, count=4000, years=6)[1].catch[:, 0])
    assert seen.std(1) == pytest.approx(0.3, rel=0.04)
    assert np.corrcoef(seen)[2, 3:5] == pytest.approx([0.6, 0.36], abs=0.04)
    done = simulate(following("x", "implementation_error = 0.2"), count=4000, years=6)[1].catch[:, 0]
    assert [np.log(done).std(), done.mean()] == pytest.approx([0.2, 1e-6], rel=0.02)


def test_noise_is_a_diffusion_that_can_cross_a_floor_between_stops():
    text = one_stock("0", 1, more="[noise]\nx = 0.2").replace("price = 1", "minimum = 0.6")
    found = outcome(planner.loads(text), "current", years=9, draws=6000)
    drift, sd, barrier, normal = -0.02 * 9, 0.6, math.log(0.6), NormalDist().cdf
    exact = normal((barrier - drift) / sd) + math.exp(-barrier) * normal((barrier + drift) / sd)
    assert found.risk["x"] == pytest.approx(exact, abs=0.02)


def test_options_override_the_file_even_with_a_zero(answer, tmp_path):
    file = tmp_path / "managed.toml"
    file.write_text(
        SCHAEFER + LIMITS + "max_change = 0.1\nobservation_error = 0.3\nlag = 1\n[noise]\nx = 0.1"
    )
    brief = ("risk", file, "--policy", "current", "--years", 5, "--draws", 9, "--catches", "none")
    stated = answer(*brief)["settings"]
    assert [stated[key] for key in ("sets", "max_change", "lag", "noise")] == ["catch", 0.1, 1, {"x": 0.1}]
    options = "--sets control --max-change none --observation-error 0 --lag 0 --process-noise 0"
    found = answer(*brief, *options.split())["policies"]["current"]
    assert found["catch"]["p5"] == found["catch"]["p95"]
    assert found["fan"]["catch"]["p50"][0] == pytest.approx(logistic_year(900, 0.4)[1], rel=1e-4)


def test_a_state_may_be_negative_and_has_no_risk():
    text = SCHAEFER + '[states.debt]\nrate = "-r"\ninitial = 1\n[uncertainty]\nr = { log_sd = 0.3 }'
    draws, futures = simulate(text, years=20)
    np.testing.assert_allclose(futures.levels[-1, 1], 1 - 20 * draws.parameters[0], rtol=1e-5)
    assert list(outcome(planner.loads(text), "current", draws=5).risk) == ["x"]


@pytest.mark.parametrize("management", ["", "[management]\ninterval = 5"])
def test_effort_gives_way_to_a_bound_that_falls(management):
    text = one_stock("0", 100, "u", '[states.boats]\nrate = "-0.1*boats"\ninitial = 2\n' + management)
    text = text.replace("max = 1e15", 'max = "boats"') + '\n[policies]\nall = { u = "9" }'
    found = outcome(planner.loads(text), "all", years=10, draws=2)
    assert found.catch["mean"] == pytest.approx(2 * -math.expm1(-1), rel=1e-4)


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        ('"x >= 5"', 0.5),
        ('{ holds = "x >= 5", until = 8 }', 5 / 8),
        ('{ holds = "x >= 7", at = 4 }', 0.75),
        ('{ total = "r*u <= 4" }', 0.4),
    ],
)
def test_the_risk_of_breaking_a_constraint_rules_a_policy_out(constraint, least):
    more = f"[constraints]\nkept = {constraint}\n[economics]\nhorizon = 10"
    fishery = planner.loads(one_stock("0", 10, "r*u", more, parameters="r = 0.5"))
    result = fishery.risk(policies=["current", "no_fishing"], catches=[])
    exact = 1 - NormalDist(math.log(0.5), 0.3).cdf(math.log(least))
    assert result.policies["current"].constraint_risk["kept"] == pytest.approx(exact, abs=0.03)
    assert result.recommended == "no_fishing" and "Ever broken" in str(result)


def test_the_loss_of_a_pest_is_no_fault():
    text = SCHAEFER.replace('minimum = "floor"', "protect = false").replace("current = 40", "current = 90")
    result = planner.loads(text).risk(policies=["current"], catches=[], draws=1)
    assert result.recommended == "current" and "no-floor" not in [w.code for w in result.warnings]


def test_each_draw_has_its_own_unfished_level():
    model = schaefer("[uncertainty]\nK = { log_sd = 1.5 }")._model
    draws = Sampler(model, ["x"]).independent((1,), 300)
    np.testing.assert_allclose(draws.minimum[0], 0.2 * draws.parameters[0], rtol=1e-6)


def test_a_course_under_management_matches_the_closed_form():
    model = schaefer(LIMITS + "max_change = 0.15\n[policies]\nsteady = { E = 22 }", start=0.4)._model
    course = managed_course(model, Candidates(model)["steady"].policy(model))
    x, last, value, moments = 400, 160, 0, (np.arange(50) + 0.5) / 50
    for year in range(300):
        last = float(np.clip(logistic_year(x, 0.22)[1], 0.85 * last, 1.15 * last))
        f = brentq(lambda f, x=x, last=last: logistic_year(x, f)[1] - last, 1e-3, 0.49)
        levels = np.array([logistic_year(x, f * s, 0.5 * s)[0] for s in moments])
        value += np.mean((2 * levels - 400) * f * np.exp(-0.05 * (year + moments)))
        x = logistic_year(x, f)[0]
    assert course.present_value == pytest.approx(value, rel=1e-4)
    assert course.stable and course.closing == pytest.approx([560], rel=1e-5)


def test_the_first_interval_and_its_options():
    more = LIMITS + "max_change = 0.15\n[uncertainty]\nstart = { log_sd = 0.2 }"
    model = schaefer(more, start=0.2, floor=190)._model
    first = first_decision(model, Candidates(model)["msy"].policy(model), Settings())
    assert [first.catch["x"], first.controls["E"]] == pytest.approx([68, 32.836], rel=1e-4)
    closed, again = catch_options(model, Settings(), [Choice(np.zeros(1)), Choice(np.array([68.0]), True)])
    assert closed.stocks["x"] == pytest.approx(logistic_year(200, 0)[0], rel=1e-6)
    assert again.stocks == pytest.approx(first.stocks, rel=1e-6)

    def left(x):
        return logistic_year(x, brentq(lambda f: logistic_year(x, f)[1] - 68, 1e-3, 2))[0]

    exact = NormalDist(math.log(200), 0.2).cdf(math.log(brentq(lambda x: left(x) - 190, 150, 250)))
    assert again.risk["x"] == pytest.approx(exact, abs=0.03) and closed.risk["x"] < 0.03


def test_noise_on_a_fast_stock_has_the_stationary_variance():
    text = one_stock("3*x*log(100/x)", 100, more="[noise]\nx = 0.3")
    levels = simulate(text, count=3000, years=5)[1].levels[-1, 0]
    assert np.log(levels).var() == pytest.approx(0.3**2 / 6, rel=0.12)  # log x is Ornstein and Uhlenbeck's
