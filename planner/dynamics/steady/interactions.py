"""How the stocks affect each other, from the signs of the rates' derivatives."""

from itertools import combinations

import numpy as np

from planner.dynamics.steady.newton import rest_rates
from planner.frozen import frozen
from planner.model.model import Model
from planner.numerics.multistart import latin_hypercube
from planner.results import Array, Record

# By the effect of the first stock on the second, and of the second on the first.
_KINDS = {
    (-1, 1): "predation",
    (-1, -1): "competition",
    (1, 1): "mutualism",
    (1, 0): "commensalism",
    (-1, 0): "amensalism",
}


@frozen
class Interaction(Record):
    """In a one-sided kind the first stock is the one that acts: the predator, the helper, the source."""

    kind: str
    stocks: tuple[str, str]


def find_interactions(model: Model, u: Array) -> list[Interaction]:
    """Name the relation of every two stocks of which one affects the other."""
    names, scale = model.stock_names, model.scales.stock
    levels = scale * np.exp(3.5 * latin_hypercube(30, len(names)) - 3)
    with np.errstate(all="ignore"):
        slopes = rest_rates(model, levels, u, model.parameters)[1]
        # A stock that gains from another while it is itself absent is fed by it, as adults are by young.
        fed = rest_rates(model, 0.1 * scale * (1 - np.eye(len(names))), u, model.parameters)[1]
    noise = 1e-13 * np.abs(slopes).max(2, keepdims=True)
    helps, harms = (slopes > noise).any(0), (slopes < -noise).any(0)
    feeds = np.einsum("iij->ij", fed) > 0
    effect = helps.astype(int) - harms

    found = []
    for pair in combinations(np.flatnonzero(model.population).tolist(), 2):
        for i, j in (pair, pair[::-1]):
            kind = _KINDS.get((effect[j, i], effect[i, j]))
            if feeds[j, i] or feeds[i, j]:
                kind = ("exchange" if feeds[i, j] else "supply") if feeds[j, i] else None
            elif (helps[i, j] and harms[i, j]) or (helps[j, i] and harms[j, i]):
                kind = "mixed"
            if kind:
                found.append(Interaction(kind, (names[i], names[j])))
                break
    return found
