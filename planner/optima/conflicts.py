"""Which constraints leave no steady state between them.

Each is dropped in turn, and stays dropped if there is still no steady state. What remains is irreducible:
without any one of them, the rest can hold. Each test is a search, so "none" means that none was found.

Source: the deletion filter of Chinneck and Dravnieks (1991), ORSA Journal on Computing 3, 157–168.
"""

import numpy as np

from planner.model.model import Model
from planner.optima.search.global_search import GlobalSearch
from planner.optima.search.solvers import solve_with_ipopt
from planner.optima.statement.problem import SteadyProblem


def conflict(model: Model, allow_unstable: bool, floors: bool = True) -> list[str]:
    """Describe an irreducible set. It is empty if the floors and the controls' bounds fail by themselves."""
    if not floors:
        model = model.with_floors(np.zeros(len(model.minimum)))

    def holds(dropped: list[str]) -> bool:
        problem = SteadyProblem(model.without(dropped), None, allow_unstable)
        return GlobalSearch(problem, solve_with_ipopt).run().best is not None

    if not holds([constraint.name for constraint in model.relations]) or (not floors and holds([])):
        return []
    described = {c.name: c.describe() for c in model.constraints if c.lasting} | _control_bounds(model)
    dropped: list[str] = []
    for name in described:
        if not holds([*dropped, name]):
            dropped.append(name)
    return [text for name, text in described.items() if name not in dropped]


def _control_bounds(model: Model) -> dict[str, str]:
    """That a fleet cannot fish less than not at all is no choice of the scenario's, so it is left out."""
    bounds = {}
    for name, low, high, fishing in zip(
        model.fleet_names, model.lower, model.upper, model.fishing, strict=True
    ):
        if low > -np.inf and (low > 0 or not fishing):
            bounds[f"{name}.min"] = f"'{name}.min' ({name} >= {low:g})"
        if high < np.inf:
            bounds[f"{name}.max"] = f"'{name}.max' ({name} <= {high:g})"
    return bounds
