import math

import casadi
import numpy as np
import pytest
from scipy.stats import norm

import planner
from benchmarks.validation.stocks import Stock, fish, random_fishery
from planner.data.assessment.doubts import helpful_prior, precision_notices
from planner.data.assessment.laplace import Laplace, YearTerms
from planner.data.assessment.specification import specify
from planner.data.assessment.state_space import fit_state_space
from planner.data.assessment.state_space_model import StateSpaceModel
from planner.data.tables.catch_table import read_catch_series
from planner.data.tables.table import Reading
from planner.scenario.reader import read_scenario

STOCK = Stock(0.5, 1000.0, process_sd=0.08, observation_sd=0.1)
FISHERY = fish(STOCK, "decline and recovery", 24, np.random.default_rng(5), index_at_start=True)


def problem(table=FISHERY.table, model="schaefer", start=None, priors=None, fixed=None, weights=None):
    specification = specify("state-space", model, "continuous", start, priors, fixed, weights)
    return read_catch_series(table, Reading.of({})), specification


def kalman(observed, decay, process_sd, observation_sd):
    """Return −ln(likelihood) and the innovations of x′ = decay·x + noise, with three steps a year."""
    mean, variance, total, innovations = 0.0, 1.0, 0.0, []
    for value in observed:
        spread = variance + observation_sd**2
        innovations.append((value - mean) / math.sqrt(spread))
        total -= norm.logpdf(value, mean, math.sqrt(spread))
        mean, variance = mean + variance / spread * (value - mean), variance * (1 - variance / spread)
        for _ in range(3):
            mean, variance = decay * mean, decay**2 * variance + process_sd**2
    return total, innovations


def test_the_laplace_approximation_is_exact_for_a_linear_model():
    x, p, data = casadi.SX.sym("x", 4), casadi.SX.sym("p", 3), casadi.SX.sym("data", 2)
    residuals = casadi.vertcat((data[0] - x[0]) / p[2], data[1] * x[0], (x[1:] - p[0] * x[:-1]) / p[1])
    terms = YearTerms(x, p, data, residuals, casadi.log(p[2]) + 3 * casadi.log(p[1]))
    observed, parameters = np.random.default_rng(0).standard_normal(12), np.array([0.9, 0.3, 0.5])
    laplace = Laplace(terms, np.column_stack([observed, np.arange(12) == 0]), shared=1)
    mode = laplace.mode(parameters, np.zeros(37))
    total, innovations = kalman(observed, *parameters)
    assert mode.value + 6 * math.log(2 * math.pi) == pytest.approx(total, rel=1e-10)
    assert laplace.innovations(mode, np.ones((12, 1), bool))[:, 0] == pytest.approx(innovations)
    changes = [
        kalman(observed, *parameters + shift)[0] - kalman(observed, *parameters - shift)[0]
        for shift in 1e-6 * np.eye(3)
    ]
    assert mode.gradient == pytest.approx(np.array(changes) / 2e-6, rel=1e-6)


def test_the_density_is_the_published_one():
    table = {name: column[:6] for name, column in FISHERY.table.items()}
    model = StateSpaceModel(*problem(table, "pella"))
    r, capacity, n, process_sd, f_sd, catch_sd, q, index_sd = values = (
        0.4,
        1200,
        1.5,
        0.1,
        0.3,
        0.05,
        1e-3,
        0.2,
    )
    mode, dt = model.laplace.mode(np.log(values), model.starts()[0].states), 1 / 16
    b, f = mode.states[0::2], mode.states[1::2]
    m, gamma = r * capacity / n ** (n / (n - 1)), n ** (n / (n - 1)) / (n - 1)
    drift = gamma * m / capacity * (1 - (np.exp(b) / capacity) ** (n - 1)) - np.exp(f) - process_sd**2 / 2
    catch = (np.exp(b + f)[:-1] * dt).reshape(6, 16).sum(1)
    density = (
        norm.logpdf(b[1:], (b + drift * dt)[:-1], process_sd / 4).sum()
        + norm.logpdf(f[1:], f[:-1], f_sd / 4).sum()
        + norm.logpdf(np.log(table["catch"]), np.log(catch), catch_sd).sum()
        + norm.logpdf(np.log(table["index"]), math.log(q) + b[:-1:16], index_sd).sum()
        + norm.logpdf([b[0] - math.log(capacity), f[0]], -0.2234, 10).sum()
    )
    volume = (mode.factor.log_determinant - len(mode.states) * math.log(2 * math.pi)) / 2
    assert mode.value + model.constant == pytest.approx(volume - density, abs=1e-8)


def test_the_gradient_is_exact_with_two_indices_and_priors():
    table = {name: column[:10] for name, column in FISHERY.table.items()}
    table["survey"] = np.where(np.arange(10) % 3, np.nan, 5 * table["index"][::-1])
    model = StateSpaceModel(*problem(table, "pella", priors={"r": (0.3, 0.5)}, weights={"survey": 0.5}))
    mode = model.starts()[0]
    z = model.unknowns(mode.parameters)
    changes = [
        model.objective(model.mode(z + shift, mode))[0] - model.objective(model.mode(z - shift, mode))[0]
        for shift in 1e-3 * np.eye(len(z))
    ]
    assert len(z) == 9  # the weighted indices share one σ
    assert model.objective(mode)[1] == pytest.approx(np.array(changes) / 2e-3, abs=1e-3)


def test_fixed_values_priors_and_units():
    options = {"start": "unfished", "fixed": {"process_sd": 0.05}, "priors": {"r": (0.6, 0.001)}}
    plain = fit_state_space(*problem(**options)).estimate
    assert plain.biomass[0] == pytest.approx(plain.values["K"], rel=1e-4)
    assert (plain.values["process_sd"], plain.values["r"]) == pytest.approx((0.05, 0.6), rel=1e-3)
    table = FISHERY.table | {"catch": 1e9 * FISHERY.table["catch"], "index": 1e-6 * FISHERY.table["index"]}
    scaled = fit_state_space(*problem(table, **options)).estimate
    assert scaled.values["msy"] == pytest.approx(1e9 * plain.values["msy"], rel=1e-4)


def test_a_simulated_stock_is_recovered_reported_and_saved(tmp_path):
    table = dict(FISHERY.table)
    table["catch (tonnes)"] = table.pop("catch")
    result = planner.assess(table, method="state-space", save=tmp_path / "s.toml")
    for name, truth in (FISHERY.truth | {"process_sd": 0.08, "observation_sd": 0.1}).items():
        low, high = result.intervals[name]
        assert low < truth < high, name
    assert np.all(
        (result.history.biomass_low < FISHERY.biomass) & (FISHERY.biomass < result.history.biomass_high)
    )
    for errors in (result.indices[0].one_step_ahead, result.catch_one_step_ahead):
        assert np.isnan(errors[0]) and 0.7 < np.std(errors[1:]) < 1.3
    assert len(result.retrospective.peels) == len(result.indices[0].hindcast.years) == 5
    assert "One-step-ahead" in planner.save_report(result, tmp_path / "s.html").read_text(encoding="utf-8")

    saved = read_scenario(tmp_path / "s.toml")
    assert float(saved.noise["B"].text) == pytest.approx(result.parameters["process_sd"], rel=1e-2)
    assert saved.stocks["B"].unit == "tonnes"
    today, capacity = saved.uncertainty["B_now"], saved.uncertainty["K"]
    variance = today.sd**2 + capacity.sd**2 - 2 * today.correlation["K"] * today.sd * capacity.sd
    low, high = result.intervals["b_over_bmsy"]
    sides = np.log([high / result.b_over_bmsy, result.b_over_bmsy / low])  # unequal, unlike a lognormal's
    assert sides.mean() < 1.96 * math.sqrt(variance) < sides.max()


def test_a_process_error_estimated_near_zero_does_not_shrink_the_intervals():
    fishery = fish(STOCK, "decline and recovery", 24, np.random.default_rng(2), index_at_start=True)
    fit = fit_state_space(*problem(fishery.table))
    found = fit.precision()
    assert fit.estimate.values["process_sd"] < STOCK.process_sd / 3
    assert found.plain_intervals["msy"][1] < STOCK.msy < found.intervals["msy"][1]


def test_a_decline_taken_for_a_fast_stock_is_doubted():
    fishery = random_fishery(57, process_sd=0.1, index_at_start=True)
    fit = fit_state_space(*problem(fishery.table))
    found = fit.precision()
    assert fit.estimate.values["r"] > 4 * fishery.stock.r
    assert "short-lived" in precision_notices(fit, found)[0].message and helpful_prior(fit, found) == "r"


def test_the_observation_method_doubts_a_fast_stock_unless_the_data_establish_it():
    misled = random_fishery(2031, process_sd=0.1)
    result = planner.assess(misled.table)
    assert result.fmsy > 4 * misled.stock.fmsy and "short-lived" in result.warnings[0].message
    fast = fish(Stock(2.0, 1000.0, observation_sd=0.03), "decline and recovery", 24, np.random.default_rng(1))
    result = planner.assess(fast.table)
    assert result.fmsy == pytest.approx(1.0, rel=0.2)
    assert "poorly-determined" not in {notice.code for notice in result.warnings}


def test_a_depleted_stock_taken_for_a_full_one_is_not_saved(tmp_path):
    fishery, file = random_fishery(3027, process_sd=0.1, index_at_start=True), tmp_path / "s.toml"
    with pytest.raises(
        planner.NoAnswerError, match=r"no scenario was saved.*extrapolation.*--start unfished"
    ):
        planner.assess(fishery.table, method="state-space", save=file)
    assert not file.exists()
    result = planner.assess(
        fishery.table, method="state-space", priors={"K": (fishery.stock.K, 0.2)}, save=file
    )
    assert file.exists() and "extrapolated" not in {notice.code for notice in result.warnings}


def test_a_closed_year_is_fitted_and_mentioned():
    fishery = fish(STOCK, "decline and recovery", 14, np.random.default_rng(2), index_at_start=True)
    fishery.table["catch"][0] = 0
    result = planner.assess(fishery.table, method="state-space", priors={"r": (0.5, 0.3)})
    assert "zero-catch" in {notice.code for notice in result.warnings}
    assert result.intervals["msy"][0] < STOCK.msy < result.intervals["msy"][1]
