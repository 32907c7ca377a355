import numpy as np
import pytest
from dynamics_models import build, gompertz, logistic
from hypothesis import given, settings
from hypothesis import strategies as st

import planner
from planner.dynamics.safety import assessment as safety_module
from planner.dynamics.safety.assessment import assess_safety


def assess(fishery, **options):
    model, points = fishery._model, fishery.equilibria().equilibria
    return assess_safety(model, points[0].x if points else None, model.current, **options)


def test_margins_of_prey_and_predator():
    safety = assess(planner.load("predator-prey"))
    prey, predator = safety.margins
    assert (prey.up.kind, prey.up.stocks, prey.down.kind) == ("transcritical", ("y",), "none")
    assert (prey.up.value, prey.floor_up.value) == pytest.approx((0.88, 0.68))
    assert (predator.up.change, predator.floor_up.value) == pytest.approx((7.8, 6))
    assert safety.recovery.time == pytest.approx(np.log(10) / 0.06)
    assert "below its minimum; at 0.88 predator is lost" in " ".join(str(safety).split())


def test_too_little_harvest_loses_a_species_too():
    margin = assess(planner.load("scavenger")).margins[2]
    assert (margin.down.value, margin.up.value) == pytest.approx((16.05611, 29.17944))


def test_each_delay_has_a_margin_even_without_a_name():
    delay = assess(planner.load("delayed-harvest")).margins[1]
    assert (delay.name, delay.up.kind, delay.up.value) == ("tau", "hopf", pytest.approx(0.642001))
    (literal,) = assess(build({"x": ("x*(1 - x(t - 1))", 0.5)})).margins
    assert (literal.up.value, literal.up.period) == pytest.approx((np.pi / 2, 2 * np.pi))


def test_a_stock_without_a_tipping_point_is_still_depleted():
    (margin,) = assess(gompertz()).margins
    assert (margin.up.kind, margin.up.value) == ("depleted", pytest.approx(0.5 * np.log(100)))


def test_a_state_on_its_floor_has_no_room():
    (margin,) = assess(planner.load("schaefer", x_min=200)).margins
    assert (margin.floor_up.change, margin.floor_down) == (0, None)


@settings(max_examples=15)
@given(st.floats(0.01, 2), st.integers(-4, 12))
def test_the_largest_quota_of_the_logistic(share, exponent):
    K = 10.0**exponent
    (quota,) = assess(logistic("E", initial=share * K, r=0.5, K=K)).quotas
    assert quota.largest == pytest.approx(0.5 * K * (share * (1 - share) if share < 0.5 else 0.25), rel=1e-9)


def test_quotas_by_simulation_match_closed_forms():
    stocks = {"x": ("0.5*x*(1 - x/100)", 20.0), "y": ("0.4*y*(1 - y/150)", 150.0)}
    fishery = build(stocks, {"E": ({"x": "E*x", "y": "E*y"}, 0.0, 1.0)})
    assert [q.largest for q in assess(fishery, fine=True).quotas] == pytest.approx([8, 15], rel=1e-3)
    # Prey under a quota loses stability at H = r·x²/K, though its swings take centuries to end it.
    assert assess(planner.load("predator-prey")).quotas[0].largest == pytest.approx(1.44, rel=0.01)


def test_the_operating_space_of_two_efforts():
    space = assess(planner.load("predator-prey"), recommended=np.array([0.375, 3.25])).operating_space
    prey_effort, predator_effort = np.meshgrid(*space.values)
    predators = 5 * (1 - prey_effort - (1 + predator_effort) / 10)
    expected = np.select([predators > 1, predators > 0], ["safe", "below-minimum"], "lost")
    assert np.mean(np.array(space.legend)[space.state] == expected) > 0.995
    assert dict(space.marks) == {"current": (0.1, 0.2), "recommended": (0.375, 3.25)}


def test_the_operating_space_of_an_effort_and_a_delay():
    fishery = build({"x": ("x*(1 - x(t - tau))", 1.0)}, {"E": ({"x": "E*x"}, 0.2, 0.9)}, tau=1.5)
    space = assess(fishery).operating_space
    effort, delay = np.meshgrid(*space.values)
    expected = np.where((1 - effort) * delay < np.pi / 2, "safe", "unstable")
    assert np.mean(np.array(space.legend)[space.state] == expected) > 0.995


def test_the_separatrix_of_equal_competitors_is_the_diagonal():
    from matplotlib.figure import Figure

    safety = assess(build({"x": ("x*(1 - x - 2*y)", 0.6), "y": ("y*(1 - y - 2*x)", 0.1)}))
    basins = safety.basins
    x, y = np.meshgrid(*basins.levels.values())
    assert basins.outcomes[basins.today].lost == ("y",)
    assert np.array_equal((basins.outcome == basins.today)[x != y], (x > y)[x != y])
    path = np.vstack(basins.separatrices)
    assert path[:, 0] == pytest.approx(path[:, 1])
    assert path.min() < 0.02 and path.max() > 1.2
    legend = planner.plot(safety, Figure().subplots()).get_legend()
    assert "separatrix" in [text.get_text() for text in legend.get_texts()]


def test_collapse_under_a_quota_is_an_outcome_but_one_outcome_has_no_basins():
    outcomes = assess(planner.load("predator-quota")).basins.outcomes
    assert {(outcome.kind, outcome.lost) for outcome in outcomes} == {("steady", ()), ("collapse", ("y",))}
    assert assess(planner.load("competition")).basins is None
    assert assess(planner.load("hare-lynx")).basins is None


def test_running_out_of_time_is_admitted(monkeypatch):
    monkeypatch.setattr(safety_module, "SECONDS_PER_PART", -1)
    safety = assess(planner.load("predator-prey"))
    assert safety.margins[0].up.kind == "unknown"
    assert safety.quotas[0].largest is None and safety.operating_space is None
    assert {notice.code for notice in safety.warnings} == {"search-incomplete"}


def test_the_command_without_a_steady_state(answer):
    result = answer("safety", "blue-whale")
    assert (result["state"], result["margins"]) == (None, [])
    assert result["quotas"][0]["largest"] == pytest.approx(1987.5)
    assert [warning["code"] for warning in result["warnings"]] == ["extinction"]


def test_the_command_marks_the_recommendation(answer):
    marks = answer("safety", "predator-prey", "--report", "safety.html")["operating_space"]["marks"]
    assert marks["recommended"] == pytest.approx([0.374971, 3.250294], rel=1e-4)


def test_the_command_says_when_the_stable_state_is_out_of_reach():
    safety = logistic("E", current=0.2, initial=0.1).safety()
    assert safety.state.stable
    assert [notice.code for notice in safety.warnings] == ["extinction", "not-reached"]


@pytest.mark.parametrize("axes", ["Ex", "r,K", "Ex,Ex"])
def test_a_map_needs_a_fleet_and_something_else(cli, axes):
    status, _, err = cli("safety", "predator-prey", "--map", axes)
    assert status == 2 and "two names" in err


def test_a_stock_that_is_doomed_anyway_survives_no_quota():
    stocks = {
        "x": ("x*(3*(x - 0.2)*(1 - x) - 5*x*y/(1 + 4*x^2))", 0.4),
        "y": ("y*(4*x^2/(1 + 4*x^2) - 0.3)", 0.35),
    }
    assert assess(build(stocks, {"H": ({"y": "H"}, 0.0, 1.0)})).quotas[0].largest == 0


def test_a_floor_is_told_before_the_edge_beyond_it():
    def told(floor):
        return " ".join(str(planner.load("schaefer", {"E": 20, "x.minimum": floor}).safety()).split())

    assert "to 30 before stock falls below its minimum; at 50 stock is lost" in told(400)
    assert "cannot rise without taking stock below its minimum; at 50" in told(600)
