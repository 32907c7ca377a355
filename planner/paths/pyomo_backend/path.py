"""Solving for a path again in Pyomo, from the CasADi answer."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from planner.backends.pyomo_bridge import solve_pyomo
from planner.errors import NoAnswerError
from planner.paths.long_run.rest import intervals_until_rest, miss
from planner.paths.mesh import at_decision, divided
from planner.paths.problem import LEAST_SHARE, Problem, Trajectory
from planner.paths.pyomo_backend.dae import constraint_rows, moved_nodes, state_path
from planner.paths.radau import DEGREE, DERIVATIVE, RADAU, WEIGHTS, Piecewise, by_interval
from planner.paths.refinement.splitting import pieces_for_accuracy
from planner.paths.transcription.collocation import snapped, windows
from planner.paths.transcription.constraint_rows import per_multiplier
from planner.paths.verification.audit import Audit
from planner.results import Array

_ROUNDS = 6


def pyomo_path_model(audit: Audit) -> Any:
    """Return the model on an optimal path's mesh, started at that path."""
    count = len(audit.trajectory.steps)
    if audit.problem.rest and miss(audit) <= 1:
        end = at_decision(audit.model, audit.trajectory.nodes[min(intervals_until_rest(audit) + 2, count)])
        count = min(int(audit.trajectory.nodes.searchsorted(end * (1 - 1e-12))), count)
    return state_path(audit.problem, audit.trajectory.part(0, count))


def solve_again(audit: Audit) -> Audit:
    """Solve in Pyomo on the same switching times, refining until its own replay agrees."""
    problem, guess = audit.problem, audit.trajectory
    for _ in range(_ROUNDS):
        again = Audit(problem, _solve(problem, guess))
        pieces = pieces_for_accuracy(again)
        if pieces.max() == 1:
            return again
        guess = divided(guess, pieces)
    raise NoAnswerError(
        f"{problem.model.scenario.origin}: the Pyomo path did not come to agree with its replay. Use the "
        "casadi backend."
    )


def _solve(problem: Problem, guess: Trajectory) -> Trajectory:
    model, m = problem.model, state_path(problem, guess, moving=True)
    points, count = list(m.point), len(guess.steps)
    worth = np.zeros((count * DEGREE, len(model.stock_names)))
    rows, multipliers = constraint_rows(problem, guess), guess.multipliers.copy()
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
        prices = [
            found.multipliers.get(m.limits[k], 0.0) if k in m.limits else 0.0 for k in range(len(rows.lower))
        ]
        per_unit = per_multiplier(problem, guess.nodes[first:]) * problem.worth
        multipliers[first:] = rows.by_interval(np.array(prices))[first:] / per_unit
    levels = np.array([[pyo.value(m.stock[name, point]) for name in model.stock_names] for point in points])
    stocks = by_interval(levels * model.possible)
    controls = np.array([[pyo.value(m.control[name, i]) for name in model.fleet_names] for i in m.interval])
    nodes = np.array([pyo.value(node) for node in moved_nodes(m, guess)])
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
        multipliers=multipliers,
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
    for constraint in (*m.limits.values(), *m.held.values()):
        if pyo.is_fixed(constraint.body):
            constraint.deactivate()


def _costates(problem: Problem, nodes: Array, multipliers: Array) -> Array:
    """Return costates at each interval's start and stages, from the dynamics' current-value multipliers."""
    weighted = multipliers.reshape(len(nodes) - 1, DEGREE, -1) / problem.stock_scale
    discount = np.exp(-problem.model.discount_rate * np.diff(nodes)[:, None] * RADAU.points[1:])[..., None]
    at_start = -(DERIVATIVE[:, :1] * weighted * discount).sum(1, keepdims=True)
    return np.concatenate([at_start, weighted / WEIGHTS[:, None]], axis=1)
