"""An upper bound on a static optimum, by SCIP's spatial branch and bound.

The bound covers every steady state within the floors and the fleets' bounds: the stocks get no upper bound.
Of stability it uses one necessary condition only, that no absent stock could grow back.
"""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyscipopt

from planner.model.constants import constant
from planner.optima.balance import Stated
from planner.optima.functions import balance_of
from planner.optima.problem import Face, SteadyProblem
from planner.optima.scip_algebra import SCIP, Sized
from planner.results import Array

_TOLERANCES = (1e-7, 1e-6)  # the second is tried if SCIP meets numerical trouble with the first
_SETTINGS = {
    "limits/gap": 1e-6,
    "limits/memory": 500,
    "heuristics/multistart/freq": -1,  # the planner's own search has done this
    "heuristics/mpec/freq": -1,
}


@dataclass(frozen=True, eq=False)
class Bound:
    value: float  # inf if none was found, -inf if no steady state exists
    finished: bool  # more time would not lower it
    points: tuple[Array, ...] = ()  # good steady states that were met on the way


def upper_bound(problem: SteadyProblem, sizes: Array, gain: float, enough: float, seconds: float) -> Bound:
    """Bound the objective, stopping once the bound is down to `enough`."""
    parts = _parts(problem)
    if parts is None:
        return Bound(math.inf, True)
    deadline, bounds = time.monotonic() + seconds, []
    for face in reversed(parts):  # the fullest face is the hardest, and gets the time that the others leave
        left = max(deadline - time.monotonic(), 0.0)
        bounds.append(_solve(problem, face, sizes, gain, enough, left if face is parts[0] else left / 3))
    points = tuple(point for bound in bounds for point in bound.points)
    return Bound(max(bound.value for bound in bounds), all(bound.finished for bound in bounds), points)


def _parts(problem: SteadyProblem) -> list[Face | None] | None:
    """Return the faces to bound one by one, or [None] if one model can cover them all.

    SCIP leaves out points at which an expression is undefined, such as catch/x at x = 0.
    """
    if problem.defined_at_zero():
        return [None]
    return [face for face in map(problem.face, problem.every_set()) if face] or None


def _solve(
    problem: SteadyProblem, face: Face | None, sizes: Array, gain: float, enough: float, seconds: float
) -> Bound:
    deadline = time.monotonic() + seconds
    for tolerance in _TOLERANCES:
        scip = pyscipopt.Model()
        scip.hideOutput()
        try:
            z = _state(scip, problem, face, sizes, gain)
        except (ArithmeticError, ValueError):
            break  # part of the model has no value on this face
        left = min(max(deadline - time.monotonic(), 0.0), scip.infinity())
        scip.setParams({**_SETTINGS, "numerics/feastol": tolerance, "limits/time": left})
        if math.isfinite(enough):
            scip.setParam("limits/dual", enough / gain)
        try:
            with _stderr_closed():
                scip.optimize()
        except Exception:  # PySCIPOpt reports numerical trouble as a bare Exception
            continue
        return _read(scip, z, gain)
    return Bound(math.inf, True)


@contextmanager
def _stderr_closed() -> Iterator[None]:
    """SCIP's LP solver writes about its tolerances straight to stderr, whatever SCIP is told."""
    with open(os.devnull, "w") as nowhere:
        saved = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def _read(scip: Any, z: list[Any], gain: float) -> Bound:
    if scip.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    bound = scip.getDualbound()
    value = bound * gain if abs(bound) < scip.infinity() else math.copysign(math.inf, bound)
    points = tuple(
        np.array([item.size * solution[item.expression] if isinstance(item, Sized) else item for item in z])
        for solution in scip.getSols()[:1]
    )
    return Bound(value, scip.getStatus() not in ("timelimit", "memlimit"), points)


def _state(scip: Any, problem: SteadyProblem, face: Face | None, sizes: Array, gain: float) -> list[Any]:
    model, n = problem.model, problem.count
    limits = face or problem.whole_face
    lower, upper = limits.lower / sizes, limits.upper / sizes
    lower[:n], upper[:n] = model.minimum / sizes[:n], math.inf
    z: list[Any] = [
        Sized(float(sizes[i]), scip.addVar(lb=lower[i], ub=upper[i])) if free else float(limits.lower[i])
        for i, free in enumerate(limits.free)
    ]
    stated = balance_of(model).state(z[:n], z[n:], model.parameters.tolist(), SCIP)
    for i, row in enumerate(stated.rows):
        if limits.row_upper[i] == math.inf:
            continue
        size = row.size if isinstance(row, Sized) else model.scales.rate
        balance = _expression(row, size)
        if face is None and problem.optional[i] and problem.per_head[i]:
            decline = scip.addVar(lb=None if problem.allow_unstable else 0.0)
            scip.addCons(balance + decline == 0)
            scip.addConsSOS1([z[i].expression, decline])  # absent, or in balance
        else:
            scip.addCons(balance == 0 if limits.present[i] else balance <= limits.row_upper[i] / size)
    objective = scip.addVar(lb=None)
    scip.addCons(objective - _expression(_without_catch(problem, stated), gain) <= 0)
    scip.setObjective(objective, "maximize")
    return z


def _expression(quantity: Any, size: float) -> Any:
    return quantity.over(size) if isinstance(quantity, Sized) else pyscipopt.Expr() + quantity / size


def _without_catch(problem: SteadyProblem, stated: Stated) -> Any:
    """At rest, catch equals growth. Saying so removes effort times stock, which is hard to bound."""
    scenario, flows = problem.model.scenario, stated.flows
    if problem.objective == "msy":
        worth = [1.0] * problem.count
        spent = 0.0
    elif problem.objective == "profit" and not scenario.economics.profit:
        worth = flows.price
        spent = sum(flows.cost) + constant(scenario.economics.fixed_cost, scenario.parameters)
    else:
        return stated.objective(problem.objective)
    terms = zip(worth, flows.growth, flows.catch, strict=True)
    earned = sum(price * (grown if isinstance(caught, Sized) else caught) for price, grown, caught in terms)
    return earned - spent
