"""An optimum at every point of a grid of parameters."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field

from planner.advice.sweeps.variations import (
    THROUGH_TIME,
    Row,
    check_objective,
    failed_notices,
    measure_of,
    solve_variations,
)
from planner.errors import InputError
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Notice, Result
from planner.scenario.arguments import require_between

MAX_POINTS = 100_000


@frozen
class Sweep(Result):
    objective: str
    measure: str  # the key of the rows that the figure shows
    grid: Mapping[str, Sequence[float]]
    rows: Sequence[Row]  # the last parameter varies fastest
    model: Model = field(metadata=INTERNAL, repr=False)


def sweep(
    model: Model,
    objective: str,
    grid: Mapping[str, Iterable[float]],
    execution: Execution,
    stopped: Callable[[Sweep], None] | None = None,
) -> Sweep:
    """If the sweep ends early, `stopped` receives one with the finished rows."""
    check_objective(model, objective)
    axes = _axes(model, grid)
    changes = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]

    def result(rows: Sequence[Row]) -> Sweep:
        notices = (*_idle_notices(model, objective, axes), *failed_notices(rows))
        return Sweep(objective, measure_of(model, objective), axes, rows, model, warnings=notices)

    on_stop = (lambda rows: stopped(result(rows))) if stopped else None
    return result(solve_variations(model, objective, changes, execution, "sweep", on_stop))


def _axes(model: Model, grid: Mapping[str, Iterable[float]]) -> dict[str, list[float]]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("grid: give the values of at least one parameter, as in {'r': [0.4, 0.5]}.")
    axes: dict[str, list[float]] = {}
    for key, values in grid.items():
        name = model.scenario.settable(str(key))
        if name in axes:
            raise InputError(f"grid: {name} is given twice. Give each parameter once.")
        listed = list(itertools.islice(values, MAX_POINTS + 1)) if isinstance(values, Iterable) else []
        if not listed:
            raise InputError(f"grid: {name} needs a list of one or more values.")
        for value in listed:
            require_between(f"grid: a value of {name}", value)
        axes[name] = [float(value) for value in listed]
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"grid: has more than the limit of {MAX_POINTS:,} points. Use fewer values.")
    return axes


def _idle_notices(model: Model, objective: str, axes: Iterable[str]) -> list[Notice]:
    """A limit on change ties a path to today's controls, and open access leaves all but fleets at them."""
    tied = objective in THROUGH_TIME and model.management.max_change
    idle = model.scenario.fleets if objective == "open-access" else () if tied else model.fleet_names
    return [
        Notice("no-effect", f"{name} is a control's current level, on which no optimum depends.")
        for name in axes
        if name in idle
    ]
