"""Bellman's equation on one grid:

    V(x, t) = max over u of  profit(x, u) + discount·E V(next(x, u)·noise, t + Δ),

with V interpolated between the nodes. In continuous time this is the semi-Lagrangian scheme for the
Hamilton-Jacobi-Bellman equation (Falcone and Ferretti 2014). A problem that is the same at all times is
solved by policy iteration (Howard 1960), and the times before that by backward induction.
"""

import bisect
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from planner.bellman.chain import Chain
from planner.bellman.grid import Grid
from planner.bellman.scope import changing_until, decision_interval
from planner.bellman.step import WORST, Step
from planner.bellman.sweep import Resolution, Sweep
from planner.dynamics.breaches import constraint_times
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array

MAX_ITERATIONS = 30
CORRECTIONS = (12, 2)  # for each rule's value, if its equations are factorised and if not


@frozen
class Stage:
    """The rule from `time` on, for one step of this `length` or, in the last stage, perhaps for ever."""

    time: float
    length: float
    controls: Array
    merit: Array  # the value less the penalties for breaches
    value: Array
    after: Array  # the next states without noise
    durations: Array  # of the step from each node


@frozen
class Solution:
    model: Model
    grid: Grid
    stages: Sequence[Stage]
    visits: Array  # the share of discounted time spent at each node, from today's states
    unsettled: float  # the last iteration's change in today's value

    @property
    def today(self) -> int:
        return self.grid.nearest(self.model.initial)

    @property
    def value(self) -> float:
        return float(self.stages[0].value[self.today])

    def stage_at(self, t: float) -> Stage:
        return self.stages[
            max(bisect.bisect(self.stages, t * (1 + 1e-12), key=lambda stage: stage.time) - 1, 0)
        ]


def solve(step: Step, grid: Grid, resolution: Resolution, earlier: Solution | None) -> Solution:
    """Solve on this grid, starting from the solution on an `earlier` one."""
    model = step.model
    length = decision_interval(model) or min(
        resolution.step / step.pace, resolution.step * model.shortest_period / 2
    )
    times, sweeps = _times(step, length, resolution), dict[float, Sweep]()
    stages, chains, unsettled = list[Stage](), list[Chain](), 0.0
    if model.horizon:
        merit, controls = _salvage(model, grid), None
        value = merit
    else:
        sweep = Sweep(step, grid, resolution, length, lasting=True)
        last, lasting, unsettled = _policy_iteration(sweep, times[-1], earlier)
        stages, merit, value, controls = [last], last.merit, last.value, last.controls
    for turn, (start, end) in enumerate(reversed(list(pairwise(times)))):
        span = float(f"{end - start:.12g}")
        sweep = sweeps[span] = sweeps.get(span) or Sweep(step, grid, resolution, span)
        controls = sweep.improved(start, merit, controls, turn)
        chain, outcome, penalty = sweep.following(start, controls)
        unpenalised = merit is value and not penalty.any()
        merit = outcome.profit - penalty + chain.back(merit)
        value = merit if unpenalised else outcome.profit + chain.back(value)
        stages.append(Stage(start, span, controls, merit, value, outcome.after, outcome.duration))
        chains.append(chain)
    mass, visits = np.zeros(grid.size), np.zeros(grid.size)
    mass[grid.nearest(model.initial)] = 1
    for chain, span in zip(reversed(chains), np.diff(times), strict=True):
        visits, mass = visits + span * mass, chain.forward(mass)
    visits += mass / step.pace if model.horizon else last.durations * lasting.visits(mass)
    return Solution(model, grid, stages[::-1], visits / visits.sum(), unsettled)


def _times(step: Step, length: float, resolution: Resolution) -> Array:
    """Return the times of decisions, up to the horizon or to when the problem no longer changes."""
    end = changing_until(step.model)
    if not end:
        return np.zeros(1)
    if step.held:
        times = length * np.arange(math.ceil(end / length - 1e-9) + 1)
        return np.minimum(times, step.model.horizon or math.inf)
    length = max(length, end * resolution.step / 40)  # a long plan takes longer steps, not ever more
    marks = np.unique(np.r_[0, constraint_times(step.model), end])
    parts = [np.linspace(a, b, math.ceil((b - a) / length) + 1)[1:] for a, b in pairwise(marks[marks <= end])]
    # A control is the mean over its step, so the step is short for today's, which is reported.
    return np.concatenate([parts[0][0] * np.array([0, 1 / 8, 1 / 4, 1 / 2]), *parts])


def _salvage(model: Model, grid: Grid) -> Array:
    levels = np.where(model.population, np.maximum(grid.nodes.T, 1e-12 * model.scales.stock), grid.nodes.T)
    values = model.equations.salvage_value.over(levels, [model.horizon], model.parameters)[0][:, 0]
    return np.asarray(np.fmax(values, -WORST * model.scales.money / model.scales.rate))


def _policy_iteration(sweep: Sweep, t: float, earlier: Solution | None) -> tuple[Stage, Chain, float]:
    grid, model = sweep.grid, sweep.step.model
    merit, controls, today = np.zeros(grid.size), None, grid.nearest(model.initial)
    if earlier:
        last = earlier.stages[-1]
        merit, controls = (
            earlier.grid.surface(last.merit)(earlier.grid.cells(grid.nodes)),
            earlier.grid.read(last.controls, grid.nodes),
        )
    after_constraints = t + sweep.length * bool(t)
    ordinary = grid.within(np.where(model.population, 1e-3 * model.scales.stock, -np.inf), np.inf)
    ordinary[today] = True
    for turn in range(MAX_ITERATIONS):
        controls = sweep.improved(after_constraints, merit, controls, turn)
        chain, outcome, penalty = sweep.following(after_constraints, controls)
        accuracy = sweep.size, CORRECTIONS[not chain.direct], sweep.resolution.tolerance / 10
        before, merit = merit, chain.value(outcome.profit - penalty, merit, *accuracy)
        gains = np.abs(merit - before) / (np.abs(merit) + sweep.size)
        # Among many nodes, a few beside a threshold can go on changing for long.
        gain = (
            gains[ordinary].max()
            if len(grid.axes) == 1
            else max(gains[today], np.quantile(gains[ordinary], 0.95))
        )
        if gain < sweep.resolution.tolerance and (turn or earlier):
            break
    value = chain.value(outcome.profit, 0 * merit, *accuracy) if penalty.any() else merit
    assert controls is not None
    unsettled = gains[today] * (abs(value[today]) + sweep.size)
    return Stage(t, sweep.length, controls, merit, value, outcome.after, outcome.duration), chain, unsettled
