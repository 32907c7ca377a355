"""Entry and exit of fleets as a complementarity problem in the stocks and the controls."""

from dataclasses import dataclass

import casadi
import numpy as np

from planner.errors import NoAnswerError
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.optima.search.communities import GONE, row_sizes
from planner.optima.search.complementarity import come_to_rest
from planner.optima.search.sampling import scatter
from planner.optima.statement.functions import state_symbols
from planner.optima.statement.problem import ABSENT, CEILING, SteadyProblem
from planner.results import Array

_FIRST_BOAT = 1e-8  # an idle fleet's prospects are those of this share of its typical level
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Rest:
    """A steady state at which no fleet wants to grow or shrink."""

    z: Array
    present: Array
    exhausted: Array  # stocks that a quota took to zero, whereupon the quota stopped
    invadable: bool  # an absent stock would grow back
    saddle: bool  # unstable, however fast or slowly the fleets respond
    tempting: bool  # an idle fleet would profit at some larger level

    @property
    def doubtful(self) -> bool:
        return self.invadable or self.saddle or self.tempting


class Entry:
    """`zoom` magnifies low levels of the stocks under a quota, where a cost like c/x finally bites."""

    def __init__(self, model: Model, zoom: float = 1.0) -> None:
        unfloored = model.with_floors(0 * model.minimum) if model.minimum.any() else model
        self.model, self._problem = model, SteadyProblem(unfloored, "profit", allow_unstable=True)
        if zoom != 1 and (without := self._problem.face(self._problem.per_head)):
            self._problem.sizes /= np.where(without.free, 1.0, zoom)
        self.idle, self.sizes = self._problem.idle, self._problem.sizes
        n = self._count = self._problem.count
        self.by_contribution = _rent_is_contribution(model)
        self._function = model.equations.kept("entry", lambda: _push_function(model, self.by_contribution))
        self._lower = np.concatenate([ABSENT * self.sizes[:n], self.idle])
        self._upper = np.concatenate([CEILING * self.sizes[:n], model.upper])
        self._starts = scatter(self._problem, 24 + 8 * min(len(self.sizes), 10))
        self._starts[0] = np.concatenate([np.maximum(model.initial, 1e-3 * self.sizes[:n]), self.idle])
        rents = self._typical_rents()
        self._upper[n:][rents == 0] = self.idle[rents == 0]  # a fleet that never earns or spends stays out
        self._weights = 1 / np.concatenate([row_sizes(model, self.sizes[:n]), np.where(rents > 0, rents, 1)])

    def _typical_rents(self) -> Array:
        rents = np.abs(self._evaluate(np.clip(self._starts, self._lower, self._upper))[0][:, self._count :])
        if not np.isfinite(rents).any(0).all():
            raise NoAnswerError(
                f"{self.model.scenario.origin}: economics.profit: has no value when a fleet is idle, so that "
                "fleet's rent is undefined. For open access, give each stock a price and each fleet a cost."
            )
        rents = np.nan_to_num(rents, posinf=0)
        return np.where(np.median(rents, 0) > 0, np.median(rents, 0), rents.max(0))

    def _evaluate(self, z: Array) -> tuple[Array, Array]:
        """Return the balances and the rents per unit of control, and their derivatives."""
        least = _FIRST_BOAT * self.sizes[self._count :]
        push, slopes = self._function.over(z, least, self.model.parameters)
        return push, slopes.reshape(len(z), z.shape[1], -1)

    def _push(self, scaled: Array, _: Array | None = None) -> tuple[Array, Array]:
        push, slopes = self._evaluate(scaled * self.sizes)
        return push * self._weights, slopes * self.sizes * self._weights[:, None]

    def rents(self, z: Array) -> Array:
        n = self._count
        per_unit = self._evaluate(z[None])[0][0, n:]
        return np.where(np.abs(per_unit) * self._weights[n:] > 1e-11, per_unit * z[n:], 0.0)

    def solutions(self) -> list[Rest]:
        found = list(filter(None, map(self._describe, self._solve(self._starts, self._upper))))
        return [found[k] for k in self._distinct([rest.z for rest in found])]

    def _solve(self, starts: Array, upper: Array) -> list[Array]:
        n, sizes = self._count, self.sizes
        scaled, solved = come_to_rest(self._push, starts / sizes, self._lower / sizes, upper / sizes)
        points = scaled[solved & (scaled[:, :n] < CEILING / 1000).all(1)] * sizes
        points = np.where(points - self._lower <= GONE * sizes, self._lower, points)
        points = np.where(upper - points <= GONE * sizes, upper, points)
        points = points[np.argsort((points[:, n:] / sizes[n:]).sum(1))]
        return [points[k] for k in self._distinct(list(points))]

    def _distinct(self, points: list[Array]) -> list[int]:
        """Return the place of the first point with each set of stock levels."""

        def same(a: Array, b: Array) -> bool:
            return bool(np.all((np.abs(a - b) <= 1e-4 * (a + b) + 1e-7 * self.sizes)[: self._count]))

        kept: list[int] = []
        for k, z in enumerate(points):
            if not any(same(z, points[other]) for other in kept):
                kept.append(k)
        return kept

    def _describe(self, z: Array) -> Rest | None:
        n = self._count
        present = z[:n] > self._lower[:n]
        face = self._problem.face(present)
        if face is None:
            return None
        stopped = (face.upper < z)[n:]
        rates = self.model.flows(z[:n], z[n:])[0]
        exhausted = ~present & (rates < -GONE * self.model.scales.rate * self.sizes[:n])
        if stopped.any():  # the other stocks must come to rest without those fleets
            again = self._solve(np.vstack([z, self._starts]), np.minimum(self._upper, face.upper))
            matching = [other for other in again if np.array_equal(other[:n] > self._lower[:n], present)]
            if not matching:
                return None
            z = matching[0]
        z = self._fill_costless(z, face.upper)
        slopes = self._push(z[None] / self.sizes)[1][0]
        inside = np.concatenate([present, ((z > self._lower) & (z < self._upper))[n:]])
        now, past, _ = self.model.jacobians(z[:n], z[n:])
        returning = np.linalg.eigvals(np.nan_to_num(now + sum(past))[~present][:, ~present]).real
        invadable = bool((returning > _TOLERANCE * self.model.scales.rate).any())
        saddle = np.linalg.det(-slopes[inside][:, inside]) < 0 or (invadable and not exhausted.any())
        return Rest(z, present, exhausted, invadable, bool(saddle), self._tempting(z, face.upper))

    def _fill_costless(self, z: Array, upper: Array) -> Array:
        """Nothing makes a costless fleet leave once its stock is gone, so it ends at its max."""
        n = self._count
        present = z[:n] > self._lower[:n]
        for j in n + np.flatnonzero((z[n:] > self.idle) & (not present.all())):
            trial = np.where(np.arange(len(z)) == j, upper[j], z)
            before, after = self._push(np.array([z, trial]) / self.sizes)[0]
            unchanged = np.abs(after - before) < 1e-12
            stocks_stay = np.where(present, unchanged[:n], after[:n] <= before[:n] + 1e-12)
            if unchanged[n:].all() and stocks_stay.all():
                z = trial
        return z

    def _tempting(self, z: Array, upper: Array) -> bool:
        n, shares = self._count, np.geomspace(1e-3, 1, 25)
        for j in n + np.flatnonzero(((z <= self._lower) & (z < upper))[n:]):
            trials = np.tile(z, (len(shares), 1))
            trials[:, j] += shares * (upper[j] - z[j])
            if (self._evaluate(trials)[0][:, j] * self._weights[j] > _TOLERANCE).any():
                return True
        return False


def _rent_is_contribution(model: Model) -> bool:
    """With a profit formula, prices and costs count only if the file still gives both."""
    equations = model.equations
    return bool(model.scenario.economics.profit and (equations.revenue.is_zero() or equations.cost.is_zero()))


def _push_function(model: Model, by_contribution: bool) -> Numeric:
    equations, stated = model.equations, state_symbols(model)
    flows, least = stated.flows, casadi.SX.sym("least", equations.u.numel())
    per_unit = []
    for j, control in enumerate(equations.u.elements()):
        rent = casadi.SX(flows.revenue[j] - flows.cost[j])
        if by_contribution:
            profit = casadi.SX(flows.profit)
            rent = profit - casadi.substitute(profit, control, casadi.SX(0))
        per_unit.append(casadi.substitute(rent / control, control, casadi.fmax(control, least[j])))
    z, push = casadi.vertcat(equations.x, equations.u), column([*stated.rows, *per_unit])
    return Numeric([z, least, equations.p], [push, casadi.jacobian(push, z).T])
