import numpy as np
import pytest
from scipy.integrate import quad

import planner
from planner import InputError
from planner.data.lengths.life_history import yield_per_recruit
from planner.data.tables.templates import TEMPLATES


def codes(result):
    return {notice.code for notice in result.warnings}


def steady_stock(z, fish=4000):
    """Lengths under the assumptions of Beverton and Holt, with L∞ = 60, K = 0.3 and Lc = 20."""
    ages = -np.log(1 - (np.arange(fish) + 0.5) / fish) / z
    return {"length": 60 - 40 * np.exp(-0.3 * ages)}


def test_butini_cohorts_do_not_fix_growth(answer, samples):
    result = answer("lengths", samples / "towuti-butini-lengths.csv", "--temperature", 28, "--cohorts", 3)
    assert [cohort["mean"] for cohort in result["cohorts"]] == pytest.approx(
        [25.603, 34.47, 42.729], rel=1e-3
    )
    assert (result["n"], result["verdict"]) == (567, None)
    assert "poorly-determined" in {notice["code"] for notice in result["warnings"]}


def test_the_published_means_give_the_published_growth(samples):
    table = samples / "towuti-butini-lengths.csv"
    result = planner.lengths(table, temperature=28, cohort_means=[23.066, 33.729, 39.018])
    assert [result.linf, result.k] == pytest.approx([44.225, 0.701], rel=1e-3)


def test_butini_mortalities_are_inconsistent(samples):
    result = planner.lengths(
        samples / "towuti-butini-lengths.csv", temperature=28, linf=44.225, k=0.701, lc=20.5
    )
    found = [result.natural_mortality, result.total_mortality, result.t0, result.e_max]
    assert found == pytest.approx([1.270355, 0.940432, -0.206565, 0.70818], rel=1e-4)
    assert result.natural_mortality_then == pytest.approx(0.9099, rel=1e-3)
    assert (result.fishing_mortality, result.exploitation, result.verdict) == (None, None, None)
    assert codes(result) == {"mortality-inconsistent", "longer-than-linf"}
    assert "18 of 567" in str(result)


def test_tilapia_mortalities(samples):
    result = planner.lengths(
        samples / "towuti-tilapia-lengths.csv", temperature=28, linf=31.89, k=0.54, lc=12.25
    )
    assert [result.n, result.natural_mortality, result.total_mortality] == pytest.approx(
        [279, 1.173272, 1.06331]
    )


@pytest.mark.parametrize("name", ["butini", "tilapia"])
def test_the_lake_data_give_no_verdict_on_their_own(samples, name):
    result = planner.lengths(samples / f"towuti-{name}-lengths.csv", temperature=28)
    assert result.verdict is None and "poorly-determined" in codes(result)


def test_clear_cohorts_are_counted_and_give_the_growth_curve():
    random, means = np.random.default_rng(2), 60 * -np.expm1(-0.3 * np.arange(1, 6))
    lengths = np.concatenate(
        [random.normal(mean, 0.035 * mean, 3000 >> age) for age, mean in enumerate(means)]
    )
    result = planner.lengths({"length_mm": 10 * lengths}, temperature=20)
    assert [cohort.mean for cohort in result.cohorts] == pytest.approx(means, rel=0.01)
    assert result.intervals["linf"][0] < 60 < result.intervals["linf"][1] < 66
    assert "poorly-determined" not in codes(result)


@pytest.mark.parametrize(("z", "verdict"), [(0.65, "moderate"), (1.0, None), (2.5, "past-maximum")])
def test_total_mortality_and_verdict(z, verdict):
    result = planner.lengths(steady_stock(z), temperature=20, cohorts=1, linf=60, k=0.3, lc=20)
    assert result.total_mortality == pytest.approx(z, rel=1e-3)
    assert result.exploitation == pytest.approx(1 - result.natural_mortality / z, rel=1e-2)
    assert result.verdict == verdict


def test_yield_per_recruit_is_the_integral_over_ages():
    m, k, f, first = 0.5, 0.3, 0.75, 1.4
    weight = quad(lambda t: f * np.exp(-m * t - f * (t - first)) * (1 - np.exp(-k * t)) ** 3, first, 80)[0]
    assert yield_per_recruit(f / (f + m), m / k, 1 - np.exp(-k * first)) == pytest.approx(weight)


def test_a_mean_above_linf_gives_no_mortality():
    result = planner.lengths(steady_stock(0.3), temperature=20, cohorts=1, linf=30, k=0.3, lc=20)
    assert result.total_mortality is None and "mortality-inconsistent" in codes(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linf": 60}, "both --linf and --k"),
        ({"lc": 200}, "no fish is longer"),
        ({"cohorts": 0}, "whole number"),
        ({"cohorts": 2, "cohort_means": [20, 30, 40]}, "as many as"),
        ({"cohort_means": [200, 300, 400]}, "in cm"),
        ({"temperature": 82}, "°C"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        planner.lengths(steady_stock(1, 100), **{"temperature": 20, **options})


def test_the_template_gives_every_figure(cli, file_of, tmp_path):
    status, out, _ = cli("lengths", file_of(TEMPLATES["lengths"]), "--temperature", 27, "--report", "l.html")
    assert (status, "Ford–Walford" in out, (tmp_path / "l.html").read_text().count("<figure>")) == (
        0,
        True,
        3,
    )
