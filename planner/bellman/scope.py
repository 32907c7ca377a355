"""Which problems dynamic programming can take, and what to use for the others."""

import math
from dataclasses import replace

from planner.errors import InputError, NoAnswerError
from planner.model.constraints import Kind
from planner.model.model import Model
from planner.scenario.arguments import require_between
from planner.scenario.expression import Expression

MAX_STATES = 3  # a grid grows exponentially with the states,
MAX_CONTROLS = 4  # and the search at each node with the controls
MAX_DECISIONS = 2000  # that are each given their own rule

_INSTEAD = "Use `planner path` for the best plan from today's stocks, and `planner risk` to test a rule."


def with_horizon(model: Model, horizon: float | None) -> Model:
    if horizon is None:
        return model
    given = Expression.constant(require_between("horizon", horizon, 1e-100, 1e100), "horizon")
    economics = replace(model.scenario.economics, horizon=given)
    return Model(replace(model.scenario, economics=economics), model.equations)


def decision_interval(model: Model) -> float | None:
    """Return the time between decisions, or None if controls vary continuously."""
    return model.management.interval or (1.0 if model.time.discrete else None)


def changing_until(model: Model) -> float:
    """Return the time from which the problem is the same at every time, or else the horizon."""
    times = [time for item in model.relations for time in (item.start, item.end) if time < math.inf]
    last = max(times, default=0.0)
    # What is decided at the last time of a constraint still obeys it.
    return model.horizon or last + (decision_interval(model) or 0.0) * bool(last)


def obstacle(model: Model) -> str | None:
    """Say why the problem cannot be solved on a grid, and what to do instead."""
    states, controls = len(model.stock_names), len(model.fleet_names)
    timed = [c for c in model.relations if c.kind != Kind.TOTAL and (c.start > 0 or c.end < math.inf)]
    total = next((c for c in model.relations if c.kind == Kind.TOTAL), None)
    interval = decision_interval(model)
    if model.has_delay:
        return f"has a delay, so the best control depends on the past as well as on the stocks. {_INSTEAD}"
    if model.ages:
        return f"has age classes, each of which would be a state of the rule. {_INSTEAD}"
    if states > MAX_STATES:
        return f"has {states} states, and a rule on a grid can have three at most. {_INSTEAD}"
    if controls > MAX_CONTROLS:
        return f"has {controls} controls, and a rule on a grid can have four at most. {_INSTEAD}"
    if total:
        return (
            f"the constraint {total.describe()} makes the best control depend on the total so far. Add that "
            "as a state with a max, or use `planner path`."
        )
    if model.management.max_change:
        return f"management.max_change makes the best control depend on the last one. Remove it. {_INSTEAD}"
    if model.equations.seasonal and not model.horizon:
        return "depends on t, so its rule changes for ever. Give --horizon, or use `planner path`."
    if timed and model.noise.any():
        return (
            f"under [noise], no rule can make sure of the constraint {timed[0].describe()}. Remove one of "
            "them, or use `planner risk` for the chance that a rule meets it."
        )
    if interval and changing_until(model) > MAX_DECISIONS * interval:
        return (
            f"has more than the limit of {MAX_DECISIONS:,} decisions. Shorten the horizon, or leave it out."
        )
    return None


def require_solvable(model: Model) -> None:
    model.require_controls()
    if reason := obstacle(model):
        raise InputError(f"{model.scenario.origin}: {reason}")
    if not (model.horizon or model.discount_rate):
        raise NoAnswerError(
            f"{model.scenario.origin}: with discount_rate = 0 and no horizon, the present value is not "
            "finite. Give --horizon or a positive discount_rate."
        )
