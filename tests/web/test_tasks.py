"""What a worker answers, without a server."""

import base64
import json
from pathlib import Path

import pytest

import planner
from planner.web.display import fan_csv
from planner.web.planning import Planning
from planner.web.sliders import Adjustable
from planner.web.worker import reply

SCENARIOS = Path(__file__).parents[2] / "scenarios"
SCHAEFER = (SCENARIOS / "schaefer.toml").read_text(encoding="utf-8")


@pytest.fixture
def ask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planning = Planning()
    return lambda task, **details: json.loads(reply(planning, {"task": task, **details}))


def values_of(scenario):
    return {slider["name"]: slider["value"] for slider in scenario.sliders}


@pytest.mark.parametrize("name", ["predator-prey", "schaefer", "shallow-lake", "reed", "catch-limit"])
def test_the_written_scenario_holds_every_slider_and_keeps_its_comments(name):
    scenario = Adjustable((SCENARIOS / f"{name}.toml").read_text(encoding="utf-8"))
    moved = {s["name"]: s["value"] + 0.01 * (s["high"] - s["low"]) for s in scenario.sliders}
    written = Adjustable(scenario.text_with(moved))
    assert values_of(written) == moved
    assert written.fishery.to_toml() == scenario.fishery.with_values(moved).to_toml()
    assert written.text.count("#") == scenario.text.count("#")


@pytest.mark.parametrize(
    "text",
    [
        'stocks = { x = { growth = "x*(1 - x)", initial = 0.5, price = 2 } }',
        'stocks.x.growth = "x*(1 - x)"\nstocks.x.initial = 0.5\nstocks.x.price = "2"',
        "[parameters]\nα = 1\n[stocks.x]\ngrowth = “α*x*(1 − x)”\ninitial = 0.5\nprice = 2",
        '[stocks.x]\r\ngrowth = "x*(1 - x)"\r\ninitial = 0.5\r\nprice = 2\r\n',
    ],
)
def test_sliders_work_however_the_text_is_laid_out(text):
    moved = {"price_x": 3, "x.minimum": 0.25, "discount_rate": 0.1}
    text += '\n[fleets.E]\ncatch = { x = "E*x" }\n'
    assert values_of(Adjustable(Adjustable(text).text_with(moved))).items() >= moved.items()


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("K = 1000", "K = 1 000"),
        ('growth = "r*x', 'growth = "rr*x'),
        ('{ x = "q*E*x" }', '{ x = "q*E*z" }'),
        ("max = 100", "maks = 100"),
        ("[economics]", "[economy]"),
        ("initial = 200", "initial = -200"),
    ],
)
def test_a_mistake_is_placed_at_its_line(ask, right, wrong):
    error = ask("read", text=SCHAEFER.replace(right, wrong))["error"]
    assert error["line"] == SCHAEFER[: SCHAEFER.index(right)].count("\n") + 1
    assert not error["message"].startswith("scenario")


def test_a_scenario_on_the_page_opens_no_file(ask, tmp_path):
    (tmp_path / "ages.csv").write_text("age,weight\n1,0.25\n2,1.75\n")
    (tmp_path / "mine.toml").write_text(SCHAEFER)
    text = 'time = "discrete"\n[stocks.cod]\nweight = { table = "ages.csv" }\nmaturity = [0, 1]\n'
    error = ask("read", text=text + "mortality = 0.2\nrecruitment = 100\n")["error"]
    assert error["line"] == 3 and "List the values" in error["message"]
    assert ask("read", text="mine.toml")["error"]["line"] == 1


def test_a_preview_reaches_the_golden_rule_and_moves_the_precautionary_floor(ask):
    assert ask("preview", text=SCHAEFER, values={}) == {"answer": None}
    ask("advise", text=SCHAEFER, values={})
    shown = ask("preview", text=SCHAEFER, values={"K": 1200, "discount_rate": 0.1})["answer"]
    cost, impatience = 4 / (2 * 0.01 * 1200), 0.1 / 0.5  # Clark's c/(pqK) and δ/r
    golden = 300 * (cost + 1 - impatience + ((cost + 1 - impatience) ** 2 + 8 * cost * impatience) ** 0.5)
    figures = {figure["label"]: figure["value"] for figure in shown["figures"]}
    assert figures["In the long run: stock"] == pytest.approx(golden, rel=1e-6)
    assert shown["panels"][0]["floor"] == pytest.approx(240)


def upload(name, text):
    return {"name": name, "content": base64.b64encode(text.encode()).decode()}


def test_a_table_is_read_as_the_form_says_and_is_not_kept(ask, tmp_path):
    rows = Path(planner.new("made-up.csv", table="catch").file).read_text().splitlines()[3:]
    text = "\n".join(
        ["species,year,catch,cpue", *(f"{kind},{row}" for kind in ("scad", "cod") for row in rows)]
    )
    (tmp_path / "made-up.csv").unlink()
    files = [upload("../two.csv", text)]
    assert "--where" in ask("assess", files=files, options={})["error"]["message"]
    assert "equals sign" in ask("assess", files=files, options={"where": "scad"})["error"]["message"]
    answer = ask("assess", files=files, options={"where": "species=scad", "price": "2"})["answer"]
    assert answer["columns"][1][1][:2] == [390, 660] and answer["columns"][2][1][7] is None
    assert planner.loads(answer["scenario"]).parameters["p"] == 2
    assert not list(tmp_path.iterdir())


def test_the_csv_of_a_rule_has_a_row_for_each_year():
    def percentiles(*medians):
        return {"p5": [m - 1 for m in medians], "p50": list(medians), "p95": [m + 1 for m in medians]}

    fan = {"t": [0.0, 1.0], "catch": percentiles(5), "stocks": {"B": percentiles(20, 30)}}
    assert fan_csv(fan, 2025).splitlines() == [
        "year,catch.p5,catch.p50,catch.p95,stock.B.p5,stock.B.p50,stock.B.p95",
        "2025,4,5,6,19,20,21",
        "2026,,,,29,30,31",
    ]
