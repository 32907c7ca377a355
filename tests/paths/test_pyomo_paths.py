import pyomo.environ as pyo
import pytest
from replaying import replayed_value

import planner
from planner.advice.aims import has_aim
from planner.scenario.bundled import bundled_files

MODELS = {name: planner.load(name)._model for name in bundled_files()}
PLANNED = [name for name, model in MODELS.items() if has_aim(model) and not model.has_delay]
PLANNED.remove("whaling-capital")  # its thousands of rows would take Pyomo minutes
HORIZONS = {"seasonal": 20, "predator-prey-one-fleet": 10}  # these never come to rest by themselves


@pytest.mark.parametrize("name", PLANNED)
def test_both_backends_agree(name):
    fishery, horizon = planner.load(name), HORIZONS.get(name)
    first, second = (fishery.path(horizon=horizon, backend=backend) for backend in ("casadi", "pyomo"))
    value = second.present_value if MODELS[name].time.discrete else replayed_value(second)
    assert value == pytest.approx(first.present_value, rel=1e-5)
    assert all(check.passed for check in second.checks.values())
    for stock, costates in first.costates.items():
        assert second.costates[stock][0] == pytest.approx(costates[0], rel=1e-2, abs=1e-6)
    if name != "seasonal":
        first, second = (
            fishery.optimize("present-value", backend=backend) for backend in ("casadi", "pyomo")
        )
        assert dict(second.stocks) == pytest.approx(dict(first.stocks), rel=1e-6)


def test_a_users_constraint_changes_the_answer():
    m = planner.load("halibut").pyomo_model("path")
    assert planner.solve_pyomo(m).objective == pytest.approx(106.906, rel=1e-5)
    m.cap = pyo.Constraint(m.interval, rule=lambda m, i: m.control["u", i] <= 0.5)
    capped = planner.solve_pyomo(m).objective
    assert capped == pytest.approx(planner.load("halibut", u=0.5).simulate(10).present_value, rel=1e-6)


def test_delays_are_refused():
    with pytest.raises(planner.InputError, match="has a delay"):
        planner.load("delayed-recruitment").path(backend="pyomo")
