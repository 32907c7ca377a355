"""The static problems stated in Pyomo, straight from the scenario's expressions."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from planner.backends.pyomo_bridge import PYOMO, solve_pyomo
from planner.model.model import Model
from planner.optima.refusals import no_steady_state
from planner.optima.search.global_search import GlobalSearch
from planner.optima.search.piece import Piece
from planner.optima.search.plateaus import break_ties
from planner.optima.search.solvers import row_bounds, solve_with_ipopt, solve_with_sqp
from planner.optima.statement.balance import Pieces, Stated
from planner.optima.statement.functions import IPOPT_OPTIONS, balance_of
from planner.optima.statement.problem import SteadyProblem, require_steady
from planner.optima.tolerances import GONE
from planner.results import Array
from planner.scenario.expression import Algebra

MAX_HURWITZ = 4  # stocks; beyond this the determinants are too unwieldy for a solver
_EDGE = 1e-8  # where every steady state is a centre, the conditions would otherwise leave IPOPT no room


def states_stability(problem: SteadyProblem, stocks: int) -> bool:
    return stocks <= MAX_HURWITZ and problem.rows_are_roots


def pyomo_static_model(model: Model, objective: str, allow_unstable: bool = False) -> Any:
    """State the whole problem, for every combination of species at once, started at its optimum."""
    require_steady(model)
    problem = SteadyProblem(model, objective, allow_unstable)
    search, model, n = GlobalSearch(problem, solve_with_ipopt).run(), problem.model, problem.count
    if search.best is None and model.relations:  # `_require` would drop one that no variable can mend
        raise no_steady_state(search)
    start = break_ties(search.best).z if search.best else problem.generic
    sizes = np.array([10.0 ** round(math.log10(size)) for size in np.maximum(search.typical, np.abs(start))])
    least = np.where(problem.is_stock, 0 if problem.defined_at_zero() else GONE * sizes, -np.inf)
    lower, upper = np.maximum(problem.lower, least), problem.upper
    m = pyo.ConcreteModel(name=objective)
    stated = _state(m, problem, np.clip(start, lower, upper), sizes, (lower, upper), _without_kinks(m))
    m.scaling_factor[m.objective] = 1 / search.gain

    rate, names = model.scales.rate, model.stock_names
    m.at_rest, m.no_invasion = pyo.Constraint(names), pyo.Constraint(names)
    for i, name in enumerate(names):
        balance, level = stated.rows[i] / rate, m.scaled_stock[name]
        if not problem.per_head[i]:
            _require(m.at_rest, name, 0, balance / sizes[i], 0)
        elif not problem.optional[i]:
            _require(m.at_rest, name, 0, balance, 0)
        else:
            _require(m.at_rest, name, 0, level * balance, 0)
            if not allow_unstable:  # binds only at a level of zero, since the balance is zero elsewhere
                _require(m.no_invasion, name, -np.inf, balance - level, 0)
    m.constraint = pyo.Constraint([constraint.name for constraint in problem.constraints])
    for constraint, slack, size in zip(
        problem.constraints, stated.slacks, problem.constraint_sizes, strict=True
    ):
        _require(m.constraint, constraint.name, 0, slack, 0 if constraint.relation.equal else np.inf)
        if constraint.name in m.constraint:
            m.scaling_factor[m.constraint[constraint.name]] = float(1 / size)
    if not allow_unstable and states_stability(problem, n) and not problem.functions.kinks:
        _add_hurwitz(m, model, stated, sizes, [range(n)])
    elif not allow_unstable:
        m.doc = "Of stability, this model states only that no absent stock can grow back."
    return m


def solve_with_pyomo(piece: Piece, start: Array) -> Array:
    """State one smooth piece in Pyomo and maximise on it."""
    problem, face = piece.problem, piece.face
    if piece.stabilised and not states_stability(problem, piece.roots.largest_group):
        return solve_with_sqp(piece, start)
    linear = piece.linearise(start)
    sizes, row_sizes, gain = piece.scales(start, linear)
    pieces = Pieces(PYOMO, lambda call, _: float(piece.sides[problem.functions.kink_of_call[call]]))
    m = pyo.ConcreteModel()
    stated = _state(m, problem, start, sizes, (face.lower, face.upper), pieces.algebra)
    m.scaling_factor[m.objective] = 1 / gain
    kinks = [pieces.conditions[problem.functions.kink_of_call.index(k)] for k in range(len(piece.sides))]
    m.rows = pyo.Constraint(range(len(row_sizes)))
    row_lower, row_upper = row_bounds(piece, start, linear)
    for i, (row, size) in enumerate(zip([*stated.rows, *stated.slacks, *kinks], row_sizes, strict=False)):
        _require(m.rows, i, row_lower[i] / size, row / size, row_upper[i] / size)
    if piece.stabilised:
        _add_hurwitz(m, problem.model, stated, sizes, piece.roots.groups)
    solve_pyomo(m, check=False, **IPOPT_OPTIONS)
    return np.array([level.value for level in (*m.scaled_stock.values(), *m.scaled_control.values())]) * sizes


def _without_kinks(m: Any) -> Algebra:
    """Return an algebra that splits each difference into an excess and a shortfall, one of them zero.

    That is exact, and unlike abs it has derivatives at the kink, where optima often lie.
    """
    m.kink_parts, m.kinks = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    known: dict[tuple[str, str], Any] = {}

    def excess(a: Any, b: Any) -> Any:
        if pyo.is_fixed(a - b):
            return max(pyo.value(a - b), 0.0)
        if (key := (str(a), str(b))) not in known:
            size = max(abs(pyo.value(a)), abs(pyo.value(b))) or 1.0
            over, under, difference = m.kink_parts.add(), m.kink_parts.add(), (a - b) / size
            over.value, under.value = max(pyo.value(difference), 0), max(-pyo.value(difference), 0)
            m.kinks.add(difference == over - under)
            m.kinks.add(over * under <= 0)
            known[key] = size * over
        return known[key]

    return {
        **PYOMO,
        "min": lambda a, b: a - excess(a, b),
        "max": lambda a, b: b + excess(a, b),
        "abs": lambda a: excess(a, -a) - a,
    }


def _state(
    m: Any, problem: SteadyProblem, start: Array, sizes: Array, bounds: tuple[Array, Array], algebra: Algebra
) -> Stated:
    """Add the variables, which are scaled, and the named expressions, which are in the file's units."""
    model, n, (lower, upper) = problem.model, problem.count, bounds
    m.scaled_stock, m.scaled_control = pyo.Var(model.stock_names), pyo.Var(model.fleet_names)
    levels = []
    for i, variable in enumerate((*m.scaled_stock.values(), *m.scaled_control.values())):
        variable.bounds = float(lower[i] / sizes[i]), float(upper[i] / sizes[i])
        variable.set_value(float(start[i] / sizes[i]), skip_validation=True)
        variable.fixed = bool(lower[i] == upper[i])
        levels.append(float(sizes[i]) * variable)
    stated = balance_of(model).state(levels[:n], levels[n:], model.parameters.tolist(), algebra)
    m.stock = pyo.Expression(model.stock_names, initialize=model.by_stock(levels[:n]))
    m.control = pyo.Expression(model.fleet_names, initialize=model.by_fleet(levels[n:]))
    m.catch = pyo.Expression(model.stock_names, initialize=model.by_stock(stated.flows.catch))
    m.total_catch = pyo.Expression(expr=stated.objective("msy"))
    m.profit = pyo.Expression(expr=stated.objective("profit"))
    m.objective = pyo.Objective(expr=stated.objective(problem.objective), sense=pyo.maximize)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return stated


def _require(constraints: Any, key: Any, lower: float, body: Any, upper: float) -> None:
    """Add a constraint, unless no variable can move it or no bound limits it."""
    if isinstance(body, float | int) or body.is_fixed() or (lower == -np.inf and upper == np.inf):
        return
    constraints[key] = body == float(lower) if lower == upper else (float(lower), body, float(upper))


def _add_hurwitz(m: Any, model: Model, stated: Stated, sizes: Array, groups: Sequence[Any]) -> None:
    """Require every eigenvalue to lie left of the margin, by the criterion of Liénard and Chipart.

    In yearly steps, μ = ρ(1 + s)/(1 − s) first takes the multipliers' disc of radius ρ to the left of s = 0.
    """
    variables, rate, indices = list(m.scaled_stock.values()), model.scales.rate, range(len(stated.rows))
    m.decay = pyo.Expression(indices, indices, initialize=0.0)  # minus the Jacobian, less the margin, scaled
    m.stable = pyo.Constraint(pyo.Any)
    for number, members in enumerate(groups):
        group = [int(i) for i in members]
        for i in group:
            scaled_rate = 0 * variables[i] + stated.flows.rates[i] / float(sizes[i] * rate)
            slopes = differentiate(scaled_rate, wrt_list=variables, mode=Modes.reverse_symbolic)
            for j in group:
                m.decay[i, j] = -slopes[j] - (i == j) * model.stability_margin / rate
        # The characteristic polynomial's coefficients are the sums of the principal minors.
        a = [1] + [
            sum(_minor(m.decay, chosen) for chosen in itertools.combinations(group, size + 1))
            for size in range(len(group))
        ]
        if model.time.discrete:
            a = _from_disc(a, rate / (2 - 2 * model.stability_margin))
        conditions = [*a[1:], a[0]]
        if len(group) == 3:
            conditions.append(a[1] * a[2] - a[0] * a[3])
        if len(group) == 4:
            conditions.append(a[1] * a[2] * a[3] - a[0] * a[3] ** 2 - a[1] ** 2 * a[4])
        for k, condition in enumerate(conditions):
            _require(m.stable, (number, k), -_EDGE, condition, np.inf)


def _from_disc(a: list[Any], h: float) -> list[Any]:
    """Take Σ aₖ·y^(n−k) in y = (μ − ρ)/rate to Σ aₖ·σ^(n−k)·(1 − hσ)^k, where s = hσ and h = rate/2ρ."""
    n = len(a) - 1
    return [sum(a[k] * (math.comb(k, i) * (-h) ** (k - i)) for k in range(i, n + 1)) for i in range(n + 1)]


def _minor(matrix: Any, rows: tuple[int, ...], columns: tuple[int, ...] | None = None) -> Any:
    columns = columns or rows
    if len(rows) == 1:
        return matrix[rows[0], columns[0]]
    return sum(
        (-1) ** k * matrix[rows[0], column] * _minor(matrix, rows[1:], columns[:k] + columns[k + 1 :])
        for k, column in enumerate(columns)
    )
