"""Everything nonlinear in the collocation problem: one small function of a stage, and its derivatives."""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import casadi

from planner.model.equations import Equations, column
from planner.model.vectorised import vectorised
from planner.paths.limited import Limited
from planner.paths.problem import LEAST_SHARE, STEEP_POWER

END_PENALTY = 100.0  # on the squared distance from the steady state at the end of an endless path
SHARED = (False, False, True, True, False)  # the arguments of a Stage that are the same at every stage
_LEAST_RISE = 1e-3  # in typical rates


class Form(NamedTuple):
    """Which terms a stage has, beyond the model's own."""

    logarithmic: tuple[bool, ...]
    steep: tuple[bool, ...]
    damped: bool
    lifting: bool
    vanishing: bool  # whether a stock in logarithms is to be gone at the end
    sustained: bool  # whether the stocks with floors are to be rising at the end
    salvaged: bool
    limited: Limited | None  # the quantities that follow the defects among a stage's outputs


class Inputs(NamedTuple):
    """What a stage sees of the unknowns, all scaled. Its time counts from the program's start."""

    states: Any
    past: Any
    controls: Any
    slopes: Any  # of the states' polynomials, per interval
    time: Any
    step: Any

    @classmethod
    def sizes(cls, equations: Equations) -> "Inputs":
        n = equations.x.numel()
        return cls(n, n * len(equations.delays), equations.u.numel(), n, 1, 1)


class Numbers(NamedTuple):
    """What all stages share. Each is an array when solving, and a symbol when building."""

    stock_scale: Any
    size: Any  # the same, but 0 for a stock that cannot be there
    control_scale: Any
    time_scale: Any
    start: Any
    decay: Any  # the exponent of discounting, per scaled time
    base_loss: Any
    prices: Any  # the loss per unit of profit, and of the states' rates, levels and past levels
    rest: Any  # the turnpike's states and controls
    damping: Any  # the penalty on the squared distance from each of those
    low_floor: Any  # floors whose shortfall is penalised, and 0 for the others
    vanishing: Any  # marks those stocks
    floored: Any
    worth: Any
    parameters: Any
    limited_scale: Any

    @classmethod
    def sizes(cls, equations: Equations, limited: int) -> "Numbers":
        n, past, m, *_ = Inputs.sizes(equations)
        return cls(
            n, n, m, 1, 1, 1, 1, 1 + 2 * n + past, n + m, n + m, n, n, n, 1, equations.p.numel(), limited
        )


class Stage(NamedTuple):
    """Functions of (Inputs, weights, Numbers). The weights are the stage's in the quadrature, and in the
    value at the end."""

    defect: casadi.Function
    cost: casadi.Function
    gradient: casadi.Function
    jacobian: casadi.Function  # its nonzeros
    hessian: casadi.Function  # its nonzeros, given also the multipliers of the cost and of the defects
    jacobian_pattern: casadi.Sparsity
    hessian_pattern: casadi.Sparsity

    def vectorised(self) -> "Stage":
        return Stage._make([*(vectorised(function, SHARED) for function in self[:5]), *self[5:]])


def build_stage(equations: Equations, form: Form) -> Stage:
    inputs, input_parts = _symbols(Inputs.sizes(equations))
    numbers, number_parts = _symbols(Numbers.sizes(equations, form.limited.count if form.limited else 0))
    weights = casadi.SX.sym("weights", 2)
    defect, cost = _terms(equations, form, Inputs(*input_parts), Numbers(*number_parts), weights)
    on_cost, on_defect = casadi.SX.sym("on_cost"), casadi.SX.sym("on_defect", defect.numel())
    hessian = casadi.hessian(on_cost * cost + casadi.dot(on_defect, defect), inputs)[0]
    gradient, jacobian = casadi.densify(casadi.gradient(cost, inputs)), casadi.jacobian(defect, inputs)

    def function(name: str, output: casadi.SX, *multipliers: casadi.SX) -> casadi.Function:
        return casadi.Function(name, [inputs, weights, numbers, *multipliers], [output], {"cse": True})

    return Stage(
        function("defect", casadi.densify(defect)),
        function("cost", casadi.densify(cost)),
        function("gradient", gradient),
        function("jacobian", _nonzeros(jacobian)),
        function("hessian", _nonzeros(hessian), on_cost, on_defect),
        jacobian.sparsity(),
        hessian.sparsity(),
    )


def _nonzeros(matrix: casadi.SX) -> casadi.SX:
    return casadi.sparsity_cast(matrix, casadi.Sparsity.dense(matrix.nnz(), 1))


def _symbols(sizes: tuple[int, ...]) -> tuple[casadi.SX, list[casadi.SX]]:
    whole = casadi.SX.sym("s", sum(sizes))
    return whole, [whole[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]


def _terms(
    equations: Equations, form: Form, at: Inputs, c: Numbers, weights: casadi.SX
) -> tuple[casadi.SX, casadi.SX]:
    """Return the stage's collocation defects with its limited quantities, and its cost."""
    n, logs = len(form.logarithmic), form.logarithmic

    def where_logarithmic(then: casadi.SX, otherwise: casadi.SX) -> casadi.SX:
        if len(set(logs)) == 1:
            return then if logs[0] else otherwise
        return column([(then if log else otherwise)[i] for i, log in enumerate(logs)])

    def decode(states: casadi.SX) -> casadi.SX:
        return c.size * where_logarithmic(casadi.fmax(casadi.exp(states), LEAST_SHARE), states)

    shares = column(
        [v**STEEP_POWER if steep else v for v, steep in zip(at.controls.elements(), form.steep, strict=True)]
    )
    x, u, t = decode(at.states), shares * c.control_scale, c.start + at.time * c.time_scale
    earlier = [decode(at.past[k * n : (k + 1) * n]) for k in range(len(equations.delays))]
    past = casadi.horzcat(*earlier) if earlier else equations.past
    rates, _, profit = equations.flows.function(x, past, u, t, c.parameters)
    rates *= c.time_scale / where_logarithmic(x, c.stock_scale)

    loss = c.base_loss + casadi.dot(c.prices, casadi.vertcat(profit, rates, at.states, at.past))
    if form.damped:
        away = casadi.vertcat(at.states, at.controls) - c.rest
        loss += casadi.dot(c.damping, away * away)
    loss *= casadi.exp(c.decay * at.time)
    if form.lifting:
        gap = 1.02 - x / casadi.if_else(c.low_floor > 0, c.low_floor, 1)
        loss += 100 * casadi.dot(c.low_floor > 0, casadi.sqrt(gap * gap + 4e-4) + gap)
    cost = weights[0] * at.step * loss
    if form.vanishing:
        cost += weights[1] * END_PENALTY * casadi.sumsqr(c.vanishing * x / c.stock_scale)
    if form.sustained:
        # Otherwise a plan could end on a floor that it is bound to fall through, as below an Allee threshold.
        falling = c.floored * (casadi.hypot(rates, _LEAST_RISE) - rates) / 2  # a smooth max(-rates, 0)
        cost += (weights[1] > 0) * END_PENALTY * casadi.sumsqr(falling)
    if form.salvaged:
        salvage = equations.salvage_value.function(x, t, c.parameters)[0]
        cost -= casadi.if_else(weights[1] > 0, weights[1] * salvage / c.worth, 0)
    outputs = at.slopes - at.step * rates
    if form.limited:
        quantities = form.limited.values.function(x, past, u, t, c.parameters) / c.limited_scale
        lengths = column([at.step if summed else 1 for summed in form.limited.summed])
        outputs = casadi.vertcat(outputs, quantities * lengths)
    return outputs, cost
