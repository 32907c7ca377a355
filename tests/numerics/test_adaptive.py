"""The compiled explicit pair, against closed forms."""

import casadi
import numpy as np
import pytest

import planner
from planner.model.numeric import Numeric
from planner.numerics.adaptive import Accuracy, explicit_block, explicit_steps


def steps_of(rate, start, stop, tolerance, longest=np.inf):
    y, t, p = casadi.SX.sym("y"), casadi.SX.sym("t"), casadi.SX.sym("p")
    block = Numeric.of(explicit_block(casadi.Function("f", [y, t, p], [rate(y, t)]), 1))
    accuracy = Accuracy(tolerance, np.array([tolerance]), min(longest, 0.1), longest)
    return list(explicit_steps(block, 0.0, np.array([start]), stop, np.zeros(1), accuracy))


def test_the_error_falls_as_the_fifth_power_of_the_step_also_between_steps():
    times, errors = np.linspace(0, 2, 97), []
    for step in (0.1, 0.05):
        (steps,) = steps_of(lambda y, t: y * casadi.cos(t), 1.0, 2.0, 1.0, step)
        errors.append(np.abs(steps.at(times)[0] - np.exp(np.sin(times))).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.4)


def test_a_jump_at_the_end_is_not_seen():
    (steps,) = steps_of(lambda y, t: casadi.if_else(t < 1, 1, 1e6), 0.0, 1.0, 1e-10)
    assert (steps.ends[-1], steps.states[-1, 0]) == (1, pytest.approx(1, rel=1e-14))


@pytest.mark.parametrize("rate", [lambda y, t: -1e6 * (y - casadi.cos(t)), lambda y, t: y * y])
def test_steps_end_early_where_they_turn_stiff_or_stall(rate):
    blocks = steps_of(rate, 1.0, 2.0, 1e-6)
    assert blocks[-1].ends[-1] < 1.001 and len(blocks) < 20


def test_a_stiff_model_is_handed_over_without_loss():
    text = '[states.y]\nrate = "-1e6*(y - cos(t)) - sin(t)"\ninitial = 1'
    course = planner.loads(text).simulate(10)
    assert course.stocks["y"] == pytest.approx(np.cos(course.t), abs=1e-8)
