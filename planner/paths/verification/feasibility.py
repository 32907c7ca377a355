"""How closely a replayed plan keeps its constraints, between the rows too."""

from functools import cached_property

import numpy as np

from planner.model.constraints import Kind
from planner.model.model import Model
from planner.model.numeric import finite
from planner.paths.decisions import decision_starts, last_settings, may_cut_freely, mean_by_decision
from planner.paths.limited import limited, limited_scales
from planner.paths.radau import Piecewise, times_within
from planner.paths.verification.replay import SAMPLE_WEIGHTS, SAMPLES
from planner.results import Array


class Feasibility:
    """Arrays are by interval, sample and relation. Misses are shares of a relation's largest side."""

    def __init__(self, model: Model, states: Piecewise, controls: Array, endless: bool) -> None:
        """`states` are at SAMPLES. With `endless`, the last instant goes on for ever."""
        self.model, self.states, self.controls, self.endless = model, states, controls, endless
        self.times, self.steps = times_within(states.nodes, SAMPLES.points), np.diff(states.nodes)
        self.times[:, -1] = states.nodes[1:]  # exactly, for constraints at one time
        count = len(model.relations)
        self.equal = limited(model).equal[:count]
        self.greater = self.lesser = np.zeros((*self.times.shape, 0))
        if count:
            at = (states.values, controls[:, None], self.times[..., None], model.parameters)
            self.greater, self.lesser = model.equations.sides.over(*at)

    @cached_property
    def in_force(self) -> Array:
        marks, middles = np.zeros(self.greater.shape, bool), self.times.mean(1, keepdims=True)
        for k, constraint in enumerate(self.model.relations):
            if constraint.kind == Kind.POINT:
                marks[..., k] = self.times == (
                    self.times[-1, -1] if constraint.start == np.inf else constraint.start
                )
            else:  # a control may jump at either end of the period, but a state cannot
                on_states = limited(self.model).on_states_alone[k]
                marks[..., k] = constraint.in_force(self.times if on_states else middles)
        return marks

    @cached_property
    def sizes(self) -> Array:
        """By relation. One whose sides are both about zero is judged against its typical terms."""
        sides = np.abs(finite(np.array([self.greater, self.lesser]))) * self.in_force
        typical = self.model.constraint_scales[: len(self.equal)] if len(self.equal) else 0.0
        return np.asarray(np.maximum(sides.max((0, 1, 2)), 1e-2 * typical))

    @cached_property
    def slack(self) -> Array:
        """It is infinite where the relation is not in force."""
        slack = np.nan_to_num((self.greater - self.lesser) / self.sizes, nan=-1.0)
        return np.where(self.in_force, np.where(self.equal, -np.abs(slack), slack), np.inf)

    @cached_property
    def misses(self) -> Array:
        """By interval and relation."""
        return np.asarray(np.maximum(-self.slack.min(1), 0))

    @cached_property
    def totals_slack(self) -> Array:
        """By relation: that of each total, and infinity for the others."""
        slack = np.full(len(self.equal), np.inf)
        for k, constraint in enumerate(self.model.relations):
            if side := constraint.relation.total:
                sign = 1 if side == "greater" else -1
                rates, bound = (
                    (self.greater[..., k], self.lesser[0, 0, k])
                    if sign > 0
                    else (self.lesser[..., k], self.greater[0, 0, k])
                )
                total, gross = (self.steps @ (values @ SAMPLE_WEIGHTS) for values in (rates, np.abs(rates)))
                excess = sign * (total - bound) / (max(abs(bound), 1e-2 * gross) or 1.0)
                lasting = sign * rates[-1, -1] / (np.abs(rates).max() or 1.0) * self.endless
                excess = excess if abs(lasting) < 1e-4 else lasting * np.inf
                slack[k] = -abs(excess) if self.equal[k] else excess
        return slack

    def worst_miss(self) -> float:
        return float(max(self.misses.max(initial=0), -self.totals_slack.min(initial=0)))

    def excess_change(self) -> float:
        """Return by how much, at worst, a decision changes more than `max_change` allows."""
        model, nodes, share = self.model, self.states.nodes, self.model.management.max_change or np.inf
        at = (self.states.values, self.states.delayed(self.times, model.delays), self.controls[:, None])
        quantities = limited(model)
        rates = quantities.values.over(*at, self.times[..., None], model.parameters)[0][
            ..., quantities.settings
        ]
        now = mean_by_decision(model, nodes, SAMPLE_WEIGHTS @ rates, self.steps)
        before = np.vstack([last_settings(model), now[:-1]])
        least = 1e-4 * limited_scales(model)[quantities.settings]  # what is smaller counts as closed
        change = (now - before) * np.sign(before)
        excess = (np.abs(change) - share * np.abs(before)) / np.maximum(
            (1 + share) * np.abs(before), 100 * least
        )
        free_cut = may_cut_freely(model, self.states.values[decision_starts(model, nodes), 0])
        exempt = (np.abs(before) < least) | (free_cut[:, None] & (change < 0))
        return float(np.where(exempt, 0, excess).max(initial=0))
