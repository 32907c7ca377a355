"""Run the published examples and write docs/validation.md. Exit 1 if one differs without a reason."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from benchmarks.markdown import fill, table
from benchmarks.processes import ROOT
from benchmarks.validation import chain, corrected, reproduced, simulated
from benchmarks.validation.row import Example

HEADER = ("Source", "Scenario or table", "Quantity", "Published", "Planner")


def _lines(example: Example) -> Iterator[list[str]]:
    for k, row in enumerate(example.rows):
        place, scenario, reason = ("", "", "") if k else (example.place, example.scenario, example.reason)
        verdict = reason if example.reason else ("yes" if row.agrees else "**no**")
        yield [place, scenario, row.quantity, row.printed, row.shown, verdict]


def _table(examples: list[Example], last_column: str) -> str:
    return table((*HEADER, last_column), (line for example in examples for line in _lines(example)))


def _page(same: list[Example], different: list[Example]) -> str:
    rows = [row for example in same for row in example.rows]
    return fill(
        Path(__file__).with_name("page.md"),
        agreeing=sum(row.agrees for row in rows),
        total=len(rows),
        reproduced=_table(same, "Agrees"),
        corrected=_table(different, "Why"),
        chain=chain.summary(),
        **simulated.page_values(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "validation.md", help="the page to write")
    parser.add_argument("--data", type=Path, help="only print the assessments of the tables in this folder")
    arguments = parser.parse_args()
    if arguments.data:
        same = reproduced.assessments(arguments.data)
        print(_table(same, "Agrees"))
    else:
        same = reproduced.examples()
        arguments.out.write_text(_page(same, corrected.examples()), encoding="utf-8")
        print(f"Wrote {arguments.out}")
    if wrong := [f"{e.place}: {row.quantity}" for e in same for row in e.rows if not row.agrees]:
        raise SystemExit("\n".join(["These differ from the published values:", *wrong]))


if __name__ == "__main__":
    main()
