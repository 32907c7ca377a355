"""The dynamic problem stated in pyomo.dae, straight from the scenario's expressions.

It shares only its mesh and its start with the CasADi program: no logarithms, no shifted objective, and
Pyomo's own collocation equations.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo import dae

from planner.backends.pyomo_bridge import PYOMO
from planner.errors import InputError
from planner.model.flows import Flows, state_flows
from planner.model.management import sets_catch
from planner.paths.decisions import decision_of
from planner.paths.problem import Problem, Tail, Trajectory
from planner.paths.radau import DEGREE, DERIVATIVE, RADAU, STAGES, WEIGHTS, times_within
from planner.paths.transcription.constraint_rows import ROOM, ConstraintRows
from planner.paths.transcription.terminal import usual_terminal
from planner.scenario.expression import TIME, evaluate
from planner.scenario.schema import Relation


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
        zero = -1e-8 if problem.logarithmic[i] else problem.lowest_state[i]
        floor = model.minimum[i] / scale[name] * (1 - ROOM) or zero
        for j, point in enumerate(m.point):
            m.scaled_stock[name, point].set_value(float(levels[j, i]))
            m.slope[name, point].set_value(float(slopes[max(j - 1, 0), i]))
            if point > 0:
                m.scaled_stock[name, point].setlb(float(floor if point > guess.floor_from[i] else zero))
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
                bool(i < guess.floor_from.max() and guess.pinned[i, k]) or model.lower[k] == model.upper[k]
            )
            if problem.change_limit and problem.change_limit.closed(guess.nodes[i : i + 2])[0, k]:
                control.fix(0.0)
    m.held = pyo.Constraint(model.fleet_names, m.interval)  # until the next decision
    for i in (np.flatnonzero(np.diff(decision_of(model, guess.nodes)) == 0) + 1).tolist():
        for name in model.fleet_names:
            if not m.scaled_control[name, i].fixed:
                m.held[name, i] = m.scaled_control[name, i] == m.scaled_control[name, i - 1]


def moved_nodes(m: Any, guess: Trajectory) -> list[Any]:
    nodes = guess.nodes.tolist()
    for i, shift in m.shift.items():
        nodes[i] += float(guess.steps[i - 1 : i + 1].min()) * shift
    return list(nodes)


def _add_dynamics(m: Any, problem: Problem, guess: Trajectory) -> None:
    model, terms, quantities, nodes = problem.model, [], [], moved_nodes(m, guess)
    m.dynamics = pyo.Constraint(model.stock_names, m.point)
    m.catch, m.profit = pyo.Expression(model.stock_names, m.point), pyo.Expression(m.point)
    for j, point in enumerate(m.point):
        i = max(j - 1, 0) // DEGREE
        step = nodes[i + 1] - nodes[i]
        names = {**model.scenario.parameters, TIME: nodes[i] + float(RADAU.points[j - i * DEGREE]) * step}
        names |= {name: m.stock[name, point] for name in model.stock_names}
        names |= {name: m.control[name, i] for name in model.fleet_names}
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
            weight = step * float(WEIGHTS[(j - 1) % DEGREE]) * discount
            terms.append(weight * (m.profit[point] - _pull(problem, names)))
            quantities += _limited(problem, names, flows, step)
    _add_limits(m, constraint_rows(problem, guess), quantities)
    m.objective = pyo.Objective(
        expr=sum(terms) + discount * _left_at_end(problem, guess, names), sense=pyo.maximize
    )
    m.scaling_factor[m.objective] = 1 / problem.worth


def constraint_rows(problem: Problem, guess: Trajectory) -> ConstraintRows:
    discount = np.maximum(problem.model.time.discount(times_within(guess.nodes, STAGES)), 1e-100)
    return ConstraintRows(problem, guess, 0, len(guess.steps), discount)


def stated_limit(relation: Relation, names: dict[str, Any]) -> Any:
    """Return a relation's slack or, for a total, its integrand."""
    greater, lesser = (evaluate(side.tree, names, PYOMO) for side in (relation.greater, relation.lesser))
    return {None: greater - lesser, "greater": greater, "lesser": -lesser}[relation.total]


def _limited(problem: Problem, names: dict[str, Any], flows: Flows, step: Any) -> list[Any]:
    """Return a stage's limited quantities, as ConstraintRows expects them."""
    model, quantities = problem.model, []
    for constraint in model.relations:
        length = step / problem.time_scale if constraint.relation.total else 1.0
        quantities.append(stated_limit(constraint.relation, names) * length)
    if problem.change_limit:
        settings = zip(
            sets_catch(model, model.management.sets), flows.fleet_catch, model.fleet_names, strict=True
        )
        quantities += [sum(catch) if by_catch else names[name] for by_catch, catch, name in settings]
    return [value / scale for value, scale in zip(quantities, problem.limited_scale.tolist(), strict=True)]


def _add_limits(m: Any, rows: ConstraintRows, quantities: list[Any]) -> None:
    bodies: list[Any] = [0.0] * len(rows.lower)
    for row, column, weight in zip(
        *(a.tolist() for a in (rows.rows, rows.columns, rows.values)), strict=True
    ):
        bodies[row] = bodies[row] + weight * quantities[column]
    m.limits = pyo.Constraint(range(len(bodies)))
    for row, body in enumerate(bodies):
        if not pyo.is_fixed(body):
            m.limits[row] = (float(rows.lower[row]), body, float(rows.upper[row]))
            m.scaling_factor[m.limits[row]] = 1.0


def _pull(problem: Problem, names: dict[str, Any]) -> Any:
    """Return the penalty that brings to rest a path that would otherwise cycle or drift."""
    model, turnpike = problem.model, problem.turnpike
    if not (turnpike and any(problem.damping)):
        return 0.0
    away = 0.0
    for i in np.flatnonzero(problem.present):
        level, goal = names[model.stock_names[i]], float(turnpike.x[i])
        gap = (
            pyo.log(level / goal)
            if problem.logarithmic[i]
            else (level - goal) / float(problem.stock_scale[i])
        )
        away += problem.damping[0] * gap**2
    for k, name in enumerate(model.fleet_names):
        away += (
            problem.damping[1] * ((names[name] - float(turnpike.u[k])) / float(problem.control_scale[k])) ** 2
        )
    return away


def _left_at_end(problem: Problem, guess: Trajectory, names: dict[str, Any]) -> Any:
    model, salvage = problem.model, problem.model.scenario.economics.salvage
    if not problem.endless:
        return evaluate(salvage.tree, names, PYOMO) if salvage else 0.0
    terminal, turnpike = usual_terminal(problem, guess, len(guess.steps)), problem.turnpike
    if problem.tail == Tail.CYCLE:
        levels, left = problem.decode(terminal.states), terminal.later_value or 0.0
        prices = terminal.adjoints / problem.unit(levels)
    elif turnpike:
        levels, prices = turnpike.x, turnpike.costates
        left = model.time.perpetuity(problem.rest_profit) if model.discount_rate else 0.0
    else:
        return 0.0
    sizes = np.where(model.population & (levels > 0), levels, problem.stock_scale)
    for name, level, price, size in zip(
        model.stock_names, *(a.tolist() for a in (levels, prices, sizes)), strict=True
    ):
        gap = names[name] - level
        left += price * gap - terminal.penalty * problem.worth * (gap / size) ** 2
    return left
