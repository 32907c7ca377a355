"""A solution is an answer only once simulating its rule gives the same value and breaks no constraint."""

from collections.abc import Iterator

import casadi
import numpy as np

from planner.bellman.refinement import VALUE, WORK, Refined, refinements
from planner.bellman.simulation import Runs, simulate
from planner.bellman.step import WORST, Step
from planner.bellman.sweep import REACH
from planner.bellman.terms import Terms
from planner.dynamics.rules import Rule
from planner.dynamics.steady.notices import extinction_notices
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.constraints import TOLERANCE, Kind
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.results import Array, Notice

CHANCE = 3.0  # standard errors by which a simulation may differ by chance
FINEST = 1e-5  # of the value: below this, two grids can agree by chance
ROUGH, USELESS = 2e-3, 0.05  # errors, as shares of the value, that get a warning and that get no answer
UNSETTLED = 0.1  # a control that changed by this share on the last grid gets a warning
BROKEN = 0.02  # interpolation may miss a constraint by this share with a warning; more gets no answer
OFTEN = 0.005  # under noise, a constraint that is broken for this share of the time gets a warning


@frozen
class Confirmed:
    refined: Refined
    runs: Runs
    step: Step  # that of the simulation

    @property
    def coarser(self) -> bool:
        """Continuous decisions under noise are simulated in longer steps than the grid's."""
        return bool(self.step.model.noise.any()) and not self.step.held

    @property
    def gap(self) -> float:
        """How far the simulation is from the grid's value, or 0 if chance can explain it."""
        gap = abs(self.runs.value - self.refined.solution.value)
        return 0.0 if gap <= CHANCE * self.runs.standard_error else gap

    @property
    def value(self) -> float:
        """A nearly optimal rule loses only to second order, so its simulated value is the better one."""
        return self.runs.value if self.gap and not self.coarser else self.refined.solution.value

    @property
    def error(self) -> float:
        unsure = 2 * self.runs.standard_error if self.gap else 0.0
        return max(self.refined.error + self.gap + unsure, FINEST * self.refined.size)


def confirmed_solution(model: Model, work: float = WORK, tolerance: float | None = None) -> Confirmed:
    """With a `tolerance`, refinement ends as soon as the value is known to that share."""
    step, solved = Step(Terms(model), simulating=True), None
    for refined in refinements(step.terms, work):
        if refined.converged(tolerance):
            solved = Confirmed(refined, simulate(refined.solution, step), step)
            kept = model.noise.any() or shortfalls(model, solved.runs).max(initial=0) <= TOLERANCE
            allowed = ROUGH if solved.coarser else 3 * (tolerance or VALUE[len(model.initial) - 1])
            if kept and solved.gap <= allowed * refined.size:
                break
    if solved is None or solved.refined is not refined:
        solved = Confirmed(refined, simulate(refined.solution, step), step)
    origin = model.scenario.origin
    if problem := fault(model, solved.runs):
        raise NoAnswerError(
            f"{origin}: the best rule that was found {problem}. Loosen the constraints or widen the "
            "bounds, or try `planner path`, which needs no grid."
        )
    if not solved.error <= USELESS * refined.size:
        values = [item.solution.value for item in (refined.before, refined) if item]
        raise NoAnswerError(
            f"{origin}: the value did not settle: the last two grids gave {values[0]:.4g} and "
            f"{values[1]:.4g}, and simulating the rule gave {solved.runs.value:.4g}. Use `planner path`, "
            "which needs no grid."
        )
    return solved


def fault(model: Model, runs: Runs) -> str | None:
    """Say what is wrong with a simulated course, in words that follow "the rule"."""
    if not runs.value > -1e-6 * WORST * model.scales.money / model.scales.rate:
        return "leads to where the rates or the profit are undefined, or too fast to follow"
    if runs.lacking > TOLERANCE:
        return "takes more of a stock than there is, or acts too fast to follow"
    if model.noise.any():
        return None
    for constraint, missed in zip(model.constraints, shortfalls(model, runs).max((0, 1)), strict=True):
        if missed > BROKEN:
            return f"breaks the constraint {constraint.describe()}"
    return None


def shortfalls(model: Model, runs: Runs) -> Array:
    """Return the share by which each constraint is missed, by time, run and constraint."""
    greater, lesser = model.sides(runs.x.swapaxes(1, 2), runs.u.swapaxes(1, 2), runs.t[:, None])
    sizes = np.maximum(np.maximum(np.abs(greater), np.abs(lesser)), 0.1 * model.constraint_scales)
    missed = np.nan_to_num((lesser - greater) / sizes, nan=1.0)
    slacks = model.equations.greater - model.equations.lesser
    for k, constraint in enumerate(model.constraints):
        due = (constraint.in_force(runs.t) if constraint.start < np.inf else runs.t == model.horizon)[:, None]
        if constraint.kind == Kind.PATH and not model.time.discrete:
            due = due & (runs.t < constraint.end)[:, None]  # a row's controls hold after its time
        if k < len(model.relations) and casadi.depends_on(slacks[k], model.equations.u):
            due = due & (runs.t != model.horizon)[:, None]  # nothing is decided at the horizon
        if constraint.kind == Kind.FLOOR:  # it applies once it is reached, and by the end
            due = np.maximum.accumulate(missed[..., k] <= TOLERANCE)
            due[-1] = True
        missed[..., k] = due * (np.abs(missed[..., k]) if constraint.relation.equal else missed[..., k])
    return np.asarray(missed)


def value_of_rule(solved: Confirmed, rule: Rule) -> float | None:
    """Simulate another rule under the same noise."""
    model = solved.step.model
    equations = model.equations
    controls = Numeric([equations.x, equations.t, equations.p], [casadi.SX(rule.symbolic(model))])
    runs = simulate(
        solved.refined.solution,
        solved.step,
        lambda x, t: controls.over(model.off_zero(x.T), [t], model.parameters)[0].T,
    )
    kept = model.noise.any() or shortfalls(model, runs).max(initial=0) <= TOLERANCE
    return runs.value if kept and not fault(model, runs) else None


def rule_notices(solved: Confirmed) -> Iterator[Notice]:
    refined, runs, model = solved.refined, solved.runs, solved.step.model
    if solved.error > ROUGH * refined.size:
        share = 100 * solved.error / refined.size
        yield Notice(
            "approximate-value", f"Even on the finest grid, the value is known only to {share:.2g}%."
        )
    sizes = np.abs(refined.controls) + 0.01 * model.scales.control
    boundless = np.abs(refined.controls) >= REACH * model.scales.control
    for i in np.flatnonzero((refined.control_changes > UNSETTLED * sizes) | boundless):
        yield Notice(
            "control-unsettled",
            f"Today's {model.label(model.fleet_names[i])} had not settled on the finest grid. Either quite "
            "different levels are worth about the same, or it is best done in an instant and needs a max.",
        )
    if not refined.solution.stages[0].value.any():
        yield Notice(
            "no-prices", "Nothing is earned or paid, so every rule is as good. Add a price or a profit."
        )
    for i in np.flatnonzero((model.initial < model.minimum) & model.population):
        label = model.label(model.stock_names[i])
        yield Notice("below-minimum", f"The stock '{label}' starts below its floor, so it is rebuilt first.")
    yield from _broken(model, runs)
    yield from extinction_notices(model, np.median(runs.x[-1], 1))
    if model.horizon and not model.scenario.economics.salvage and model.protected.any():
        message = "Stocks have no value at the horizon, so the rule may run them down. Add economics.salvage."
        yield Notice("end-effect", message)
    management = model.management
    if (
        management.observation_error
        or management.implementation_error
        or management.lag
        or model.scenario.uncertainty
    ):
        yield Notice(
            "errors-ignored",
            "The rule assumes that the parameters and today's stocks are known exactly, and that what is "
            "set is done. `planner risk --policy dynamic` tests it with the scenario's errors.",
        )


def _broken(model: Model, runs: Runs) -> Iterator[Notice]:
    if all(constraint.subject in model.fleet_names for constraint in model.constraints):
        return  # a control is always within its bounds
    for constraint, missed in zip(model.constraints, np.moveaxis(shortfalls(model, runs), 2, 0), strict=True):
        if not model.noise.any() and missed.max() > TOLERANCE:
            how = f"between the grid's nodes it is missed by up to {100 * missed.max():.2g}%"
        elif model.noise.any() and (share := (missed > TOLERANCE).mean()) > OFTEN:
            how = f"under noise it is broken {100 * share:.2g}% of the time"
        else:
            continue
        yield Notice("constraint-broken", f"The rule aims to keep {constraint.describe()}, but {how}.")
