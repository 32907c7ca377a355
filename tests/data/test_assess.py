import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from scipy.stats import t as student

import planner
from planner import InputError
from planner.data.tables.templates import TEMPLATES
from planner.scenario.reader import read_scenario

R, K, Q = 0.4, 5000.0, 2e-3
PRESSURE = np.interp(np.arange(26), [0, 10, 15, 19, 25], [0.2, 1.9, 0.4, 0.4, 1.3])  # F/Fmsy
GROWTH = {"schaefer": lambda b: R * b * (1 - b / K), "fox": lambda b: R * b * math.log(K / b)}
POINTS = {"schaefer": (K / 2, R / 2), "fox": (K / math.e, R)}


def simulated(model="schaefer", time="continuous", start=1.0, noise=0.0, pressure=PRESSURE, seed=0):
    """Return a table made without the planner's own equations, and the biomass after it."""
    biomass, rates, seen = start * K, pressure * POINTS[model][1], []
    for f in rates:
        if time == "discrete":
            biomass, level = biomass + GROWTH[model](biomass) - f * biomass, biomass
        else:
            year = solve_ivp(
                lambda _, y, f=f: [GROWTH[model](y[0]) - f * y[0], y[0]], (0, 1), [biomass, 0], rtol=1e-10
            )
            biomass, level = year.y[:, -1]
        seen.append(level)
    errors = np.exp(noise * np.random.default_rng(seed).standard_normal(len(seen)))
    return {"year": 1990 + np.arange(len(seen)), "catch": rates * seen, "cpue": Q * errors * seen}, biomass


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize("model", ["schaefer", "fox"])
@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(("start", "share"), [("unfished", 1.0), ("free", 0.6)])
def test_exact_data_give_the_truth(model, time, start, share):
    table, biomass = simulated(model, time, share)
    result = planner.assess(table, model=model, time=time, start=start)
    bmsy, fmsy = POINTS[model]
    assert list(result.parameters.values()) == pytest.approx(
        [R, K, Q, share][: len(result.parameters)], rel=1e-5
    )
    assert [result.msy, result.bmsy, result.fmsy] == pytest.approx([bmsy * fmsy, bmsy, fmsy], rel=1e-5)
    assert [result.b_over_bmsy, result.f_over_fmsy] == pytest.approx([biomass / bmsy, 1.3], rel=1e-5)
    assert list(result.retrospective.rho.values()) == pytest.approx([0, 0], abs=1e-4)
    assert result.overfishing is True and not result.warnings


def test_the_interval_of_k_is_where_an_independent_profile_crosses_the_threshold():
    table, _ = simulated(time="discrete", noise=0.15)
    result = planner.assess(table, time="discrete")

    def misfit(r, capacity):
        levels = [capacity]
        for catch in table["catch"][:-1]:
            levels.append(max(levels[-1] * (1 + r * (1 - levels[-1] / capacity)) - catch, 1e-3))
        return 26 * np.var(np.log(table["cpue"] / levels))

    assert misfit(result.parameters["r"], result.parameters["K"]) == pytest.approx(26 * result.sigma**2)
    for capacity in result.plain_intervals["K"]:
        guess = 4 * result.msy / capacity
        best = minimize_scalar(misfit, bounds=(0.9 * guess, 1.1 * guess), args=(capacity,)).fun
        assert best / (26 * result.sigma**2) - 1 == pytest.approx(student.ppf(0.975, 23) ** 2 / 23, rel=0.03)


def test_units_change_nothing():
    table, _ = simulated(noise=0.1)
    plain = planner.assess(table)
    scaled = planner.assess(table | {"catch": table["catch"] * 1e9, "cpue": table["cpue"] * 1e-6})
    assert scaled.msy == pytest.approx(plain.msy * 1e9, rel=1e-5)
    assert scaled.intervals["b_over_bmsy"] == pytest.approx(plain.intervals["b_over_bmsy"], rel=1e-2)


def test_several_indices_with_gaps():
    table, _ = simulated()
    late = np.arange(26) > 22
    result = planner.assess(
        table
        | {"survey": np.where(late, 7 * table["cpue"], np.nan), "cpue": np.where(late, -99, table["cpue"])}
    )
    assert {index.name: index.q for index in result.indices} == pytest.approx(
        {"cpue": Q, "survey": 7 * Q}, rel=1e-5
    )


def test_a_series_without_contrast_is_flagged_in_the_saved_scenario_too(tmp_path):
    table, _ = simulated(noise=0.15, pressure=np.linspace(0.2, 1.4, 15), seed=1)
    result = planner.assess(table, save=tmp_path / "s.toml")
    assert "poorly-determined" in codes(result) and not result.ran_away
    source = read_scenario(tmp_path / "s.toml").source
    assert "poorly" in source and "state-space" not in source


def test_a_change_in_catchability_shows_in_the_checks():
    table, _ = simulated(noise=0.02)
    table["cpue"][-4:] *= 0.35
    result = planner.assess(table)
    assert {"retrospective-pattern", "residual-pattern"} <= codes(result)
    shorter = planner.assess({name: column[:-2] for name, column in table.items()})
    assert result.retrospective.peels[1].b_over_bmsy[-1] == pytest.approx(shorter.b_over_bmsy, rel=1e-4)


@pytest.mark.parametrize(("model", "fleet"), [("schaefer", "F"), ("fox", "E")])
def test_the_saved_scenario_starts_today_and_has_the_same_msy(tmp_path, model, fleet):
    table, _ = simulated(model, noise=0.1)
    if fleet == "E":
        table["effort"] = table["catch"] / table.pop("cpue")
    result = planner.assess(table, model=model, save=tmp_path / "s.toml", price=3, cost=2, discount_rate=0.1)
    saved = planner.load(tmp_path / "s.toml")
    built, spreads = saved._model, saved._model.scenario.uncertainty
    assert (built.fleet_names, built.discount_rate) == ((fleet,), 0.1)
    assert built.initial[0] == pytest.approx(result.biomass, rel=1e-6)
    _, catch, profit = built.flows(built.initial, built.current)
    assert catch[0] == pytest.approx(result.f_over_fmsy * result.fmsy * result.biomass, rel=1e-5)
    assert profit == pytest.approx(3 * catch[0] - 2 * built.current[0])
    assert saved.optimize("msy").yield_ == pytest.approx(result.msy, rel=1e-5)
    assert spreads["r"].correlation["K"] < -0.9
    low, high = result.intervals["biomass"]
    assert spreads["B_now"].sd == pytest.approx(math.log(high / low) / 2 / 1.96, rel=0.15)


def test_too_few_years_and_bad_options():
    table, _ = simulated()
    with pytest.raises(InputError, match="needs at least 5"):
        planner.assess({name: column[:4] for name, column in table.items()})
    with pytest.raises(InputError, match="Did you mean 'schaefer'"):
        planner.assess(table, model="schafer")
    with pytest.raises(InputError, match="price"):
        planner.assess(table, price=-1)


def test_the_template_gives_a_report_and_advice(cli, answer, file_of, tmp_path):
    status, out, _ = cli("assess", file_of(TEMPLATES["catch"]), "--save", "s.toml", "--report", "s.html")
    assert (status, "Mohn's rho" in out, (tmp_path / "s.html").read_text().count("<figure>")) == (0, True, 6)
    assert answer("run", "s.toml")["recommendation"]["stable"]


def test_a_fit_that_ran_away_has_no_verdict_and_is_not_saved(cli, file_of, tmp_path):
    table, biomass = simulated(
        start=0.25, noise=0.01, pressure=np.interp(np.arange(22), [0, 9, 21], [1.6, 0.7, 1.3])
    )
    result = planner.assess(table)
    assert "K" in result.ran_away and (result.overfished, result.overfishing) == (None, None)
    assert {"poorly-determined", "free-start-preferred"} <= codes(result)
    assert result.free_start.b_over_bmsy == pytest.approx(biomass / (K / 2), rel=0.1)
    assert "not overfished" not in str(result) and "--start free" in str(result)
    rows = "".join(f"{year},{catch},{cpue}\n" for year, catch, cpue in zip(*table.values(), strict=True))
    status, _, err = cli("assess", file_of(f"year,catch,cpue\n{rows}"), "--save", "s.toml")
    assert (status, "--start free" in err, (tmp_path / "s.toml").exists()) == (3, True, False)


def test_a_rejected_start_is_named_in_the_saved_scenario(tmp_path):
    result = planner.assess(simulated(start=0.6, noise=0.03)[0], save=tmp_path / "s.toml")
    assert result.free_start.preferred and not result.ran_away
    assert result.free_start.initial_share == pytest.approx(0.6, rel=0.1)
    assert "unfished start" in read_scenario(tmp_path / "s.toml").source


def test_the_hindcast_is_what_shorter_fits_predict():
    table, _ = simulated(time="discrete", noise=0.1)
    result = planner.assess(table, time="discrete")
    check, cpue = result.indices[0].hindcast, table["cpue"]
    shorter = planner.assess({name: column[:-2] for name, column in table.items()}, time="discrete")
    assert list(check.years) == list(table["year"][-5:])
    assert check.predicted[-2] == pytest.approx(shorter.parameters["q"] * shorter.biomass, rel=1e-4)
    naive = np.abs(np.diff(np.log(cpue[-6:]))).mean()
    assert check.mase == pytest.approx(np.abs(np.log(cpue[-5:] / check.predicted)).mean() / naive)
    assert not result.free_start.preferred
