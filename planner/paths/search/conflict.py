"""Which constraints cannot hold together.

Each constraint is given a relief, a control by which it may be missed, and the squared reliefs are
minimised. Those that stay positive are in conflict. This is elastic programming (Chinneck 2008,
Feasibility and Infeasibility in Optimization, section 6.1.4).
"""

from dataclasses import replace

import numpy as np

from planner.errors import NoAnswerError
from planner.model.constraints import TOLERANCE, Constraint, Kind
from planner.model.model import Model
from planner.paths.mesh import subdivided
from planner.paths.problem import ChangeLimit, Problem
from planner.paths.search.guess import first_guess, unfished_guess
from planner.paths.transcription.collocation import solve
from planner.paths.transcription.window import SolveError
from planner.paths.verification.audit import Audit
from planner.results import Array
from planner.scenario.expression import Chain, Expression, Name, Number
from planner.scenario.schema import END, Control, Relation

_CLEAR = 3 * TOLERANCE  # a smaller miss could be the coarse mesh's


class ConflictError(NoAnswerError):
    """No plan was found that keeps every constraint. `stock` is one whose floor is among them."""

    def __init__(self, message: str, stock: int | None = None) -> None:
        super().__init__(message)
        self.stock = stock

    @classmethod
    def among(cls, model: Model, names: list[str], stock: int | None) -> "ConflictError":
        listed = " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
        outcome = "cannot hold together" if len(names) > 1 else "cannot be met"
        return cls(
            f"{model.scenario.origin}: {listed} {outcome}: the plan found to come closest still misses. "
            f"Loosen {'one of them' if len(names) > 1 else 'it'}, or allow more time.",
            stock,
        )

    @classmethod
    def of_floor(cls, model: Model, levels: Array, stock: int) -> "ConflictError":
        """`levels` are the stock's under the plan that does most for it."""
        name, floor = model.stock_names[stock], model.minimum[stock]
        if levels.max() < floor:
            outcome = f"cannot be reached: the best plan found lifts the stock only to {levels.max():.6g}"
        else:
            lowest = levels[np.argmax(levels >= floor) :].min()
            outcome = f"cannot be kept: under the best plan found the stock still falls to {lowest:.6g}"
        return cls(
            f"{model.scenario.origin}: stocks.{name}.minimum = {floor:g} {outcome}. "
            "Lower the minimum, or widen the fleets' bounds.",
            stock,
        )


def require_possible_start(model: Model) -> None:
    """Refuse a constraint that the initial states break, whatever the controls."""
    if not model.relations:
        return
    greater, lesser = model.sides(model.initial, model.current)
    for k, constraint in enumerate(model.relations):
        relation, short = constraint.relation, lesser[k] - greater[k]
        on_states = (relation.greater.names | relation.lesser.names).isdisjoint(model.fleet_names)
        broken = (abs(short) if relation.equal else short) > 1e-7 * model.constraint_scales[k]
        if on_states and constraint.in_force(0.0) and broken:
            raise ConflictError(
                f"{model.scenario.origin}: the constraint {constraint.describe()} is broken from the start: "
                f"its sides are {greater[k]:.6g} and {lesser[k]:.6g}. Change the initial level, or let it "
                'apply later, as in { holds = "...", from = 10 }. A stock\'s minimum is rebuilt first.'
            )


def find_conflict(problem: Problem, horizon: float) -> ConflictError | None:
    """After a failed solve, look for constraints that even a plan devoted to them breaks."""
    model, limit = problem.model, problem.change_limit
    elastic, count = _elastic(problem), len(model.fleet_names)
    if limit:
        limit = ChangeLimit(*(np.pad(part, (0, len(model.constraints))) for part in limit))
    relaxed = Problem(elastic, None, change_limit=limit, time_limit=problem.time_limit)
    guess = first_guess(relaxed, horizon)
    guess = unfished_guess(relaxed, subdivided(guess, np.full(len(guess.steps), 2)))
    try:
        audit = Audit(relaxed, solve(relaxed, guess, "cold"))
    except SolveError:
        return None
    reliefs = np.abs(audit.trajectory.controls[:, count:]).max(0)
    if reliefs.max(initial=0) < _CLEAR:
        return None
    broken = [
        c for c, relief in zip(model.constraints, reliefs, strict=True) if relief > 0.01 * reliefs.max()
    ]
    names = [constraint.describe() for constraint in broken] + _pressed_limits(model, audit)
    floors = [model.stock_names.index(c.subject) for c in broken if c.kind == Kind.FLOOR]
    return ConflictError.among(model, names, floors[0] if floors else None)


def _pressed_limits(model: Model, audit: Audit) -> list[str]:
    """Name the constant bounds, and the limit on change, whose loosening would lessen the misses."""
    count, quantities = len(model.fleet_names), audit.problem.limited
    least = 1e-2 * np.abs(audit.collocation_values.sum())
    push = audit.trajectory.steps[:, None] * audit.push[:, :count] * audit.problem.money
    names = [
        f"'{name}.{key}' ({name} {sign} {bound[k]:g})"
        for k, name in enumerate(model.fleet_names)
        for key, sign, side, bound in (("min", ">=", -1, model.lower), ("max", "<=", 1, model.upper))
        if (side * push[:, k])[audit.sides[:, k] == side].sum() > least
    ]
    prices = (audit.trajectory.multipliers * audit.problem.limited_scale)[:, quantities.settings]
    if (audit.trajectory.steps @ np.abs(prices)).sum() > least:
        names.append(f"management.max_change = {model.management.max_change:g}")
    return names


def _elastic(problem: Problem) -> Model:
    model, scenario, zero = problem.model, problem.model.scenario, Expression.constant(0)
    loose = model.without([constraint.name for constraint in model.constraints]).scenario
    reliefs = [f"relief {k}" for k in range(len(model.constraints))]  # no user's name has a space
    low = {name for name, is_low in model.by_stock(problem.starts_low).items() if is_low}
    relations = {
        relief: _relieved(
            constraint, relief, size, constraint.kind == Kind.FLOOR and constraint.subject in low
        )
        for relief, constraint, size in zip(reliefs, model.constraints, model.constraint_scales, strict=True)
    }
    squares = tuple(("-", Chain(Name(relief), (("*", Name(relief)),))) for relief in reliefs)
    free = Control(False, {}, zero, None, None, zero, "", "")
    economics = replace(
        scenario.economics,
        discount_rate=zero,
        salvage=None,
        profit=Expression(Chain(Number(0.0), squares), ""),
    )
    controls = {**loose.controls, **dict.fromkeys(reliefs, free)}
    return Model(replace(loose, controls=controls, constraints=relations, economics=economics))


def _relieved(constraint: Constraint, relief: str, size: float, only_at_end: bool) -> Relation:
    relation, term = constraint.relation, Chain(Name(relief), (("*", Number(float(size))),))
    if relation.total == "lesser":
        return replace(relation, lesser=Expression(Chain(relation.lesser.tree, (("-", term),)), ""))
    relation = replace(relation, greater=Expression(Chain(relation.greater.tree, (("+", term),)), ""))
    return replace(relation, at=END) if only_at_end else relation
