"""The scenarios that ship with the package."""

import os
from pathlib import Path

from planner.errors import InputError, suggest
from planner.files import PathLike

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries scenarios/ inside the package; a checkout keeps it beside the package.
_FOLDER = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "scenarios"


def bundled_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def locate(name: PathLike) -> Path:
    """Return the user's file of that name if there is one, or else the bundled scenario."""
    if not isinstance(name, str | os.PathLike) or "\n" in str(name):
        raise InputError("A scenario is loaded by its file's name. For TOML text, use planner.loads.")
    name = os.fspath(name)
    candidates = [name, f"{name}.toml"]
    if not os.path.dirname(name):
        candidates.append(os.path.join(_FOLDER, f"{name}.toml"))
    for candidate in candidates:
        if os.path.exists(candidate) and not os.path.isdir(candidate):  # a pipe will do
            return Path(candidate)
    try:
        neighbours = [str(file) for file in Path(name).parent.glob("*.toml")]
    except OSError as error:
        raise InputError(f"{name[:200]}: cannot be read ({error.strerror}). Check the path.") from None
    hint = suggest(name, [*neighbours, *bundled_files()])
    raise InputError(
        f"{name[:200]}: no such file or bundled scenario. {hint} `planner list` shows the bundled ones."
    )
