"""How much the advice changes when each parameter in turn is low or high."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field
from statistics import NormalDist

from planner.advice.sweeps.variations import (
    Row,
    check_objective,
    failed_notices,
    measure_of,
    solve_variations,
)
from planner.errors import InputError, NoAnswerError
from planner.execution.job import Execution
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Notice, Record, Result
from planner.scenario.arguments import require_between

DEFAULT_CHANGE = 0.1
MAX_PARAMETERS = 1000
DISCOUNTED = ("present-value", "path", "plan")


@frozen
class Effect(Record):
    value: float
    basis: str  # "uncertainty" for the 5th and 95th percentiles, else "change"
    low: Row
    high: Row
    swing: float  # the range of the measure, over the rows that have one


@frozen
class Sensitivity(Result):
    objective: str
    measure: str
    change: float
    base: Row
    parameters: Mapping[str, Effect]  # the largest swing first
    model: Model = field(metadata=INTERNAL, repr=False)


def sensitivity(
    model: Model, objective: str, names: Sequence[str] | None, change: float | None, execution: Execution
) -> Sensitivity:
    """Without a `change`, an uncertain parameter spans its 90% range and any other moves by a tenth."""
    check_objective(model, objective)
    share = DEFAULT_CHANGE if change is None else change
    require_between("change", share, 1e-6, 0.99)
    values = _values(model, objective, names)
    spreads = model.scenario.uncertainty if change is None else {}
    ranges = {
        name: _percentiles(model, name)
        if name in spreads
        else sorted([value * (1 - share), value * (1 + share)])
        for name, value in values.items()
    }
    unmoved = [name for name, (low, high) in ranges.items() if low == high]
    ranges = {name: ends for name, ends in ranges.items() if name not in unmoved}
    if not ranges:
        raise InputError(
            f"{model.scenario.origin}: has no parameter to vary. Name its numbers under [parameters]."
        )
    changes = [{}, *({name: end} for name, ends in ranges.items() for end in ends)]
    base, *rows = solve_variations(model, objective, changes, execution, "sensitivity")
    if base["error"]:
        raise NoAnswerError(f"{model.scenario.origin}: {base['error']}")
    measure, effects = measure_of(model, objective), {}
    for name, low, high in zip(ranges, rows[::2], rows[1::2], strict=True):
        measured = [row[measure] for row in (low, base, high) if row.get(measure) is not None] or [0.0]
        basis = "uncertainty" if name in spreads else "change"
        effects[name] = Effect(values[name], basis, low, high, max(measured) - min(measured))
    notices = failed_notices(rows)
    if unmoved:
        message = f"Not varied, being zero or having no spread: {', '.join(unmoved)}. A sweep can vary them."
        notices.append(Notice("not-varied", message))
    ranked = dict(sorted(effects.items(), key=lambda item: -item[1].swing))
    return Sensitivity(objective, measure, share, base, ranked, model, warnings=tuple(notices))


def _values(model: Model, objective: str, names: Sequence[str] | None) -> dict[str, float]:
    scenario = model.scenario
    known = {"discount_rate": model.discount_rate, **model.by_fleet(model.current), **scenario.parameters}
    for key, levels in (("initial", model.initial), ("minimum", model.minimum)):
        known |= {f"{stock}.{key}": level for stock, level in model.by_stock(levels).items()}
    if names is None:
        # A rate that is stated in parameters is varied through them.
        own_rate = objective in DISCOUNTED and not scenario.economics.discount_rate.names
        names = [*scenario.parameters, *(["discount_rate"] if own_rate else [])]
    if len(names) > MAX_PARAMETERS:
        raise InputError(f"There are more than the limit of {MAX_PARAMETERS} parameters to vary. Name some.")
    return {name: float(known[name]) for name in map(scenario.settable, names)}


def _percentiles(model: Model, name: str) -> list[float]:
    value, spread = model.scenario.parameters[name], model.scenario.uncertainty[name]
    steps = (side * NormalDist().inv_cdf(0.95) * spread.sd for side in (-1, 1))
    return sorted(value * math.exp(min(step, 700)) if spread.lognormal else value + step for step in steps)
