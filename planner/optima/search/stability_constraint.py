"""Stability as a constraint: −Re λ − margin ≥ 0 for the rightmost roots λ of det Δ(λ) = 0.

Here Δ(λ) = λI − Σ Aₖ exp(−λτₖ). With left and right null vectors w and v of Δ, a simple root moves by

    dλ = Σ w* dAₖ v exp(−λτₖ) / (w* Δ′(λ) v).

Source: Michiels and Niculescu (2007), Stability and Stabilization of Time-Delay Systems.
"""

from typing import NamedTuple

import numpy as np

from planner.dynamics.steady.roots import Linearisation, feedback_groups
from planner.errors import NoAnswerError
from planner.optima.statement.problem import Face, SteadyProblem
from planner.optima.tolerances import NEGLIGIBLE
from planner.results import Array

_EXTRA_DELAY_ROOTS = 2


class StabilityRows(NamedTuple):
    """Quantities that are all non-negative where the roots lie to the left of the margin."""

    values: Array
    by_z: Array
    by_margin: Array


class StabilityConstraint:
    """The roots on one face, by groups of stocks that all affect each other.

    Roots of different groups often reach the margin together, and only apart do they have gradients.
    """

    def __init__(self, problem: SteadyProblem, face: Face, sides: Array) -> None:
        self._problem, self._face, self._sides = problem, face, sides
        model, sizes = problem.model, problem.sizes[: problem.count]
        self._rate = model.scales.rate
        matrices, _ = self._linearise(np.clip(problem.generic, face.lower, face.upper))
        affects = ~(np.abs(matrices * sizes / sizes[:, None]) < NEGLIGIBLE * self._rate).all(0)
        # Without delays, the root of an absent stock is its balance row, which the face already bounds.
        needed = face.present | ~problem.per_head | model.has_delay
        self.groups = [group for group in feedback_groups(affects) if needed[group].any()]
        self.largest_group = max(map(len, self.groups), default=0)

    def rows(self, z: Array, paired: bool) -> StabilityRows:
        """Where a group's two rightmost roots meet, neither has a gradient. `paired` replaces them by their
        mean and their product, which stay smooth there."""
        matrices, by_z = self._linearise(z)
        parts = [StabilityRows(np.zeros(0), np.zeros((0, len(z))), np.zeros(0))]
        for group in self.groups:
            own = matrices[:, group[:, None], group]
            slack = self._slack(own)
            own_by_z = by_z[:, group[:, None], group].reshape(-1, len(z))
            slopes = -self._sensitivity(own, slack, group) @ own_by_z
            by_margin = -np.ones(len(slack))
            if paired and len(slack) > 1:
                slopes[:2] = self._pair_slopes(z, group, slack, slopes)
                slack[:2] = self._pair(slack)
                by_margin[1] = -2 * slack[0].real / self._rate
            parts.append(StabilityRows(slack.real, slopes.real, by_margin))
        return StabilityRows(*map(np.concatenate, zip(*parts, strict=True)))

    def _linearise(self, z: Array) -> tuple[Array, Array]:
        problem, n = self._problem, self._problem.count
        entries, by_z = problem.functions.linearisation(z, self._sides, problem.model.parameters)
        return entries.reshape(n, -1, n).swapaxes(0, 1), by_z.reshape(n, -1, n, len(z)).swapaxes(0, 1)

    def _slack(self, matrices: Array) -> Array:
        """Return minus the rightmost roots, less the margin; always equally many."""
        model = self._problem.model
        slack = np.full(matrices.shape[1] + _EXTRA_DELAY_ROOTS * model.has_delay, np.nan, complex)
        try:
            roots = Linearisation.of(matrices[0], matrices[1:], model.delays).roots()[: len(slack)]
        except NoAnswerError:
            return slack
        slack[: len(roots)] = -roots - model.stability_margin
        slack[len(roots) :] = slack[len(roots) - 1]  # any further ones are not known, but lie further left
        return slack

    def _sensitivity(self, matrices: Array, slack: Array, group: Array) -> Array:
        """Return each root's derivative by each entry of each matrix in det(λI − Σ Aₖ e^(−λτₖ)) = 0."""
        if not np.isfinite(slack).all():
            return np.zeros((len(slack), matrices.size), complex)
        model = self._problem.model
        system = Linearisation(matrices[0], matrices[1:], model.delays)
        roots = -slack - model.stability_margin
        push, resistance = system.response(roots, self._problem.sizes[group])
        resistance[np.abs(resistance) < 1e-12] = 1e-12
        weights = np.column_stack([np.ones(len(roots)), system.lags(roots)]) / resistance[:, None]
        return (weights[:, :, None, None] * push[:, None]).reshape(len(roots), -1)

    def _pair(self, slack: Array) -> Array:
        # A double root splits by the square root of any rounding error. The offset makes it split safely.
        return np.array([(slack[0] + slack[1]) / 2, slack[0] * slack[1] / self._rate - 1e-12 * self._rate])

    def _pair_slopes(self, z: Array, group: Array, slack: Array, slopes: Array) -> Array:
        (a, b), (da, db), problem = slack[:2], slopes[:2], self._problem
        pair = np.array([(da + db) / 2, (a * db + b * da) / self._rate])
        if abs(a - b) < 1e-3 * self._rate:  # the two gradients are huge and would cancel to noise
            sizes = np.where(problem.is_stock, z, np.maximum(np.abs(z), problem.sizes))
            for i in np.flatnonzero(self._face.free):
                step = 1e-6 * sizes * (np.arange(len(z)) == i)
                up, down = (self._linearise(at)[0][:, group[:, None], group] for at in (z + step, z - step))
                pair[:, i] = (self._pair(self._slack(up)) - self._pair(self._slack(down))) / (2 * step[i])
        return pair
