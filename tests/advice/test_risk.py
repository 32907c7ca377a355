import json
import math
import subprocess
import sys
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from advice.fisheries import SCHAEFER, schaefer

import planner
from planner.advice.ensemble.draws import Sampler
from planner.advice.ensemble.simulator import Simulator
from planner.advice.risk.msy_by_draw import msy_by_draw
from planner.advice.risk.outcome import wilson_interval
from planner.optima.static import best_steady_state

UNCERTAIN = "[uncertainty]\nr = { log_sd = 0.3 }\nK = { log_sd = 0.2 }\n"


def test_risks_match_quadrature(answer):
    found = answer("risk", "quota-risk", "--years", 50, "--draws", 4000, "--seed", 1, "--csv", "rows.csv")
    policies = found["policies"]
    for name, exact in (
        ("fixed_quota", 0.269),
        ("fixed_share", 0.055),
        ("hockey_stick", 0),
        ("no_fishing", 0),
    ):
        assert policies[name]["risk"]["x"] == pytest.approx(
            exact, abs=3 * math.sqrt(exact * (1 - exact) / 4000)
        )
    assert policies["fixed_quota"] == policies["current"]  # the same draws
    assert policies["fixed_quota"]["present_value"]["p95"] == pytest.approx(2200)
    lowest_r = 0.5 * math.exp(0.3 * NormalDist().inv_cdf(0.25))
    last = policies["fixed_share"]["fan"]["stocks"]["x"]["p25"][-1]
    assert last == pytest.approx(1000 * (1 - 0.25 / lowest_r), rel=0.04)
    assert found["recommended"] == "hockey_stick"
    assert "risk_interval.x.high" in Path("rows.csv").read_text()


def test_wilsons_interval_matches_published_values():
    assert wilson_interval(81 / 263, 263) == pytest.approx((0.2553, 0.3662), abs=5e-5)  # Newcombe (1998)
    assert wilson_interval(0, 20) == pytest.approx((0, 0.1611), abs=5e-5)


def test_the_kobe_matrix_judges_each_draw_by_its_own_msy():
    kobe = schaefer(UNCERTAIN).risk(years=150, policies=["no_fishing"], catches=[0, 100, 140]).kobe
    # In the end a constant catch is green exactly where it is below rK/4.
    exact = [1, *(NormalDist(math.log(125), math.hypot(0.3, 0.2)).cdf(math.log(c)) for c in (100, 140))]
    assert kobe.green[:, -1] == pytest.approx([1, 1 - exact[1], 1 - exact[2]], abs=0.03)
    assert kobe.own_reference_points == 1


def test_a_catch_option_is_met_when_catch_is_not_in_proportion_to_effort():
    text = SCHAEFER.replace("0.01*E*x", "0.05*sqrt(E)*x").replace("max = 100", "max = 1e4")
    kobe = planner.loads(text).risk(years=200, draws=1, policies=["current"], catches=[123, 127]).kobe
    assert list(kobe.green[:, -1]) == [1, 0]


def test_reference_points_follow_the_draws_in_a_community():
    text = planner.load("predator-prey").origin
    model = planner.loads(Path(text).read_text() + UNCERTAIN)._model
    parameters = Sampler(model).independent((3,), 4).parameters
    levels, _, solved = msy_by_draw(best_steady_state(model, "msy", prove=False), parameters)
    assert solved.all()
    for (r, capacity), found in zip(parameters.T, levels.T, strict=True):
        exact = best_steady_state(model.with_values({"r": r, "K": capacity}), "msy", prove=False)
        assert found == pytest.approx(exact.x, rel=1e-5)


def test_a_depleted_stock_is_judged_once_it_could_have_been_rebuilt():
    result = schaefer(UNCERTAIN, start=0.05).risk(draws=300, policies=["no_fishing", "current"], catches=[])
    closed = result.policies["no_fishing"]
    assert closed.risk["x"] == 1 and closed.risk_after_rebuilding["x"] == 0
    assert 2 * 3.1 < result.rebuild_by["x"] < 20  # a closure takes 3.1 years at the nominal parameters
    assert result.recommended == "no_fishing" and "below-minimum" in [w.code for w in result.warnings]


def test_draws_that_cannot_be_simulated_count_against_a_policy():
    text = SCHAEFER.replace("r*x*", "sqrt(r)*x*") + "[uncertainty]\nr = { sd = 0.5 }"
    result = planner.loads(text).risk(draws=500, policies=["no_fishing"])
    outcome = result.policies["no_fishing"]
    assert outcome.risk["x"] >= outcome.failed == pytest.approx(0.159, abs=0.04)
    assert "failed-draws" in [w.code for w in result.warnings]
    json.dumps(result.to_dict(), allow_nan=False)


def test_seasons_leave_out_what_does_not_exist():
    result = planner.load("seasonal").risk(years=10, draws=5, policies=["msy", "current"])
    assert list(result.policies) == ["current"] and "steady state" in result.skipped["msy"]
    assert result.kobe.green is None and "above its floor" in str(result)
    assert {"no-uncertainty", "no-floor"} <= {w.code for w in result.warnings}


def test_draws_that_are_all_alike_are_simulated_once(monkeypatch):
    run, widths = Simulator.run, []

    def counted(simulator, draws, *arguments):
        widths.append(draws.width)
        return run(simulator, draws, *arguments)

    monkeypatch.setattr(Simulator, "run", counted)
    options = {"draws": 500, "policies": ["current"], "catches": [], "workers": 1}
    outcome = schaefer(floor=300).risk(**options).policies["current"]
    assert outcome.risk["x"] == 1 and outcome.present_value["p5"] == outcome.present_value["p95"]
    schaefer().risk(process_noise=0.1, **options)
    assert widths[0] == 1 and widths[-1] == 500


def test_interrupted_draws_resume_to_the_same_numbers(monkeypatch):
    fishery, run, calls = planner.load("quota-risk"), Simulator.run, []
    options = {"years": 10, "draws": 6000, "policies": ["fixed_quota"], "catches": [], "workers": 1}
    whole = fishery.risk(**options).to_dict()

    def interrupted_once(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(Simulator, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        fishery.risk(**options)
    assert fishery.with_values(K=900).risk(**options).to_dict() != whole and len(calls) == 6
    assert planner.load("quota-risk").risk(**options).to_dict() == whole and len(calls) == 7


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import planner\nprint('once')\n"
        "planner.load('quota-risk').risk(draws=9, policies=['current', 'no_fishing'], catches=[], workers=2)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout == "once\n"


@pytest.mark.parametrize(
    "option",
    [
        "--draws 0",
        "--draws 1000000000",
        "--years -1",
        "--seed -1",
        "--interval 1e-6",
        "--process-noise -1",
        "--limit 5",
        "--catches -3",
        "--policy nobody",
        "--workers 0",
    ],
)
def test_impossible_options_are_refused(cli, option):
    status, out, err = cli("risk", "quota-risk", *option.split())
    assert status == 2 and not out and option.split()[0].strip("-").replace("-", " ") in err


def test_every_figure_is_drawn(tmp_path):
    result = planner.load("quota-risk").risk(years=10, draws=50, policies=["fixed_quota"])
    assert planner.save_report(result, tmp_path / "risk.html").read_text().count("<figure>") == 3
    assert np.isfinite(result.policies["fixed_quota"].fan.catch["p50"]).all()


def test_without_a_floor_no_risk_of_zero_is_claimed():
    fishery = planner.load("schaefer", {"x.minimum": 0})
    text = " ".join(str(fishery.risk(years=5, draws=10, policies=["msy"], catches=[])).split())
    assert "only extinction counts" in text and "--set x.minimum=" in text
    assert "at a risk of" not in text
