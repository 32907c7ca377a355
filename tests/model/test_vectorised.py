"""A vectorised function gives the very numbers that its scalar form does."""

import casadi
import numpy as np
import pytest

import planner
from planner.model.numeric import Numeric
from planner.model.vectorised import REPAID, WIDTH, by_column, vectorised
from planner.paths.transcription import window


def awkward():
    x, p = casadi.SX.sym("x", 2), casadi.SX.sym("p", 2)
    a, b = x[0], x[1]
    outputs = [a**b, a**2.5, 1 / a, 3.0, 0, a, p[0] * p[1], casadi.log(a - 1), casadi.fmax(a, p[0]) * b]
    outputs += [casadi.if_else(a < b, casadi.tanh(a), casadi.sqrt(b - 1)), casadi.sign(a - b) * (a <= p[1])]
    return casadi.Function("awkward", [x, p], [casadi.densify(casadi.vertcat(*outputs))])


@pytest.mark.parametrize("count", [1, WIDTH - 1, WIDTH, 2 * WIDTH + 1])
def test_any_number_of_columns_gives_the_same_bits(count):
    function, x = awkward(), np.random.default_rng(count).uniform(0.1, 2, (count, 2))
    expected = np.hstack([function(row, [0.7, 1.3]).full().ravel() for row in x])
    symbols = [casadi.MX.sym("x", 2 * count), casadi.MX.sym("p", 2)]
    for form in (function, vectorised(function, [False, True])):
        stacked = casadi.Function("stacked", symbols, by_column([form], symbols, [False, True], count))
        np.testing.assert_array_equal(stacked(x.ravel(), [0.7, 1.3]).full().ravel(), expected)


def test_a_function_that_is_called_often_keeps_its_answers():
    function, x = Numeric.of(awkward()), np.random.default_rng(0).uniform(0.1, 2, (77, 2))
    (first,) = function.over(x, [0.7, 1.3])
    for _ in range(REPAID // len(x) + 1):
        (later,) = function.over(x, [0.7, 1.3])
    assert function._kept[len(x)].width == WIDTH
    np.testing.assert_array_equal(later, first)


@pytest.mark.parametrize("name", ["predator-prey", "delayed-recruitment", "rebuild-by"])
def test_a_path_does_not_depend_on_when_its_stages_are_vectorised(name, monkeypatch):
    paths = []
    for evaluations in (0, np.inf):
        monkeypatch.setattr(window, "REPAID", evaluations)
        paths.append(planner.load(name).path().to_dict())
    assert paths[0] == paths[1]
