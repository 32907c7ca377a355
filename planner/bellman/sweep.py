"""The right side of Bellman's equation on one grid: the best controls, and where they lead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.bellman.chain import SMALL, Chain
from planner.bellman.grid import Grid
from planner.bellman.noise import Shock, noise_within
from planner.bellman.search import best_controls
from planner.bellman.step import Factors, Outcome, Step
from planner.errors import NoAnswerError
from planner.results import Array

PENALTY = 100.0  # typical values lost in a step for a breach as large as its constraint: above any price
OVERDRAWN = 1e3  # taking more than there is counts as a breach this many times as large
REACH = 1e4  # how many times its scale a control is searched where it has no bound
_CHUNK = 12_000  # columns that stay in the processor's cache


class Resolution(NamedTuple):
    nodes: int  # on each axis
    step: float  # Δ in continuous time, in typical times
    substep: float  # see Step
    shocks: int  # points for the noise of a whole interval
    scan: int  # see best_controls
    precision: float
    tolerance: float  # policy iteration ends when no value gains more than this share
    edge: float  # the share of the value that may be earned on the grid's edges


class Sweep:
    """One application of the right side of Bellman's equation, for steps of one length.

    Where the problem is `lasting`, continuous and certain, a step may be cut short: see `Step.elastic`.
    """

    def __init__(
        self, step: Step, grid: Grid, resolution: Resolution, length: float, lasting: bool = False
    ) -> None:
        self.step, self.grid, self.resolution, self.length = step, grid, resolution, length
        model = step.model
        self.size = model.scales.money / step.pace  # a typical value
        self.noisy = bool(model.noise.any())
        self.lasting, self.elastic = lasting, lasting and not (self.noisy or step.held)
        self.courses: Sequence[Factors | None] = [None]
        self.chances, self.shocks = np.ones(1), []
        if self.noisy and step.has_noise_within(length):
            self.courses, self.chances = noise_within(model, length, 5 if len(grid.axes) == 1 else 3)
        else:
            count = resolution.shocks if step.held else 3
            self.shocks = [Shock(model, grid, int(i), length, count) for i in np.flatnonzero(model.noise)]
        # A catch that does not shrink with its stock must be searched ever more finely near zero.
        shares = (grid.nodes.T / model.scales.stock)[:, model.at_zero.drained]
        self.unit = 0.3 * model.scales.control[:, None] * shares.min(1, initial=1.0).clip(1e-14)
        self.neighbours = grid.neighbours(1) + grid.neighbours(4) * (len(grid.axes) == 1)

    def improved(self, t: float, merit: Array, controls: Array | None, turn: int) -> Array:
        """Return the best controls, given the merit of each node one step later."""
        step, grid, resolution = self.step, self.grid, self.resolution
        if step.work > step.most_work:
            raise NoAnswerError(
                f"{step.model.scenario.origin}: a rule for so many states, controls and times takes too "
                "long. Shorten the horizon, or use `planner path` for the best plan from today's stocks."
            )
        for shock in self.shocks:
            merit = shock.mean(merit)
        later = grid.surface(merit)

        def merit_of(trials: Array) -> Array:
            x, u = np.concatenate([grid.nodes] * trials.shape[1], 1), trials.reshape(len(trials), -1)
            u, total = step.along_floors(x, u, t), np.zeros(x.shape[1])
            for start in range(0, len(total), _CHUNK):
                part = slice(start, start + _CHUNK)
                for course, chance in zip(self.courses, self.chances, strict=True):
                    outcome = self._taken(x[:, part], u[:, part], t, course)
                    later_merit = step.model.time.discount(outcome.duration) * later(
                        grid.cells(outcome.after)
                    )
                    total[part] += chance * (
                        outcome.profit - self._penalty(outcome, outcome.excess) + later_merit
                    )
            return total.reshape(trials.shape[1:])

        (low, high), reach = step.limits(grid.nodes, t), REACH * step.model.scales.control[:, None]
        low = np.where(np.isfinite(low), low, np.fmin(high, 0) - reach)
        high = np.where(np.isfinite(high), high, np.maximum(low, 0) + reach)
        if controls is None:
            guesses = [np.clip(0, low, high)]
        else:
            guesses = [controls, *(controls[:, near] for near in self.neighbours)]
        # Before any value is known, the rule of an endless problem is only a start, and a scan is enough.
        search = resolution.scan, 1.0 if self.lasting and controls is None else resolution.precision, turn
        return step.along_floors(
            grid.nodes, best_controls(merit_of, (low, high), self.unit, guesses, *search), t
        )

    def following(self, t: float, controls: Array) -> tuple[Chain, Outcome, Array]:
        """Return the chain, the mean outcome and the penalty under these controls."""
        grid, states = self.grid, len(self.grid.axes)
        outcomes = [self._taken(grid.nodes, controls, t, course) for course in self.courses]
        mean = outcomes[0]
        if len(outcomes) > 1:
            parts = zip(*outcomes, strict=True)
            mean = Outcome(*(np.tensordot(self.chances, np.broadcast_arrays(*part), 1) for part in parts))
        mean = mean._replace(duration=np.full(grid.size, outcomes[0].duration))
        direct = grid.size < SMALL or (states == 1 and not self.step.held) or (states <= 2 and not self.noisy)
        after, discount = (
            grid.cells(np.stack([o.after for o in outcomes], 1)),
            self.step.model.time.discount(mean.duration),
        )
        chain = Chain(grid, after, self.chances, self.shocks, discount, direct)
        # Noise can break any constraint, so there a penalty only chooses among this step's controls.
        return chain, mean, self._penalty(mean) * (not self.noisy)

    def _taken(self, x: Array, u: Array, t: float, course: Factors | None) -> Outcome:
        if self.elastic:
            return self.step.elastic(x, u, t, self.length)
        return self.step(x, u, t, self.length, self.resolution.substep, course)

    def _penalty(self, outcome: Outcome, excess: Array | float = 0.0) -> Array:
        return PENALTY * self.size * (outcome.breach + OVERDRAWN * outcome.lacking + excess)
