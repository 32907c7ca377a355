import math

import pytest

from planner.numerics.bracket import sign_change


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: math.exp(x) - 2, math.log(2)),
        (lambda x: (0.3 - x) ** 9, 0.3),
        (lambda x: 1.0 if x > 0.7 else -1e-9, 0.7),
        (lambda x: 1e300 if x > 0.1 else -1e300, 0.1),
        (lambda x: 1 / (x - math.pi / 4 + 1e-30), math.pi / 4),
        (lambda x: x, 0),
        (lambda x: x - 1, 1),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-10, 0])
def test_a_sign_change_is_found_whether_smooth_flat_or_a_jump(function, expected, tolerance):
    assert sign_change(function, 0.0, 1.0, tolerance) == pytest.approx(expected, abs=tolerance + 1e-15)


def test_a_smooth_function_takes_far_fewer_values_than_bisection():
    tried = []
    sign_change(lambda x: tried.append(x) or math.cos(x) - x, 0.0, 1.0, 1e-12)
    assert len(tried) <= 10
