import base64
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.report.blocks import Figure
from planner.report.figures.style import literal
from planner.report.figures.svg.marks import Unsupported
from planner.report.figures.svg.page import figure_svg
from planner.report.figures.svg.ticks import ticks
from planner.report.html import render_fragment


def drawn(draw):
    return ElementTree.fromstring(figure_svg(Figure("", draw)))


def corners(element):
    return np.array(re.findall(r"[ML]([\d.-]+) ([\d.-]+)", element.get("d")), float)


def test_a_point_stands_where_the_ticks_say():
    def draw(ax):
        ax.plot([0, 20, np.nan, 60, 80], [0, 0.5, 1, 1, 0], color="#123456")
        ax.set(xlim=(0, 80), ylim=(0, 1))

    page = drawn(draw)
    labels = {e.text: e for e in page.iter() if e.text}
    line = page.find(".//*[@stroke='#123456']")
    assert line.get("d").count("M") == 2
    points = corners(line)
    assert points[:, 0] == pytest.approx(
        [float(labels[x].get("x")) for x in ("0", "20", "60", "80")], abs=0.1
    )
    bottom, top = (float(labels[y].get("y")) - 3 for y in ("0.0", "1.0"))
    assert points[:, 1] == pytest.approx([bottom, (bottom + top) / 2, top, bottom], abs=0.15)


def test_a_filled_contour_covers_only_its_band():
    x = np.linspace(0, 1, 11)

    def draw(ax):
        ax.contourf(x, x, np.tile(x - 0.75, (11, 1)), [0, 1e9], colors="#123456")
        ax.axhline(0.5, color="#654321")

    page = drawn(draw)
    band, across = (corners(page.find(f".//*[@stroke='{c}']"))[:, 0] for c in ("#123456", "#654321"))
    assert np.ptp(band) == pytest.approx(np.ptp(across) / 4, abs=0.2)


def test_text_stays_text():
    page = drawn(lambda ax: ax.set_xlabel(literal("鯡 $a$ <b> &")))
    assert "鯡 $a$ <b> &" in [element.text for element in page.iter()]


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: ax.set_yscale("log"),
        lambda ax: ax.plot([0, 1], [0, 1], markevery=2),
        lambda ax: ax.set_title("a", loc="left"),
    ],
)
def test_what_is_not_supported_is_left_to_matplotlib(draw):
    with pytest.raises(Unsupported):
        drawn(draw)
    (source,) = re.findall(r'base64,([^"]+)', render_fragment([Figure("", draw, direct=True)]))
    assert b"matplotlib" in base64.b64decode(source)


@given(st.floats(-1, 1), st.floats(1e-4, 10), st.integers(-30, 30))
def test_ticks_are_labelled_with_their_levels(start, width, power):
    low, high = start * 10.0**power, (start + width) * 10.0**power
    labels = ticks(low, high, 7)
    assert 2 <= len(labels) <= 8
    for level, label in labels.items():
        assert float(label.replace("−", "-")) == pytest.approx(level, abs=1e-4 * (high - low))


@pytest.mark.parametrize("name", ["predator-prey", "hare-lynx", "quota-risk"])
def test_the_main_job_does_not_load_matplotlib(name, tmp_path):
    script = (
        f"import planner, sys; planner.load({name!r}).run(out='out'); assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
