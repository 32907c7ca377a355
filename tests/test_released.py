"""What earlier releases stored and offered keeps working. Nothing in released/ is ever edited."""

import argparse
import importlib
import inspect
import json
from pathlib import Path

import pytest

import planner
from planner.cli.parsing import COMMANDS

RELEASED = Path(__file__).with_name("released")


def public_names():
    """Return every command's options, and every function's and method's arguments."""
    names = set()
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"planner.cli.commands.{command}").configure(parser)
        names |= {f"{command} {option}" for option in parser._option_string_actions}
    members = {name: getattr(planner, name) for name in planner.__all__}
    members |= {
        f"Fishery.{name}": member for name, member in inspect.getmembers(planner.Fishery) if name[0] != "_"
    }
    for name, member in members.items():
        arguments = inspect.signature(member).parameters if inspect.isfunction(member) else ()
        names |= {name, *(f"{name}({argument})" for argument in arguments if argument != "self")}
    return names


def keys(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}.{key}") for key, item in value.items()))
    return {path}.union(*(keys(item, path) for item in value)) if isinstance(value, list) else {path}


@pytest.mark.parametrize("file", ["names.txt", "second/names.txt"])
def test_released_names_still_exist(file):
    assert set((RELEASED / file).read_text().splitlines()) <= public_names()


def test_a_scenario_of_format_1_means_the_same():
    fishery = planner.load(RELEASED / "format-1" / "scenario.toml")
    best, scenario = fishery.optimize("profit", prove=False), fishery._model.scenario
    assert (best.controls["E"], best.stocks["β"], best.profit) == pytest.approx((20, 96, 157))
    assert (scenario.stocks["x"].unit, scenario.uncertainty["K"].correlation["r"]) == ("tonnes", -0.5)
    path = fishery.path()
    assert (path.horizon, path.costates["x"][-1]) == pytest.approx((10, 1.3), rel=1e-3)


def test_scenarios_with_constraints_steps_ages_and_history_mean_the_same():
    constraints, steps, ages, assessed = (
        planner.load(RELEASED / "second" / f"{name}.toml")
        for name in ("constraints", "steps", "ages", "assessed")
    )
    best, model = constraints.optimize("profit", prove=False), constraints._model
    assert (best.controls["E"], best.stocks["K"], best.profit) == pytest.approx((15, 15, 150), rel=1e-6)
    assert (model.management.first_year, model.management.lag, model.noise[0]) == (2027, 1, 0.05)
    assert [item.kind for item in model.relations[:4]] == ["path", "path", "point", "total"]
    assert steps.path().present_value == pytest.approx(5088.8683)
    assert ages.optimize("msy", prove=False).controls["F"] == pytest.approx(0.189935, rel=1e-5)
    assert assessed._model.scenario.history.years[-1] + 1 == assessed._model.management.first_year == 2025


@pytest.mark.parametrize(("folder", "scenario"), [("format-1", "schaefer"), ("second", "catch-limit")])
def test_a_result_of_format_1_opens_whole_and_its_keys_are_still_written(folder, scenario):
    file = RELEASED / folder / "result.json"
    stored = planner.read_result(file)
    assert stored == json.loads(file.read_text())
    assert keys(stored) <= keys(planner.load(scenario).run().to_dict())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"recommendation": null, "format": 99}', "Upgrade"),
        ("{", "not valid JSON"),
        ('{"x": NaN}', "holds NaN"),
        ("[]", "not a result"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(planner.InputError, match=message):
        planner.read_result(tmp_path / "result.json")
