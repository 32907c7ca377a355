"""Assess simulated stocks of known truth, and store the counts for the validation page. Takes ten minutes."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import table
from benchmarks.validation import best_fit, coverage

STORED = Path(__file__).with_suffix(".json")
FIRST_SEED = 1000  # those below were used while the methods were developed
SEARCHES = 336
# The method, the true process sd and the number of stocks.
SETTINGS = (("observation", 0.0, 100), ("observation", 0.1, 160), ("state-space", 0.1, 120))
_INTERVALS = {
    "reported": "reported",
    "trusted": "reported, without `poorly-determined`",
    "saved": "saved, before the cap on `log_sd`",
    "plain": "textbook",
}


def _searches() -> dict[str, Any]:
    trials = best_fit.trials(range(FIRST_SEED, FIRST_SEED + SEARCHES))
    return {
        "stocks": len(trials),
        "depleted": sum(bool(trial.lowest_share < 0.1) for trial in trials),
        "missed": [trial.seed for trial in trials if trial.missed],
    }


def _coverage(method: str, process_sd: float, count: int) -> dict[str, Any]:
    trials = [coverage.trial(seed, method, process_sd) for seed in range(FIRST_SEED, FIRST_SEED + count)]
    fitted = [trial for trial in trials if trial]
    found = {"method": method, "process_sd": process_sd, "stocks": count}
    for kind in _INTERVALS:
        group = [trial for trial in fitted if kind != "trusted" or not trial.doubted]
        intervals = [getattr(trial, "reported" if kind == "trusted" else kind) for trial in group]
        low, high = np.array([[each[name] for each in intervals] for name in coverage.QUANTITIES]).T
        with np.errstate(divide="ignore", over="ignore"):
            widths = np.median(high / low, axis=0).round(2).tolist()
        found[kind] = {
            "of": len(group),
            "covered": ((low <= 1) & (high >= 1)).sum(0).tolist(),
            "width": widths,
        }
    return found


def _rows(study: dict[str, Any]) -> Iterator[list[str]]:
    opening = [study["method"], f"{study['process_sd']:g}", str(study["stocks"])]
    for kind, label in _INTERVALS.items():
        total, cells = study[kind]["of"], zip(study[kind]["covered"], study[kind]["width"], strict=True)
        yield [
            *opening,
            label,
            str(total),
            *(f"{count / total:.0%} (×{width:.1f})" for count, width in cells),
        ]
        opening = [""] * 3


def page_values() -> dict[str, Any]:
    stored = json.loads(STORED.read_text(encoding="utf-8"))
    header = ("Method", "True process sd", "Stocks", "Interval", "Fits", "MSY", "B/Bmsy", "F/Fmsy", "B")
    searches = stored["searches"]
    return {
        "searched": searches["stocks"],
        "depleted": searches["depleted"],
        "found": searches["stocks"] - len(searches["missed"]),
        "coverage": table(header, (row for study in stored["coverage"] for row in _rows(study))),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation.simulated", description=__doc__)
    parser.parse_args()
    results = {"searches": _searches(), "coverage": [_coverage(*setting) for setting in SETTINGS]}
    STORED.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
    print(f"Wrote {STORED}. Now run `make validation`.")


if __name__ == "__main__":
    main()
