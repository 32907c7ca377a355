"""The [uncertainty] table: spreads of parameters and their correlations."""

from collections.abc import Mapping

import numpy as np

from planner.errors import InputError, suggest
from planner.results import Array
from planner.scenario.parser import PARAMETER, Vocabulary
from planner.scenario.schema import Spread
from planner.scenario.table import Table

# Correlations rounded to a few digits can leave a slightly negative eigenvalue.
_ROUNDING = 1e-4


def read_uncertainty(table: Table, names: Vocabulary) -> dict[str, Spread]:
    entries = {}
    for key in table:
        name = table.name_of(key, names, PARAMETER)
        entries[name] = table.table(key, "log_sd = 0.2").allow(["log_sd", "sd", "correlation"])
        if ("log_sd" in entries[name]) == ("sd" in entries[name]):
            table.fail(key, "give either log_sd or sd, as in { log_sd = 0.3 }.")
    pairs = _correlations(entries, names)
    spreads = {}
    for name, entry in entries.items():
        key = "log_sd" if "log_sd" in entry else "sd"
        if entry.number(key) < 0:
            entry.fail(key, "must not be negative.")
        spreads[name] = Spread(entry.number(key), key == "log_sd", pairs[name])
    if spreads and np.linalg.eigvalsh(correlation_matrix(spreads))[0] < -_ROUNDING:
        raise InputError(
            f"{table.origin}: uncertainty: the correlations contradict each other "
            "(their matrix is not positive semidefinite). Weaken them, or take all from one fit."
        )
    return spreads


def correlation_matrix(spreads: Mapping[str, Spread]) -> Array:
    rows = [[1.0 if a == b else spreads[a].correlation.get(b, 0.0) for b in spreads] for a in spreads]
    return np.array(rows).reshape(len(spreads), len(spreads))


def _correlations(entries: dict[str, Table], names: Vocabulary) -> dict[str, dict[str, float]]:
    pairs: dict[str, dict[str, float]] = {name: {} for name in entries}
    for name, entry in entries.items():
        table = entry.table("correlation", "other = -0.9")
        for key in table:
            other, value = names.resolve(key), table.number(key)
            if other is None or other not in entries or other == name:
                hint = suggest(key, (n for n in entries if n != name))
                table.fail(key, f"'{key}' is not another uncertain parameter. {hint}")
            if abs(value) > 1:
                table.fail(key, "must lie between -1 and 1.")
            if pairs[name].get(other, value) != value:
                table.fail(key, f"differs from the value under {other}. Give each correlation once.")
            pairs[name][other] = pairs[other][name] = value
    return pairs
