"""A model's steady-state equations as a function of one control, parameter or delay."""

from typing import Any

import casadi
import numpy as np

from planner.dynamics.steady.roots import Linearisation
from planner.errors import InputError
from planner.frozen import frozen_value
from planner.model.equations import Equations, column
from planner.model.model import Model
from planner.model.numeric import Numeric, finite
from planner.results import Array
from planner.scenario.expression import Expression, Name, names_in


@frozen_value
class Axis:
    """What is varied. A delay that is a parameter of its own is varied as that parameter."""

    name: str
    label: str
    group: str  # controls, parameters or delays
    index: int
    is_delay: bool = False

    def value(self, model: Model, u: Array) -> float:
        return float(_groups(model, u)[self.group][self.index])


def _groups(model: Model, u: Array) -> dict[str, Array]:
    return {"controls": u, "parameters": model.parameters, "delays": model.delays}


def control_axes(model: Model) -> list[Axis]:
    return [Axis(name, model.label(name), "controls", j) for j, name in enumerate(model.fleet_names)]


def delay_axes(model: Model) -> list[Axis]:
    axes, parameters = [], list(model.scenario.parameters)
    for k, node in enumerate(model.equations.delays):
        if not casadi.depends_on(model.equations.rates, model.equations.past[:, k]):
            continue
        if isinstance(node, Name):
            axes.append(Axis(node.name, node.name, "parameters", parameters.index(node.name), True))
        else:
            name = f"delay {k + 1}"
            axes.append(Axis(name, name, "delays", k, True))
    return axes


def named_axis(model: Model, name: str) -> Axis:
    """Return the axis of a fleet or a parameter that can move the steady states or their stability."""
    scenario, equations = model.scenario, model.equations
    known = {axis.name: axis for axis in (*control_axes(model), *delay_axes(model))}
    name = name if name in known else scenario.settable(name)
    if name in known:
        return known[name]
    if name in scenario.parameters:
        index = list(scenario.parameters).index(name)
        indirect = (*equations.delays, *(fleet.current.tree for fleet in scenario.controls.values()))
        acts_indirectly = any(name in names_in(node) for node in indirect)
        if acts_indirectly or casadi.depends_on(equations.rates, equations.p[index]):
            return Axis(name, name, "parameters", index)
    raise InputError(
        f"{scenario.origin}: '{name}' has no effect on the stocks' rates. "
        "Vary a fleet, a delay, or a parameter of the growth or the catch."
    )


class Family:
    """Without `u` the controls are the current ones, which may themselves be written in terms of the axis.

    `model` is the steady form, on which branches are followed. Stability is that of the `whole` model.
    """

    def __init__(self, model: Model, axis: Axis, u: Array | None = None, delay: str = "exact") -> None:
        self.whole, self.model, self.axis, self._taylor = model, model.steady_form, axis, delay == "taylor"
        self.in_whole_steps = (
            model.time.discrete and axis.is_delay
        )  # other values act as the nearest whole one
        currents = (fleet.current for fleet in model.scenario.controls.values())
        linked = tuple((j, c) for j, c in enumerate(currents) if u is None and axis.name in c.names)
        fixed = _groups(model, model.current if u is None else u)
        moving = {group: np.zeros(len(values)) for group, values in fixed.items()}
        moving[axis.group][axis.index] = 1
        self._numbers = [np.concatenate(list(groups.values())) for groups in (fixed, moving)]
        self._rates, self._settings = _built(self.model.equations, linked)
        self._whole_rates = _built(model.equations, linked)[0]

    def settings(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the controls, the parameters and the delays, with one row per value."""
        u, p, delays = self._settings.columns(values[None], *self._numbers)
        return u.T, p.T, delays.T

    def slopes(self, x: Array, values: Array) -> Array:
        """Return the rates' derivatives along the axis, with one row per row of x."""
        return self._rates.columns(self.model.off_zero(x).T, values[None], *self._numbers)[2].T

    def evaluate(self, x: Array, value: float) -> list[Array]:
        """Return the rates, their derivatives by x and along the axis, and the parts of the linearisation."""
        return self._parts(self.model, self._rates, x, value)

    def _parts(self, model: Model, rates: Numeric, x: Array, value: float) -> list[Array]:
        parts = rates(x, value, *self._numbers)
        if not x.all() and not np.isfinite(parts[1].sum() + parts[0].sum() + parts[2].sum()):
            parts = rates(model.off_zero(x), value, *self._numbers)
        return parts

    def roots(self, x: Array, value: float) -> Array:
        """Return the eigenvalues as results report them, the least stable first."""
        whole = self.whole
        if whole.ages:
            (u,), (p,), _ = self.settings(np.array([value]))
            x = finite(whole.with_steady_ages(x, u, p))
        *_, now, past, delays = self._parts(whole, self._whole_rates, x, value)
        system = Linearisation.of_wide(now, past, delays[:, 0], whole.time.discrete)
        return np.asarray(whole.time.reported(system.taylor_roots() if self._taylor else system.roots()))


def _built(equations: Equations, linked: tuple[tuple[int, Expression], ...]) -> tuple[Numeric, Numeric]:
    return equations.kept(("family", linked), lambda: _build(equations, linked))


def _build(equations: Equations, linked: tuple[tuple[int, Expression], ...]) -> tuple[Numeric, Numeric]:
    """`fixed` holds the controls, parameters and delays, and `moving` a 1 where `value` replaces one.

    So one pair of functions serves every axis.
    """
    edges = np.cumsum([0, equations.u.numel(), equations.p.numel(), len(equations.delays)]).tolist()
    value = casadi.SX.sym("value")
    fixed, moving = casadi.SX.sym("fixed", edges[-1]), casadi.SX.sym("moving", edges[-1])
    u, p, own_delays = casadi.vertsplit(fixed * (1 - moving) + value * moving, edges)

    def in_p(expressions: list[Expression]) -> Any:
        return casadi.substitute(column([equations.symbolic(e) for e in expressions]), equations.p, p)

    for j, current in linked:
        u[j] = in_p([current])
    delays = in_p([Expression(node, "") for node in equations.delays])
    if equations.delays:
        delays = casadi.if_else(casadi.vertsplit(moving, edges)[2], own_delays, delays)
    x = equations.x
    arguments = (x, casadi.repmat(x, 1, len(equations.delays)), u, 0, p)
    rates = equations.flows.function(*arguments)[0]
    now, past, _ = equations.jacobians.function(*arguments)
    outputs = [rates, casadi.jacobian(rates, x), casadi.jacobian(rates, value), now, past, delays]
    return Numeric([x, value, fixed, moving], outputs), Numeric([value, fixed, moving], [u, p, delays])
