"""A static problem, and its faces: one for each combination of surviving species."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from planner.dynamics.steady.stability import EDGE, assess_stability
from planner.errors import InputError, NoAnswerError
from planner.model.model import Model
from planner.optima.statement.balance import Objective
from planner.optima.statement.functions import balance_of, functions_of
from planner.results import Array

# An absent stock's share of its size: x*log(x) and catch/x take their limits, yet IPOPT's second
# derivatives, unlike those at the smaller TRACE of the dynamics, stay far from overflow.
ABSENT = 1e-60
CEILING = 1e9  # no search goes beyond this multiple of a stock's typical size
MAX_STOCKS = 60
MAX_ENUMERATED = 6  # with more stocks that may be lost, their combinations are walked instead of listed


@dataclass(frozen=True, eq=False)
class Face:
    """Bounds on z and on the balance rows while only the `present` stocks survive."""

    present: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    @property
    def free(self) -> Array:
        return self.lower < self.upper


def require_steady(model: Model) -> None:
    """Refuse a model that has no steady state to optimise."""
    model.require_controls()
    if len(model.stock_names) > MAX_STOCKS:
        raise InputError(
            f"{model.scenario.origin}: stocks: steady-state optima take at most {MAX_STOCKS} stocks, not "
            f"{len(model.stock_names)}. Group similar species, or split the model."
        )
    if model.equations.seasonal:
        raise NoAnswerError(
            f"{model.scenario.origin}: the rates or the profit depend on time t, so there is no steady "
            "state. Plan through time with `planner path --horizon T`, or replace the seasonal term "
            "by its mean."
        )


class SteadyProblem:
    """Maximise an objective over z, the stocks and then the controls, with the stocks at rest."""

    def __init__(self, model: Model, objective: Objective, allow_unstable: bool) -> None:
        self.model, self.objective, self.allow_unstable = model, objective, allow_unstable
        self.functions = functions_of(model, objective)
        self.per_head = np.array(balance_of(model).per_head)
        self.count = len(model.stock_names)
        self.sizes = np.concatenate([model.scales.stock, model.scales.control])
        self.generic = self.sizes * np.linspace(0.61, 0.79, len(self.sizes))  # nothing cancels here by chance
        self.idle = np.clip(0.0, model.lower, model.upper)
        self.optional = model.minimum <= 0  # the stocks that may be lost
        self._faces: dict[bytes, Face | None] = {}

    def every_set(self) -> list[Array]:
        """Return each combination of surviving species, or none if there are too many to list."""
        if self.optional.sum() > MAX_ENUMERATED:
            return []
        choices = [(True, False) if optional else (True,) for optional in self.optional]
        return [np.array(present) for present in itertools.product(*choices)]

    def defined_at_zero(self) -> bool:
        """Whether the objective and the balance rows have values wherever stocks are absent."""
        singly = ~np.eye(self.count, dtype=bool)[self.optional]
        present = np.array(self.every_set() or [*singly, ~self.optional])
        z = np.tile(self.generic, (len(present), 1))
        z[:, : self.count] *= present
        value, _, rows, _ = self.functions.whole.over(z, self.model.parameters)
        return bool(np.isfinite(value).all() and np.isfinite(rows).all())

    @property
    def whole_face(self) -> Face:
        face = self.face(np.ones(self.count, bool))
        assert face is not None
        return face

    def face(self, present: Array) -> Face | None:
        """Return None if these stocks alone cannot be a steady state, as when the others are restocked."""
        if not self.optional[~present].all():
            return None
        key = present.tobytes()
        if key not in self._faces:
            self._faces[key] = self._new_face(present.copy())
        return self._faces[key]

    def _new_face(self, present: Array) -> Face | None:
        model, stock = self.model, self.sizes[: self.count]
        stopped = self._stopped_fleets(present)
        if stopped is None:
            return None
        # An absent stock's rate per head is an eigenvalue, so its stability is a plain constraint.
        # With delays that holds for its sign only.
        repelled = -(0.0 if model.has_delay else model.stability_margin)
        when_absent = np.where(self.per_head & (not self.allow_unstable), repelled, np.inf)
        least, most = np.maximum(model.minimum, ABSENT * stock), np.where(present, CEILING, ABSENT) * stock
        return Face(
            present,
            lower=np.concatenate([least, np.where(stopped, self.idle, model.lower)]),
            upper=np.concatenate([most, np.where(stopped, self.idle, model.upper)]),
            row_lower=np.where(present, 0.0, -np.inf),
            row_upper=np.where(present, 0.0, when_absent),
        )

    def _stopped_fleets(self, present: Array) -> Array | None:
        """Find the fleets that cannot work without the absent stocks: a quota on one, or an endless cost."""
        model, fleets = self.model, len(self.idle)
        if present.all():
            return np.zeros(fleets, bool)
        stock = self.sizes[: self.count]
        x = np.where(present, self.generic[: self.count], ABSENT * stock)
        working = np.where(model.upper > self.idle, 0.73, -0.73) * model.scales.control
        controls = self.idle[:, None] + np.hstack([np.zeros((fleets, 1)), np.diag(working)])
        past = np.tile(x, len(model.delays))
        rates, _, profit = model.equations.flows.columns(x, past, controls, 0.0, model.parameters)
        moves = ~(np.abs(rates) <= 1e-14 * model.scales.rate * stock[:, None])[~present].all(0)
        impossible = moves | ~(np.abs(profit[0]) < 1e30 * model.scales.money)
        return None if impossible[0] else impossible[1:]

    def sides_at(self, z: Array) -> Array:
        """Return the branch that each min, max and abs takes at z."""
        sides = np.ones(self.functions.kinks)
        for kink in range(len(sides)):  # inner kinks come first
            sides[kink] = self.functions.piece(z, sides, self.model.parameters)[2][self.count + kink, 0] >= 0
        return sides

    def instability(self, z: Array, present: Array) -> float:
        """Return how far the rightmost root lies beyond what is allowed; zero on the edge and within."""
        x, u = np.where(present, z[: self.count], 0.0), z[self.count :]
        try:
            stability = assess_stability(self.model, x, u)
        except NoAnswerError:  # rates so fast against a delay that the roots cannot be found
            return np.inf
        margin = self.model.stability_margin
        if margin == 0:
            return 0.0 if stability.stable or stability.marginal else max(stability.growth, math.ulp(0))
        excess = stability.growth + margin
        return 0.0 if excess <= EDGE * max(margin, min(self.model.scales.rate, 1000 * margin)) else excess

    def admits(self, z: Array, present: Array) -> bool:
        return self.allow_unstable or self.instability(z, present) == 0
