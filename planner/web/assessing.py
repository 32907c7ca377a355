"""Assessing the catch tables that were dropped on the page."""

import base64
import contextlib
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import planner

_WORDS = ("method", "model", "time", "start", "decimal", "sheet", "encoding", "dates")
_NUMBERS = ("price", "cost")


def assess(files: Sequence[Mapping[str, str]], options: Mapping[str, str]) -> dict[str, Any]:
    """Each file has a `name` and its `content` in base64. `options` are the form's fields, as typed."""
    arguments = _arguments({name: text.strip() for name, text in options.items() if text.strip()})
    # From within the folder, messages and the saved scenario name a table as its owner does.
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as folder, contextlib.chdir(folder):
        names = [_store(file) for file in files]
        saved, scenario, refusal = Path("saved", "stock.toml"), None, None
        try:
            result = planner.assess(names, save=saved, **arguments)
            scenario = saved.read_text(encoding="utf-8")
        except planner.PlannerError as error:  # a fit that cannot be saved is still shown
            result, refusal = planner.assess(names, **arguments), str(error)
        html = planner.save_report(result, saved.with_suffix(".html")).read_text(encoding="utf-8")
    fit = result.to_dict()
    catch = "Catch" + (f" ({fit['unit']})" if fit["unit"] else "")
    columns = [("Year", fit["history"]["years"]), (catch, fit["history"]["catch"])]
    columns += [(index["name"], index["observed"]) for index in fit["indices"]]
    if fit["ran_away"]:  # the assessment's own warnings give the reason
        refusal = "No advice can rest on this fit. Follow the warnings above, and assess again."
    return {"read": fit["read"], "columns": columns, "html": html, "scenario": scenario, "refusal": refusal}


def _store(file: Mapping[str, str]) -> str:
    """Write an upload under a name that cannot lead out of the folder."""
    name = re.sub(r"[^\w .()+-]", "_", file["name"])[-60:].strip(" .") or "table"
    while Path(name).exists() or name.lower() == "saved":
        name = f"_{name}"
    Path(name).write_bytes(base64.b64decode(file["content"]))
    return name


def _arguments(typed: Mapping[str, str]) -> dict[str, Any]:
    arguments: dict[str, Any] = {name: typed[name] for name in _WORDS if name in typed}
    arguments |= {name: _number(name, typed[name]) for name in _NUMBERS if name in typed}
    arguments["missing"] = _items(typed.get("missing", ""))
    arguments["columns"] = _pairs(typed.get("column", ""), "catch=Landed")
    arguments["where"] = _pairs(typed.get("where", ""), "species=scad")
    arguments["priors"] = {
        name: tuple(_number(f"the prior for {name}", part) for part in given[-1].split(","))
        for name, given in _pairs(typed.get("prior", ""), "r=0.4,0.5").items()
    }
    arguments["fixed"] = {
        name: _number(name, given[-1]) for name, given in _pairs(typed.get("fix", ""), "r=0.4").items()
    }
    return arguments


def _items(text: str) -> list[str]:
    """Quotes are dropped, since messages quote what they suggest as a shell would need it."""
    return [item.strip().strip("'\"") for item in text.split(";") if item.strip()]


def _pairs(text: str, example: str) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for item in _items(text):
        name, equals, value = item.partition("=")
        if not equals:
            raise planner.InputError(f"'{item}' lacks an equals sign. Write it as in {example}.")
        pairs.setdefault(name.strip(), []).append(value.strip().strip("'\""))
    return pairs


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise planner.InputError(f"{name}: '{text}' is not a number. Write it as in 0.5.") from None
