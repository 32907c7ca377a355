"""One module for each kind of result, named after its class: `Simulation` is shown by
`simulation.blocks(result)`. The other modules hold parts that views share."""

import importlib
import importlib.util
import re

from planner.errors import InputError
from planner.report.blocks import Block, Bullets
from planner.results import Result


def view(result: Result) -> list[Block]:
    """Return a result's blocks, followed by its warnings unless the view has placed them."""
    for kind in type(result).__mro__ if isinstance(result, Result) else ():
        name = f"{__name__}.{words_of(kind).replace(' ', '_')}"
        if importlib.util.find_spec(name):
            blocks = list(importlib.import_module(name).blocks(result))
            placed = any(isinstance(block, Bullets) and block.warning for block in blocks)
            return blocks if placed else [*blocks, warning_block(result)]
    raise InputError(
        f"A {type(result).__name__} cannot be shown. Pass first the result of an analysis, such as "
        "fishery.path()."
    )


def warning_block(result: Result) -> Bullets:
    return Bullets([notice.message for notice in result.warnings], warning=True)


def words_of(kind: type) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", " ", kind.__name__).lower()
