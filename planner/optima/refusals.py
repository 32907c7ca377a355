"""Why a static problem has no answer."""

import numpy as np

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.optima.conflicts import conflict
from planner.optima.search.global_search import GlobalSearch
from planner.optima.search.multistart import trial_points
from planner.optima.search.piece import FeasiblePoint
from planner.optima.search.solvers import solve_with_ipopt
from planner.optima.statement.problem import SteadyProblem


def no_steady_state(search: GlobalSearch) -> NoAnswerError:
    """Find the cause by dropping constraints, floors and then stability, until steady states appear."""
    problem = search.problem
    model = problem.original
    if lasting := [constraint.name for constraint in model.relations if constraint.lasting]:
        if names := conflict(model, problem.allow_unstable):
            unstable = None if problem.allow_unstable else search.relaxed(model, allow_unstable=True).best
            return in_conflict(model, names, unstable)
        problem = SteadyProblem(model := model.without(lasting), problem.objective, problem.allow_unstable)
    floors = _floors_at_fault(problem) if (model.minimum > 0).any() else None
    if floors:
        return NoAnswerError(f"{model.scenario.origin}: {floors}")
    if not problem.allow_unstable and search.relaxed(model, allow_unstable=True).best:
        margin = model.stability_margin
        cause = (
            f"constraints.stability_margin: no steady state was found that is stable by {margin:g}. Lower it"
            if margin
            else "every steady state found within the fleets' bounds is unstable. Widen min and max"
        )
        return NoAnswerError(
            f"{model.scenario.origin}: {cause}, or pass --allow-unstable and hold the result by feedback."
        )
    kept = " that keeps each stock's minimum" if (model.minimum > 0).any() else ""
    return NoAnswerError(
        f"{model.scenario.origin}: no steady state{kept} was found within the fleets' bounds. "
        "Lower a fleet's min or raise its max, and check that the stocks' growth can stop."
    )


def in_conflict(model: Model, described: list[str], unstable: FeasiblePoint | None = None) -> NoAnswerError:
    """`unstable` is a steady state that meets the constraints, but is not stable."""
    *others, last = described
    kind, remedy = (
        "stable steady state" if unstable else "steady state",
        "Loosen one of them" if others else "Loosen it",
    )
    if unstable and unstable.present.all():
        remedy += ", or pass --allow-unstable and hold the result by feedback"
    cause = (
        f"constraints {', '.join(others)} and {last} cannot hold together"
        if others
        else f"constraint {last} cannot hold"
    )
    return NoAnswerError(f"{model.scenario.origin}: the {cause} in any {kind} that was found. {remedy}.")


def no_maximum(problem: SteadyProblem, place: int, level: float) -> NoAnswerError:
    """`place` is that in z of the variable that runs away, towards `level`."""
    model, scenario = problem.model, problem.model.scenario
    name = (*model.stock_names, *model.fleet_names)[place]
    way, bound = ("grows", "max") if level > 0 else ("falls", "min")
    cause = (
        f"there is no maximum, because the objective keeps rising as {model.label(name)} {way} without limit."
    )
    if not problem.is_stock[place]:
        table = (scenario.states.get(name) or scenario.controls[name]).table
        return NoAnswerError(f"{scenario.origin}: {table}.{name}: {cause} Give it a {bound}, or a cost.")
    if _grows(problem, place):
        cause += " Give the stock a carrying capacity."
    else:
        cause = (
            f"is zero, so {model.label(name)} rests at any level, and no steady state is the best. "
            "Give the stock growth, or plan from its initial level with `planner path`."
        )
    return NoAnswerError(f"{scenario.origin}: stocks.{name}.growth: {cause}")


def unverified(best: FeasiblePoint) -> NoAnswerError:
    model, controls = best.piece.problem.model, best.z[len(best.present) :]
    where = ", ".join(f"{name} = {level:.6g}" for name, level in model.by_fleet(controls).items())
    return NoAnswerError(
        f"{model.scenario.origin}: the best steady state found ({where}) could not be verified as an "
        "optimum. Look for a jump or a division by zero near it, or set a minimum that keeps the stocks "
        "off zero."
    )


def _grows(problem: SteadyProblem, stock: int) -> bool:
    """Tell whether the stock changes by anything but its catch, at any of many trial points."""
    n = problem.count
    flows = (problem.model.flows(z[:n], z[n:]) for z in trial_points(problem, 32))
    return any(abs(rates[stock] + catch[stock]) > 0 for rates, catch, _ in flows)


def _highest(model: Model, stock: int, allow_unstable: bool) -> float | None:
    best = GlobalSearch(SteadyProblem(model, stock, allow_unstable), solve_with_ipopt).run().best
    return best.value if best else None


def _floors_at_fault(problem: SteadyProblem) -> str | None:
    """Add the floors one by one. The first that cannot be met is at fault, alone or with those before."""
    model, allow_unstable = problem.original, problem.allow_unstable
    kind = "steady" if allow_unstable else "stable steady"
    kept = np.zeros(problem.count)
    for stock in np.flatnonzero(model.minimum > 0).tolist():
        name, floor = model.stock_names[stock], model.minimum[stock]
        highest = _highest(model.with_floors(kept), stock, allow_unstable)
        if highest is None:
            return None
        if highest < floor:
            alone = _highest(model.with_floors(0 * kept), stock, allow_unstable) if kept.any() else highest
            others = ""
            if alone is None or alone >= floor:
                others = " while " + ", ".join(
                    f"stocks.{model.stock_names[i]}.minimum = {kept[i]:g}" for i in np.flatnonzero(kept)
                )
            else:
                highest = alone
            return (
                f"stocks.{name}.minimum: {floor:g} cannot be met{others}. The highest {kind} level of "
                f"{model.label(name)} that the fleets' bounds allow is "
                f"{0 if highest < 1e-30 else highest:.6g}. Lower the minimum."
            )
        kept[stock] = floor
    return None
