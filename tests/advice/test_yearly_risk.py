"""Under process noise `run` limits the highest yearly risk, and allows for what no fishing can avoid."""

from types import SimpleNamespace

import numpy as np
import pytest

import planner
from planner.advice.ensemble.settings import Settings
from planner.advice.recommend_plan import Plan, recommended_plan
from planner.advice.risk.conditions import real_conditions
from planner.advice.risk.outcome import Verdicts, limited_risk
from planner.advice.risk.rebuilding import attainable_limit, unavoidable_risk
from planner.advice.risk.robust import advised_rule
from planner.report.views import rule_words

NOISY = """
time_unit = "year"
time = "discrete"
[stocks.B]
growth = "0.5*B*(1 - B/100)"
initial = 90
minimum = {floor}
price = 1
[fleets.F]
catch = {{ B = "F*B" }}
max = 0.5
current = 0.05
[economics]
discount_rate = 0.05
[management]
interval = 1
[noise]
B = 0.2
"""


def model_of(floor):
    return planner.loads(NOISY.format(floor=floor))._model


def test_the_worst_year_after_the_deadline_counts():
    lowest = np.array([[[0, 0, 0, 2]], [[0, 2, 2, 2]], [[2, 0, 0, 2]]], float)  # year, stock, draw
    futures = SimpleNamespace(
        lowest=lowest, broken=np.zeros((0, 4)), value=np.ones(4), failed=np.zeros(4, bool)
    )
    summary = Verdicts(np.arange(4.0), np.array([1.0]))(futures, SimpleNamespace(minimum=np.ones((1, 4))))
    assert limited_risk(summary, Settings(yearly_risk=True)).tolist() == [0.5]
    assert limited_risk(summary, Settings()).tolist() == [0.75]
    assert summary["while_rebuilding"].ravel().tolist() == [0.75, 0, 0]


@pytest.mark.parametrize(("floor", "raised"), [(20, False), (56, True), (85, False)])
def test_the_limit_is_raised_only_for_a_moderate_risk_without_fishing(floor, raised):
    model = model_of(floor)
    limit = attainable_limit(0.05, unavoidable_risk(model, real_conditions(Plan(model, {}))[0]))
    assert 0.05 < limit <= 0.1 if raised else limit == 0.05
    assert unavoidable_risk(model, Settings().completed(model)) == 0  # as `risk` has them


def test_a_noisy_stock_is_fished_and_the_sheet_names_each_risk():
    advice = advised_rule(recommended_plan(model_of(56)))
    assert advice.meets_limit and advice.outcome.catch["mean"] > 1
    assert advice.risk == advice.outcome.yearly_risk and advice.risk["B"] <= advice.limit
    assert advice.outcome.risk["B"] > 3 * advice.limit
    words = rule_words.finding(advice)
    for part in ("in any one year", "with no fishing", "raised from the usual 5%", "at least once"):
        assert part in words
