"""What the problem's constraints ask of a steady state.

One that holds for ever holds at rest: as a bound on a variable if it is one, and otherwise as a row. One that
ends, holds at one time or limits a total is a matter for the path, and asks nothing.
"""

import numpy as np

from planner.model.constants import constant, is_constant
from planner.model.constraints import Constraint, Kind
from planner.model.model import Model
from planner.results import Array


def row_constraints(model: Model) -> tuple[Constraint, ...]:
    """Return the constraints that hold for ever, other than constant bounds on one variable."""
    return tuple(c for c in model.relations if c.lasting and bound_level(model, c) is None)


def is_upper_bound(constraint: Constraint) -> bool:
    return constraint.name == f"{constraint.subject}.max"


def bound_level(model: Model, constraint: Constraint) -> float | None:
    """Return the number that bounds a state, or None for any other constraint."""
    relation, parameters = constraint.relation, model.scenario.parameters
    side = relation.greater if is_upper_bound(constraint) else relation.lesser
    constant_bound = constraint.kind == Kind.BOUND and is_constant(side, parameters)
    return constant(side, parameters) if constant_bound else None


def variable_bounds(model: Model) -> tuple[Array, Array]:
    """Return the constant bounds on the states and then the controls. They may be infinite."""
    lower = np.concatenate([model.minimum, model.lower])
    upper = np.concatenate([np.full(len(model.minimum), np.inf), model.upper])
    for constraint in model.relations:
        if (level := bound_level(model, constraint)) is not None:
            bounds = upper if is_upper_bound(constraint) else lower
            bounds[model.stock_names.index(constraint.subject)] = level
    return lower, upper


def scales_of(model: Model, constraints: tuple[Constraint, ...]) -> Array:
    """Return a typical size of each of these relations."""
    if not constraints:
        return np.zeros(0)
    return model.constraint_scales[[model.relations.index(constraint) for constraint in constraints]]
