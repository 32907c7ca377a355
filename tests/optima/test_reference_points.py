import json

import numpy as np
import pytest
from age_models import SELECTIVITY, WEIGHT, cod, knife_edge, per_recruit
from scipy.optimize import minimize_scalar

import planner
from planner.optima.reference_points import reference_points


def points(text):
    model = planner.loads(text)._model
    return next(iter(reference_points(model, model.initial, model.current).values()))


def test_those_of_a_cod_like_stock():
    found = points(cod()).to_dict()
    assert found.pop("fleets") == {"F": 1}
    known = {"unfished": 21007.49, "f01": 0.17385, "fmax": 0.30442, "f40": 0.174476, "fcrash": 0.775852}
    assert found == pytest.approx({**known, "fmsy": 0.189935, "fmey": 0.189935}, rel=2e-5)


@pytest.mark.parametrize(
    ("recruitment", "most_per_spawner"),
    [
        ('"0.5*s/(1 + s/100)"', 0.5),
        ('"0.7*s*exp(-s/100)"', 0.7),
        ('"120*s^2/(100^2 + s^2)"', 0.6),  # depensation: the crash is a fold
        ("{ steepness = 0.5, unfished = 9 }", 4 * -np.expm1(-0.2)),
    ],
)
def test_one_age_has_closed_forms(recruitment, most_per_spawner):
    # Per recruit, the spawning biomass is 1/(1 − exp(−Z)) and the yield F/Z.
    found = points(knife_edge(recruitment))
    assert found.f01 == pytest.approx(0.2 * (10**0.5 - 1), rel=1e-10)
    assert found.f40 == pytest.approx(-np.log1p(np.expm1(-0.2) / 0.4) - 0.2, rel=1e-10)
    assert found.fcrash == pytest.approx(-np.log1p(-most_per_spawner) - 0.2, rel=1e-7)
    assert found.fmax is None and 0 < found.fmsy < found.fcrash


def test_with_constant_recruits_the_most_profit_has_a_closed_form():
    # Profit is 100·F/(M + F) − 20·F, and yield has no peak.
    found = points(knife_edge("{ steepness = 1, unfished = 100 }", 'cost = "20*F"'))
    assert found.fmey == pytest.approx(0.8, rel=1e-10)
    assert (found.fmsy, found.fcrash) == (None, None)
    assert points(knife_edge("100", 'cost = "600*F"')).fmey == 0


def test_with_a_steepness_of_one_fmsy_is_fmax():
    found = points(cod(recruitment="{ steepness = 1, unfished = 1000 }"))
    assert found.fmsy == pytest.approx(found.fmax, rel=1e-10) and found.fcrash is None


def test_fleets_keep_todays_shares_and_discards_are_not_landed():
    small = np.array([1, 1, 0.5, 0, 0, 0, 0, 0])
    found = points(cod(f"current = 0.3\n[fleets.G]\ndiscards = {{ cod = {small.tolist()} }}\ncurrent = 0.1"))

    def loss(f):
        z = 0.2 + f * (0.75 * SELECTIVITY + 0.25 * small)
        return -per_recruit(z) @ (WEIGHT * 0.75 * f * SELECTIVITY / z * -np.expm1(-z))

    best = minimize_scalar(loss, bounds=(0, 2), options={"xatol": 1e-10}).x
    assert found.fleets == pytest.approx({"F": 0.75, "G": 0.25})
    assert found.fmax == pytest.approx(best, rel=1e-6)


def test_what_does_not_exist_is_none():
    unfished = points(cod(fleet="max = 1")).to_dict()
    assert [key for key, value in unfished.items() if value] == ["unfished"]
    doomed = points(cod(recruitment='"0.001*cod"', initial=100))
    assert (doomed.unfished, doomed.fcrash, doomed.fmsy) == (0, 0, None)
    assert points(cod(price=None)).fmey is None


def test_optimize_gives_them_and_its_report_draws_them(cli, tmp_path):
    (tmp_path / "cod.toml").write_text(cod())
    report = tmp_path / "cod.html"
    status, out, _ = cli(
        "optimize", str(tmp_path / "cod.toml"), "--objective", "msy", "--json", "--report", str(report)
    )
    answer = json.loads(out)
    assert status == 0 and len(answer["ages"]["cod"]) == 8
    assert answer["reference_points"]["cod"]["fmsy"] == pytest.approx(answer["controls"]["F"], rel=1e-7)
    assert "cod, per recruit and at equilibrium.</figcaption>" in report.read_text(encoding="utf-8")
