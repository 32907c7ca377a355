import csv
import math
from pathlib import Path

import pytest
from advice.fisheries import schaefer

import planner
from planner.advice.sweeps import variations


def read(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_golden_rule_along_the_discount_rate(answer):
    rows = answer("sweep", "schaefer", "--objective", "present-value", "--grid", "discount_rate=0:0.1:3")[
        "rows"
    ]
    assert [row["set"]["discount_rate"] for row in rows] == [0, 0.05, 0.1]
    assert [row["stocks"]["x"] for row in rows] == pytest.approx([600, 567.617498, 537.228133])


def test_the_optimum_jumps_between_peaks(answer):
    rows = answer("sweep", "mixed-fishery", "--objective", "profit", "--grid", "x_min=0:100:2")["rows"]
    assert [row["profit"] for row in rows] == pytest.approx([202.5, 150.416667])
    assert "extinction" in [warning["code"] for warning in rows[0]["warnings"]]


def test_a_failing_point_is_a_row_that_says_why(cli):
    grid = ["--grid", "x_min=2000,-1,0", "--grid", "p=1:2:2"]
    status, out, _ = cli(
        "sweep", "schaefer", "--objective", "profit", *grid, "--csv", "a.csv", "--figure", "a.svg"
    )
    rows = read("a.csv")
    assert status == 0 and "4 of 6 points have no answer" in out and Path("a.svg").exists()
    assert [(row["x_min"], row["p"]) for row in rows[:3]] == [
        ("2000.0", "1.0"),
        ("2000.0", "2.0"),
        ("-1.0", "1.0"),
    ]
    assert (
        "2000" in rows[0]["error"].replace(",", "")
        and "at least 0" in rows[2]["error"]
        and not rows[0]["stocks.x"]
    )
    assert [float(row["stocks.x"]) for row in rows[4:]] == pytest.approx([700, 600])


@pytest.mark.parametrize("objective", variations.OBJECTIVES)
def test_every_objective_can_be_swept(objective):
    low, high = schaefer().sweep(objective, {"r": [0.4, 0.6]}).rows
    assert high["yield"] > 1.4 * low["yield"] > 0


def test_finished_rows_survive_an_interrupt_and_a_rerun_resumes(cli, monkeypatch):
    solve, solved = variations._solve, []

    def interrupted_once(model, objective):
        solved.append(model.scenario.parameters["p"])
        if len(solved) == 4:
            raise KeyboardInterrupt
        return solve(model, objective)

    monkeypatch.setattr(variations, "_solve", interrupted_once)
    command = [
        "sweep",
        "schaefer",
        "--objective",
        "profit",
        "--grid",
        "p=1:5:5",
        "--workers",
        "1",
        "--csv",
        "rows.csv",
    ]
    status, _, err = cli(*command)
    first = read("rows.csv")
    assert status == 130 and "3 of 5" in err and len(first) == 3
    assert cli(*command, "--set", "c=3")[0] == 0 and solved[4:] == [1, 2, 3, 4, 5]
    assert cli(*command)[0] == 0 and solved[9:] == [4, 5]
    assert read("rows.csv")[:3] == first


@pytest.mark.parametrize(
    ("grids", "remedy"),
    [
        ("p=1:2", "FROM:TO:COUNT"),
        ("p=1:2:0", "whole number"),
        ("p=1:2:2.5", "whole number"),
        ("p=1:nan:2", "not a number"),
        ("KK=1:2:2", "Did you mean 'K'?"),
        ("p=1:2:2 p=3:4:2", "twice"),
        ("p=1:2:9999 c=1:2:9999", "limit"),
    ],
)
def test_a_bad_grid_is_refused(cli, grids, remedy):
    status, _, err = cli("sweep", "schaefer", *(word for grid in grids.split() for word in ("--grid", grid)))
    assert status == 2 and remedy in err


def test_the_tornado_ranks_by_the_closed_form(answer):
    found = answer("sensitivity", "schaefer", "--objective", "profit", "--csv", "a.csv", "--figure", "a.png")

    def profit(r=0.5, K=1000, q=0.01, p=2, c=4):
        return r * p * K / 4 * (1 - c / (p * q * K)) ** 2

    stated = {"r": 0.5, "K": 1000, "q": 0.01, "p": 2, "c": 4}
    swings = {name: abs(profit(**{name: 1.1 * v}) - profit(**{name: 0.9 * v})) for name, v in stated.items()}
    assert {name: effect["swing"] for name, effect in found["parameters"].items()} == pytest.approx(swings)
    assert list(found["parameters"])[2:] == ["r", "q", "c"]
    assert "x_min" in found["warnings"][0]["message"] and len(read("a.csv")) == 15


def test_an_uncertain_parameter_spans_its_own_range():
    result = schaefer("[uncertainty]\nr = { log_sd = 0.3 }").sensitivity(vary=["r", "discount_rate"])
    growth, discount = result.parameters["r"], result.parameters["discount_rate"]
    assert growth.high["set"]["r"] == pytest.approx(0.5 * math.exp(0.3 * 1.644854))
    assert discount.low["present_value"] > result.base["present_value"] > discount.high["present_value"]
    assert "r matters most" in str(result)


def test_a_floor_is_free_until_it_binds(answer):
    words = "tradeoff schaefer --objective profit --to 1200 --points 7 --csv a.csv --figure a.png"
    *rows, impossible = answer(*words.split())["rows"]
    exact = [2 * (x - 200) * 0.5 * (1 - x / 1000) for x in (600, 600, 600, 600, 800, 1000)]
    assert [row["value"] for row in rows] == pytest.approx(exact, abs=1e-4)
    assert impossible["error"] and float(read("a.csv")[4]["cost"]) == pytest.approx(40)


def test_a_higher_floor_never_raises_the_present_value():
    result = schaefer().tradeoff(points=5)
    costs = [row["cost"] for row in result.rows]
    assert costs[:3] == pytest.approx([0, 0, 0], abs=0.1) and 1 < costs[3] < costs[4]
    assert "costs nothing up to 475" in str(result)


def test_the_stock_must_be_clear():
    with pytest.raises(planner.InputError, match="Choose from: x, y"):
        planner.load("mixed-fishery").tradeoff()
