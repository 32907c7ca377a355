"""The files that the main job leaves, and reading its result again."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planner.errors import InputError
from planner.files import PathLike, decode, read_bytes, require_writable, write_atomically

if TYPE_CHECKING:
    from planner.advice.recommend import Advice

FILES = ("report.html", "result.json", "path.csv")
READABLE_FORMATS = (1,)
MAX_BYTES = 200_000_000


def check_folder(folder: PathLike, inputs: tuple[str, ...]) -> None:
    """Refuse a place that cannot take the files, before any work is done."""
    if any(
        os.path.exists(place) and not os.path.isdir(place) for place in (Path(folder), *Path(folder).parents)
    ):
        raise InputError(f"{folder}: a file is in the way. Name a folder for the report.")
    for name in FILES:
        require_writable(Path(folder) / name, inputs)


def store_advice(advice: "Advice", folder: PathLike) -> None:
    from planner.report.html import render_page
    from planner.report.series import advice_csv
    from planner.report.views import view

    # All three are made before any is written, so that a failure leaves an earlier set whole.
    contents = (
        render_page(advice.title, view(advice)),
        json.dumps(advice.to_dict(), allow_nan=False, indent=1),
        advice_csv(advice),
    )
    for name, content in zip(FILES, contents, strict=True):
        write_atomically(Path(folder) / name, content, advice.model.scenario.files)


def _refuse(constant: str) -> None:
    raise ValueError(f"it holds {constant}")


def read_result(path: PathLike) -> dict[str, Any]:
    """Read a result.json that `run` wrote, with this release or any earlier one."""
    text, _ = decode(read_bytes(path, MAX_BYTES), str(path))
    try:
        result = json.loads(text, parse_constant=_refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}). Run the scenario again.") from None
    if not isinstance(result, dict) or "recommendation" not in result:
        raise InputError(f"{path}: is not a result.json of `planner run`. Check the path.")
    if result.get("format") not in READABLE_FORMATS:
        raise InputError(f"{path}: has a format that this release does not know. Upgrade the planner.")
    return result
