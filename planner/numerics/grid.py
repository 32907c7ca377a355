"""Mapping regions of a rectangle, with the effort spent along their borders."""

from collections.abc import Callable

import numpy as np

from planner.results import Array

Classifier = Callable[[Array], Array]  # points, one per row -> a whole number for each


def map_regions(
    classify: Classifier, corners: Array, cells: int, halvings: int
) -> tuple[Array, Array, Array]:
    """Return the two axes and the class at each node, with one row per value of the second axis.

    `corners` holds the lowest and the highest point. Only cells whose corners differ are subdivided.
    """
    nodes = cells + 1
    classes, pending = np.zeros((nodes, nodes), int), np.ones((nodes, nodes), bool)
    for level in range(halvings + 1):
        if level:
            classes, pending = _halve(classes)
        first, second = np.linspace(corners[0], corners[1], len(classes)).T
        if pending.any():
            rows, columns = np.nonzero(pending)
            classes[pending] = classify(np.column_stack([first[columns], second[rows]]))
    return first, second, classes


def _halve(classes: Array) -> tuple[Array, Array]:
    """Return a grid twice as fine, and its new nodes that lie in a cell of mixed classes."""
    corner = classes[:-1, :-1]
    mixed = (corner != classes[1:, :-1]) | (corner != classes[:-1, 1:]) | (corner != classes[1:, 1:])
    finer = classes.repeat(2, 0).repeat(2, 1)[:-1, :-1]
    pending = np.zeros(finer.shape, bool)
    for row, column in ((0, 1), (1, 0), (1, 1), (1, 2), (2, 1)):
        pending[row::2, column::2][: len(mixed), : len(mixed)] |= mixed
    return finer, pending
