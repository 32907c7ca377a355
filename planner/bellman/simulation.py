"""Following the tabulated rule off the grid, with a finer integrator and with random noise.

The value of any rule is V(today) plus the discounted sum of its Bellman residuals,
profit + discount·V(next) − V(now), whatever V is. With the grid's V these are small, so a few hundred
runs give the mean precisely. Each draw of the noise is also tried with the opposite sign.
"""

import math
from collections.abc import Callable

import numpy as np

from planner.bellman.iteration import Solution
from planner.bellman.step import JUST_BEFORE, Outcome, Step
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array

RUNS = 200
SEED = 0
SUBSTEP = 0.4  # see Step
NOISY_STEP = 0.025  # typical times between decisions that should be continuous, under noise
NOISY_MOVE = 0.01  # and the share by which a control may move a state in that time
NOISY_SUBSTEP = 0.1  # within an interval, since noise acts between the sub-steps
CHANGE = 0.01  # without noise, a continuous control is held until it changes by this share of its size
WINDOW = 16  # steps over which rest is judged
STILL, ROCKING = 1e-6, 1e-3  # how far states at rest may drift, and move to and fro, as shares
FADED, NOISY_FADED = 1e-6, 0.03  # the discount factor from which the latest residuals are taken to go on
MAX_STEPS = 1500  # once the rule no longer changes

Feedback = Callable[[Array, float], Array]  # (states, time) -> controls, with a column for each run


@frozen
class Runs:
    """`x` and `u` are by time, state or control, and run. `u[k]` holds from `t[k]` to `t[k + 1]`."""

    t: Array
    x: Array
    u: Array
    lacking: float  # the discounted sum of what was taken beyond what there was, in the stocks' scales
    value: float
    standard_error: float
    rests: bool


def simulate(solution: Solution, step: Step, rule: Feedback | None = None) -> Runs:
    """Follow the solution's own rule, or another, from today's states."""
    model, grid, stages = solution.model, solution.grid, solution.stages
    mover, noisy = _Mover(step, rule, solution), bool(model.noise.any())
    t, x = 0.0, np.tile(model.initial[:, None], RUNS if noisy else 1)
    times, states, controls, residuals = [t], [x], [mover.rule(x, t)], []
    lacks, rests = 0.0, False
    value_at = grid.surface(stages[0].value)
    now = value_at(grid.cells(x))
    for k in range(len(stages) + (0 if model.horizon else MAX_STEPS)):
        lasting = not model.horizon and k >= len(stages) - 1
        length, (after, profit, _, lacking, excess, _), u = mover.move(
            x, controls[-1], t, None if lasting else stages[k].length
        )
        t = t + length if k + 1 >= len(stages) else stages[k + 1].time
        ended = bool(model.horizon) and k + 1 == len(stages)
        if k + 1 < len(stages):
            value_at = grid.surface(stages[k + 1].value)
        later = _salvage(model, after) if ended else value_at(grid.cells(after))
        count = x.shape[1]
        worth = profit + model.time.discount(length) * later
        residuals.append(((worth[:count] + worth[count:]) / 2 if noisy else worth) - now)
        x, now = after[:, :count], later[:count]
        times.append(t)
        states.append(x)
        controls.append(u)
        discount = model.time.discount(t)
        lacks += discount * (lacking + excess).sum() / len(lacking)
        if lasting and not noisy and k - len(stages) >= WINDOW and not k % 4:
            rests = _at_rest(model, np.array(states[-WINDOW:])[..., 0])
        if rests or (lasting and k > len(stages) and discount < (NOISY_FADED if noisy else FADED)):
            break
    gains = model.time.discount(np.array(times[:-1])) @ residuals
    if not model.horizon:
        first = len(residuals) - WINDOW // 2 if rests else (len(residuals) + len(stages)) // 2
        rate = np.sum(residuals[first:], 0) / sum(map(model.time.annuity, np.diff(times[first:])))
        gains += model.time.discount(t) * model.time.perpetuity(1.0) * rate
    spread = float(gains.std(ddof=1) / math.sqrt(len(gains))) if noisy else 0.0
    value = solution.value + float(gains.mean())
    return Runs(np.array(times), np.array(states), np.array(controls), lacks, value, spread, rests)


def _at_rest(model: Model, rows: Array) -> bool:
    """A rare stock that still multiplies is not at rest. One that a held control rocks a little is."""
    sizes = np.where(model.population, rows[-1], model.scales.stock)
    sizes = np.where(rows[-1] > rows[0], sizes, sizes + model.scales.stock * STILL)
    turns = (np.diff(np.sign(np.diff(rows, axis=0)), axis=0) != 0).sum(0)
    return bool((np.ptp(rows, axis=0) <= np.where(turns > 1, ROCKING, STILL) * sizes).all())


def _salvage(model: Model, x: Array) -> Array:
    return model.equations.salvage_value.over(model.off_zero(x.T), [model.horizon], model.parameters)[0][:, 0]


class _Mover:
    """Takes one step, and chooses its length where decisions are continuous."""

    def __init__(self, step: Step, rule: Feedback | None, solution: Solution) -> None:
        self.step, self.solution, self.grid, self.last = step, solution, solution.grid, solution.stages[-1]
        self.own, self.rule = (
            rule is None,
            rule or (lambda x, t: step.admissible(x, self._tabulated(x, t), t)),
        )
        self.length, model = self.last.length, step.model
        if model.noise.any() and not step.held:
            nodes = self.grid.nodes.T
            moves = np.abs(self.last.after.T - nodes) / (np.abs(nodes) + 0.1 * model.scales.stock)
            speed = (solution.visits.clip(0) @ moves.max(1) ** 4) ** 0.25 / self.length  # near the fastest
            self.length = max(self.length, 1 / max(step.pace / NOISY_STEP, speed / NOISY_MOVE))
        self.random = np.random.default_rng(SEED)

    def _tabulated(self, x: Array, t: float) -> Array:
        return self.grid.read(self.solution.stage_at(t).controls, x)

    def move(self, x: Array, u: Array, t: float, length: float | None) -> tuple[float, Outcome, Array]:
        """Return the step's length, its outcome (under noise, then its opposite's), and the next controls."""
        step, model = self.step, self.step.model
        if model.noise.any():
            length = length or self.length
            outcome = self._with_noise(x, u, t, length)
            return length, outcome, self.rule(outcome.after[:, : x.shape[1]], t + length)
        fixed = length or (self.last.length if step.held else None)
        shortest = 0.0 if fixed else float(self.grid.read(self.last.durations, x)[0]) / 4
        while True:
            length = fixed or self.length
            outcome = self._without_noise(x, u, t, length)
            later = self.rule(outcome.after, t + length)
            change = (np.abs(later - u).T / (np.abs(u).T + 0.01 * model.scales.control)).max()
            smooth = change <= CHANGE and outcome.breach[0] <= self._breach(x, u, t, shortest, outcome)
            smooth &= not np.any(outcome.excess)
            if fixed or smooth or length <= shortest:
                self.length = min(length * (2 if smooth and change < CHANGE / 2 else 1), SUBSTEP / step.pace)
                return length, outcome, later
            self.length = max(length / 2, shortest)

    def _without_noise(self, x: Array, u: Array, t: float, length: float) -> Outcome:
        """A held control would leave a binding constraint, so it is then averaged with the next (Heun)."""
        outcome = self.step(x, u, t, length, SUBSTEP)
        if self.step.held or not self.step.constrains_controls:
            return outcome
        end = t + length * JUST_BEFORE
        later = self.rule(outcome.after, end)
        if self.own:
            chosen = self._tabulated(x, t)
            kept = self.step.admissible(outcome.after, chosen, end)
            if (kept == chosen).all() and (u == chosen).all():
                return outcome
            if self.step.model.horizon or t < self.last.time:  # it was chosen for this very step
                later = kept
        return self.step(x, (u + later) / 2, t, length, SUBSTEP)

    def _breach(self, x: Array, u: Array, t: float, length: float, outcome: Outcome) -> float:
        """Return the breach that a short step has too, as when a stock is still below its floor."""
        return float(self.step(x, u, t, length, SUBSTEP).breach[0]) if length and outcome.breach[0] else 0.0

    def _with_noise(self, x: Array, u: Array, t: float, length: float) -> Outcome:
        sd = self.step.model.noise[:, None]

        def factors(span: Array | float, columns: Array | slice) -> Array:
            shocks = self.random.standard_normal(x.shape)
            return np.exp(sd * span**0.5 * _beside(shocks, -shocks)[:, columns] - sd**2 * (span / 2))

        if not self.step.has_noise_within(length):
            after, profit, *faults = self._without_noise(x, u, t, length)
            return Outcome(
                _beside(after, after) * factors(length, slice(None)), _beside(profit, profit), *faults
            )
        return self.step(
            _beside(x, x),
            _beside(u, u),
            t,
            length,
            NOISY_SUBSTEP,
            lambda columns, start, end: factors(end - start, columns),
        )


def _beside(left: Array, right: Array) -> Array:
    return np.concatenate([left, right], -1)
