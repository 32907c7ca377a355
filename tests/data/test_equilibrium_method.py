import math

import numpy as np
import pytest

import planner
from benchmarks.validation.stocks import Stock, fish
from planner import InputError, NoAnswerError

EFFORT = np.array([10.0, 30, 60, 80])
YEARS = 2000 + np.arange(4)


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("model", "cpue", "msy", "effort"),
    [("schaefer", 2 - 0.02 * EFFORT, 50, 50), ("fox", 2 * np.exp(-0.01 * EFFORT), 200 / math.e, 100)],
)
def test_years_at_rest_give_the_closed_form(model, cpue, msy, effort):
    table = {"year": YEARS, "catch": cpue * EFFORT, "effort": EFFORT}
    result = planner.assess(table, method="equilibrium", model=model)
    assert (result.msy, result.effort_msy, result.r_squared) == pytest.approx((msy, effort, 1))
    assert result.dynamic is None and "No dynamic fit supports this" in " ".join(str(result).split())
    assert codes(result) - {"extrapolated"} == {"equilibrium-assumed", "no-dynamic-fit"}
    assert ("extrapolated" in codes(result)) == (effort > 80)


def test_the_dynamic_fit_shows_how_a_decline_inflates_the_msy(tmp_path):
    stock = Stock(0.3, 1000.0)
    table = fish(stock, "one-way trip", 15, np.random.default_rng(0)).table
    result = planner.assess(table, method="equilibrium")
    assert result.dynamic.msy == pytest.approx(stock.msy, rel=1e-3)
    assert result.msy > 1.3 * stock.msy and "effort-derived" in codes(result)
    page = planner.save_report(result, tmp_path / "e.html").read_text(encoding="utf-8")
    assert "Dynamic fit" in page and "Kobe plot" in page


def test_tables_that_give_no_regression():
    for cpue in (1 + 0.01 * EFFORT, np.full(4, 0.7)):
        with pytest.raises(NoAnswerError, match="does not fall"):
            planner.assess({"year": YEARS, "catch": cpue * EFFORT, "effort": EFFORT}, method="equilibrium")
    with pytest.raises(InputError, match="--column index"):
        planner.assess(
            {"year": YEARS, "catch": EFFORT, "cpue": 9 / EFFORT, "survey": [4, 2, 3, 1]}, method="equilibrium"
        )
