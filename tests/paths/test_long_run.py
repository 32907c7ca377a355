"""Endless paths that rest where they choose, cycle, or never settle."""

import math
from pathlib import Path

import numpy as np
import pytest
from replaying import codes, replayed_value

import planner
from planner.paths.mesh import lengthened
from planner.paths.optimal import optimal_path
from planner.paths.problem import Problem, Tail
from planner.paths.refinement import refine
from planner.paths.search import best
from planner.paths.search.shortlist import shortlist
from planner.paths.search.sketch import sketch
from planner.paths.steady.slow_approach import slowly_approached
from planner.paths.time_limit import TimeLimit
from planner.paths.transcription.collocation import solve
from planner.paths.verification.audit import Audit
from planner.paths.verification.fresh_solve import fresh_gain

CASES = Path(__file__).parent / "cases"


def case(name, **values):
    return planner.load(name if name == "polluted-lake" else CASES / f"{name}.toml", values)


@pytest.mark.parametrize(
    ("values", "level", "value"), [({}, 1.5052, -161.4803), ({"b": 0.48, "c": 2}, 1.5562, -280.1431)]
)
def test_a_polluted_lake_stays_polluted(values, level, value):
    fishery = case("polluted-lake", **values)
    path = fishery.path()
    assert (path.tail, replayed_value(path)) == ("rest", pytest.approx(value, rel=1e-6))
    assert path.stocks["P"].min() == pytest.approx(level, rel=1e-4)
    assert fishery.optimize("present-value").stocks["P"] == path.target.stocks["P"]


def forced_to_be_clean():
    """The path that stays polluted until discounting hides the cost of cleaning up."""
    model = case("polluted-lake")._model
    clean, *_, polluted = sorted(shortlist(model), key=lambda rest: rest.x[0])
    staying = sketch(Problem(model, polluted, Tail.REST), None)
    guess = lengthened(model, staying.trajectory, 200, 2, 2)
    forced = Problem(model, clean, Tail.REST)
    guess = solve(forced, guess, "cold")
    guess.controls[guess.nodes[1:] > 120] = 1e-3
    guess.pinned[(guess.nodes[1:] > 120) & (guess.nodes[1:] < 180)] = True
    return Audit(forced, solve(forced, guess, "cold"))


def test_a_fresh_solve_exposes_a_move_that_discounting_hides():
    forced = forced_to_be_clean()
    assert forced.stocks[-1, -1, 0] < 0.5
    assert fresh_gain(forced) > 0.01


def test_a_cake_is_eaten_at_twice_the_discount_rate():
    path = case("cake").path()
    assert (path.tail, path.target, path.horizon) == ("negligible", None, None)
    assert replayed_value(path) == pytest.approx(2 * math.sqrt(100 / 0.1), rel=1e-5)
    early = path.t < 40
    assert path.stocks["x"][early] == pytest.approx(100 * np.exp(-0.1 * path.t[early]), rel=2e-3)
    assert "optimality-unconfirmed" not in codes(path)


@pytest.mark.parametrize(("floor", "tail"), [(0, "negligible"), (1, "rest")])
def test_a_stock_that_grows_slower_than_money_declines(floor, tail):
    path = case("slow-stock", **{"x.minimum": floor}).path()
    assert (path.tail, replayed_value(path)) == (tail, pytest.approx(9.24688, rel=1e-5))
    assert path.checks["fresh_solve"].passed


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cobb-douglas", 412.189),
        ("pesticide-free", -0.20307),
        ("twins", 463.919),
        ("young-and-adults", 2.37161),
    ],
)
def test_endless_slopes_deep_troughs_and_missed_steady_states(name, value):
    path = case(name).path()
    assert replayed_value(path) == pytest.approx(value, rel=1e-5)
    assert all(check.passed for check in path.checks.values())


def test_a_floor_below_an_allee_threshold_is_kept_for_ever():
    path = case("allee-competitor").path()
    replayed_value(path)
    # With x unfished and its competitor fished hard, x must still be able to grow.
    assert path.stocks["x"].min() > 0.169
    (warning,) = [warning for warning in path.warnings if warning.code == "allee-threshold"]
    assert "'x' ends at 0.174" in warning.message
    solved = path.solution.refined.trajectory
    assert solved.nodes[solved.movable].max() < path.t[-1] < solved.nodes[-1]


def test_a_slow_approach_is_cut_short_where_only_its_value_is_wanted():
    model = case("slow-approach")._model
    whole, cut = optimal_path(model), optimal_path(model, value_only=True)
    assert (whole.tail, cut.tail) == ("rest", "negligible")
    assert replayed_value(cut) == pytest.approx(replayed_value(whole), rel=1e-5)
    assert cut.target.x == pytest.approx(whole.target.x)


def test_pulses_are_found_as_a_cycle():
    path = planner.load("predator-prey-one-fleet").path()
    assert (path.tail, path.target) == ("cycle", None)
    assert replayed_value(path) > 346.18  # what the first 200 years alone can earn
    assert "In the long run, fish at 2 for" in " ".join(str(path).split())


def test_the_time_limit_gives_a_warning_or_a_refusal(monkeypatch):
    fishery = planner.load("lotka-volterra-fishing")
    with pytest.raises(planner.NoAnswerError, match="time limit of 1e-06 s"):
        fishery.path(time_limit=1e-6)
    # A clock that runs out once the first accurate path is in hand.
    judged = []
    monkeypatch.setattr(
        refine, "convergence_test", lambda *a, test=refine.convergence_test: judged.append(1) or test(*a)
    )
    monkeypatch.setattr(TimeLimit, "left", property(lambda self: 1 if judged else 100))
    path = fishery.path(time_limit=100)
    assert "time-limit" in codes(path)
    replayed_value(path)


def test_pulses_that_use_up_their_time_leave_some_for_a_path_to_rest(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    def slow_starts(problems, *arguments, starts=best.Starts):
        if best.pulses_pay(problems):
            now[0] += problems[0].time_limit.left + 1e-3
        return starts(problems, *arguments)

    monkeypatch.setattr(best, "Starts", slow_starts)
    path = planner.load("predator-prey-one-fleet").path(time_limit=1000)
    assert path.tail == "rest"
    assert {"time-limit", "cycles"} <= set(codes(path))
    replayed_value(path)


def test_progress_is_told_only_once_work_has_lasted(monkeypatch):
    told, now = [], [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    limit = TimeLimit(tell=told.append)
    for now[0] in (1.0, 2.5, 3.0, 5.0):
        limit.note("solving")
    assert told == ["2 s: solving", "5 s: solving"]


def test_an_investment_with_no_bound_is_told_as_one_pulse():
    path = planner.loads("""
        [states.K]
        rate = "I - 0.1*K"
        initial = 1
        [controls.I]
        min = 0
        [economics]
        profit = "3*sqrt(K) - I"
    """).path()
    # Capital jumps to where its marginal product is the discount rate plus wear: 1.5/√K = 0.15.
    assert path.present_value == pytest.approx(20 / 0.05 - 99, rel=1e-4)
    assert "one pulse of 99" in str(path)


def test_a_stock_is_mined_at_once_where_that_beats_its_steady_state():
    fishery = planner.loads("""
        [stocks]
        x = { growth = "1.93*x*(x - 0.241)*(1 - x) - 0.219*x*y", initial = 0.623, price = 2.82 }
        y = { growth = "0.86*y*(1 - y) - 0.212*x*y", initial = 0.429 }
        [fleets.E]
        catch = { x = "0.884*E*x^1.3" }
        cost = "0.175*E"
        max = 2.38
        [economics]
        discount_rate = 0.259
    """)
    path = fishery.path()
    assert path.target.stocks["x"] == 0
    assert replayed_value(path) == pytest.approx(fishery.path(horizon=60).present_value, rel=1e-5)
    assert path.present_value > 0.91  # holding x at 0.557 is a local optimum, worth 0.753


AQUIFER = """
[states.H]
{change} (173000 - 0.73*W)/135000"
initial = 3400
[controls.W]
min = 0
[economics]
discount_rate = 0.1
profit = "(470365*W - W^2/2)/3259 - (125 - 0.035*H)*W"
"""


@pytest.mark.parametrize(
    "text",
    [AQUIFER.format(change='rate = "'), 'time = "discrete"' + AQUIFER.format(change='next = "H +')],
    ids=["continuous", "discrete"],
)
def test_a_path_that_needs_millennia_still_names_its_steady_state(text):
    """Gisser and Sánchez (1980): pumping equals recharge, and at the margin it just pays for its harm."""
    pumped = 173000 / 0.73
    level = (125 + 0.035 * pumped * 0.73 / 135000 / 0.1 - (470365 - pumped) / 3259) / 0.035
    aquifer = planner.loads(text)
    path, rest = aquifer.path(), aquifer.optimize("present-value")
    assert path.tail == "negligible"
    assert path.stocks["H"][-1] > 2 * level
    assert path.target.stocks["H"] == rest.stocks["H"] == pytest.approx(level, rel=1e-6)
    assert "unreached" not in codes(rest)
    assert [outcome.stocks["H"] for outcome in aquifer.policy().outcomes] == [pytest.approx(level, rel=0.02)]


def test_a_path_that_passes_a_steady_state_by_does_not_take_it_for_its_limit():
    model = planner.loads(AQUIFER.format(change='rate = "'))._model
    (rest,) = shortlist(model)
    shares = np.array([[1.0], [0.99], [0.98], [0.97]])
    x, u = rest.x * (1 + shares), rest.u * (1 + shares)
    assert slowly_approached(model, x, u, rest.costates * (1 + shares), [rest]).x == pytest.approx(rest.x)
    assert slowly_approached(model, x, u, rest.costates * (3 - shares), [rest]) is None


def test_without_prices_the_plan_is_said_to_be_arbitrary():
    text = '[fleets.E]\ncatch = { x = "E*x" }\nmax = 0.8\n[stocks.x]\ngrowth = "x*(1 - x)"\ninitial = 0.5\n'
    assert "no-prices" in codes(planner.loads(text).path())
    assert "no-prices" in codes(planner.loads(text).optimize("present-value"))
    assert "no-prices" not in codes(planner.loads(text + "price = 1").path())
