"""Steady yield and profit over a range of constant controls."""

from collections.abc import Iterable
from dataclasses import field

import numpy as np

from planner.dynamics.steady.notices import extinction_levels
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.stability import assess_stability
from planner.dynamics.steady.unfished import unfished_levels
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.optima.search.communities import communities, follow_dynamics
from planner.optima.statement.problem import require_steady
from planner.optima.tolerances import VERIFIED
from planner.optima.verified import slacks
from planner.results import INTERNAL, Array, Record, Result

MAX_SLICES = 6
_STEPS = 20
_STABLE, _CYCLING, _EMPTY, _REPELLING, _NONE = range(5)  # steady states, the most worth showing first


@frozen
class Section(Record):
    """A curve along one fleet, or a surface over two. Arrays have one axis for each of `fleets`.

    Yield and profit are NaN where no steady state was found, as beyond the largest sustainable quota.
    """

    fleets: tuple[str, ...]
    levels: tuple[Array, ...]
    yield_: Array
    profit: Array
    stable: Array  # or on the edge
    # Negative where a floor or an inequality is broken, or a protected stock is lost to fishing.
    headroom: Array


@frozen
class Landscape(Result):
    """One section for one or two fleets. For more, a slice along each, with the others held at `around`."""

    sections: tuple[Section, ...]
    around: Point = field(metadata=INTERNAL, repr=False)


def landscape(model: Model, around: Point, include: Iterable[Point] = ()) -> Landscape:
    """Map the steady states, nearest to `around` where there are several. The range covers `include`."""
    require_steady(model)
    mapper = _Mapper(model, around)
    fleets = np.flatnonzero(model.upper > model.lower).tolist() or [0]
    marked = np.array([point.u for point in (around, *include)]).T
    if len(fleets) == 2:
        count = 25 if _has_memory(model) else 41
        sections = [mapper.section(fleets, [mapper.levels(j, marked[j], count) for j in fleets])]
    else:
        busiest = sorted(fleets, key=lambda j: -abs(around.u[j]) / model.scales.control[j])[:MAX_SLICES]
        count = 201 if len(fleets) == 1 and not _has_memory(model) else 81
        sections = [mapper.section([j], [mapper.levels(j, marked[j], count)]) for j in sorted(busiest)]
    return Landscape(tuple(sections), around)


def _has_memory(model: Model) -> bool:
    """With delays or ages, stability takes far more roots than there are stocks."""
    return model.has_delay or bool(model.ages)


class _Mapper:
    def __init__(self, model: Model, around: Point) -> None:
        self.original, self.model, self.around = model, model.steady_form, around
        self.unfished, self.x = unfished_levels(model)[model.named], around.x[model.named]
        known = np.where(np.isfinite(self.unfished), self.unfished, 0)
        self.sizes = np.max([model.scales.stock[model.named], np.abs(self.x), np.abs(known)], axis=0)

    def levels(self, fleet: int, marked: Array, count: int) -> Array:
        """Span a fleet's control from its min to a little past where the stocks stop responding.

        They may respond to any other control for ever, so that is spanned around the `marked` levels.
        """
        model, reach = self.model, marked.max()
        low, high = model.lower[fleet], model.upper[fleet]
        if not model.fishing[fleet]:
            width = max(np.abs(marked).max(), np.ptp(marked)) or model.scales.control[fleet]
            return np.linspace(max(low, marked.min() - width), min(high, reach + width), count)
        low = low if low > -np.inf else min(0.0, marked.min())
        trials = np.minimum(low + model.scales.control[fleet] * 1.2 ** np.arange(-12, 36), high)
        held = self._controls([fleet], [trials])
        alone = np.where(np.arange(held.shape[1]) == fleet, held, np.clip(0, model.lower, model.upper))
        x = np.nan_to_num(self._steady_states(np.vstack([held, alone]))[0]).reshape(2, len(trials), -1)
        changes = np.abs(np.diff(x / self.sizes, axis=1)).max(2) > 2e-3
        moves = np.flatnonzero(changes[0] if changes[0].sum() > 3 else changes[1])
        end = max(trials[moves[-1] + 1] if moves.size else trials[16], low + 1.15 * (reach - low))
        return np.linspace(low, min(low + 1.05 * (end - low), high), count)

    def section(self, fleets: list[int], levels: list[Array]) -> Section:
        model, shape = self.model, [len(axis) for axis in levels]
        u = self._controls(fleets, levels)
        x, stable = self._steady_states(u)
        _, catch, profit = self._evaluate(model.equations.flows, x, u)
        if _has_memory(self.original):
            stable = self._stable_with_memory(x, u, shape)
        lost = extinction_levels(self.original)[self.original.named]
        least = np.where(model.protected & (self.unfished != 0), lost, -np.inf)
        least = np.maximum(least, np.where(model.minimum > 0, model.minimum, -np.inf))
        headroom = np.minimum((np.nan_to_num(x) - least) / self.sizes, 1).min(1)
        for constraint, slack in slacks(model, x, u).items():
            if not constraint.relation.equal:
                headroom = np.fmin(headroom, slack + VERIFIED)
        found = np.where(np.isnan(x).any(1), np.nan, 1)
        arrays = (catch.sum(1) * found, profit[:, 0] * found, stable, headroom)
        names = tuple(model.fleet_names[j] for j in fleets)
        return Section(names, tuple(levels), *(array.reshape(shape) for array in arrays))

    def _controls(self, fleets: list[int], levels: list[Array]) -> Array:
        grids = np.meshgrid(*levels, indexing="ij")
        u = np.tile(self.around.u, (grids[0].size, 1))
        u[:, fleets] = np.column_stack([grid.ravel() for grid in grids])
        return u

    def _evaluate(self, function: Numeric, x: Array, u: Array) -> list[Array]:
        model, x = self.model, np.maximum(x, np.where(self.model.population, TRACE * self.sizes, -np.inf))
        return function.over(x, np.tile(x, len(model.delays)), u, 0.0, model.parameters)

    def _steady_states(self, u: Array) -> tuple[Array, Array]:
        """Try further starts until a state is stable, memory aside. Return the stocks, and which are."""
        model = self.model
        x, ranks = np.full((len(u), len(self.sizes)), np.nan), np.full(len(u), _NONE)
        near = np.maximum(self.x, np.where(model.population, 0.01 * self.sizes, -np.inf))
        for start in (near, 1.5 * self.sizes, 0.02 * self.sizes):
            rows = np.flatnonzero(ranks != _STABLE)
            if not rows.size:
                break
            starts = np.tile(start, (len(rows), 1))
            starts = starts if start is near else follow_dynamics(model, starts, u[rows])
            found, solved = communities(model, starts, u[rows], self.sizes, _STEPS)
            rank = np.where(solved, self._rank(found, u[rows]), _NONE)
            better = rank < ranks[rows]
            x[rows[better]], ranks[rows[better]] = found[better], rank[better]
        return x, (ranks == _STABLE) | (ranks == _EMPTY)

    def _rank(self, x: Array, u: Array) -> Array:
        model, n = self.model, x.shape[1]
        now, past, _ = self._evaluate(model.equations.jacobians, x, u)
        matrices = np.hstack([now, past]).reshape(len(x), -1, n, n).sum(1)
        roots = np.linalg.eigvals(np.nan_to_num(matrices, posinf=1e100, neginf=-1e100))
        growth = roots.real if _has_memory(self.original) else model.time.growth_rates(roots)
        growing = growth > 1e-9 * model.scales.rate
        rates = self._evaluate(model.equations.flows, x, u)[0]
        exhausted = ~(np.abs(rates) <= 1e-6 * model.scales.rate * self.sizes).all(1)  # a quota on nothing
        cases = [
            exhausted,
            (growing & (roots.imag == 0) & (roots.real > 0)).any(1),
            growing.any(1),
            ~x.any(1) & model.protected.all(),
        ]
        return np.select(cases, [_NONE, _REPELLING, _CYCLING, _EMPTY], _STABLE)

    def _stable_with_memory(self, x: Array, u: Array, shape: list[int]) -> Array:
        """Roots are slow to find, so judge every other point, and those between only where they differ."""
        index = np.arange(len(x)).reshape(shape)
        coarse = np.zeros(len(x), bool)
        lattice = index[(slice(None, None, 2),) * len(shape)].ravel()
        coarse[lattice] = [self._holds(x[i], u[i]) for i in lattice]
        below, above = (
            coarse[index[np.ix_(*((np.arange(size) + up) // 2 * 2 for size in shape))].ravel()]
            for up in (0, 1)
        )  # the verdicts on either side; every axis has an odd length, so it ends on a judged point
        for i in np.flatnonzero(below != above):
            below[i] = self._holds(x[i], u[i])
        return below

    def _holds(self, x: Array, u: Array) -> bool:
        if np.isnan(x).any():
            return False
        try:
            stability = assess_stability(self.original, self.original.with_steady_ages(x, u), u)
        except NoAnswerError:
            return False
        return stability.stable or stability.marginal
