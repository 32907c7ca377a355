"""A window of steps stated in Pyomo, straight from the scenario's expressions.

It shares its scales, its start and the weights of its limits with the CasADi program.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from planner.backends.pyomo_bridge import PYOMO, solve_pyomo
from planner.errors import NoAnswerError
from planner.model.flows import state_flows
from planner.model.management import sets_catch
from planner.paths.pyomo_backend.dae import stated_limit
from planner.paths.steps.draft import first_steps
from planner.paths.steps.guesses import lengthened
from planner.paths.steps.limits import ROOM
from planner.paths.steps.long_run import Ending, finished
from planner.paths.steps.problem import Course
from planner.paths.steps.search import StepSearch
from planner.paths.steps.window import Aim, Solved, Window
from planner.scenario.expression import TIME, Past, evaluate


def pyomo_steps_model(found: StepSearch) -> Any:
    """Return the model of an optimal path, started at that path."""
    ending = found.ending
    return _stated(Window(ending.problem, ending.course if ending.problem.horizon else _first_window(ending)))


def solve_again(found: StepSearch) -> Ending:
    problem = found.ending.problem
    course = _solve(Window(problem, _first_window(found.ending)), "warm")
    return finished(problem, course, found.turnpikes, solve=_solve)


def _first_window(ending: Ending) -> Course:
    problem, course = ending.problem, ending.course
    steps = max(min(course.steps, problem.window_steps), first_steps(problem))
    return lengthened(problem, course.until(min(steps, course.steps)), steps)


def _solve(window: Window, _: str) -> Course:
    m, model = _stated(window), window.model
    near: dict[str, Any] = dict.fromkeys(
        ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mu_init"), 1e-7
    )
    try:
        found = solve_pyomo(
            m, tol=1e-10, nlp_scaling_method="none", bound_mult_init_method="mu-based", **near
        )
    except NoAnswerError:
        found = solve_pyomo(m, tol=1e-10)
    z = np.array([variable.value for variable in _unknowns(m, window)])
    on_steps = [
        found.multipliers[m.dynamics[name, t]] if (name, t) in m.dynamics else 0.0
        for t in m.step
        for name in model.stock_names
    ]
    on_limits = [
        found.multipliers[m.limits[k]] if k in m.limits else 0.0 for k in range(len(window.limits.lower))
    ]
    gains = np.array(on_steps + on_limits)
    return window.course(Solved(z, gains / window.problem.worth, 0 * z))


def _unknowns(m: Any, window: Window) -> list[Any]:
    """Return the variables in the order of the window's unknowns."""
    model, decisions = window.model, list(m.step)[:: window.problem.interval]
    times = range(window.first - window.problem.memory, window.guess.steps + 1)
    return [
        *(m.scaled_stock[name, t] for t in times for name in model.stock_names),
        *(m.scaled_control[name, t] for t in decisions for name in model.fleet_names),
    ]


def _stated(window: Window) -> Any:
    problem, model, first, last = window.problem, window.model, window.first, window.guess.steps
    stocks, fleets, since = model.stock_names, model.fleet_names, first - problem.memory
    m = pyo.ConcreteModel(name="path")
    m.time, m.step = pyo.RangeSet(first, last), pyo.RangeSet(first, last - 1)
    m.scaled_stock = pyo.Var(stocks, range(since, last + 1))
    m.scaled_control = pyo.Var(fleets, range(first, last, problem.interval))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    unknowns, scales = _unknowns(m, window), window.scales.tolist()
    for variable, start, lower, upper in zip(
        unknowns, *(a.tolist() for a in (window.start, *window.bounds())), strict=True
    ):
        variable.set_value(min(max(start, lower), upper), skip_validation=True)
        variable.bounds, variable.fixed = (lower, upper), lower == upper

    def level(places: Any, row: int, column: int) -> Any:
        place = places[row, column]
        return scales[place] * unknowns[place] ** int(window.powers[place])

    m.stock = pyo.Expression(
        stocks, range(since, last + 1), rule=lambda _, s, t: level(window.states, t - since, stocks.index(s))
    )
    m.control = pyo.Expression(
        fleets, m.step, rule=lambda _, f, t: level(window.controls, t - first, fleets.index(f))
    )
    m.catch, m.profit = pyo.Expression(stocks, m.step), pyo.Expression(m.step)
    m.dynamics = pyo.Constraint(stocks, m.step)
    catches = {t: _add_step(m, window, t) for t in m.step}
    _add_limits(m, window, catches)
    _add_objective(m, window, unknowns)
    return m


def _names(m: Any, window: Window, t: int) -> dict[str, Any]:
    model = window.model
    names = {**model.scenario.parameters, TIME: float(t)} | {
        name: m.stock[name, t] for name in model.stock_names
    }
    return names | {name: m.control[name, min(t, m.step.last())] for name in model.fleet_names}


def _add_step(m: Any, window: Window, t: int) -> list[Any]:
    """State one step, and return each fleet's catch."""
    model = window.model

    def past(node: Past) -> Any:
        return m.stock[node.stock, t - round(evaluate(node.delay, model.scenario.parameters))]

    flows = state_flows(model.scenario, _names(m, window, t), PYOMO, past)
    m.profit[t] = flows.profit
    scales = window.scales[window.states[t + 1 - window.first + window.problem.memory]].tolist()
    for i, name in enumerate(model.stock_names):
        m.catch[name, t] = flows.catch[i]
        gap = (m.stock[name, t] + flows.rates[i]) / scales[i] - m.scaled_stock[name, t + 1]
        if not pyo.is_fixed(gap):
            m.dynamics[name, t] = (
                gap == -float(window.inflow[i]) if window.problem.model.possible[i] else gap >= -ROOM
            )
            m.scaling_factor[m.dynamics[name, t]] = 1.0
    return [sum(catch) for catch in flows.fleet_catch]


def _add_limits(m: Any, window: Window, catches: dict[int, list[Any]]) -> None:
    problem, model, limits = window.problem, window.model, window.limits
    by_catch, count = sets_catch(model, model.management.sets), len(model.relations)

    def quantity(t: int, kind: int) -> Any:
        if kind < count:
            return stated_limit(model.relations[kind].relation, _names(m, window, t))
        if kind >= problem.limited.count:
            return m.stock[model.stock_names[problem.floored[kind - problem.limited.count]], t]
        return (
            catches[t][kind - count]
            if by_catch[kind - count]
            else m.control[model.fleet_names[kind - count], t]
        )

    bodies: list[Any] = [0.0] * len(limits.lower)
    for row, t, kind, weight in zip(
        *(a.tolist() for a in (limits.rows, limits.times, limits.kinds, limits.values)), strict=True
    ):
        bodies[row] = bodies[row] + weight * quantity(t, kind)
    m.limits = pyo.Constraint(range(len(bodies)))
    for row, body in enumerate(bodies):
        if not pyo.is_fixed(body):
            m.limits[row] = (float(limits.lower[row]), body, float(limits.upper[row]))
            m.scaling_factor[m.limits[row]] = 1.0


def _add_objective(m: Any, window: Window, unknowns: list[Any]) -> None:
    problem, salvage = window.problem, window.model.scenario.economics.salvage
    *weights, last = window.discount.tolist()
    terms = [weight * m.profit[t] for weight, t in zip(weights, m.step, strict=True)] * (
        window.aim == Aim.VALUE
    )
    if window.ends and salvage:
        terms.append(last * evaluate(salvage.tree, _names(m, window, m.time.last()), PYOMO))
    for z, price, stiffness, centre in zip(unknowns, *(a.tolist() for a in window.penalties()), strict=True):
        if price or stiffness:
            terms.append(-problem.worth * (price * (z - centre) + stiffness * (z - centre) ** 2 / 2))
    m.objective = pyo.Objective(expr=sum(terms) + window.later_value, sense=pyo.maximize)
    m.scaling_factor[m.objective] = 1 / problem.worth
