"""An upper bound on a static optimum, by SCIP's spatial branch and bound.

The bound covers every steady state that meets the constraints. A variable without a bound is given
none, except for a stock's ceiling where one can be shown.
Of stability it uses one necessary condition only, that no absent stock could grow back.
"""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numpy as np
import pyscipopt

from planner.model.constants import constant
from planner.optima.proof.bound import Bound
from planner.optima.proof.ceilings import upper_limits
from planner.optima.proof.scip_algebra import SCIP, Restatement, Sized, require_scaled
from planner.optima.statement.balance import Stated
from planner.optima.statement.functions import balance_of
from planner.optima.statement.problem import Face, SteadyProblem
from planner.results import Array

_TOLERANCES = (1.1e-7, 1e-6)  # the second is tried if SCIP meets numerical trouble with the first
_SETTINGS = {
    "limits/gap": 1e-6,
    "limits/memory": 500,
    "heuristics/multistart/freq": -1,  # the planner's own search has done this
    "heuristics/mpec/freq": -1,
    "misc/catchctrlc": False,  # the signal handlers belong to the calling program
    # SCIP may ask its LP solver for a thousandth of a tolerance. Below 1e-10, that complains on stderr.
    "constraints/nonlinear/tightenlpfeastol": False,
    "numerics/dualfeastol": _TOLERANCES[0],
    "propagating/obbt/dualfeastol": _TOLERANCES[0],
}
_LARGEST_OBJECTIVE = 1e6  # its terms against the answer; beyond this the answer is lost in their tolerance


def upper_bound(problem: SteadyProblem, sizes: Array, gain: float, enough: float, seconds: float) -> Bound:
    """Bound the objective, stopping once the bound is down to `enough`."""
    bounding = _Bounding(problem, sizes, gain, enough)
    running = _scip_thread(os.getpid()).submit(bounding.run, seconds)
    try:
        while not running.done():
            wait([running], timeout=0.1)  # a wait without end is deaf to Ctrl-C on Windows
    finally:
        while not (running.done() or running.cancel()):
            bounding.interrupt()
            wait([running], timeout=0.05)
    return running.result()


@cache
def _scip_thread(process: int) -> ThreadPoolExecutor:
    """One thread in each process runs SCIP, so the caller's hears Ctrl-C and no two solves overlap."""
    return ThreadPoolExecutor(1, "planner-scip")


class _Bounding:
    def __init__(self, problem: SteadyProblem, sizes: Array, gain: float, enough: float) -> None:
        self.problem, self.sizes, self.gain, self.enough = problem, sizes, gain, enough
        self._interrupted = False
        self._stating: Restatement | None = None

    def run(self, seconds: float) -> Bound:
        parts = _parts(self.problem)
        if parts is None:
            return Bound(math.inf, True)
        deadline, bounds = time.monotonic() + seconds, []
        upper = upper_limits(self.problem, self.sizes, deadline)
        try:
            for face in reversed(parts):  # the fullest face is the hardest, and gets the time that is left
                share = 1 if face is parts[0] else 1 / 3
                until = time.monotonic() + share * (deadline - time.monotonic())
                bounds.append(self._solve(face, upper, until))
        finally:
            self._stating = None  # SCIP's memory is freed by the thread that took it
        return Bound(
            max(bound.value for bound in bounds),
            all(bound.finished for bound in bounds),
            tuple(point for bound in bounds for point in bound.points),
        )

    def interrupt(self) -> None:
        self._interrupted = True
        if stating := self._stating:
            stating.deadline = -math.inf
            stating.scip.setParam("limits/time", 0.0)

    def _solve(self, face: Face | None, upper: Array, deadline: float) -> Bound:
        for tolerance in _TOLERANCES:
            scip = pyscipopt.Model()
            scip.hideOutput()
            stating = self._stating = Restatement(scip, -math.inf if self._interrupted else deadline)
            try:
                with np.errstate(all="ignore"):
                    z = _state(stating, self.problem, face, upper, self.sizes, self.gain)
            except TimeoutError:
                return Bound(math.inf, False)
            except (ArithmeticError, ValueError):
                break  # part of the model has no value on this face, or cannot be scaled
            left = min(max(deadline - time.monotonic(), 0.0), scip.infinity())
            scip.setParams({**_SETTINGS, "numerics/feastol": tolerance, "limits/time": left})
            if math.isfinite(self.enough):
                scip.setParam("limits/dual", self.enough / self.gain)
            try:
                scip.optimizeNogil()
            except Exception:  # PySCIPOpt reports numerical trouble as a bare Exception
                continue
            return _read(scip, z, self.gain)
        return Bound(math.inf, True)


def _parts(problem: SteadyProblem) -> list[Face | None] | None:
    """Return the faces to bound one by one, or [None] if one model can cover them all.

    SCIP leaves out points at which an expression is undefined, such as catch/x at x = 0.
    """
    if problem.defined_at_zero():
        return [None]
    return [face for face in map(problem.face, problem.every_set()) if face] or None


def _read(scip: Any, z: list[Any], gain: float) -> Bound:
    bound = scip.getDualbound()
    value = bound * gain if abs(bound) < scip.infinity() else math.copysign(math.inf, bound)
    points = tuple(
        np.array([item.size * solution[item.expression] if isinstance(item, Sized) else item for item in z])
        for solution in scip.getSols()[:1]
    )
    return Bound(value, scip.getStatus() not in ("timelimit", "memlimit"), points)


def _state(
    stating: Restatement, problem: SteadyProblem, face: Face | None, upper: Array, sizes: Array, gain: float
) -> list[Any]:
    scip, model, n = stating.scip, problem.model, problem.count
    limits = face or problem.whole_face
    z: list[Any] = [
        stating.variable(float(sizes[i]), problem.lower[i], upper[i]) if free else float(limits.lower[i])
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
    for k, (slack, usual) in enumerate(zip(stated.slacks, problem.constraint_sizes, strict=True)):
        if limits.row_lower[n + k] == 0:
            scaled = _expression(slack, slack.size if isinstance(slack, Sized) else usual)
            scip.addCons(scaled == 0 if limits.row_upper[n + k] == 0 else scaled >= 0)
    objective, earned = scip.addVar(lb=None), _without_catch(problem, stated)
    require_scaled(not isinstance(earned, Sized) or earned.size <= _LARGEST_OBJECTIVE * gain)
    scip.addCons(objective - _expression(earned, gain) <= 0)
    scip.setObjective(objective, "maximize")
    return z


def _expression(quantity: Any, size: float) -> Any:
    return quantity.over(size) if isinstance(quantity, Sized) else pyscipopt.Expr() + quantity / size


def _without_catch(problem: SteadyProblem, stated: Stated) -> Any:
    """At rest, catch equals growth. Saying so removes effort times stock, which is hard to bound."""
    scenario, flows = problem.model.scenario, stated.flows
    if any(state.next for state in scenario.states.values()):  # growth is not given apart from the catch
        return stated.objective(problem.objective)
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
