import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.numerics.complementarity import fischer_burmeister, within_bounds
from planner.numerics.multistart import latin_hypercube, scattered
from planner.numerics.newton import Settings, solve

NEWTON, DAMPED = Settings(1e-13, 1e-12), Settings(1e-13, damping=0.03)
both = pytest.mark.parametrize("method", [NEWTON, DAMPED], ids=["newton", "damped"])


@both
def test_each_start_solves_its_own_equation(method):
    squares = np.array([[4.0], [9.0], [-1.0], [np.nan], [1e4]])
    found = solve(lambda z, rows: (z**2 - squares[rows], 2 * z[..., None]), np.full((5, 1), 1.5), method)
    assert (found.residuals < 1e-9).tolist() == [True, True, False, False, True]
    assert found.points[[0, 1, 4], 0] == pytest.approx([2, 3, 100], rel=1e-12)


def test_newton_converges_quadratically():
    def error(steps):
        found = solve(
            lambda z, _: (z**2 - 1, 2 * z[..., None]), np.array([[1.1]]), Settings(iterations=steps)
        )
        return found.points[0, 0] - 1

    assert error(3) == pytest.approx(error(2) ** 2 / 2, rel=1e-3)


def test_damping_converges_where_newton_diverges():
    def arctangent(z, _):
        return np.arctan(z), 1 / (1 + z[..., None] ** 2)

    assert solve(arctangent, np.array([[3.0]]), NEWTON).residuals[0] > 1
    assert solve(arctangent, np.array([[3.0]]), DAMPED).points[0, 0] == pytest.approx(0, abs=1e-12)


@both
def test_too_few_equations_give_the_nearest_solution(method):
    found = solve(
        lambda z, _: ((z**2).sum(1, keepdims=True) - 1, 2 * z[:, None]), np.array([[3.0, 4]]), method
    )
    assert found.points[0] == pytest.approx([0.6, 0.8])


@both
def test_too_many_equations_give_least_squares(method):
    found = solve(lambda z, _: (z - [1, 2, 6], np.ones((len(z), 3, 1))), np.zeros((1, 1)), method)
    assert found.points[0, 0] == pytest.approx(3)


def test_a_move_takes_relative_steps():
    found = solve(
        lambda x, _: (np.log(x / 1e-30), np.ones((len(x), 1, 1))),
        np.ones((1, 1)),
        NEWTON,
        lambda x, step, *_: x * np.exp(step),
    )
    assert found.points[0, 0] == pytest.approx(1e-30, abs=0)


@settings(max_examples=50, derandomize=True)
@given(st.integers(-99, 99) | st.just(np.inf), st.integers(-99, 99))
def test_fischer_burmeister_has_the_sign_of_the_minimum(a, b):
    assert np.sign(fischer_burmeister(np.array(float(a)), np.array(float(b)))[0]) == np.sign(min(a, b))


def test_complementarity_projects_onto_bounds_that_may_be_absent():
    lower, upper = np.array([0, -np.inf, -np.inf, 0, -1]), np.array([1, np.inf, 2, np.inf, 1])
    aim = np.array([3, -7, 5, -2, 0.25])

    def system(z, _):
        return within_bounds(z, aim - z, -np.eye(5)[None], lower, upper)

    assert solve(system, np.full((1, 5), 0.5), DAMPED).points[0] == pytest.approx([1, -7, 2, 0, 0.25])


def test_a_latin_hypercube_fills_every_slice():
    assert (np.arange(20) == np.sort((20 * latin_hypercube(20, 3)).astype(int), axis=0).T).all()


def test_starts_keep_within_bounds_and_ignore_a_distant_one():
    scales, lower = np.array([1.0, 10, 5]), np.array([0, -np.inf, 2])
    starts = scattered(200, scales, lower, np.array([np.inf, np.inf, 3]))
    assert (starts >= lower).all() and starts[:, 2].max() <= 3
    assert starts[:, 1].min() < -1000 and starts[:, 1].max() > 1000
    assert (starts == scattered(200, scales, lower, np.array([1e9, 1e9, 3]))).all()
