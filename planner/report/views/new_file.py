"""A newly written file, and the command to try on it."""

import shlex

from planner.report.blocks import Block, Paragraph
from planner.scenario.starter import NewFile

_NEXT = {
    "scenario": "planner run {}",
    "series": "planner fit SCENARIO {} --estimate NAMES",
    "catch": "planner assess {}",
    "lengths": "planner lengths {} --temperature C",
}


def blocks(written: NewFile) -> list[Block]:
    command = _NEXT[written.kind].format(shlex.quote(written.file))
    return [Paragraph(f"Wrote {written.file}. Put your own numbers in it, then try `{command}`.")]
