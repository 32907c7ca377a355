import json
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "validation.md"

# Printed values known to be wrong, and the values that separate programs gave instead.
CORRECTIONS = [
    ("18739.25", 19488.90),
    ("-0.09578", -0.09568),
    ("8.51626", 7.78480),
    ("0.635865", 0.896461),
    ("24", 0.24),
    ("20.975", 20.7975),
    ("0.9813", 0.9913),
    ("94.61", 62.03),
    ("10", 1.571),
    ("3.33", 0.642),
    ("0.12", 1.27),
    ("0.20", 1.173),
    ("23.07", 25.60),
    ("33.73", 34.47),
    ("39.02", 42.73),
]


def test_the_page_is_what_the_planner_gives_today(tmp_path):
    fresh = tmp_path / "validation.md"
    subprocess.run([sys.executable, "-m", "benchmarks.validation", "--out", fresh], cwd=ROOT, check=True)
    assert fresh.read_text(encoding="utf-8") == PAGE.read_text(encoding="utf-8"), "run `make validation`"


@pytest.mark.parametrize(("printed", "recomputed"), CORRECTIONS)
def test_the_page_corrects_a_misprint(printed, recomputed):
    differing = PAGE.read_text(encoding="utf-8").split("## Published results that differ")[1]
    assert f"| {printed} | {recomputed:g} |" in differing


def test_the_stored_real_risk_is_not_clearly_above_the_stated_one():
    for setup in json.loads((ROOT / "benchmarks" / "validation" / "chain.json").read_text(encoding="utf-8")):
        excess = [trial["risk"][1] - trial["risk"][0] for trial in setup["trials"] if trial["meets_limit"]]
        assert statistics.mean(excess) <= 2 * statistics.stdev(excess) / len(excess) ** 0.5
