import math
from pathlib import Path

import pytest
from advice.fisheries import SCHAEFER, schaefer

import planner

UNCERTAIN = "[uncertainty]\nr = { log_sd = 0.3 }\nK = { log_sd = 0.2 }\n"


def tuned(fishery, **options):
    return fishery.risk(tune=True, policies=["no_fishing"], catches=[], **options).robust


def with_rule(text, advice):
    entries = ", ".join(f'{fleet} = "{rule}"' for fleet, rule in advice.rule.items())
    return planner.loads(f"{text}\n[policies]\nrobust = {{ {entries} }}")


def test_the_tuned_rule_beats_the_scenarios_own_and_costs_little(answer):
    found = answer("risk", "quota-risk", "--tune", "--policy", "hockey_stick", "--report", "report.html")
    advice, values = found["robust"], {k: v["present_value"]["mean"] for k, v in found["policies"].items()}
    assert advice["meets_limit"] and advice["stable"] and advice["risk"]["x"] <= 0.05
    assert found["recommended"] == "robust" and values["robust"] > 1.05 * values["hockey_stick"]
    assert 0 <= advice["cost_of_caution"] < 0.01 * advice["deterministic_value"]
    assert advice["deterministic_outcome"]["risk_interval"]["x"][0] > advice["limit"]
    assert "Caution costs" in Path("report.html").read_text()


@pytest.mark.parametrize("limit", [0.05, 0.2])
def test_a_binding_limit_is_used_and_holds_for_the_printed_rule(limit):
    text = SCHAEFER.replace("floor = 200", "floor = 400") + UNCERTAIN
    noise = {"process_noise": 0.1, "observation_error": 0.3, "years": 30}
    advice = tuned(planner.loads(text), limit=limit, **noise)
    again = with_rule(text, advice).risk(policies=["robust"], draws=5000, seed=99, catches=[], **noise)
    risk = again.policies["robust"].risk["x"]
    assert advice.meets_limit and limit / 3 < risk <= limit + 2 * math.sqrt(limit / 5000)
    assert again.policies["robust"].present_value["mean"] == pytest.approx(advice.expected_value, rel=0.04)


def test_it_says_when_not_even_closure_is_safe():
    advice = tuned(schaefer(UNCERTAIN, floor=900, start=1.5))
    assert not advice.meets_limit and advice.warnings[0].code == "risk-limit-unmet"
    assert advice.closure_risk["x"] == pytest.approx(0.299, abs=0.02)  # the share with K below 900
    assert "not even closure" in str(advice)


def test_a_depleted_stock_is_closed_until_it_is_rebuilt():
    advice = tuned(schaefer(UNCERTAIN, start=0.08))
    assert advice.meets_limit and advice.first_controls["E"] == 0 and advice.rebuild_by["x"] > 0
    assert advice.expected_value > 0.9 * advice.deterministic_value


def test_the_fleet_on_the_prey_also_guards_the_predator(tmp_path):
    text = Path(planner.load("predator-prey").origin).read_text() + UNCERTAIN
    advice = tuned(planner.loads(text), years=25)
    assert advice.meets_limit and "y" in advice.sticks["Ex"].limits
    nominal = with_rule(text, advice).compare(policies=["robust"]).policies["robust"]
    assert nominal.present_value == pytest.approx(advice.nominal_value, rel=2e-3) and nominal.stable
    assert planner.save_report(advice, tmp_path / "advice.html").read_text().count("<figure>") == 3


def test_a_change_of_units_changes_nothing():
    raw = (
        SCHAEFER.replace("K = 1000", "K = 1e12")
        .replace("floor = 200", "floor = 2e11")
        .replace("4*E", "4e9*E")
    )
    plain, large = (tuned(planner.loads(text + UNCERTAIN), years=20) for text in (SCHAEFER, raw))
    assert large.expected_value == pytest.approx(1e9 * plain.expected_value, rel=5e-3)
