"""The quantities on which a plan has limits, other than floors and constant bounds.

They are each relation's slack or, for a total, its integrand; and under `max_change` what each decision
sets. Their multipliers μ extend the Hamiltonian to the Lagrangian L = H + μ · quantities (Hartl, Sethi
and Vickson 1995, SIAM Review 37, the direct adjoining approach).
"""

from functools import cached_property

import casadi
import numpy as np

from planner.model.equations import Equations, column
from planner.model.management import sets_catch
from planner.model.model import Model
from planner.model.numeric import Numeric, finite
from planner.results import Array


class Limited:
    """Arrays are by quantity. This holds no model's numbers."""

    def __init__(self, equations: Equations, by_catch: tuple[bool, ...] | None) -> None:
        """`by_catch` marks the controls whose decision is a catch. It is None without `max_change`."""
        self.equations = equations
        items = [
            {None: greater - lesser, "greater": greater, "lesser": -lesser}[relation.total]
            for relation, greater, lesser in zip(
                equations.relations, equations.greater.elements(), equations.lesser.elements(), strict=True
            )
        ]
        self.relations = len(items)
        for k, catch in enumerate(by_catch or ()):
            items.append(casadi.sum1(equations.fleet_catch[k]) if catch else equations.u[k])
        self.symbolic, self.count = column(items), len(items)
        self.settings = np.arange(self.relations, self.count)
        self.summed, self.equal = np.zeros((2, self.count), bool)
        self.summed[: self.relations] = [bool(relation.total) for relation in equations.relations]
        self.equal[: self.relations] = [relation.equal for relation in equations.relations]
        self.on_states, self.on_controls, on_time = (
            np.array([casadi.which_depends(item, by, 1, False) for item in items], bool).reshape(
                -1, by.numel()
            )
            for by in (equations.x, equations.u, equations.t)
        )
        # A limit on the states alone can be kept only by way of their rates.
        self.on_states_alone: Array = ~self.on_controls.any(1) & ~self.summed
        self.on_controls_alone = np.asarray(~(self.on_states.any(1) | on_time.any(1)))

    @cached_property
    def values(self) -> Numeric:
        """(x, past, u, t, p) -> the quantities."""
        return Numeric(self.equations.inputs, [self.symbolic])

    @cached_property
    def slopes(self) -> Numeric:
        """(x, past, u, t, p) -> their derivatives by the states and by the controls."""
        equations = self.equations
        return Numeric(
            equations.inputs, [casadi.jacobian(self.symbolic, by) for by in (equations.x, equations.u)]
        )


def limited(model: Model) -> Limited:
    management = model.management
    by_catch = tuple(sets_catch(model, management.sets).tolist()) if management.max_change else None
    return model.equations.kept(("limited", by_catch), lambda: Limited(model.equations, by_catch))


def limited_at_rest(model: Model, x: Array, u: Array) -> Array:
    return limited(model).values(x, np.tile(x, len(model.delays)), u, 0.0, model.parameters)[0][:, 0]


def limited_scales(model: Model) -> Array:
    """Return a typical size of each quantity."""
    quantities = limited(model)
    if not quantities.count:
        return np.zeros(0)
    sizes = np.abs(finite(limited_at_rest(model, model.scales.stock / 2, model.scales.control)))
    sizes[: quantities.relations] *= quantities.summed[: quantities.relations]
    return np.where(
        sizes > 0,
        sizes,
        np.r_[model.constraint_scales[: quantities.relations], np.ones(len(quantities.settings))],
    )


def held_at_rest(model: Model) -> Array:
    """Mark the quantities that may not be negative at rest. A total would otherwise run up for ever."""
    marks = limited(model).summed.copy()
    marks[: len(model.relations)] |= np.array([relation.lasting for relation in model.relations], bool)
    return marks
