"""Measure the planner and write docs/performance.md.

Each part's figures are kept in build/benchmarks, so that one part can be repeated alone.
"""

import argparse
import json
import os
import time
from typing import Any

from benchmarks.processes import ROOT, in_new_process

RESULTS = ROOT / "build" / "benchmarks"
PAGE = ROOT / "docs" / "performance.md"
# Each part's module and function, then the parts whose figures it takes.
PARTS = {
    "runs": ("commands", "runs"),
    "commands": ("commands", "others"),
    "species": ("commands", "many_species"),
    "assessed": ("commands", "assessed"),
    "ages": ("commands", "by_age"),
    "scale": ("scale", "measure"),
    "meshes": ("peers", "find_meshes"),
    "race": ("peers", "race", "meshes"),
    "again": ("library", "again"),
    "growth": ("library", "growth"),
    "policy": ("policy", "measure"),
}


def _stored(part: str) -> dict[str, Any]:
    file = RESULTS / f"{part}.json"
    if not file.exists():
        raise SystemExit(f"The part '{part}' has not been measured. Run `make bench PARTS={part}`.")
    return json.loads(file.read_text())


def _measure(part: str) -> None:
    module, function, *needs = PARTS[part]
    print(f"{part} ...", end=" ", flush=True)
    started = time.perf_counter()
    figures = in_new_process(module, function, *(_stored(need)["figures"] for need in needs))
    record = {"figures": figures, "seconds": time.perf_counter() - started, "load": os.getloadavg()[0]}
    RESULTS.mkdir(parents=True, exist_ok=True)
    (RESULTS / f"{part}.json").write_text(json.dumps(record, indent=1))
    print(f"{record['seconds']:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}, or page for none; default all")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - {*PARTS, "page"}:
        parser.error(f"unknown part {min(unknown)!r}. Choose from {', '.join(PARTS)}, page.")
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    for part in PARTS:
        if part in chosen:
            _measure(part)
    records = {part: _stored(part) for part in PARTS}
    PAGE.write_text(in_new_process("page", "performance_page", records), encoding="utf-8")
    print(f"Wrote {PAGE.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
