"""Where the rule leads in the long run, and the thresholds between those outcomes (Skiba points).

An outcome is a closed class of the rule's Markov chain without noise. A node belongs to the outcome in
which the chain most likely ends.
"""

import numpy as np

from planner.bellman.chain import factorised
from planner.bellman.domain import Domain
from planner.bellman.iteration import Solution
from planner.frozen import frozen
from planner.results import Array

NEAR = 0.02  # of the reported range: interpolation lets the chain stop anywhere this near a steady state
ABSENT = 1e-4  # of the reported range: a stock below this is taken as absent, which makes no threshold
_UNLIKELY = 1e-9  # a move this unlikely is rounding


@frozen
class Basins:
    lowest: Array  # by outcome and state: the range in which the states end up
    highest: Array
    chances: Array  # by outcome and node

    @property
    def labels(self) -> Array:
        return np.asarray(self.chances.argmax(0))


def find_basins(solution: Solution, domain: Domain) -> Basins:
    from scipy.sparse import csgraph

    grid, model, width = solution.grid, solution.model, domain.high - domain.low
    moves = grid.reading(grid.cells(solution.stages[-1].after[:, None]), np.ones(1))
    moves.data[moves.data < _UNLIKELY] = 0
    moves.eliminate_zeros()
    moves.sum_duplicates()
    component = csgraph.connected_components(moves, connection="strong")[1]
    sources, targets = component.repeat(np.diff(moves.indptr)), component[moves.indices]
    closed = ~np.isin(component, sources[sources != targets])
    groups = _merged(grid.nodes[:, closed].T / width, component[closed])
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    chances = np.ones((len(members), grid.size))
    chances[:, closed] = members
    if len(members) > 1 and not closed.all():
        leaving = moves[~closed]
        chances[:, ~closed] = factorised(leaving[:, ~closed])(leaving[:, closed] @ members.T, False).T
    ends = [grid.nodes[:, closed][:, member > 0] for member in members]
    lowest, highest = np.array([end.min(1) for end in ends]), np.array([end.max(1) for end in ends])
    # A steady state that draws in nothing around it is itself a threshold.
    shown = grid.within(np.where(model.population, ABSENT * width, domain.low), domain.high)
    labels = chances.argmax(0)
    drawn = [
        (shown & (labels == k) & ~grid.within(lowest[k], highest[k])).sum() >= 3 ** len(width)
        for k in range(len(members))
    ]
    kept = np.flatnonzero(drawn) if any(drawn) else labels[[solution.today]]
    kept = kept[np.argsort(lowest[kept, 0], kind="stable")]
    return Basins(lowest[kept], highest[kept], chances[kept])


def _merged(points: Array, classes: Array) -> Array:
    """Number the classes afresh, with one number for those that lie in the same or in touching boxes."""
    from scipy.sparse import csgraph

    if (classes == classes[0]).all():
        return np.zeros_like(classes)
    boxes, box = np.unique(np.floor(points / (NEAR / 2)), axis=0, return_inverse=True)
    touching = (np.abs(boxes[:, None] - boxes) <= 1).all(2)
    box = box.ravel()
    _, first, member = np.unique(classes, return_index=True, return_inverse=True)
    touching[box, box[first][member]] = True
    return np.asarray(csgraph.connected_components(touching, directed=False)[1][box])


def threshold_levels(solution: Solution, domain: Domain, basins: Basins) -> Array:
    """Return the levels of one state at which the outcome changes."""
    (axis,) = solution.grid.axes
    least = ABSENT * domain.high if solution.model.population[0] else domain.low
    sure = (basins.chances.max(0) > 0.5) & solution.grid.within(least, domain.high)
    levels, changes = axis[sure], np.flatnonzero(np.diff(basins.labels[sure]))
    return np.asarray((levels[changes] + levels[changes + 1]) / 2)


def threshold_curves(solution: Solution, domain: Domain, basins: Basins) -> list[Array]:
    """Return the lines between the outcomes of two states, each with a row for every point."""
    if len(basins.chances) < 2:
        return []
    from contourpy import contour_generator

    grid, population = solution.grid, solution.model.population
    shown = grid.within(np.where(population, ABSENT * domain.high, domain.low), domain.high)
    curves = []
    for k in range(len(basins.chances) - 1):
        # Each border is drawn once, from the side of the earlier outcome.
        lead = basins.chances[k] - np.delete(basins.chances, k, 0).max(0)
        hidden = ~shown | (basins.labels < k)
        field = np.ma.array(lead, mask=hidden).reshape(grid.shape).T
        curves += [
            np.asarray(line) for line in contour_generator(grid.axes[0], grid.axes[1], field).lines(0.0)
        ]
    return curves
