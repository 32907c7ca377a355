import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

from planner import NoAnswerError
from planner.dynamics.steady.roots import Linearisation


def system(now, past, delays):
    return Linearisation.of(np.array(now, float), np.array(past, float), np.array(delays, float))


def roots_right_of(linear, real):
    """Count by the argument principle, along a rectangle that holds every such root."""
    size = 1 + abs(real) + np.abs(linear.now).sum()
    size += np.abs(linear.past).sum((1, 2)) @ np.exp(-real * linear.delays)
    corners = np.array(
        [real + 1j * size, real - 1j * size, size - 1j * size, size + 1j * size, real + 1j * size]
    )
    sides = zip(corners[:-1], corners[1:], (60_000, 500, 500, 500), strict=True)
    contour = np.concatenate([np.linspace(a, b, count) for a, b, count in sides])
    angle = np.unwrap(np.angle(np.linalg.det(linear.characteristic(contour)[0])))
    return round((angle[-1] - angle[0]) / (2 * np.pi))


@pytest.mark.parametrize("delay", [1e-12, 1e-4, 0.3, 1.0, 7.0, 150.0])
@pytest.mark.parametrize(("a", "b"), [(0, -1), (-1, 0.5), (-2, -3), (0.4, -1), (-1, 2)])
def test_one_stock_has_the_principal_branch_of_lambert_w(a, b, delay):
    expected = a + lambertw(b * delay * np.exp(-a * delay)) / delay
    assert system([[a]], [[[b]]], [delay]).roots()[0] == pytest.approx(expected, rel=1e-7, abs=1e-10)


def test_a_double_root_is_found():
    assert system([[0]], [[[-1]]], [1 / np.e]).roots()[0] == pytest.approx(-np.e, rel=1e-6)


def test_a_fast_oscillation_behind_a_long_delay_is_not_missed():
    linear = system([[-0.05, -30], [30, -0.05]], [[[0.3, 0], [0, 0]]], [50])
    roots = linear.roots()
    assert roots[0].real > 0
    assert roots[0].imag == pytest.approx(30, abs=0.1)
    assert np.sum(roots.real > 0) == roots_right_of(linear, 0.0)


def test_a_stiff_stock_does_not_hide_the_slow_root():
    roots = system([[-1e6, 1e6], [0, 0]], [[[0, 0], [-1, 0]]], [np.pi / 2]).roots()
    assert roots[0] == pytest.approx(1j, abs=1e-5)


def test_a_delay_outside_any_feedback_adds_no_roots():
    assert system([[-1, 0], [0, -2]], [[[0, 0], [5, 0]]], [100]).roots() == pytest.approx([-1, -2])


def test_an_absurd_delay_is_refused():
    with pytest.raises(NoAnswerError, match="too long"):
        system([[0]], [[[-1]]], [1e9]).roots()


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 3), st.sampled_from([0.1, 1, 12]))
def test_no_root_lies_right_of_the_first_and_every_unstable_one_is_listed(seed, count, longest):
    rng = np.random.default_rng(seed)
    now = rng.normal(size=(count, count)) - np.eye(count)
    linear = system(now, 0.5 * rng.normal(size=(2, count, count)), longest * rng.uniform(0.1, 1, 2))
    roots = linear.roots()
    assert roots_right_of(linear, roots[0].real + 0.01) == 0
    assert roots_right_of(linear, 0.0) == np.sum(roots.real > 0)
    assert np.linalg.svd(linear.characteristic(roots[:1])[0])[1].min() < 1e-8
