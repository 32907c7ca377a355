"""The dynamic problem stated in pyomo.dae, straight from the scenario's expressions.

It takes its mesh and its start from the CasADi solution, and shares nothing else with
it: no logarithms, no shifted objective, and Pyomo's own collocation equations.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import dae

from planner.errors import InputError, NoAnswerError
from planner.model.flows import state_flows
from planner.model.model import Model
from planner.optima.pyomo_bridge import PYOMO, solve_pyomo
from planner.paths.audit import Audit
from planner.paths.collocation import snapped, windows
from planner.paths.mesh import resampled, split
from planner.paths.optimal import optimal_path
from planner.paths.problem import LEAST_SHARE, Problem, Trajectory
from planner.paths.radau import DEGREE, DERIVATIVE, RADAU, STAGES, WEIGHTS, Piecewise, times_within
from planner.paths.rows import intervals_until_rest
from planner.paths.splitting import pieces_for_accuracy
from planner.paths.stage import LANDING_PENALTY
from planner.results import Array
from planner.scenario.expression import TIME, evaluate

_ROUNDS = 6


def pyomo_path_model(model: Model, horizon: float | None = None) -> Any:
    """Return the model on the optimal path's mesh, started at that path."""
    return state_path(*_mesh_of(optimal_path(model, horizon).solution.best))


def _mesh_of(audit: Audit) -> tuple[Problem, Trajectory]:
    count = len(audit.trajectory.steps)
    if audit.problem.endless:
        count = min(intervals_until_rest(audit) + 2, count)
    return audit.problem, audit.trajectory.part(0, count)


def solve_again(audit: Audit) -> Audit:
    """Solve in Pyomo on the same switching times, refining until its own replay agrees."""
    problem, guess = _mesh_of(audit)
    for _ in range(_ROUNDS):
        again = Audit(problem, _solve(problem, guess))
        pieces = pieces_for_accuracy(again)
        if pieces.max() == 1:
            return again
        finer = resampled(guess, split(guess.nodes, pieces), guess.nodes[guess.movable])
        guess = replace(finer, pinned=np.repeat(guess.pinned, pieces, axis=0))
    raise NoAnswerError(
        f"{problem.model.scenario.origin}: the Pyomo path did not come to agree with its replay. Use the "
        "casadi backend."
    )


def state_path(problem: Problem, guess: Trajectory, moving: bool = False) -> Any:
    """Return the discretised model, started at `guess`.

    `point` counts intervals, so that point 2.5 lies halfway through the third; `time[point]` is its time.
    With `moving`, each switch may leave that time by its `shift`.
    """
    model = problem.model
    if model.has_delay:
        raise InputError(
            f"{model.scenario.origin}: has a delay, which pyomo.dae cannot state. Use the casadi backend."
        )
    m, count = pyo.ConcreteModel(name="path"), len(guess.steps)
    m.point = dae.ContinuousSet(initialize=range(count + 1))
    m.interval = pyo.RangeSet(0, count - 1)
    m.scaled_stock = pyo.Var(model.stock_names, m.point)
    m.slope = dae.DerivativeVar(m.scaled_stock, wrt=m.point)
    m.scaled_control = pyo.Var(model.fleet_names, m.interval)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=count, ncp=DEGREE, scheme="LAGRANGE-RADAU")
    times = np.r_[0.0, times_within(guess.nodes, STAGES).ravel()]
    m.time = pyo.Param(m.point, initialize=dict(zip(m.point, times.tolist(), strict=True)))
    switches = np.setdiff1d(np.flatnonzero(guess.movable & moving), guess.floor_from).tolist()
    m.shift = pyo.Var(switches, initialize=0.0, bounds=(-0.3, 0.3))  # as a share of the shorter neighbour
    m.money_of_time = pyo.Param(initialize=0.0, mutable=True)  # the time to which profit is discounted
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    _add_stocks(m, problem, guess)
    _add_controls(m, problem, guess)
    _add_dynamics(m, problem, guess)
    return m


def _add_stocks(m: Any, problem: Problem, guess: Trajectory) -> None:
    model, scale = problem.model, problem.model.by_stock(problem.stock_scale.tolist())
    m.stock = pyo.Expression(model.stock_names, m.point, rule=lambda m, s, p: scale[s] * m.scaled_stock[s, p])
    levels = (
        np.vstack([model.initial, guess.stocks.values[:, 1:].reshape(-1, len(scale))]) / problem.stock_scale
    )
    slopes = (DERIVATIVE @ guess.stocks.values).reshape(-1, len(scale)) / problem.stock_scale
    for i, name in enumerate(model.stock_names):
        floor = model.minimum[i] / scale[name] * (1 - 1e-8) or max(problem.lowest_state[i], -1e-8)
        for j, point in enumerate(m.point):
            m.scaled_stock[name, point].set_value(float(levels[j, i]))
            m.slope[name, point].set_value(float(slopes[max(j - 1, 0), i]))
            if point > 0:
                m.scaled_stock[name, point].setlb(float(floor) if point > guess.floor_from[i] else 0.0)
        m.scaled_stock[name, 0].fix()


def _add_controls(m: Any, problem: Problem, guess: Trajectory) -> None:
    model, scale = problem.model, problem.model.by_fleet(problem.control_scale.tolist())
    m.control = pyo.Expression(
        model.fleet_names, m.interval, rule=lambda m, f, i: scale[f] * m.scaled_control[f, i]
    )
    for k, name in enumerate(model.fleet_names):
        for i in m.interval:
            control = m.scaled_control[name, i]
            control.bounds = float(model.lower[k] / scale[name]), float(model.upper[k] / scale[name])
            control.set_value(float(guess.controls[i, k] / scale[name]), skip_validation=True)
            # Rebuilding as fast as possible is a rule, not a choice.
            control.fixed = (
                bool(i < guess.floor_from.max() and guess.pinned[i, k]) or control.lb == control.ub
            )


def _nodes(m: Any, guess: Trajectory) -> list[Any]:
    nodes = guess.nodes.tolist()
    for i, shift in m.shift.items():
        nodes[i] += float(guess.steps[i - 1 : i + 1].min()) * shift
    return list(nodes)


def _add_dynamics(m: Any, problem: Problem, guess: Trajectory) -> None:
    model, terms, nodes = problem.model, [], _nodes(m, guess)
    m.dynamics = pyo.Constraint(model.stock_names, m.point)
    m.catch, m.profit = pyo.Expression(model.stock_names, m.point), pyo.Expression(m.point)
    for j, point in enumerate(m.point):
        i = max(j - 1, 0) // DEGREE
        step = nodes[i + 1] - nodes[i]
        names = {**model.scenario.parameters, TIME: nodes[i] + float(RADAU.points[j - i * DEGREE]) * step}
        names |= {s: m.stock[s, point] for s in model.stock_names} | {
            f: m.control[f, i] for f in model.fleet_names
        }
        flows = state_flows(model.scenario, names, PYOMO)
        m.profit[point] = flows.profit
        for name, catch, rate, scale in zip(
            model.stock_names, flows.catch, flows.rates, problem.stock_scale.tolist(), strict=True
        ):
            m.catch[name, point] = catch
            if j:
                m.dynamics[name, point] = m.slope[name, point] - step * rate / scale == 0
                m.scaling_factor[m.dynamics[name, point]] = 1.0
        discount = pyo.exp(model.discount_rate * (m.money_of_time - names[TIME]))
        if j:
            terms.append(
                step
                * float(WEIGHTS[(j - 1) % DEGREE])
                * discount
                * (m.profit[point] - _pull(problem, names, m.time[point]))
            )
    m.objective = pyo.Objective(expr=sum(terms) + discount * _left_at_end(problem, names), sense=pyo.maximize)
    m.scaling_factor[m.objective] = 1 / problem.worth


def _pull(problem: Problem, names: dict[str, Any], time: float) -> Any:
    """Return the penalty that brings to rest a path that would otherwise cycle or drift."""
    model, anchor = problem.model, problem.anchor
    if not (anchor and any(problem.damping)):
        return 0.0
    states = (
        pyo.log(names[name] / level) if log else (names[name] - level) / scale
        for name, level, scale, log in zip(
            model.stock_names,
            anchor.x.tolist(),
            problem.stock_scale.tolist(),
            problem.logarithmic,
            strict=True,
        )
        if level
    )
    controls = (
        (names[name] - level) / scale
        for name, level, scale in zip(
            model.fleet_names, anchor.u.tolist(), problem.control_scale.tolist(), strict=True
        )
    )
    pulls = (
        weight * sum(gap**2 for gap in gaps)
        for weight, gaps in zip(problem.damping, (states, controls), strict=True)
    )
    return float(problem.damping_onset(np.array(time))) * sum(pulls)


def _left_at_end(problem: Problem, names: dict[str, Any]) -> Any:
    model, anchor, salvage = problem.model, problem.anchor, problem.model.scenario.economics.salvage
    if not (problem.endless and anchor):
        return evaluate(salvage.tree, names, PYOMO) if salvage else 0.0
    left = problem.rest_profit / model.discount_rate if model.discount_rate else 0.0
    sizes = np.where(anchor.x > 0, anchor.x, problem.stock_scale)
    for name, level, price, size in zip(
        model.stock_names, *(a.tolist() for a in (anchor.x, anchor.costates, sizes)), strict=True
    ):
        left += (
            price * (names[name] - level)
            - LANDING_PENALTY * problem.worth * ((names[name] - level) / size) ** 2
        )
    return left


def _solve(problem: Problem, guess: Trajectory) -> Trajectory:
    model, m = problem.model, state_path(problem, guess, moving=True)
    points, count = list(m.point), len(guess.steps)
    worth = np.zeros((count * DEGREE, len(model.stock_names)))
    for first in windows(model, guess.nodes):
        _freeze_before(m, first, float(guess.nodes[first]))
        found = solve_pyomo(
            m, tol=1e-10, mu_init=1e-6, bound_push=1e-6, bound_frac=1e-6, nlp_scaling_method="none"
        )
        for j in range(first * DEGREE, count * DEGREE):
            growth = np.exp(model.discount_rate * min(m.time[points[j + 1]] - guess.nodes[first], 500))
            worth[j] = [
                found.multipliers[m.dynamics[name, points[j + 1]]] * growth for name in model.stock_names
            ]
    levels = np.array([[pyo.value(m.stock[name, point]) for name in model.stock_names] for point in points])
    stocks = levels[DEGREE * np.arange(count)[:, None] + np.arange(DEGREE + 1)]
    controls = np.array([[pyo.value(m.control[name, i]) for name in model.fleet_names] for i in m.interval])
    nodes = np.array([pyo.value(node) for node in _nodes(m, guess)])
    solved = replace(
        guess,
        stocks=replace(
            guess.stocks,
            nodes=nodes,
            values=np.where(
                problem.logarithmic, np.maximum(stocks, LEAST_SHARE * problem.stock_scale), stocks
            ),
        ),
        controls=controls,
        adjoints=Piecewise(nodes, _costates(problem, nodes, worth) * problem.unit(stocks)),
    )
    return snapped(problem, solved)


def _freeze_before(m: Any, first: int, time: float) -> None:
    m.money_of_time.set_value(time)
    for variables, limit in ((m.scaled_stock, first), (m.slope, first), (m.scaled_control, first - 1)):
        for (_, place), variable in variables.items():
            variable.fixed |= place <= limit
    for node, shift in m.shift.items():
        shift.fixed = node <= first
    for constraints in (m.dynamics, m.slope_disc_eq):
        for (_, point), constraint in constraints.items():
            if point <= first:
                constraint.deactivate()


def _costates(problem: Problem, nodes: Array, multipliers: Array) -> Array:
    """Return costates at each interval's start and stages, from the dynamics' current-value multipliers."""
    weighted = multipliers.reshape(len(nodes) - 1, DEGREE, -1) / problem.stock_scale
    discount = np.exp(-problem.model.discount_rate * np.diff(nodes)[:, None] * RADAU.points[1:])[..., None]
    at_start = -(DERIVATIVE[:, :1] * weighted * discount).sum(1, keepdims=True)
    return np.concatenate([at_start, weighted / WEIGHTS[:, None]], axis=1)
