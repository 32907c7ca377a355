import casadi
import numpy as np
import pytest

from planner.model.numeric import Numeric


@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (5000, 1), (1667, 3), (4001, 5)])
def test_any_number_of_points_broadcasts_as_numpy_does(shape):
    x, p, nothing = casadi.SX.sym("x"), casadi.SX.sym("p"), casadi.SX.sym("nothing", 0)
    function = Numeric([x, p, nothing], [casadi.vertcat(x * p, x - p)])
    rows, columns = np.arange(shape[0])[:, None, None], np.arange(shape[1])[:, None] + 2
    (found,) = function.over(rows, columns, np.zeros(0))
    np.testing.assert_array_equal(found, np.concatenate([rows * columns, rows - columns], -1))
