"""Where a user starts: the bundled scenarios, and new files to fill in."""

import os

from planner.errors import InputError, require_choice
from planner.files import PathLike, write_atomically
from planner.scenario.bundled import bundled_files
from planner.scenario.catalogue import Catalogue, list_bundled
from planner.scenario.starter import STARTER, NewFile


def scenarios() -> Catalogue:
    """List the bundled scenarios, any of which `load` takes by name."""
    return list_bundled()


def new(path: PathLike | None = None, *, table: str | None = None, like: str | None = None) -> NewFile:
    """Write a commented scenario that runs as it is. An existing file is never replaced.

    `like` copies that bundled scenario instead. `table` writes a template of the data table "series",
    "catch" or "lengths".
    """
    if table is not None and like is not None:
        raise InputError("A file is either a data table or a scenario. Give only one of table and like.")
    text, kind = STARTER, "scenario"
    if table is not None:
        from planner.data.tables.templates import TEMPLATES

        require_choice("table", table, TEMPLATES)
        text, kind = TEMPLATES[table], table
    if like is not None:
        require_choice("bundled scenario", like, bundled_files())
        text = bundled_files()[like].read_text(encoding="utf-8")
    suffix = ".toml" if table is None else ".csv"
    usual = table or (f"my-{like}" if like else "fishery")
    name = _free_name(usual + suffix if path is None else os.fspath(path), suffix)
    write_atomically(name, text)
    return NewFile(name, kind)


def _free_name(name: str, suffix: str) -> str:
    if not os.path.basename(name) or os.path.isdir(name):
        raise InputError(f"{name or repr(name)}: is not the name of a file. Give one, such as mine{suffix}.")
    if not os.path.splitext(name)[1]:
        name += suffix
    if name.lower().endswith((".xlsx", ".xls")):
        raise InputError(f"{name}: the new file is plain text. End its name in {suffix}.")
    if os.path.lexists(name):
        raise InputError(f"{name}: exists already and was left as it is. Choose another name.")
    return name
