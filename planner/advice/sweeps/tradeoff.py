"""What each level of one stock's floor costs."""

from collections.abc import Sequence
from dataclasses import field

import numpy as np

from planner.advice.sweeps.variations import (
    Row,
    check_objective,
    failed_notices,
    measure_of,
    solve_variations,
)
from planner.dynamics.steady.unfished import reference_levels
from planner.errors import InputError, NoAnswerError, suggest
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Result
from planner.scenario.arguments import require_between, require_count
from planner.scenario.tokens import canonical

OBJECTIVES = ("path", "msy", "profit", "present-value")
MAX_POINTS = 1000
HIGHEST_SHARE = 0.95  # of the unfished level, which a depleted stock would need for ever to reach


@frozen
class Tradeoff(Result):
    stock: str
    objective: str
    measure: str
    minimum: float  # the scenario's own floor
    unfished: float
    rows: Sequence[Row]  # each with its `floor`, its `value`, and its `cost` against the lowest floor
    model: Model = field(metadata=INTERNAL, repr=False)


def tradeoff(
    model: Model,
    stock: str | None,
    objective: str,
    ends: tuple[float, float | None],
    points: int,
    execution: Execution,
) -> Tradeoff:
    check_objective(model, objective, OBJECTIVES)
    require_count("points", points, 2, MAX_POINTS)
    index = _stock_index(model, stock)
    stock, unfished = model.stock_names[index], float(reference_levels(model)[index])
    low, high = ends
    if high is None:
        high = max(HIGHEST_SHARE * unfished, model.minimum[index]) or model.scales.stock[index]
    require_between("the lowest floor", low, 0)
    require_between("the highest floor", high, 0)
    if low >= high:
        raise InputError(f"The lowest floor ({low:g}) must be below the highest ({high:g}).")
    floors = np.linspace(low, high, points).tolist()
    changes = [{f"{stock}.minimum": floor} for floor in floors]
    rows = solve_variations(model, objective, changes, execution, "tradeoff")
    measure = measure_of(model, objective)
    values = [row.get(measure) for row in rows]
    first = next((value for value in values if value is not None), None)
    if first is None:
        raise NoAnswerError(
            f"{model.scenario.origin}: no floor has an answer. At {low:g}: {rows[0]['error']}"
        )
    rows = [
        {"floor": floor, "value": value, "cost": None if value is None else first - value}
        | {key: item for key, item in row.items() if key != "set"}
        for floor, value, row in zip(floors, values, rows, strict=True)
    ]
    own_floor, notices = float(model.minimum[index]), tuple(failed_notices(rows))
    return Tradeoff(stock, objective, measure, own_floor, unfished, rows, model, warnings=notices)


def _stock_index(model: Model, stock: str | None) -> int:
    """Without a name, take the only stock, or else the only one with a floor."""
    names = tuple(model.scenario.stocks)
    if not names:
        raise InputError(
            f"{model.scenario.origin}: has no stock, and so no floor. Name a state's min or max under "
            "[parameters], and vary it with `planner sweep`."
        )
    if stock is None:
        chosen = [0] if len(names) == 1 else np.flatnonzero(model.minimum > 0)
        if len(chosen) != 1:
            raise InputError(f"Name the stock whose floor is to vary (--stock). {suggest('', names)}")
        return int(chosen[0])
    for index, name in enumerate(names):
        if canonical(name) == canonical(str(stock)):
            return index
    raise InputError(f"{model.scenario.origin}: '{stock}' is not a stock. {suggest(str(stock), names)}")
