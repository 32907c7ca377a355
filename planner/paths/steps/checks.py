"""What a path in steps must show before it is reported.

The rows are replayed from the scenario's own expressions in numpy, which shares nothing with the solver.
With L = profit + λ·rate + μ·quantities, the discrete maximum principle is

    (1 + δ)·λ(t − 1) = λ(t) + ∂L(t)/∂x + Σ (1 + δ)^−τ·∂L(t + τ)/∂x(t),    ∂L/∂u = 0 off the bounds,

with ∂L/∂u summed over each decision (Clark 1990, Mathematical Bioeconomics, chapter 7).
"""

from functools import cached_property
from typing import Any

import numpy as np

from planner.model.constraints import Kind
from planner.model.flows import Flows, state_flows
from planner.model.management import sets_catch
from planner.model.numeric import finite
from planner.paths.decisions import last_settings, may_cut_freely
from planner.paths.hamiltonian import hamiltonian_slopes
from planner.paths.problem import Tail
from planner.paths.steps.limits import times_in_force
from planner.paths.steps.long_run import Ending
from planner.paths.steps.problem import state_sizes
from planner.results import Array
from planner.scenario.expression import TIME, Algebra, Past, evaluate

REQUIRED = {
    "step_error": 8e-6,
    "floor_dip": 1e-5,
    "constraint_miss": 1e-4,
    "excess_change": 1e-4,
    "value_error": 1e-5,
    "rest_drift": 1e-5,
}
MAXIMUM_PRINCIPLE = dict.fromkeys(("costate_residual", "switching_residual", "transversality_residual"), 1e-3)

_NUMPY: Algebra = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs")},
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.float_power,
}


class Rows:
    """The reported rows, one for each step and one for the last time, and their replay."""

    def __init__(self, ending: Ending) -> None:
        self.ending, self.problem, self.model = ending, ending.problem, ending.problem.model
        course, count, rest = ending.course.until(ending.count), ending.count, ending.rest
        source = np.r_[:count, count - (ending.period or 1)]
        self.t, self.x = np.arange(count + 1.0), course.x.copy()
        self.u, self.costates = course.u[source], course.costates[source]
        if rest:
            self.x[-1], self.u[-1], self.costates[-1] = rest.x, rest.u, rest.costates
        elif ending.period:
            self.x[-1] = self.x[source[-1]]
        elif ending.tail or count < ending.course.steps:
            self.u[-1], self.costates[-1] = ending.course.u[count], ending.course.costates[count]
        else:
            self.costates[-1] = finite(self.model.salvage_slopes(self.x[-1], count))
        self.sizes = state_sizes(self.model, self.x)

    @cached_property
    def _names(self) -> dict[str, Any]:
        model = self.model
        levels = zip((*model.stock_names, *model.fleet_names), np.hstack([self.x, self.u]).T, strict=True)
        return {**model.scenario.parameters, TIME: self.t, **dict(levels)}

    @cached_property
    @np.errstate(all="ignore")
    def _flows(self) -> Flows:
        def past(node: Past) -> Array:
            steps = np.arange(len(self.t)) - round(evaluate(node.delay, self.model.scenario.parameters))
            return np.asarray(self._names[node.stock][np.maximum(steps, 0)])

        return state_flows(self.model.scenario, self._names, _NUMPY, past)

    def _columns(self, items: list[Any]) -> Array:
        return np.array([item + 0 * self.t for item in items]).reshape(-1, len(self.t)).T

    @cached_property
    def present_value(self) -> float:
        ending, model = self.ending, self.model
        values = model.time.discount(self.t) * self._flows.profit
        later = 0.0
        if ending.tail == Tail.REST:
            later = model.time.perpetuity(values[-1])
        elif ending.tail == Tail.CYCLE:
            again = model.time.discount(ending.period)
            later = values[-1 - ending.period : -1].sum() * again / (1 - again) if again < 1 else np.nan
        elif ending.count == self.problem.horizon:
            later = model.time.discount(ending.count) * model.salvage(self.x[-1], ending.count)
        return float(values[:-1].sum() + later)

    @np.errstate(all="ignore")
    def sides(self, k: int) -> Array:
        """Return by time a constraint's greater and lesser side."""
        relation = self.model.constraints[k].relation
        return self._columns(
            [evaluate(side.tree, self._names, _NUMPY) for side in (relation.greater, relation.lesser)]
        )

    @cached_property
    @np.errstate(all="ignore")
    def slack(self) -> Array:
        """By time and constraint, as a share of its largest side. It is infinite where none is in force."""
        model, problem, last = self.model, self.problem, len(self.t) - 1
        slack = np.full((last + 1, len(model.constraints)), np.inf)
        for k, constraint in enumerate(model.constraints):
            relation, sides = constraint.relation, self.sides(k)
            if constraint.kind == Kind.TOTAL:
                t, summed = (
                    np.arange(last + 1),
                    np.array([relation.total == "greater", relation.total == "lesser"]),
                )
                lasting = (
                    sides[-1 - self.ending.period : -1]
                    if self.ending.period
                    else sides[-1:] * bool(self.ending.rest)
                )
                drift = (lasting.mean(0) * summed) @ [1, -1] / (np.abs(sides * summed).max() or 1.0)
                sides = np.where(summed, sides[:-1].sum(0), sides[0]) + np.zeros((last + 1, 1))
                sides[:, 0] += 0 if drift > -1e-5 else -np.inf
            else:
                t = times_in_force(problem, k, 0, last + bool(self.ending.tail))
                t = t[t <= last]
            size = max(
                np.abs(finite(sides[t])).max(initial=0),
                1e-2 * model.constraint_scales[k] * (constraint.kind != Kind.FLOOR),
            )
            excess = np.nan_to_num(sides[t] @ [1, -1] / size, nan=-1.0)
            slack[t, k] = -np.abs(excess) if relation.equal else excess
        return slack

    def measures(self) -> dict[str, float]:
        """Return the size of each fault."""
        model, ending, count = self.model, self.ending, len(self.model.relations)
        rates = self._columns(self._flows.rates)
        landed = self.x[:-1] + rates[:-1]
        negative = (-landed / self.sizes)[:, model.population].max(initial=0)
        gross = max(
            np.abs(self.problem.profits(ending.course.until(ending.count))).sum(),
            abs(ending.value),
            1e-3 * self.problem.worth,
        )
        found = {
            "step_error": (np.abs(landed - self.x[1:]) / self.sizes).max(),
            "floor_dip": max(-self.slack[:, count:].min(initial=0), negative),
        }
        if model.discount_rate or not ending.tail:
            found["value_error"] = abs(self.present_value - ending.value) / gross
        if count:
            found["constraint_miss"] = -self.slack[:, :count].min(initial=0)
        if model.management.max_change:
            found["excess_change"] = self._excess_change()
        if ending.tail == Tail.REST:
            found["rest_drift"] = np.abs(rates[-1] / self.sizes).max()
        return {name: abs(float(size)) for name, size in (found | _residuals(ending)).items()}

    def _excess_change(self) -> float:
        """Return by how much, at worst, a decision changes more than `max_change` allows."""
        model, problem = self.model, self.problem
        catches = self._columns([sum(catch) for catch in self._flows.fleet_catch])
        set_now = np.where(sets_catch(model, model.management.sets), catches, self.u)[
            : len(self.t) - (self.ending.tail != Tail.REST)
        ]
        starts = np.arange(0, len(set_now), problem.interval)
        now = np.add.reduceat(set_now, starts) / np.diff(np.r_[starts, len(set_now)])[:, None]
        before = np.vstack([last_settings(model), now[:-1]])
        least = 1e-4 * problem.limited_scale[problem.limited.settings]  # what is smaller counts as closed
        change = (now - before) * np.sign(before) / np.maximum(np.abs(before), least)
        exempt = (np.abs(before) < least) | (may_cut_freely(model, self.x[starts])[:, None] & (change < 0))
        return float(np.where(exempt, 0, np.abs(change) - (model.management.max_change or 0)).max(initial=0))


def _residuals(ending: Ending) -> dict[str, float]:
    """Return the misses of the maximum principle, each against the money at stake in its own step."""
    problem, model, course, count = ending.problem, ending.problem.model, ending.course, ending.optimal
    quantities, steps, costates = problem.limited.count, course.steps, course.costates
    x, u = model.off_zero(course.x), problem.off_zero(course.u, 1e-100)
    slopes = hamiltonian_slopes(model).over(
        *problem.inputs(x, u), costates, course.multipliers[:-1, :quantities]
    )
    by_state, by_past, push = map(finite, slopes[:3])
    by_state[:, problem.floored] += course.multipliers[:-1, quantities:]
    for k, lag in enumerate(problem.lags.tolist()):
        by_state[: max(steps - lag, 0)] += (
            model.time.discount(lag) * by_past.reshape(steps, len(problem.lags), -1)[lag:, k]
        )
    # Where a logarithm or root makes the least level matter, each level is its own unit.
    units = np.where(model.population & problem.declines, x, state_sizes(model, x))
    control_units = np.where(problem.steep, u, problem.control_scale)
    stake = np.maximum(np.abs(costates * units[1:]).max(1, keepdims=True), problem.money)
    miss = ((1 + model.discount_rate) * costates[:-1] - costates[1:] - by_state[1:]) * units[1:-1] / stake[1:]
    empty = model.population & (course.x[1:-1] < 1e-6 * units[1:-1])  # there the floor at zero has a price
    found = {
        "costate_residual": np.where(empty | ~problem.model.possible, 0, np.abs(miss))[: count - 1].max(
            initial=0
        )
    }

    if problem.turnpike:
        push -= problem.damping_slope(u)
    last, starts = course.multipliers[-1, :quantities], np.arange(0, steps, problem.interval)
    ends = count == problem.horizon
    if ends and quantities:
        past = np.tile(x[-1], len(problem.lags))
        on_states, on_controls = (
            finite(part).T @ last
            for part in problem.limited.slopes(x[-1], past, u[-1], steps, model.parameters)
        )
        push[-1] += model.time.discount(1) * on_controls
    push *= model.time.discount(np.arange(steps) % problem.interval)[:, None]
    push = np.add.reduceat(push, starts) * (control_units / stake)[starts]
    room = np.where(push > 0, model.upper - u[starts], u[starts] - model.lower) / control_units[starts]
    if problem.change_limit:
        room[problem.change_limit.closed(np.arange(steps + 1))[starts]] = 0
    # Slopes mean nothing at the trace that stands in for a stock whose absence is undefined.
    room[(problem.undefined_below & (x[starts] < 1e-6 * units[starts])).any(1)] = 0
    found["switching_residual"] = np.minimum(np.abs(push), room)[starts < count].max(initial=0)
    if ends:
        wanted = finite(model.salvage_slopes(x[-1], steps)) + (on_states if quantities else 0)
        wanted[problem.floored] += course.multipliers[-1, quantities:]
        miss = ((1 + model.discount_rate) * costates[-1] - wanted) * units[-1] / stake[-1]
        left = problem.model.possible & (~model.population | (course.x[-1] > 1e-6 * state_sizes(model, x)))
        found["transversality_residual"] = np.abs(miss[left]).max(initial=0)
    return found
