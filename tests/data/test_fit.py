import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit
from scipy.stats import t as student

import planner
from planner import InputError
from planner.data.tables.templates import TEMPLATES
from planner.dynamics.simulation.simulate import simulate
from planner.scenario.reader import read_scenario

ALL = "r,alpha,c,beta,hare0,lynx0"


def codes(result):
    return {notice.code for notice in result.warnings}


def one_stock(growth, initial, extra="", **parameters):
    values = "\n".join(f"{name} = {value}" for name, value in parameters.items())
    return planner.loads(
        f'[parameters]\n{values}\n[stocks.x]\ngrowth = "{growth}"\ninitial = {initial}\n{extra}'
    )


def logistic(t, r, capacity, start):
    return capacity / (1 + (capacity / start - 1) * np.exp(-r * t))


@pytest.mark.parametrize("table", ["hare-lynx.csv", "hare-lynx-spreadsheet.csv"])
def test_hare_and_lynx(answer, samples, table):
    result = answer("fit", "hare-lynx", samples / table, "--estimate", ALL)
    found = [result["parameters"][name] for name in ("r", "alpha", "c", "beta")]
    assert [*found, result["sse"]] == pytest.approx(
        [0.4812, 0.0248318, 0.926016, 0.0275329, 594.7446], rel=1e-4
    )


def test_hare_and_lynx_with_lognormal_errors(samples):
    result = planner.load("hare-lynx").fit(samples / "hare-lynx.csv", errors="lognormal")
    assert list(result.parameters.values())[:4] == pytest.approx(
        [0.540159, 0.0271654, 0.796386, 0.0236946], rel=1e-4
    )


@pytest.mark.parametrize("start", [[1] * 6, [5, 0.001, 0.05, 0.5, 300, 0.1], [0.02, 0.5, 8, 0.002, 2, 90]])
def test_cycling_data_from_poor_starts(samples, start):
    fishery = planner.load("hare-lynx", dict(zip(ALL.split(","), start, strict=True)))
    assert fishery.fit(samples / "hare-lynx.csv").sse == pytest.approx(594.7446, rel=1e-5)


@pytest.mark.parametrize("start", [{}, {"r": 1, "K": 1, "P0": 1}, {"r": 0, "K": 1e15, "P0": 0}])
def test_china_from_any_units(samples, start):
    result = planner.load("china", start).fit(samples / "china-population.tsv")
    assert [result.parameters["r"], result.parameters["K"]] == pytest.approx(
        [0.0388086, 1633347000], rel=1e-4
    )


def test_intervals_and_aic_match_a_closed_form_regression(samples):
    result = planner.load("yeast").fit(samples / "yeast.csv")
    assert [result.parameters["r"], result.parameters["K"], result.sse] == pytest.approx(
        [0.546995, 663.022, 194.3254], rel=1e-5
    )
    logs, matrix = curve_fit(
        lambda t, *z: logistic(t, *np.exp(z)), result.t, result.observed["yeast"], [-1, 6, 2]
    )
    margins = student.ppf(0.975, result.n - 3) * np.sqrt(np.diag(matrix))
    assert np.log(list(result.intervals.values())) == pytest.approx(
        np.c_[logs - margins, logs + margins], abs=1e-4
    )
    assert result.aic == pytest.approx(
        result.n * (math.log(2 * math.pi * 194.3254 / result.n) + 1) + 8, abs=1e-3
    )
    assert "poorly-determined" not in codes(result)


def test_gaps_uneven_times_and_an_unobserved_stock():
    t = np.sort(np.append(0, np.random.default_rng(1).uniform(0, 25, 40)))
    rates = lambda _, x: [0.6 * x[0] - 0.05 * x[0] * x[1], 0.03 * x[0] * x[1] - 0.8 * x[1]]  # noqa: E731
    hare, lynx = solve_ivp(rates, (0, 25), [30, 4], t_eval=t, rtol=1e-10, atol=1e-10).y
    table = {"year": 1990 + t, "hare": np.where(np.arange(41) % 7 == 3, np.nan, hare)}
    result = planner.load("hare-lynx").fit(table, estimate="r,c,beta,lynx")
    assert dict(result.parameters) == pytest.approx({"r": 0.6, "c": 0.8, "beta": 0.03, "lynx": 4}, rel=1e-4)
    assert result.fitted["lynx"] == pytest.approx(lynx, rel=1e-3)


@pytest.mark.parametrize("delay", [1.8, 0.05])
def test_a_delay_is_estimated(delay):
    truth = one_stock("r*x*(1 - x(t - tau)/K)", 20, r=1, K=100, tau=delay)
    t = np.linspace(0, 30, 46)
    table = {"t": t, "x": simulate(truth._model, 30, times=t).stocks["x"]}
    result = truth.with_values(r=0.4, K=300, tau=0.7).fit(table)
    assert dict(result.parameters) == pytest.approx({"r": 1, "K": 100, "tau": delay}, rel=1e-3)


def test_a_stiff_model():
    follower = '[stocks.y]\ngrowth = "1e5*(a*x - y)"\ninitial = 1'
    t = np.arange(16.0)
    x = logistic(t, 0.5, 100, 5)
    result = one_stock("r*x*(1 - x/K)", 5, follower, r=2, K=30, a=1).fit(
        {"t": t, "x": x, "y": [None, *2 * x[1:]]}
    )
    assert dict(result.parameters) == pytest.approx({"r": 0.5, "K": 100, "a": 2}, rel=1e-3)


def test_a_seasonal_term_and_a_negative_rate():
    t = np.linspace(0, 6, 40)
    table = {"t": t, "x": 1e-4 * np.exp(-0.2 * t + 0.8 * np.sin(2 * np.pi * t) / (2 * np.pi))}
    fishery = one_stock("(r + a*cos(2*pi*t))*x", 1, r=0, a=0.1)
    found = fishery.fit(table, estimate=["r", "a", "x"]).parameters
    assert dict(found) == pytest.approx({"r": -0.2, "a": 0.8, "x": 1e-4}, rel=1e-4)
    stuck = fishery.with_values(r=0.1).fit(table, estimate="r,a,x")
    assert any("start it at 0" in notice.message for notice in stuck.warnings)


def test_a_fleets_column_drives_the_model():
    effort, levels = [0, 10, 40, 60, 60, 20, 0, 0, 30, 30], [200.0]
    for now in effort[:-1]:
        levels.append(logistic(1, 0.8 - 0.005 * now, 900 * (1 - 0.005 * now / 0.8), levels[-1]))
    result = planner.load("schaefer").fit({"year": range(10), "x": levels, "E": effort}, estimate="r,K,q")
    assert dict(result.parameters) == pytest.approx({"r": 0.8, "K": 900, "q": 0.005}, rel=1e-4)


def test_what_the_data_cannot_determine_is_flagged(samples):
    t = np.arange(10)
    early = {"t": t, "yeast": np.exp(0.3 * t + 0.03 * (-1) ** t)}
    assert "poorly-determined" in codes(planner.load("yeast").fit(early))
    product = one_stock("a*b*x*(1 - x/K)", 9, a=1, b=1, K=500).fit(samples / "yeast.csv")
    assert (product.intervals["a"], product.intervals["b"]) == ((0, math.inf), (0, math.inf))
    assert product.intervals["K"] == pytest.approx((663, 663), rel=0.01)


def test_a_value_free_of_sign_gets_a_symmetric_interval():
    t = np.arange(12)
    result = one_stock("r", 50, r=0).fit({"t": t, "x": 50 + 5.0 * (-1) ** t})
    margin = student.ppf(0.975, 11) * math.sqrt(result.sse / 11 / (t @ t))
    assert np.array(result.intervals["r"]) - result.parameters["r"] == pytest.approx(
        [-margin, margin], rel=1e-4
    )


def test_capping_a_runaway_spread_keeps_what_the_data_fix(samples, tmp_path):
    one_stock("a*b^2*x*(1 - x/K)", 9, a=1, b=1, K=500).fit(samples / "yeast.csv", save=tmp_path / "s.toml")
    a, b, _ = read_scenario(tmp_path / "s.toml").uncertainty.values()
    assert (a.sd, b.sd, a.correlation["b"]) == pytest.approx((1.2, 0.6, -1), rel=1e-2)


def test_the_saved_scenario_holds_estimates_and_correlations(answer, file_of, tmp_path):
    file_of(TEMPLATES["series"], "series.csv")
    result = answer(
        "fit", "schaefer", "series.csv", "--estimate", "r,K,x.initial", "--set", "E=0", "--save", "out.toml"
    )
    saved = read_scenario(tmp_path / "out.toml")
    assert saved.parameters["x_initial"] == pytest.approx(result["parameters"]["x"])
    assert saved.stocks["x"].initial.text == "x_initial"
    assert saved.uncertainty["K"].correlation["r"] == pytest.approx(
        result["correlations"]["r"]["K"], abs=1e-6
    )
    low, high = result["intervals"]["r"]
    assert saved.uncertainty["r"].sd == pytest.approx(
        math.log(high / low) / 2 / student.ppf(0.975, 11), rel=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": "r,k"}, "Did you mean 'K'"),
        ({"estimate": "r,p"}, "p has no effect"),
        ({"estimate": "r,K,q,x"}, "4 observations for 4 unknowns"),
        ({"estimate": "r", "errors": "lognormal"}, "row 4.*--errors normal"),
        ({"decimals": "comma"}, "Did you mean 'decimal'"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        planner.load("schaefer").fit({"t": [0, 1, 2, 3], "x": [5, 3, 1, 0]}, **options)


def test_a_model_that_cannot_be_followed_has_no_answer():
    with pytest.raises(planner.NoAnswerError, match="could not be verified"):
        one_stock("x^2 + a^2", 1, a=1).fit({"t": [0, 1, 2, 3], "x": [1, 2, 3, 4]})


def test_outputs(cli, samples, file_of, tmp_path):
    table = file_of((samples / "hare-lynx.csv").read_bytes())
    status, out, _ = cli("fit", "hare-lynx", table, "--report", "fit.html")
    assert (status, "AIC = 244.5" in out, (tmp_path / "fit.html").read_text().count("<figure>")) == (
        0,
        True,
        2,
    )
    with pytest.raises(InputError, match="would be overwritten"):
        planner.load("hare-lynx").fit(table, save=table)
