"""The tabulated rule as a formula, which simulators can follow like any other rule."""

from collections.abc import Sequence
from dataclasses import field, replace
from typing import Any

import casadi
import numpy as np

from planner.bellman.confirmation import confirmed_solution
from planner.bellman.scope import require_solvable
from planner.bellman.step import Step
from planner.bellman.terms import Terms
from planner.dynamics.rules import Rule
from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array

TOLERANCE = 2e-3  # of a control's typical size: by how much the formula may differ from the table
KNOTS = ((60,), (30, 14), (10, 10, 8), (6, 6, 6, 6))  # the most on each axis, by the number of axes


@frozen
class TabulatedRule(Rule):
    """`table` is by control, then by time if `timed`, then by state."""

    axes: Sequence[Array] = field(kw_only=True)
    table: Array = field(kw_only=True)
    emphasis: Sequence[Array] = field(kw_only=True)  # on each axis: how much an error at each node matters
    timed: bool = field(kw_only=True)

    def symbolic(self, model: Model) -> casadi.SX:
        equations = model.equations
        symbols = [equations.t] * self.timed + equations.x.elements()
        pieces = list(zip(symbols, self.axes, self.emphasis, KNOTS[len(symbols) - 1], strict=True))
        controls = [
            _piecewise_linear(pieces, table, TOLERANCE * scale)
            for table, scale in zip(self.table, model.scales.control, strict=True)
        ]
        return Step(Terms(model)).allowed(equations.x, column(controls), equations.t)

    def texts(self) -> dict[str, str]:
        return {}


def best_rule(model: Model, name: str) -> Rule:
    """Solve for the rule. A limit on change is left to the simulator, which applies it to any rule."""
    decisions = {key: value for key, value in model.scenario.management.items() if key != "max_change"}
    model = Model(replace(model.scenario, management=decisions), model.equations)
    require_solvable(model)
    refined = confirmed_solution(model).refined
    solution, stages = refined.solution, refined.solution.stages
    grid = solution.grid
    table = np.stack([refined.step.admissible(grid.nodes, s.controls, s.time) for s in stages], 1)
    table = table.reshape(len(table), len(stages), *grid.shape)
    emphasis = []
    for axis, mass in zip(grid.axes, grid.marginals(solution.visits), strict=True):
        density = np.convolve(np.maximum(mass, 0), np.ones(5), "same")
        emphasis.append(np.where(axis > 1e-4 * axis[-1], 0.2, 0.02 + 0.18 * (axis < 0)) + (density > 1e-4))
    if len(stages) == 1:
        return TabulatedRule(name, {}, axes=grid.axes, table=table[:, 0], emphasis=emphasis, timed=False)
    times = np.array([stage.time for stage in stages])
    return TabulatedRule(
        name, {}, axes=(times, *grid.axes), table=table, emphasis=(np.ones(len(times)), *emphasis), timed=True
    )


def _piecewise_linear(pieces: Sequence[tuple[Any, Array, Array, int]], table: Array, tolerance: float) -> Any:
    """Interpolate between a few slices along the first axis, and within each slice along the others."""
    if not pieces:
        return float(table)
    (symbol, axis, emphasis, most), *others = pieces
    knots = _knots(axis, table.reshape(len(axis), -1), emphasis, most, tolerance)
    slices = [_piecewise_linear(others, table[knot], tolerance) for knot in knots]
    total = slices[0]
    for start, end, first, last in zip(axis[knots], axis[knots[1:]], slices, slices[1:], strict=False):
        total = total + (last - first) * casadi.fmin(casadi.fmax((symbol - start) / (end - start), 0), 1)
    return total


def _knots(axis: Array, rows: Array, emphasis: Array, most: int, tolerance: float) -> list[int]:
    """Add the row that interpolation misses most, until none is missed (Douglas and Peucker 1973)."""
    knots = [0, len(axis) - 1]
    while len(knots) < most:
        place = np.interp(axis, axis[knots], np.arange(len(knots)))
        before = np.minimum(place.astype(int), len(knots) - 2)
        share = (place - before)[:, None]
        missed = emphasis * np.abs(
            rows[knots][before] * (1 - share) + rows[knots][before + 1] * share - rows
        ).mean(1)
        if missed.max() <= tolerance:
            break
        knots = sorted([*knots, int(missed.argmax())])
    return knots
