"""The observation-error method: its search, priors, fixed values and weights."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import planner
from benchmarks.validation import best_fit as study
from benchmarks.validation.stocks import Stock, fish
from planner import InputError, NoAnswerError
from planner.data.assessment.process_error import ProcessError
from planner.data.assessment.production_fit import ProductionFit
from planner.data.assessment.specification import specify
from planner.data.assessment.status import best_fit
from planner.data.tables.catch_table import read_catch_series
from planner.data.tables.table import Reading


def table_of(history="decline and recovery", seed=0, years=30, **stock):
    truth = Stock(**{"r": 0.5, "K": 1000.0, **stock})
    return fish(truth, history, years, np.random.default_rng(seed)).table


def problem(table, model="schaefer", time="continuous", start=None, priors=None, fixed=None, weights=None):
    specification = specify("observation", model, time, start, priors, fixed, weights)
    return read_catch_series(table, Reading.of({})), specification


def fitted(table, **options):
    return best_fit(*problem(table, **options)).estimate


def discrete_errors(table, r, capacity, name="index"):
    levels = [capacity]
    for catch in table["catch"][:-1]:
        levels.append(max(levels[-1] * (1 + r * (1 - levels[-1] / capacity)) - catch, 1e-3))
    return np.log(table[name] / levels)


def minimum(deviance, estimate):
    """Search from a slightly larger stock, with code that shares nothing with the planner's."""
    start = np.log([estimate.values["r"], estimate.values["K"]]) + 0.03
    found = minimize(lambda z: deviance(*np.exp(z)), start, method="Nelder-Mead", options={"xatol": 1e-8})
    return pytest.approx(np.exp(found.x), rel=1e-5)


def test_the_fit_is_never_worse_than_the_truth():
    """Deep depletions and late indices, under each model and time, and two free starts."""
    trials = study.trials([2, 3, 6, 7, 10, 11, 14, 15, 35, 43])
    assert [trial for trial in trials if trial.missed] == []


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("fixed", [{}, {"K": 1000.0}, {"r": 0.6}])
def test_exact_data_after_a_deep_depletion_give_the_truth(time, fixed):
    estimate = fitted(table_of("late index", years=40, r=0.6, time=time), time=time, fixed=fixed)
    assert [estimate.values[name] for name in ("r", "K", "msy")] == pytest.approx([0.6, 1000, 150], rel=1e-3)


@pytest.mark.parametrize(("n", "time"), [(0.6, "continuous"), (3.0, "continuous"), (1.5, "discrete")])
def test_pella_and_tomlinsons_shape_is_recovered(n, time):
    truth = Stock(0.2 * n, 1000.0, n, time=time)
    values = fitted(table_of(r=truth.r, n=n, time=time), model="pella", time=time).values
    found = [values[name] for name in ("n", "msy", "bmsy", "fmsy")]
    assert found == pytest.approx([n, truth.msy, truth.bmsy, 0.2], rel=1e-3)


@pytest.mark.parametrize(("n", "model"), [(1, "fox"), (2, "schaefer")])
def test_a_fixed_shape_gives_the_named_model(n, model):
    table = table_of(observation_sd=0.1)
    assert fitted(table, model="pella", fixed={"n": n}).values == pytest.approx(
        fitted(table, model=model).values, rel=1e-5
    )


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_derivatives_are_those_of_the_coordinates(time):
    fit = ProductionFit(*problem(table_of(time=time), "pella", time, "free"))
    run = fit.run(np.log([0.55, 1050, 1.7, 0.9]))
    for i, shift in enumerate(1e-4 * np.eye(4), start=1):
        up, down = (fit.quantities(fit.run_at(run.coordinates + way, run)) for way in (shift, -shift))
        for name, row in fit.quantities(run).items():
            assert (up[name][0] - down[name][0]) / 2e-4 == pytest.approx(row[i], abs=1e-4), name


@pytest.mark.parametrize("sigma", [None, 0.05, (0.05, 0.1)])
def test_priors_give_the_posterior_mode(sigma):
    table = table_of(time="discrete", observation_sd=0.2)
    priors = {"r": (0.3, 0.2)} | ({"observation_sd": sigma} if isinstance(sigma, tuple) else {})
    fixed = {"observation_sd": sigma} if isinstance(sigma, float) else {}
    estimate = fitted(table, time="discrete", priors=priors, fixed=fixed)

    def deviance(r, capacity):
        variance = np.var(discrete_errors(table, r, capacity))
        of_data = 30 * math.log(variance) if sigma is None else 30 * variance / 0.05**2
        if "observation_sd" in priors:
            of_data = minimize_scalar(
                lambda x: 30 * (2 * x + variance * math.exp(-2 * x)) + ((x - math.log(0.05)) / 0.1) ** 2,
                (-3, -1),
            ).fun
        return of_data + (math.log(r / 0.3) / 0.2) ** 2

    assert [estimate.values["r"], estimate.values["K"]] == minimum(deviance, estimate)


def test_weights_and_standard_errors_give_weighted_least_squares():
    table, generator = table_of(time="discrete"), np.random.default_rng(1)
    exact, sds = table.pop("index"), np.linspace(0.05, 0.4, 30)
    table |= {"cpue": exact * np.exp(sds * generator.standard_normal(30)), "cpue log sd": sds}
    table |= {"survey": 3 * exact * np.exp(0.1 * generator.standard_normal(30))}
    weights = {"cpue": sds**-2, "survey": np.full(30, 4 / np.mean(sds**2))}
    estimate = fitted(table, time="discrete", weights={"survey": 4})

    def squares(r, capacity):
        gaps = {name: discrete_errors(table, r, capacity, name) for name in weights}
        return sum(w @ (gaps[name] - np.average(gaps[name], weights=w)) ** 2 for name, w in weights.items())

    assert [estimate.values["r"], estimate.values["K"]] == minimum(squares, estimate)


def test_with_everything_fixed_only_the_status_is_left():
    table = table_of(observation_sd=0.1)
    result = planner.assess(table, fixed={"r": 0.5, "K": 1000, "initial_share": 1})
    assert (result.msy, result.start) == (pytest.approx(125), "free")
    assert result.intervals["K"] == pytest.approx((1000, 1000))
    assert result.intervals["biomass"][0] < result.biomass < result.intervals["biomass"][1]
    with pytest.raises(NoAnswerError, match="too few fish"):
        planner.assess(table, fixed={"r": 0.1, "K": 500})


def test_the_linearised_process_error_matches_refits_of_a_shocked_stock():
    table, year, shock = table_of(time="discrete"), 17, 1e-4
    fit = ProductionFit(*problem(table, time="discrete"))
    errors = ProcessError(fit, fit.optima()[0])
    levels = [1000.0]
    for i, catch in enumerate(table["catch"]):
        levels.append((levels[-1] * (1.5 - levels[-1] / 2000) - catch) * math.exp(shock * (i == year)))
    values = fitted(table | {"index": np.array(levels[:-1])}, time="discrete").values
    for name, truth in (("msy", 125), ("b_over_bmsy", levels[-1] / 500)):
        predicted = errors.by_shocks(errors.linear(name))[year]
        assert math.log(values[name] / truth) / shock == pytest.approx(predicted, rel=0.02)


def test_weak_data_name_the_prior_that_helps_and_it_does():
    table = table_of("one-way trip", seed=3, years=18, r=0.25, observation_sd=0.2)
    weak = planner.assess(table)
    assert weak.helpful_prior == "r" and "--prior r=" in str(weak)
    helped = planner.assess(table, priors={"r": (0.25, 0.3)})
    assert helped.helpful_prior is None and helped.intervals["msy"][0] > 2 * weak.intervals["msy"][0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--prior r=0.4", "a median and a log sd"),
        ("--prior r=0.4,0", "log sd"),
        ("--prior k=900,1", "Did you mean 'K'"),
        ("--prior K=0.001,1", "--prior K, median"),
        ("--fix r", "NAME=VALUE"),
        ("--fix r=-1", "--fix r"),
        ("--fix r=0.3 --fix r=0.4", "two values"),
        ("--fix r=0.3 --prior r=0.4,1", "not both"),
        ("--fix n=3", "--model pella"),
        ("--fix process_sd=0.1", "--method state-space"),
        ("--start unfished --fix initial_share=0.5", "--start free"),
        ("--method state-space --time discrete", "continuous time"),
        ("--method equilibrium --model pella", "schaefer or fox"),
        ("--method equilibrium --save s.toml", "no scenario"),
        ("--weight cpu=2", "Did you mean 'cpue'"),
        ("--weight cpue=0", "--weight cpue"),
    ],
)
def test_options_that_cannot_be_used(cli, words, message):
    cli("new", "catch.csv", "--table", "catch")
    status, _, err = cli("assess", "catch.csv", *words.split())
    assert (status, message in err) == (2, True), err


def test_priors_in_python_are_a_dictionary():
    with pytest.raises(InputError, match="dictionary"):
        planner.assess(table_of(), priors=["r", 0.4, 0.5])
