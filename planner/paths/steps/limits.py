"""The rows that impose a plan's limits. Each is a weighted sum of quantities over steps.

The quantities are those of `Limited`, and then the stocks that have floors. The last time has them too,
with the controls of the last step.
"""

import math
from typing import Any

import numpy as np

from planner.model.constants import constant
from planner.model.constraints import Constraint, Kind
from planner.paths.limited import limited_at_rest
from planner.paths.steady.stationary import Rest
from planner.paths.steps.problem import Course, StepProblem
from planner.results import Array

ROOM = 1e-9  # keeps the interior open where a limit can only just be kept
CHANGE = -1  # the owner of the rows of `max_change`


def times_in_force(problem: StepProblem, k: int, first: int, last: int) -> Array:
    """Return the times from `first` to `last` at which a constraint other than a total holds."""
    model, t = problem.model, np.arange(first, last + 1)
    constraint = model.constraints[k]
    if constraint.kind == Kind.FLOOR:
        starts = np.broadcast_to(problem.floor_from, model.minimum.shape)[problem.floored]
        return t[t >= starts[k - len(model.relations)]]
    decided = (t < last) | problem.limited.on_states_alone[k]
    if constraint.kind == Kind.POINT:
        time = problem.horizon if constraint.start == math.inf else constraint.start
        return t[(t == time) & (decided | (t == problem.horizon))]
    return t[constraint.in_force(t) & decided]


def total_bound(problem: StepProblem, constraint: Constraint) -> float:
    """Return the least that a total's quantity must add up to."""
    relation, known = constraint.relation, problem.model.scenario.parameters
    return (
        constant(relation.lesser, known)
        if relation.total == "greater"
        else -constant(relation.greater, known)
    )


def lasting_surplus(problem: StepProblem, rest: Rest) -> Array:
    """Return by quantity what each step at rest adds to its total, if that is anything."""
    flows = limited_at_rest(problem.model, rest.x, rest.u) * problem.limited.summed
    return np.where(flows > 1e-6 * problem.limited_scale, flows, 0.0)


class Limits:
    """`lower` <= matrix @ quantities <= `upper`, for the times from `first` to `last`.

    `sizes` holds each quantity's size by time. A row's `owner` is its place among the model's constraints.
    """

    def __init__(self, problem: StepProblem, guess: Course, first: int, last: int, sizes: Array) -> None:
        model, quantities = problem.model, problem.limited
        self.problem, self.first, self.last, self.sizes = problem, first, last, sizes
        self.rows, self.times, self.kinds, self.owner = np.zeros((4, 0), int)
        self.values, self.lower, self.upper = np.zeros((3, 0))
        self._earlier = np.zeros((0, quantities.count))
        if first and quantities.count:
            self._earlier = quantities.values.over(*problem.inputs(guess.x, guess.u[:first]))[0]
        for k, constraint in enumerate(model.constraints):
            if constraint.kind == Kind.TOTAL:
                self._add_total(k, constraint)
                continue
            t, floor = times_in_force(problem, k, first, last), k - len(model.relations)
            if floor >= 0:
                t, level = t[t > first], model.minimum[problem.floored[floor]]
                levels = np.where(t == last, max(level, problem.threshold), level)
                self._add_each(k, t, quantities.count + floor, levels, ROOM)
            elif quantities.on_states_alone[k]:
                self._add_each(k, t[t > first], k, 0.0, ROOM)
            else:  # beyond a control's bound its expressions may be undefined
                guards = constraint.kind == Kind.BOUND and problem.singular_at_zero
                self._add_each(k, t, k, 0.0, 0.0 if guards else ROOM)
        if problem.change_limit:
            self._add_changes()

    def by_time(self, multipliers: Array) -> Array:
        """Turn the rows' multipliers into one for each time and quantity."""
        spread = np.zeros(self.sizes.shape)
        np.add.at(spread, (self.times - self.first, self.kinds), self.values * multipliers[self.rows])
        return spread

    def _add_each(self, owner: int, t: Array, kind: int, least: Array | float, room: float) -> None:
        weights = 1 / self.sizes[t - self.first, kind]
        self._enter(np.arange(len(t)), t, kind, weights)
        self._bound(owner, least * weights, room)

    def _add_total(self, k: int, constraint: Constraint) -> None:
        problem, relation, turnpike = self.problem, constraint.relation, self.problem.turnpike
        if problem.horizon:
            if self.last < problem.horizon and (relation.equal or relation.total == "greater"):
                return  # the later steps can make up for a shortfall
        elif turnpike and not relation.equal and lasting_surplus(problem, turnpike)[k]:
            return  # and so can the steady state
        bound, t = total_bound(problem, constraint), np.arange(self.first, self.last)
        size = max(abs(bound), problem.limited_scale[k])
        left = (bound - self._earlier[:, k].sum()) / size
        self._enter(0 * t, t, k, 1 / size)
        self._bound(k, np.array([left]), ROOM * (1 + 10 * bool(self.first)))

    def _add_changes(self) -> None:
        """Keep each decision within a share of the one before. What it sets is a mean over its steps."""
        problem, limit, share = (
            self.problem,
            self.problem.change_limit,
            self.problem.model.management.max_change,
        )
        assert limit is not None and share is not None
        t, interval = np.arange(self.first, self.last), problem.interval
        decision, starts = (t - self.first) // interval, t[::interval]
        for control, k in enumerate(problem.limited.settings.tolist()):
            size, sign, until = problem.limited_scale[k], limit.signs[control], limit.closed_until[control]
            before = (self._earlier[-interval:, k].mean() if self.first else limit.reference[control]) / size
            weights = 1 / np.bincount(decision)[decision] / size
            reopens = np.r_[abs(before) < 1e-6, starts[:-1] < until]
            for side, factor, exempt in (
                (sign, 1 - share, starts < problem.free_cuts),
                (-sign, 1 + share, reopens),
            ):
                kept = ~exempt & (starts >= until) & (sign != 0)
                row = np.cumsum(kept) - 1
                for shift, times in ((0, 1.0), (1, -factor)):
                    used = np.append(kept, False)[decision + shift]
                    self._enter(row[decision[used] + shift], t[used], k, side * times * weights[used])
                self._bound(
                    CHANGE, np.where(starts == self.first, side * factor * before, 0.0)[kept], ROOM / 100
                )

    def _enter(self, rows: Array, t: Array, kind: int, values: Any) -> None:
        self.rows, self.times = np.append(self.rows, len(self.lower) + rows), np.append(self.times, t)
        self.kinds = np.append(self.kinds, np.full(len(t), kind))
        self.values = np.append(self.values, np.broadcast_to(values, t.shape))

    def _bound(self, owner: int, least: Array, room: float) -> None:
        equal = owner != CHANGE and self.problem.model.constraints[owner].relation.equal
        self.lower = np.append(self.lower, least - room * (not equal))
        self.upper = np.append(self.upper, least + (0 if equal else np.inf))
        self.owner = np.append(self.owner, np.full(len(least), owner))
