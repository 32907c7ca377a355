import subprocess
import sys
from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from replaying import logistic

import planner
from planner.cli.parsing import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(cli, capfd, command):
    with pytest.raises(SystemExit, match="0"):
        cli(command, "--help")
    assert capfd.readouterr().out.count(f"planner {command}") >= 2


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("optimise schaefer", 2, "Did you mean 'optimize'"),
        ("path schaefer --horizn 3", 2, "Did you mean '--horizon'"),
        ("path schaefer --set r", 2, "NAME=VALUE"),
        ("path schaefer --set r=0,5", 2, "not a number"),
        ("path schaefer --horizon -1", 2, "positive number"),
        ("path yeast", 2, "no fleet"),
        ("path schaefer --figure a.jpg", 2, ".png"),
        ("path schaefer --csv a --report ./a", 2, "two outputs"),
        ("path schaefer --csv .", 2, "not a plain file"),
        (f"path schaefer --csv {'a' * 300}", 2, "cannot be written"),
        (f"run schaefer --out {'a' * 300}", 2, "cannot be written"),
        ("path schaefer --out a.csv", 2, "Choose from: -h, --help, --set, --horizon, --time-limit"),
        ("path schaefer --set r=0.2 K=3", 2, "Write --set K=3"),
        ("path schaefer --set r=0.2,K=3", 2, "its own --set"),
        ("optimize schaefer msy", 2, "name of its option before it"),
        ("path schaefer --set x_min=1200", 3, "minimum"),
    ],
)
def test_failures_go_to_stderr_with_their_status(cli, words, status, message):
    found, out, err = cli(*words.split(), "--json")
    assert (found, out) == (status, "")
    assert message in err


@pytest.mark.parametrize(
    "words",
    [
        "path result.json --csv result.json",
        "path result.json --report result.json",
        "run result.json --out .",
        "run result.json --out result.json",
    ],
)
def test_no_output_replaces_the_scenario(cli, words):
    Path("result.json").write_text(logistic())
    assert cli(*words.split())[0] == 2
    assert Path("result.json").read_text() == logistic()


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        (["--help"], "numpy casadi"),
        (["sweep", "--help"], "numpy casadi"),
        (["path", "schaefer"], "scipy matplotlib pyomo"),
    ],
)
def test_slow_libraries_are_left_unloaded(words, absent):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "planner", *words], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "planner.cli.main" in loaded
    assert not loaded & set(absent.split())


def test_a_file_in_place_of_a_command_is_offered_run(cli):
    Path("lake.toml").write_text(logistic())
    assert "planner run lake.toml" in cli("lake.toml")[2]


def test_help_is_understood_as_a_word(cli, capfd):
    with pytest.raises(SystemExit, match="0"):
        cli("help", "path")
    assert "--horizon" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("slip", "error", "remedy"),
    [
        (lambda: planner.run, AttributeError, r"load\(FILE\).run"),
        (lambda: planner.Fishery("lake.toml"), planner.InputError, "planner.load"),
        (lambda: planner.loads("lake.toml"), planner.InputError, "For a file"),
        (lambda: planner.plot(planner.load("schaefer")), planner.InputError, "result of an analysis"),
        (lambda: planner.plot(planner.scenarios()), planner.InputError, "has no figure"),
    ],
)
def test_slips_in_python_are_told_their_remedy(slip, error, remedy):
    with pytest.raises(error, match=remedy):
        slip()


def test_no_view_loads_matplotlib():
    script = (
        "import importlib, pkgutil, sys, planner.report.views as views\n"
        "for module in pkgutil.iter_modules(views.__path__, 'planner.report.views.'):\n"
        "    importlib.import_module(module.name)\n"
        "print('planner.report.figures.risk' in sys.modules, 'matplotlib' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False"], done.stderr


def test_results_are_frozen_and_draw_on_given_axes():
    path = planner.load("schaefer").path()
    with pytest.raises(FrozenInstanceError):
        path.present_value = 0
    with pytest.raises(TypeError):
        path.stocks["x"] = None
    with pytest.raises(ValueError, match="read-only"):
        path.t[0] = 1
    axes = Figure().subplots(3)
    planner.plot(path, axes)
    assert axes[0].lines[0].get_ydata()[0] == 200
    assert "<table>" in path._repr_html_()


def test_setting_a_parameter_as_an_attribute_warns():
    with pytest.warns(UserWarning, match=r"with_values\(r=0.2\)"):
        planner.load("schaefer").r = 0.2


def test_a_report_under_another_ending_is_said_to_be_html(cli):
    status, _, err = cli("equilibria", "schaefer", "--report", "a.pdf")
    assert status == 0
    assert "end its name in .html" in err
    assert "<html" in Path("a.pdf").read_text("utf-8")
