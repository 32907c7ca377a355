"""Entry and exit of fleets as a complementarity problem in the states, the controls and some prices.

Each state is at rest or absent. With R a fleet's rent per unit of its control u, and c ≥ 0 the constraints
that limit the fleets,

    R + μ·∂c/∂u = 0, or it presses u against a bound;    μ ≥ 0,  c ≥ 0,  μ·c = 0.

Without constraints this is the bionomic equilibrium of Gordon (1954), J. Political Economy 62, 124–142. With
them all fleets face the same price μ, as if the right to fish were traded: the normalised equilibrium of
Rosen (1965), Econometrica 33, 520–534. A control that is not fishing stays at its current level.
"""

import casadi
import numpy as np

from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.constraints import Constraint
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.optima.search.communities import row_sizes
from planner.optima.search.multistart import equilibrate, trial_points
from planner.optima.statement.constraints import scales_of
from planner.optima.statement.functions import state_symbols
from planner.optima.statement.problem import Face, SteadyProblem
from planner.optima.tolerances import ABSENT, CEILING, FIRST_BOAT, GONE, ROUNDING, SAME_POINT, VERIFIED
from planner.results import Array


@frozen
class EntryEquilibrium:
    """A steady state at which no fleet wants to grow or shrink."""

    z: Array
    prices: Array  # of the constraints that limit the fleets
    present: Array
    exhausted: Array  # stocks that a quota took to zero, whereupon the quota stopped
    endless: Array  # fleets that only the search's own ceiling holds
    invadable: bool  # an absent stock would grow back
    saddle: bool  # unstable, however fast or slowly the fleets respond
    tempting: bool  # an idle fleet would profit at some larger level

    @property
    def doubtful(self) -> bool:
        return self.invadable or self.saddle or self.tempting


class Entry:
    """The unknowns w are the states, the controls and the prices of the `constraints`.

    `zoom` magnifies low levels of the `exhaustible` stocks, where a cost like c/x finally bites.
    """

    def __init__(self, original: Model, zoom: float = 1.0) -> None:
        model, floored = original.steady_form, (original.minimum > 0).any()
        unfloored = original.with_floors(np.zeros(len(model.minimum))) if floored else original
        problem = self._problem = SteadyProblem(unfloored, "profit", allow_unstable=True)
        self.model, self.idle = model, problem.idle
        without = problem.face(~self.exhaustible) or problem.whole_face
        problem.sizes /= np.where(without.free, 1.0, zoom)
        n, sizes = problem.count, problem.sizes
        self._count, self._controls = n, slice(n, len(sizes))
        self.by_contribution = _rent_is_contribution(model)
        rows = _on_fleets(problem)
        self._function = model.equations.kept(
            ("entry", rows), lambda: _force_function(model, rows, self.by_contribution)
        )
        self.constraints = tuple(problem.constraints[k] for k in rows)
        equal = np.array([constraint.relation.equal for constraint in self.constraints], bool)
        held = np.clip(model.current, model.lower, model.upper)
        self._lower = np.concatenate(
            [
                np.where(model.population, ABSENT * sizes[:n], -np.inf),
                np.where(model.fishing, self.idle, held),
                np.where(equal, -np.inf, 0.0),
            ]
        )
        # A quota that exhausts its stock does so at any level, and the solver must be able to reach its end.
        most = np.where(without.free[n:], problem.whole_face.upper[n:], model.control_range[1])
        most = np.where(model.fishing, most, held)
        self._upper = np.concatenate([np.full(n, np.inf), most, np.full(len(equal), np.inf)])
        self._starts = np.pad(trial_points(problem, 24 + 8 * min(len(sizes), 10)), ((0, 0), (0, len(equal))))
        today = np.where(model.population, np.maximum(model.initial, 1e-3 * sizes[:n]), model.initial)
        self._starts[0, : len(sizes)] = np.concatenate([today, self.idle])
        self.sizes = sizes
        rents, slack_sizes = self._typical_rents(), scales_of(model, self.constraints)
        inert = model.fishing & (rents == 0)  # a fleet that never earns or spends stays out
        self._upper[self._controls][inert] = self.idle[inert]
        money = float((rents * sizes[n:]).max()) or 1.0
        self.sizes = np.concatenate([sizes, money / slack_sizes])
        rents = np.where(rents > 0, rents, money / sizes[n:])
        self._weights = 1 / np.concatenate([row_sizes(model, sizes[:n]), rents, slack_sizes])

    @property
    def exhaustible(self) -> Array:
        """Mark the stocks that can reach zero in a finite time, as under a quota."""
        return np.asarray(self.model.population & ~self.model.at_zero.proportional)

    def _typical_rents(self) -> Array:
        rents = np.abs(self._evaluate(np.clip(self._starts, self._lower, self._upper))[0][:, self._controls])
        if not np.isfinite(rents).any(0).all():
            raise NoAnswerError(
                f"{self.model.scenario.origin}: economics.profit: has no value when a fleet is idle, so that "
                "fleet's rent is undefined. For open access, give each stock a price and each fleet a cost."
            )
        rents = np.nan_to_num(rents, posinf=0)
        return np.where(np.median(rents, 0) > 0, np.median(rents, 0), rents.max(0))

    def _evaluate(self, w: Array) -> tuple[Array, Array]:
        """Return the balances, each R + μ·∂c/∂u and each −c, and their derivatives."""
        force, slopes = self._function.over(w, FIRST_BOAT * self.sizes[self._controls], self.model.parameters)
        return force, slopes.reshape(len(w), w.shape[1], -1)

    def _force(self, scaled: Array, _: Array | None = None) -> tuple[Array, Array]:
        force, slopes = self._evaluate(scaled * self.sizes)
        return force * self._weights, slopes * self.sizes * self._weights[:, None]

    def unit_rents(self, z: Array) -> Array:
        """Return R, before any price."""
        rents = self._evaluate(np.pad(z, (0, len(self.constraints)))[None])[0][0, self._controls]
        return np.where(np.abs(rents) * self._weights[self._controls] > GONE / 10, rents, 0.0)

    def solutions(self) -> list[EntryEquilibrium]:
        found = list(filter(None, map(self._describe, self._solve(self._starts, self._lower, self._upper))))
        return [found[k] for k in self._distinct([rest.z for rest in found])]

    def _solve(self, starts: Array, lower: Array, upper: Array) -> list[Array]:
        n, sizes = self._count, self.sizes
        scaled, solved = equilibrate(self._force, starts / sizes, lower / sizes, upper / sizes)
        points = scaled[solved & (np.abs(scaled[:, :n]) < CEILING / 1000).all(1)] * sizes
        points = np.where(points - lower <= GONE * sizes, lower, points)
        points = np.where(upper - points <= GONE * sizes, upper, points)
        points = points[np.argsort((points / sizes)[:, self._controls].sum(1))]
        return [points[k] for k in self._distinct(list(points))]

    def _distinct(self, points: list[Array]) -> list[int]:
        """Return the place of the first point with each set of levels of the states."""
        n = self._count

        def same(a: Array, b: Array) -> bool:
            return bool(
                np.all(np.abs(a - b)[:n] <= SAME_POINT * np.abs(a + b)[:n] + VERIFIED * self.sizes[:n])
            )

        kept: list[int] = []
        for k, z in enumerate(points):
            if not any(same(z, points[other]) for other in kept):
                kept.append(k)
        return kept

    def _present(self, w: Array) -> Array:
        return np.asarray((w > self._lower)[: self._count])

    def _bounds_on(self, face: Face) -> tuple[Array, Array]:
        """Return the bounds on w, with the controls stopped that cannot work without the absent stocks."""
        lower, upper, u = self._lower.copy(), self._upper.copy(), self._controls
        lower[u], upper[u] = (np.where(face.free[u], bound[u], face.lower[u]) for bound in (lower, upper))
        return lower, upper

    def _describe(self, w: Array) -> EntryEquilibrium | None:
        model, n, u, present = self.model, self._count, self._controls, self._present(w)
        rates = model.flows(w[:n], w[u])[0] / (model.scales.rate * self.sizes[:n])
        face, exhausted = self._problem.face(present), ~present & (rates < -GONE)
        if face is None:
            if not (np.abs(rates) <= GONE).all():
                return None
            face = self._problem.whole_face  # a stock is restocked, and fishing takes just as much
        lower, upper = self._bounds_on(face)
        # Under a catch like sqrt(E), the trace that was rounded off an idle fleet still counted.
        drifting = (np.abs(rates[present]) > GONE).any()
        if drifting or ((w < lower) | (w > upper)).any():  # the stocks must come to rest without those fleets
            idle = np.zeros(len(w), bool)
            idle[u] = drifting & (w <= lower)[u]
            again = self._solve(np.vstack([w, self._starts]), lower, np.where(idle, lower, upper))
            matching = [other for other in again if np.array_equal(self._present(other), present)]
            if not matching:
                return None
            w = matching[0]
        w = self._fill_costless(w, upper)
        slopes = self._force(w[None] / self.sizes)[1][0]
        inside = (w > self._lower) & (w < self._upper)
        now, past, _ = model.jacobians(w[:n], w[u])
        returning = np.linalg.eigvals(np.nan_to_num(now + sum(past))[~present][:, ~present]).real
        invadable = bool((returning > VERIFIED * model.scales.rate).any())
        saddle = np.linalg.det(-slopes[inside][:, inside]) < 0 or (invadable and not exhausted.any())
        endless = model.fishing & (w[u] >= self._upper[u]) & (w[u] > self.idle) & (w[u] < model.upper)
        z, prices = np.split(w, [u.stop])
        return EntryEquilibrium(
            z, prices, present, exhausted, endless, invadable, bool(saddle), self._tempting(w, upper)
        )

    def _fill_costless(self, w: Array, upper: Array) -> Array:
        """Nothing makes a costless fleet leave once its stock is gone, so it ends at its max."""
        n, u, present = self._count, self._controls, self._present(w)
        for j in n + np.flatnonzero((w > self._lower)[u] & (not present.all())):
            trial = np.where(np.arange(len(w)) == j, upper[j], w)
            before, after = self._force(np.array([w, trial]) / self.sizes)[0]
            unchanged = np.abs(after - before) < ROUNDING
            stocks_stay = np.where(present, unchanged[:n], after[:n] <= before[:n] + ROUNDING)
            allowed = unchanged[u.stop :] | ((after <= 0) & (w == 0) & (self._lower == 0))[u.stop :]
            if unchanged[u].all() and stocks_stay.all() and allowed.all():
                w = trial
        return w

    def _tempting(self, w: Array, upper: Array) -> bool:
        n, u, shares = self._count, self._controls, np.geomspace(1e-3, 1, 25)
        for j in n + np.flatnonzero(((w <= self._lower) & (w < upper))[u]):
            trials, most = np.tile(w, (len(shares), 1)), min(upper[j], self.model.control_range[1][j - n])
            trials[:, j] += shares * (most - w[j])
            force = self._evaluate(trials)[0] * self._weights
            if ((force[:, j] > VERIFIED) & (force[:, u.stop :] <= VERIFIED).all(1)).any():
                return True
        return False


def _rent_is_contribution(model: Model) -> bool:
    """With a profit formula, prices and costs count only if the file still gives both."""
    equations = model.equations
    return bool(model.scenario.economics.profit and (equations.revenue.is_zero() or equations.cost.is_zero()))


def _on_fleets(problem: SteadyProblem) -> tuple[int, ...]:
    """Return the places of the constraints that limit the fleets.

    One that asks for a stock or a least catch does not: free entry breaks it by fishing the stock down.
    """
    model, n = problem.model, problem.count
    if not problem.constraints:
        return ()
    probes = problem.generic * np.geomspace(1e-3, 1e3, 13)[:, None] ** (np.arange(len(problem.sizes)) >= n)
    slopes = problem.functions.whole.over(probes, model.parameters)[3].reshape(
        len(probes), len(problem.sizes), -1
    )
    caps = np.asarray((slopes[:, n:, n:][:, model.fishing] < 0).any((0, 1)))

    def limits(constraint: Constraint, cap: bool) -> bool:
        names = constraint.relation.greater.names | constraint.relation.lesser.names
        outright = constraint.relation.equal or constraint.subject or names.isdisjoint(model.scenario.stocks)
        return bool(names & model.scenario.fleets.keys() and (cap or outright))

    return tuple(k for k, pair in enumerate(zip(problem.constraints, caps, strict=True)) if limits(*pair))


def _force_function(model: Model, rows: tuple[int, ...], by_contribution: bool) -> Numeric:
    equations, stated = model.equations, state_symbols(model)
    flows, least = stated.flows, casadi.SX.sym("least", equations.u.numel())
    slacks = column([stated.slacks[k] for k in rows])
    prices, per_unit = casadi.SX.sym("prices", slacks.numel()), []
    for j, control in enumerate(equations.u.elements()):
        rent = casadi.SX(flows.revenue[j] - flows.cost[j])
        if by_contribution:
            profit = casadi.SX(flows.profit)
            rent = profit - casadi.substitute(profit, control, casadi.SX(0))
        net = rent / control + casadi.gradient(casadi.dot(prices, slacks), control)
        per_unit.append(
            casadi.substitute(net, control, casadi.fmax(control, least[j])) if model.fishing[j] else 0
        )
    w, force = casadi.vertcat(equations.x, equations.u, prices), column([*stated.rows, *per_unit, -slacks])
    return Numeric([w, least, equations.p], [force, casadi.jacobian(force, w).T])
