import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from replaying import logistic

from planner.report.csv_text import render_csv
from planner.report.words import duration, number

HOSTILE = r"<script>alert(1)</script> $\\frac{ \u001b[2J \ufffe\uffff & =1+1"


def test_labels_and_titles(cli):
    texts = f'label = "{HOSTILE}"\nunit = "{HOSTILE}"'
    top = f'title = "{HOSTILE}"\nsource = "{HOSTILE}"\ntime_unit = "{HOSTILE}"\n'
    Path("a.toml").write_text(
        top + logistic(stock=f"price = 2\n{texts}", fleet=f'cost = "4*E"\nmax = 100\n{texts}')
    )
    status, out, err = cli("run", "a.toml", "--out", "out")
    assert status == 0, err
    assert "\x1b" not in out
    assert "<script>alert(1)</script>" in out
    report = Path("out/report.html").read_text()
    assert "<script" not in report
    figures = re.findall(r"base64,([^\"]+)", report)
    assert len(figures) >= 3
    for figure in figures:
        assert not [
            e
            for e in ElementTree.fromstring(base64.b64decode(figure)).iter()
            if "script" in e.tag.split("}")[-1] and "desc" not in e.tag
        ]


def test_a_figure_shows_a_label_as_it_was_written(cli):
    Path("a.toml").write_text(logistic(stock='label = "鯡 $a$ <b>"'), encoding="utf-8")
    assert cli("simulate", "a.toml", "--until", 5, "--figure", "a.svg")[0] == 0
    assert "鯡 $a$ <b>" in [element.text for element in ElementTree.parse("a.svg").iter()]


@pytest.mark.parametrize(("name", "told"), [("a.png", True), ("a.pdf", True), ("a.svg", False)])
def test_glyphs_that_a_figure_lacks_are_named(cli, name, told):
    Path("a.toml").write_text(logistic(stock='label = "鯡 é"'), encoding="utf-8")
    status, _, err = cli("simulate", "a.toml", "--until", 5, "--figure", name)
    assert (status, "lacks 鯡," in err) == (0, told)


def test_csv_holds_no_formula():
    assert render_csv(["=A1", "b"], [[" @x", -1.5], ["-2+3", float("nan")]]) == "'=A1,b\n' @x,-1.5\n'-2+3,\n"


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (21.619, 3, "21.6"),
        (2693.2056, 5, "2,693.2"),
        (3036.0, 5, "3,036"),
        (999.7, 3, "1,000"),
        (2.69e13, 3, "2.69e13"),
        (-0.0, 3, "0"),
        (4.4e-5, 2, "4.4e-5"),
    ],
)
def test_numbers(value, digits, text):
    assert number(value, digits) == text


def test_durations():
    assert [duration(1, "year"), duration(3.317, "year"), duration(2, "tahun")] == [
        "1 year",
        "3.32 years",
        "2 tahun",
    ]
