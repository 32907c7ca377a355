"""The levels that no stock exceeds at rest, which the proofs rely on."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_models import one_stock

import planner
from planner.optima.proof.ceilings import upper_limits
from planner.optima.statement.problem import SteadyProblem

PATCHES = """
[stocks.x]
growth = "2*x*(x - 0.2)*(1 - x) + 0.5*(y - x)"
initial = 0.8
[stocks.y]
growth = "2*y*(y - 0.2)*(1 - y) + 0.5*(x - y)"
initial = 0.8
[fleets.E]
catch = { x = "E*x" }
max = 2
[fleets.F]
catch = { y = "F*y" }
max = 2
"""


def limits(fishery, deadline=math.inf):
    problem = SteadyProblem(fishery._model, "msy", allow_unstable=True)
    return upper_limits(problem, problem.sizes, deadline)


@given(st.floats(0.1, 6))
def test_a_ceiling_lies_a_little_above_the_highest_steady_state(power):
    highest = 200 * 10**power
    ceiling = limits(one_stock(f"x*(1 - x/100)*(1 - x/200)*(1 - x/{highest!r})"))[0]
    assert highest <= ceiling < 3 * highest


def test_a_stock_that_can_rest_at_any_level_has_no_ceiling():
    assert limits(one_stock("0.5*x", top=1))[0] == np.inf


def test_without_time_no_ceiling_is_claimed():
    assert limits(planner.loads(PATCHES), deadline=-math.inf).tolist() == [np.inf, np.inf, 2, 2]


def test_patches_that_feed_each_other_are_proved():
    optimum = planner.loads(PATCHES).optimize("msy", time_limit=60)
    x = (1.2 + math.sqrt(1.2**2 - 3 * 0.2)) / 3  # where each patch grows fastest
    assert optimum.value == pytest.approx(4 * x * (x - 0.2) * (1 - x))
    assert optimum.proof.global_
