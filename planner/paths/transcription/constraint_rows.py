"""The rows of the program that impose a plan's limits. Each is a weighted sum over stages.

A control is constant in each interval, so it cannot follow a limit that moves with the states. Imposed
throughout the interval, such a limit would cost value in proportion to the step. It is imposed on the
interval's mean instead, which is exact to second order, and the mesh is refined until the misses at
either end are within the tolerance (Betts 2010, Practical Methods for Optimal Control, section 4.7).
"""

from typing import Any

import numpy as np

from planner.model.constants import constant
from planner.model.constraints import Constraint, Kind
from planner.paths.decisions import decision_of, may_cut_freely
from planner.paths.mesh import long_time
from planner.paths.problem import Problem, Trajectory
from planner.paths.radau import AT_START, DEGREE, STAGES, WEIGHTS, times_within
from planner.results import Array

# The stages at which a limit on the states is imposed. All four would tie one control down four times
# over, and the end alone lets a stock sag in mid-interval.
IMPOSED = np.array([False, True, False, True])
ROOM = 1e-8  # keeps the interior open where a limit can only just be kept
_IMPULSE = (
    3e-5  # typical times: a control that lags its limit by so short a step loses under 1e-5 of the value
)
_AT_STAGE = np.eye(DEGREE)


def per_multiplier(problem: Problem, nodes: Array) -> Array:
    """Return by interval IPOPT's multiplier of each limited quantity, per unit of current value."""
    lengths = np.where(problem.limited.summed, problem.time_scale, np.diff(nodes)[:, None])
    discount = np.maximum(problem.model.time.discount(times_within(nodes, STAGES) - nodes[0]), 1e-87)
    return np.asarray(-(discount @ WEIGHTS)[:, None] * lengths * problem.limited_scale / problem.worth)


class ConstraintRows:
    """The rows for the intervals from `first` up to `last`: `lower` <= matrix @ quantities <= `upper`.

    The quantities are those of `Limited`, scaled, by interval, stage and kind. A total's integrand comes
    multiplied by the interval's scaled length. `discount` holds each stage's weight in the objective.
    """

    def __init__(self, problem: Problem, whole: Trajectory, first: int, last: int, discount: Array) -> None:
        self.problem, self.model, self.whole, self.first = problem, problem.model, whole, first
        self.nodes, self.ends = whole.nodes[first : last + 1], last == len(whole.steps)
        self.shape = (last - first, DEGREE, problem.limited.count)
        self.weights = np.diff(self.nodes)[:, None] * WEIGHTS * discount
        self.rows, self.columns, self.values = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        for k, constraint in enumerate(self.model.relations):
            if constraint.kind == Kind.TOTAL:
                self._add_total(k, constraint)
            elif constraint.kind == Kind.POINT:
                self._add_instant(
                    k,
                    min(constraint.start, whole.nodes[-1])
                    if constraint.start == np.inf
                    else constraint.start,
                )
            else:
                self._add_period(k, constraint)
        self._own = len(self.lower)  # the later rows compare one decision with the next
        if problem.change_limit:
            self._add_changes()

    def by_interval(self, multipliers: Array) -> Array:
        """Turn the rows' multipliers into one for each interval and quantity."""
        on_stages = np.bincount(self.columns, self.values * multipliers[self.rows], np.prod(self.shape))
        return np.asarray(on_stages.reshape(self.shape).sum(1))

    def multipliers(self, by_interval: Array) -> Array:
        """The reverse, for a warm start. Rows that share an interval share its multiplier equally."""
        own = 1.0 * (np.arange(len(self.lower)) < self._own)
        reach = np.bincount(self.rows, self.values, len(own)) * own
        cover = self.by_interval(reach)
        shares = np.broadcast_to((by_interval / np.where(cover > 0, cover, np.inf))[:, None], self.shape)
        return np.bincount(self.rows, self.values * shares.ravel()[self.columns], len(own)) * own

    def _add_period(self, k: int, constraint: Constraint) -> None:
        quantities = self.problem.limited
        inside = np.flatnonzero(constraint.in_force((self.nodes[:-1] + self.nodes[1:]) / 2))
        if quantities.on_states_alone[k]:
            for stage in _AT_STAGE[-1:] if quantities.equal[k] else _AT_STAGE[IMPOSED]:
                self._add(k, inside, stage)
            self._add_instant(k, constraint.start)
            return
        # No finer mesh helps a control that really is held, and none pays within an impulse.
        brief = np.diff(self.nodes)[inside] < long_time(self.model, _IMPULSE)
        throughout = brief | bool(self.model.management.interval)
        throughout &= not (quantities.equal[k] or quantities.on_controls_alone[k])
        for stage in (AT_START, *_AT_STAGE[IMPOSED]):
            self._add(k, inside[throughout], stage)
        groups, weights = self._means(inside[~throughout])
        self._add(k, inside[~throughout], weights, groups)

    def _add_instant(self, k: int, time: float) -> None:
        self._add(k, np.flatnonzero(self.nodes[1:] == time), _AT_STAGE[-1])
        if not self.problem.limited.on_states_alone[k]:
            self._add(k, np.flatnonzero(self.nodes[:-1] == time), AT_START)

    def _add_total(self, k: int, constraint: Constraint) -> None:
        problem, relation = self.problem, constraint.relation
        if not self.ends or (problem.rest and problem.limited_at_rest[k] > 1e-6 and not relation.equal):
            return  # the steady state makes up for any shortfall
        parameters = self.model.scenario.parameters
        greater = relation.total == "greater"
        wanted = constant(relation.lesser, parameters) if greater else -constant(relation.greater, parameters)
        so_far = (self._earlier(k) @ WEIGHTS) @ self.whole.steps[: self.first]
        every = np.arange(self.shape[0])
        self._add(
            k, every, WEIGHTS, 0 * every, (wanted / problem.limited_scale[k] - so_far) / problem.time_scale
        )

    def _add_changes(self) -> None:
        """Keep each decision within a share of the one before. Each decision's setting is a mean rate."""
        problem, limit, share = self.problem, self.problem.change_limit, self.model.management.max_change
        assert limit is not None and share is not None
        every = np.arange(self.shape[0])
        decision, weights = self._means(every, np.diff(self.nodes)[:, None] * WEIGHTS)
        starts = np.flatnonzero(np.diff(decision, prepend=-1))
        rebuilding = (
            self.first + starts < self.whole.floor_from.max()
            if self.whole.floor_from.any()
            else problem.starts_low.any()
        )
        free_cut = may_cut_freely(self.model, self.whole.stocks.values[self.first + starts, 0]) & rebuilding
        for control, k in enumerate(problem.limited.settings.tolist()):
            sign, before = limit.signs[control], self._last_setting(k, limit.reference[control])
            closed = limit.closed(self.nodes)[starts, control]
            reopens = np.r_[abs(before) < ROOM, closed[:-1]]
            for side, factor, exempt in ((sign, 1 - share, free_cut), (-sign, 1 + share, reopens)):
                kept = ~(exempt | closed) & (sign != 0)
                row = len(self.lower) + np.cumsum(kept) - 1
                for shift, times in ((0, 1.0), (1, -factor)):
                    used = np.append(kept, False)[decision + shift]
                    self._enter(k, every[used], side * times * weights[used], row[decision[used] + shift])
                self._bound(np.where(starts == 0, side * factor * before, 0.0)[kept], equal=False)

    def _last_setting(self, k: int, today: float) -> float:
        if not self.first:
            return float(today / self.problem.limited_scale[k])
        decisions = decision_of(self.model, self.whole.nodes[: self.first + 1])
        steps = self.whole.steps[: self.first] * (decisions == decisions[-1])
        return float(self._earlier(k) @ WEIGHTS @ steps / steps.sum())

    def _earlier(self, k: int) -> Array:
        """Return a scaled quantity at the stages before the first interval."""
        if not self.first:
            return np.zeros((0, DEGREE))
        model, path = self.model, self.whole.part(0, self.first)
        times = times_within(path.nodes, STAGES)
        at = (path.stocks.values[:, 1:], path.stocks.delayed(times, model.delays), path.controls[:, None])
        values = self.problem.limited.values.over(*at, times[..., None], model.parameters)[0]
        return np.asarray(values[..., k] / self.problem.limited_scale[k])

    def _means(self, intervals: Array, weights: Array | None = None) -> tuple[Array, Array]:
        """Group intervals by decision. Return their groups, and the stages' weights in each group's mean."""
        groups = np.cumsum(np.diff(decision_of(self.model, self.nodes)[intervals], prepend=-1) > 0) - 1
        weights = (self.weights if weights is None else weights)[intervals]
        return groups, weights / np.bincount(groups, weights.sum(1))[groups, None]

    def _add(
        self, k: int, intervals: Array, weights: Array, groups: Array | None = None, least: float = 0
    ) -> None:
        """Add a row for each group of intervals, by default for each interval."""
        groups = np.arange(len(intervals)) if groups is None else groups
        self._enter(k, intervals, weights, len(self.lower) + groups)
        self._bound(np.full(groups.max(initial=-1) + 1, least), self.problem.limited.equal[k])

    def _enter(self, k: int, intervals: Array, weights: Any, rows: Array) -> None:
        columns = (intervals[:, None] * DEGREE + np.arange(DEGREE)) * self.shape[2] + k
        row, column, value = (part.ravel() for part in np.broadcast_arrays(rows[:, None], columns, weights))
        used = value != 0
        self.rows, self.columns = np.append(self.rows, row[used]), np.append(self.columns, column[used])
        self.values = np.append(self.values, value[used])

    def _bound(self, least: Array, equal: bool) -> None:
        self.lower = np.append(self.lower, least - ROOM * (not equal))
        self.upper = np.append(self.upper, least + (0 if equal else np.inf))
