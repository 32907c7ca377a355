"""Bellman's equation on one grid:

    V(x, t) = max over u of  profit(x, u) + discount·E V(next(x, u)·noise, t + Δ),

with V linear between the nodes. In continuous time this is the semi-Lagrangian scheme for the
Hamilton-Jacobi-Bellman equation (Falcone and Ferretti 2014). It is monotone, so it converges as Δ and the
cells shrink, even where V has corners. A problem that is the same at all times is solved by policy iteration
(Howard 1960), and the times before that by backward induction.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.bellman.chain import Chain
from planner.bellman.grid import Grid
from planner.bellman.noise import noise_after, noise_within
from planner.bellman.scope import changing_until, decision_interval
from planner.bellman.search import best_controls
from planner.bellman.step import WORST, Factors, Outcome, Step
from planner.dynamics.breaches import constraint_times
from planner.model.model import Model
from planner.results import Array

PENALTY = 100.0  # typical values lost in a step for a breach as large as its constraint: above any price
OVERDRAWN = 1e3  # taking more than there is counts as a breach this many times as large
REACH = 1e4  # how many times its scale a control is searched where it has no bound
MAX_ITERATIONS = 40
_CHUNK = 12_000  # columns that stay in the processor's cache


class Resolution(NamedTuple):
    nodes: int  # on each axis
    step: float  # Δ in continuous time, in typical times
    substep: float  # see Step
    shocks: int  # points for the noise of a whole interval
    scan: int  # see best_controls
    precision: float
    tolerance: float  # policy iteration ends when no value gains more than this share


@dataclass(frozen=True, eq=False)
class Stage:
    """The rule from `time` on, for one step of this `length` or, in the last stage, perhaps for ever."""

    time: float
    length: float
    controls: Array
    merit: Array  # the value less the penalties for breaches
    value: Array
    after: Array  # the next states without noise


@dataclass(frozen=True, eq=False)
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


class Sweep:
    """One application of the right side of Bellman's equation, for steps of one length."""

    def __init__(self, step: Step, grid: Grid, resolution: Resolution, length: float) -> None:
        self.step, self.grid, self.resolution, self.length = step, grid, resolution, length
        model = step.model
        self.size = model.scales.money / step.pace  # a typical value
        self.discount, self.noisy = float(model.time.discount(length)), bool(model.noise.any())
        self.courses: Sequence[Factors | None] = [None]
        self.chances, self.noise = np.ones(1), []
        if self.noisy and step.held and not (model.time.discrete and length == 1):
            self.courses, self.chances = noise_within(model, length, 5 if len(grid.axes) == 1 else 3)
        else:
            self.noise = list(noise_after(model, grid, length, resolution.shocks if step.held else 3))
        # A catch that does not shrink with its stock must be searched ever more finely near zero.
        shares = (grid.nodes.T / model.scales.stock)[:, model.at_zero.drained]
        self.unit = 0.3 * model.scales.control[:, None] * shares.min(1, initial=1.0).clip(1e-14)
        self.neighbours = grid.neighbours(1) + grid.neighbours(4) * (len(grid.axes) == 1)

    def improved(self, t: float, merit: Array, controls: Array | None, turn: int) -> Array:
        """Return the best controls, given the merit of each node one step later."""
        step, grid, resolution = self.step, self.grid, self.resolution
        for matrix in self.noise:
            merit = matrix @ merit
        later = self.discount * merit

        def merit_of(trials: Array) -> Array:
            x, u = np.tile(grid.nodes, trials.shape[1]), trials.reshape(len(trials), -1)
            total = np.zeros(x.shape[1])
            for start in range(0, len(total), _CHUNK):
                part = slice(start, start + _CHUNK)
                for course, chance in zip(self.courses, self.chances, strict=True):
                    outcome = step(x[:, part], u[:, part], t, self.length, resolution.substep, course)
                    later_merit = grid.read(later, outcome.after)
                    earned = outcome.profit - self._penalty(outcome) - PENALTY * self.size * outcome.excess
                    total[part] += chance * (earned + later_merit)
            return total.reshape(trials.shape[1:])

        (low, high), reach = step.limits(grid.nodes, t), REACH * step.model.scales.control[:, None]
        low = np.where(np.isfinite(low), low, np.fmin(high, 0) - reach)
        high = np.where(np.isfinite(high), high, np.maximum(low, 0) + reach)
        guesses = [np.clip(0, low, high)]
        if controls is not None:
            guesses = [controls, *(controls[:, near] for near in self.neighbours)]
        return best_controls(
            merit_of, (low, high), self.unit, guesses, resolution.scan, resolution.precision, turn
        )

    def following(self, t: float, controls: Array) -> tuple[Chain, Array, Array, Array]:
        """Return the chain, the profit, the penalty and the mean next states under these controls."""
        nodes, substep, states = self.grid.nodes, self.resolution.substep, len(self.grid.axes)
        outcomes = [self.step(nodes, controls, t, self.length, substep, course) for course in self.courses]
        outcome = Outcome(*(np.stack(part, -2) for part in zip(*outcomes, strict=True)))
        direct = (states == 1 and not self.step.held) or (states <= 2 and not self.noisy)
        chain = Chain(self.grid.reading(outcome.after, self.chances), self.noise, self.discount, direct)
        # Noise can break any constraint, so there a penalty only chooses among this step's controls.
        penalty = self.chances @ self._penalty(outcome) * (not self.noisy)
        return chain, self.chances @ outcome.profit, penalty, self.chances @ outcome.after

    def _penalty(self, outcome: Outcome) -> Array:
        return PENALTY * self.size * (outcome.breach + OVERDRAWN * outcome.lacking)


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
        sweep = Sweep(step, grid, resolution, length)
        last, lasting, unsettled = _policy_iteration(sweep, times[-1], earlier)
        stages, merit, value, controls = [last], last.merit, last.value, last.controls
    for turn, (start, end) in enumerate(reversed(list(pairwise(times)))):
        span = float(f"{end - start:.12g}")
        sweep = sweeps[span] = sweeps.get(span) or Sweep(step, grid, resolution, span)
        controls = sweep.improved(start, merit, controls, turn)
        chain, profit, penalty, after = sweep.following(start, controls)
        merit, value = profit - penalty + chain.back(merit), profit + chain.back(value)
        stages.append(Stage(start, span, controls, merit, value, after))
        chains.append(chain)
    mass, visits = np.zeros(grid.size), np.zeros(grid.size)
    mass[grid.nearest(model.initial)] = 1
    for chain, span in zip(reversed(chains), np.diff(times), strict=True):
        visits, mass = visits + span * mass, chain.forward(mass)
    visits += mass / step.pace if model.horizon else length * lasting.visits(mass)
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
        merit, controls = (earlier.grid.read(table, grid.nodes) for table in (last.merit, last.controls))
    after_constraints = t + sweep.length * bool(t)
    ordinary = grid.within(np.where(model.population, 1e-3 * model.scales.stock, -np.inf), np.inf)
    ordinary[today] = True
    for turn in range(MAX_ITERATIONS):
        controls = sweep.improved(after_constraints, merit, controls, turn)
        chain, profit, penalty, after = sweep.following(after_constraints, controls)
        before, merit = merit, chain.value(profit - penalty, merit, sweep.size)
        gains = np.abs(merit - before) / (np.abs(merit) + sweep.size)
        # Among many nodes, a few beside a threshold can go on changing for long.
        gain = (
            gains[ordinary].max()
            if len(grid.axes) == 1
            else max(gains[today], np.quantile(gains[ordinary], 0.95))
        )
        if gain < sweep.resolution.tolerance:
            break
    value = chain.value(profit, merit, sweep.size) if penalty.any() else merit
    assert controls is not None
    unsettled = gains[today] * (abs(value[today]) + sweep.size)
    return Stage(t, sweep.length, controls, merit, value, after), chain, unsettled
