"""What `assess --save` hands to the advice."""

import tomllib

import numpy as np
import pytest

import planner
from benchmarks.validation.stocks import Stock, fish


def fishery(years=30, **stock):
    truth = Stock(**{"r": 0.5, "K": 1000.0, **stock})
    return fish(truth, "decline and recovery", years, np.random.default_rng(0))


def saved(tmp_path, table, **options):
    result = planner.assess(table, save=tmp_path / "s.toml", **options)
    return result, tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8"))


def test_management_history_and_persistent_errors(tmp_path):
    truth, errors = fishery(60, time="discrete"), [0.0]
    for shock in np.random.default_rng(1).standard_normal(59):
        errors.append(0.6 * errors[-1] + 0.08 * shock)
    result, file = saved(
        tmp_path, truth.table | {"index": truth.table["index"] * np.exp(errors)}, time="discrete"
    )
    assert file["management"] == {
        "first_year": 2040,
        "interval": 1,
        "sets": "catch",
        "observation_error": pytest.approx(np.std(errors), rel=0.15),
        "observation_correlation": pytest.approx(np.corrcoef(errors[1:], errors[:-1])[0, 1], abs=0.15),
    }
    history = file["history"]
    assert history["years"] == list(range(1980, 2040))
    assert 0 < file["noise"]["B"] < 0.1
    assert history["catch"]["B"] == pytest.approx(truth.table["catch"], rel=1e-10)
    assert history["stocks"]["B"] == pytest.approx(result.history.biomass[:-1], rel=1e-3)
    assert history["controls"]["F"] == pytest.approx(result.history.f, rel=1e-3)
    assert np.all((history["low"]["B"] < truth.biomass[:-1]) & (truth.biomass[:-1] < history["high"]["B"]))


@pytest.mark.parametrize(("fixed", "uncertain"), [({}, "MSY K n"), ({"n": 0.7}, "MSY K"), ({"n": 1}, "r K")])
def test_a_pella_scenario_has_the_fitted_msy(tmp_path, fixed, uncertain):
    table = fishery(r=0.3, n=1.4, time="discrete", observation_sd=0.03).table
    result, file = saved(tmp_path, table, model="pella", time="discrete", fixed=fixed)
    best = planner.load(tmp_path / "s.toml").optimize("msy", prove=False)
    assert (best.yield_, best.stocks["B"]) == pytest.approx((result.msy, result.bmsy), rel=1e-4)
    assert list(file["uncertainty"]) == [*uncertain.split(), "B_now"]


def test_a_discrete_fit_is_saved_in_yearly_steps(tmp_path):
    truth = fishery(time="discrete")
    _, file = saved(tmp_path, truth.table, time="discrete")
    levels = [truth.biomass[-1]]
    for _ in range(3):
        levels.append(truth.stock.year(levels[-1], truth.f[-1], np.zeros(1))[0])
    course = planner.load(tmp_path / "s.toml").simulate(until=3)
    assert file["time"] == "discrete" and course.stocks["B"] == pytest.approx(levels, rel=1e-5)
