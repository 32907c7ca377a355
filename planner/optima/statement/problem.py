"""A static problem, and its faces: one for each combination of surviving species.

    maximise f(x, u)  subject to  g(x, u) = 0,  c(x, u) ≥ 0 or = 0,  lower ≤ (x, u) ≤ upper,  x stable under u

Here g holds the states' balances and c the constraints' slacks. A stock that is absent needs no balance, so
each set of absent stocks is a smooth problem of its own, on a face of the orthant x ≥ 0.

In yearly steps g is the change over one step, and only stability differs. A stock by age enters x by its
spawning biomass S alone, with the balance S = R(S)·φ(u) of `Model.steady_form`. Only stability needs ages.
"""

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from planner.dynamics.steady.stability import EDGE, assess_stability
from planner.errors import InputError, NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.statement.balance import Objective
from planner.optima.statement.constraints import row_constraints, scales_of, variable_bounds
from planner.optima.statement.functions import balance_of, functions_of
from planner.optima.tolerances import ABSENT, CEILING, FIRST_BOAT, NEGLIGIBLE
from planner.results import Array
from planner.scenario.expression import TIME

MAX_STOCKS = 60
MAX_ENUMERATED = 6  # with more stocks that may be lost, their combinations are walked instead of listed


@frozen
class Face:
    """Bounds on z and on the rows g and c while only the `present` states survive."""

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
    if (count := int(model.named.sum())) > MAX_STOCKS:
        raise InputError(
            f"{model.scenario.origin}: stocks: steady-state optima take at most {MAX_STOCKS} stocks, not "
            f"{count}. Group similar species, or split the model."
        )
    if not model.equations.seasonal:
        return
    for constraint in model.relations:
        if (
            constraint.lasting
            and TIME in constraint.relation.greater.names | constraint.relation.lesser.names
        ):
            raise NoAnswerError(
                f"{model.scenario.origin}: the constraint {constraint.describe()} changes with the time t "
                "for ever, so there is no steady state. Plan through time with `planner path --horizon T`, "
                "or replace t by a number."
            )
    raise NoAnswerError(
        f"{model.scenario.origin}: the rates or the profit depend on time t, so there is no steady "
        "state. Plan through time with `planner path --horizon T`, or replace the seasonal term "
        "by its mean."
    )


def all_states(model: Model, z: Array, present: Array) -> Array:
    """Return the states at z with the numbers by age, and with the absent stocks at exactly zero."""
    x = model.with_steady_ages(*np.split(z, [len(present)])).copy()
    x[np.flatnonzero(~present)] = 0
    for stock in model.ages.values():
        x[stock.numbers] *= present[stock.index]
    return x


class SteadyProblem:
    """Maximise an objective over z, the states and then the controls, with the states at rest.

    `original` is the model as written, and `model` the same without its ages.
    """

    def __init__(self, original: Model, objective: Objective, allow_unstable: bool) -> None:
        self.original, model = original, original.steady_form
        self.model, self.objective, self.allow_unstable = model, objective, allow_unstable
        self.functions = functions_of(model, objective)
        self.per_head = np.array(balance_of(model).per_head)
        self.count = len(model.stock_names)
        self.sizes = np.concatenate([original.scales.stock[: self.count], original.scales.control])
        self.generic = self.sizes * np.linspace(0.61, 0.79, len(self.sizes))  # nothing cancels here by chance
        self.idle = np.clip(0.0, model.lower, model.upper)
        self.optional = model.population & (model.minimum <= 0)  # the stocks that may be lost
        self.is_stock = np.concatenate([model.population, np.zeros(len(self.idle), bool)])
        self.lower, self.upper = variable_bounds(model)
        self.constraints = row_constraints(model)
        self.constraint_sizes = scales_of(model, self.constraints)
        self.first_kink = self.count + len(self.constraints)  # among the rows
        # An absent stock's rate per head is an eigenvalue. With delays or ages it only has the same sign.
        self.rows_are_roots = not (model.has_delay or original.ages)
        self._faces: dict[bytes, Face | None] = {}

    @cached_property
    def finite_controls(self) -> tuple[Array, Array]:
        """The controls' bounds, with the end of the probed range for each that is absent."""
        model, (low, high) = self.model, self.model.control_range
        return np.where(model.lower > -np.inf, model.lower, low), np.where(
            model.upper < np.inf, model.upper, high
        )

    def every_set(self) -> list[Array]:
        """Return each combination of surviving species, or none if there are too many to list."""
        if self.optional.sum() > MAX_ENUMERATED:
            return []
        choices = [(True, False) if optional else (True,) for optional in self.optional]
        return [np.array(present) for present in itertools.product(*choices)]

    def defined_at_zero(self) -> bool:
        """Whether the objective and the rows have values wherever stocks are absent."""
        singly = ~np.eye(self.count, dtype=bool)[self.optional]
        present = np.array(self.every_set() or [*singly, ~self.optional])
        z = np.tile(np.where(self.is_stock, self.generic, self._inside), (len(present), 1))
        z[:, : self.count] *= present
        value, _, rows, _ = self.functions.whole.over(z, self.model.parameters)
        return bool(np.isfinite(value).all() and np.isfinite(rows).all())

    @property
    def _inside(self) -> Array:
        return np.asarray(np.clip(self.generic, self.lower, self.upper))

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
        # That an absent stock stays away is a plain bound on its row. In steps its multiplier is 1 + row.
        judged, margin = (
            self.per_head & (not self.allow_unstable),
            model.stability_margin * self.rows_are_roots,
        )
        when_absent = np.where(judged, -margin, np.inf)
        overshoot = np.where(judged & model.time.discrete & self.rows_are_roots, margin - 2, -np.inf)
        reach = CEILING * self.sizes
        lower = np.where(self.lower > -np.inf, self.lower, np.minimum(self.upper, 0) - reach)
        upper = np.where(self.upper < np.inf, self.upper, np.maximum(self.lower, 0) + reach)
        lower = np.where(self.is_stock, np.maximum(lower, ABSENT * self.sizes), lower)
        held, level = np.concatenate([~present, stopped]), np.concatenate([ABSENT * stock, self.idle])
        lower, upper = np.where(held, level, lower), np.where(held, level, upper)
        void = self._void_constraints(np.clip(self.generic, lower, upper))
        equal = np.array([constraint.relation.equal for constraint in self.constraints], bool)
        return Face(
            present,
            lower,
            upper,
            row_lower=np.concatenate([np.where(present, 0.0, overshoot), np.where(void, -np.inf, 0.0)]),
            row_upper=np.concatenate(
                [np.where(present, 0.0, when_absent), np.where(equal & ~void, 0.0, np.inf)]
            ),
        )

    def with_token_effort(self, face: Face, z: Array) -> Face | None:
        """Return the face with those idle controls kept just above zero that thereby make z stable.

        Any effort at all keeps an absent stock away if its catch is like E·x^0.8, but zero does not.
        """
        if self.per_head[~face.present].all():
            return None
        idle = (z == 0) & (face.upper > 0) & (np.arange(len(z)) >= self.count)
        raised = np.where(idle, FIRST_BOAT * self.sizes, z)
        if not self.admits(raised, face.present):
            return None
        for j in np.flatnonzero(idle):
            fewer = np.where(np.arange(len(z)) == j, 0.0, raised)
            raised = fewer if self.admits(fewer, face.present) else raised
        return replace(face, lower=np.where(raised > z, raised, face.lower))

    def _void_constraints(self, z: Array) -> Array:
        """Mark those of which only an absent stock's trace is left, such as a limit of zero on its catch."""
        if not self.constraints:
            return np.zeros(0, bool)
        slacks = np.abs(self.functions.whole(z, self.model.parameters)[2][self.count :, 0])
        return np.asarray((slacks > 0) & (slacks < NEGLIGIBLE * self.constraint_sizes))

    def _stopped_fleets(self, present: Array) -> Array | None:
        """Find the fleets that cannot work without the absent stocks: a quota on one, or an endless cost."""
        model, fleets = self.model, len(self.idle)
        if present.all():
            return np.zeros(fleets, bool)
        stock = self.sizes[: self.count]
        usual = np.where(model.population, self.generic[: self.count], self._inside[: self.count])
        x = np.array([np.where(present, usual, ABSENT * stock), usual])[:, None]
        working = np.where(model.upper > self.idle, 0.73, -0.73) * model.scales.control
        controls = self.idle + np.vstack([np.zeros(fleets), np.diag(working)])
        rates, _, profit = model.equations.flows.over(
            x, np.tile(x, len(model.delays)), controls, 0.0, model.parameters
        )
        moves = ~(np.abs(rates[0]) <= 1e-14 * model.scales.rate * stock)[:, ~present].all(1)
        endless = ~(np.abs(profit[:, :, 0]) < 1e30 * model.scales.money)
        impossible = moves | (endless[0] & ~endless[1])  # log(u) at u = 0 is endless with the stocks too
        return None if impossible[0] else impossible[1:]

    def sides_at(self, z: Array) -> Array:
        """Return the branch that each min, max and abs takes at z."""
        sides = np.ones(self.functions.kinks)
        for kink in range(len(sides)):  # inner kinks come first
            sides[kink] = (
                self.functions.piece(z, sides, self.model.parameters)[2][self.first_kink + kink, 0] >= 0
            )
        return sides

    def instability(self, z: Array, present: Array) -> float:
        """Return how far the leading root lies beyond what is allowed; zero on the edge and within."""
        try:
            stability = assess_stability(
                self.original, all_states(self.original, z, present), z[self.count :]
            )
        except NoAnswerError:  # rates so fast against a delay that the roots cannot be found
            return np.inf
        margin = self.model.stability_margin
        if margin == 0:
            return 0.0 if stability.stable or stability.marginal else max(stability.growth, math.ulp(0))
        excess = stability.growth + margin
        return 0.0 if excess <= EDGE * max(margin, min(self.model.scales.rate, 1000 * margin)) else excess

    def admits(self, z: Array, present: Array) -> bool:
        return self.allow_unstable or self.instability(z, present) == 0
