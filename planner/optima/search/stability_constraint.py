"""Stability as a constraint: each leading root's growth rate, plus the margin, is not positive.

The roots solve det Δ(λ) = 0, with Δ(λ) = λI − Σ Aₖ·Lₖ(λ). In continuous time Lₖ = exp(−λτₖ), and the growth
rate is Re λ. In yearly steps Lₖ = μ^−τₖ and it is |μ| − 1, for the multiplier μ = 1 + λ. With left and right
null vectors w and v of Δ, a simple root moves by

    dλ = Σ w* dAₖ v Lₖ(λ) / (w* Δ′(λ) v).

Sources: Michiels and Niculescu (2007), Stability and Stabilization of Time-Delay Systems; for two
multipliers, Jury (1964), Theory and Application of the z-Transform Method.
"""

from typing import NamedTuple

import numpy as np

from planner.dynamics.steady.roots import Linearisation, feedback_groups
from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.optima.statement.functions import aged_linearisation
from planner.optima.statement.problem import Face, SteadyProblem
from planner.optima.tolerances import NEGLIGIBLE, ROUNDING
from planner.results import Array

_EXTRA_DELAY_ROOTS = 2
_MOST_MULTIPLIERS = 6  # of one group; ages and delays bring many more
_FADED = 1e-3  # a multiplier this small cannot matter, and with ages or delays has no derivative
_MEETING = 1e-3  # of the typical rate: two roots this close have gradients that would cancel to noise


class StabilityRows(NamedTuple):
    """Quantities that are all non-negative where the roots keep the margin."""

    values: Array
    by_z: Array
    by_margin: Array


class _Conditions(NamedTuple):
    values: Array
    by_root: Array  # complex: a condition moves by the real part of this times the roots' moves
    by_margin: Array


class _Continuous:
    def __init__(self, model: Model) -> None:
        self._margin, self._rate = model.stability_margin, model.scales.rate
        self._extra = _EXTRA_DELAY_ROOTS * model.has_delay

    def count(self, states: int) -> int:
        """Return how many roots of a group are constrained."""
        return states + self._extra

    def single(self, roots: Array) -> _Conditions:
        return _Conditions(-roots.real - self._margin, -np.eye(len(roots)), -np.ones(len(roots)))

    def pair(self, roots: Array) -> _Conditions:
        """The Routh–Hurwitz conditions: the mean and the product of the distances from the margin."""
        (a, b), rate = -roots - self._margin, self._rate
        # A double root splits by the square root of any rounding error. The offset makes it split safely.
        values = np.array([(a + b) / 2, a * b / rate - ROUNDING * rate]).real
        by_root = -np.array([[0.5, 0.5], [b / rate, a / rate]])
        return _Conditions(values, by_root, by_root.sum(1).real)


class _Discrete:
    def __init__(self, model: Model) -> None:
        self._radius, self._rate = 1 - model.stability_margin, model.scales.rate
        self._extra = int(model.delays.max(initial=0))

    def count(self, states: int) -> int:
        return min(states + self._extra, _MOST_MULTIPLIERS)

    def single(self, roots: Array) -> _Conditions:
        turn = np.exp(-1j * np.angle(1 + roots))
        return _Conditions(self._radius - np.abs(1 + roots), -np.diag(turn), -np.ones(len(roots)))

    def pair(self, roots: Array) -> _Conditions:
        """Jury's conditions, which fail at a Neimark–Sacker point, a fold and a flip."""
        (a, b), r, rate = 1 + roots, self._radius, self._rate
        values = np.array([r * r - a * b, (r - a) * (r - b) / rate - ROUNDING, (r + a) * (r + b) - ROUNDING])
        by_root = np.array([[-b, -a], [(b - r) / rate, (a - r) / rate], [r + b, r + a]])
        by_radius = np.array([2 * r, (2 * r - a - b) / rate, 2 * r + a + b])
        return _Conditions(values.real, by_root, -by_radius.real)


class StabilityConstraint:
    """The roots on one face, by groups of states that all affect each other.

    Roots of different groups often reach the margin together, and only apart do they have gradients.
    """

    def __init__(self, problem: SteadyProblem, face: Face, sides: Array) -> None:
        self._problem, self._face, self._sides = problem, face, sides
        model = problem.original
        self._rate, self._sizes = model.scales.rate, model.scales.stock
        self._time = _Discrete(model) if model.time.discrete else _Continuous(model)
        matrices, _ = self._linearise(np.clip(problem.generic, face.lower, face.upper))
        affects = ~(np.abs(matrices * self._sizes / self._sizes[:, None]) < NEGLIGIBLE * self._rate).all(0)
        self.groups = feedback_groups(affects)
        if problem.rows_are_roots:  # then the face already bounds that of an absent stock
            self.groups = [group for group in self.groups if (face.present | ~problem.per_head)[group].any()]
        self.largest_group = max(map(len, self.groups), default=0)

    def rows(self, z: Array, paired: bool) -> StabilityRows:
        """Where a group's two leading roots meet, neither has a gradient. `paired` replaces them by
        conditions on their sum and their product, which stay smooth there."""
        matrices, by_z = self._linearise(z)
        parts = [StabilityRows(np.zeros(0), np.zeros((0, len(z))), np.zeros(0))]
        for group in self.groups:
            own, own_by_z = matrices[:, group[:, None], group], by_z[:, group[:, None], group]
            roots = self._roots(own)
            moves = self._sensitivity(own, roots, group) @ own_by_z.reshape(-1, len(z))
            first = 2 if paired and len(roots) > 1 else 0
            if first:
                pair = self._time.pair(roots[:2])
                meeting = abs(roots[0] - roots[1]) < _MEETING * self._rate
                slopes = self._pair_differences(z, group) if meeting else (pair.by_root @ moves[:2]).real
                parts.append(StabilityRows(pair.values, slopes, pair.by_margin))
            rest = self._time.single(roots[first:])
            parts.append(StabilityRows(rest.values, (rest.by_root @ moves[first:]).real, rest.by_margin))
        return StabilityRows(*map(np.concatenate, zip(*parts, strict=True)))

    def _linearise(self, z: Array) -> tuple[Array, Array]:
        problem, n, parameters = self._problem, len(self._sizes), self._problem.model.parameters
        if problem.original.ages:
            entries, by_z = aged_linearisation(problem.original)(z, parameters)
        else:
            entries, by_z = problem.functions.linearisation(z, self._sides, parameters)
        return entries.reshape(n, -1, n).swapaxes(0, 1), by_z.reshape(n, -1, n, len(z)).swapaxes(0, 1)

    def _roots(self, matrices: Array) -> Array:
        """Return the leading roots of a group, from its A₀, A₁, ...; always equally many."""
        model, roots = self._problem.model, np.full(self._time.count(matrices.shape[1]), np.nan, complex)
        try:
            found = Linearisation.of(matrices[0], matrices[1:], model.delays, model.time.discrete).roots()
        except NoAnswerError:
            return roots
        return np.asarray(found[np.minimum(np.arange(len(roots)), len(found) - 1)])  # any others fade faster

    def _sensitivity(self, matrices: Array, roots: Array, group: Array) -> Array:
        """Return each root's derivative by each entry of each matrix."""
        model, slopes = self._problem.model, np.zeros((len(roots), matrices.size), complex)
        live = ~(model.time.discrete & (np.abs(1 + roots) < _FADED))
        if np.isfinite(roots).all() and live.any():
            system = Linearisation(matrices[0], matrices[1:], model.delays, model.time.discrete)
            push, resistance = system.response(roots[live], self._sizes[group])
            resistance[np.abs(resistance) < ROUNDING] = ROUNDING
            weights = np.column_stack([np.ones(len(push)), system.lags(roots[live])]) / resistance[:, None]
            slopes[live] = (weights[:, :, None, None] * push[:, None]).reshape(len(push), -1)
        return slopes

    def _pair_differences(self, z: Array, group: Array) -> Array:
        """Return the derivatives of the pair's conditions by central differences."""

        def values(at: Array) -> Array:
            return self._time.pair(self._roots(self._linearise(at)[0][:, group[:, None], group])[:2]).values

        steps = 1e-6 * np.where(self._problem.is_stock, z, np.maximum(np.abs(z), self._problem.sizes))
        slopes = np.zeros((len(values(z)), len(z)))
        for i in np.flatnonzero(self._face.free):
            step = steps * (np.arange(len(z)) == i)
            slopes[:, i] = (values(z + step) - values(z - step)) / (2 * steps[i])
        return slopes
