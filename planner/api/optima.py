"""A Fishery's methods for the best steady states."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from planner.api.base import Loaded
from planner.errors import InputError, require_choice
from planner.files import PathLike
from planner.scenario.arguments import require_positive

if TYPE_CHECKING:
    from planner.backends.export import Export
    from planner.backends.pyomo_bridge import PyomoSolution
    from planner.dynamics.steady.point import Point
    from planner.optima.reference_points import ReferencedPoint

OBJECTIVES = ("msy", "profit", "present-value", "open-access")
PROBLEMS = ("msy", "profit", "path")


class OptimaMethods(Loaded):
    def optimize(
        self,
        objective: str = "profit",
        *,
        allow_unstable: bool = False,
        backend: str = "casadi",
        prove: bool = True,
        time_limit: float | None = None,
    ) -> "Point":
        """Find the steady state for "msy", "profit", "present-value" or "open-access".

        For the first two, `allow_unstable` drops the stability condition, `time_limit` gives the proof
        that many seconds, and `prove=False` skips the proof and the constraints' total costs.
        """
        if str(objective).lower() == "mey":  # the nearest spelling is msy, which is another thing
            raise InputError("Maximum economic yield is the objective 'profit'. Give that name.")
        require_choice("objective", objective, OBJECTIVES)
        require_choice("backend", backend, ("casadi", "pyomo"))
        if time_limit is not None:
            require_positive("time limit", time_limit)
        if objective == "present-value":
            from planner.paths.steady.optimum import present_value_optimum

            return self._with_reference_points(present_value_optimum(self._model, backend=backend))
        if objective == "open-access":
            if backend != "casadi":
                raise InputError(
                    "Open access maximises nothing, so it has no Pyomo form. Leave out the backend."
                )
            from planner.optima.open_access.equilibrium import open_access

            return self._with_reference_points(open_access(self._model))
        from planner.optima.static import best_steady_state

        best = best_steady_state(self._model, objective, allow_unstable, backend, prove, time_limit)
        return self._with_reference_points(best)

    def _with_reference_points(self, point: "ReferencedPoint") -> "Point":
        from planner.optima.reference_points import reference_points

        found = reference_points(self._model, point.x, point.u)
        return self._answer(replace(point, reference_points=found) if found else point)

    def pyomo_model(
        self, problem: str = "profit", *, allow_unstable: bool = False, horizon: float | None = None
    ) -> Any:
        """State "msy", "profit" or "path" as a Pyomo model, to extend and pass to `planner.solve_pyomo`.

        `allow_unstable` is for the first two, `horizon` for the path.
        """
        require_choice("problem", problem, PROBLEMS)
        if horizon is not None:
            require_positive("horizon", horizon)
        if problem == "path":
            from planner.paths.optimal import optimal_path
            from planner.paths.pyomo_backend.path import pyomo_path_model
            from planner.paths.search.best import Search
            from planner.paths.steps.pyomo_steps import pyomo_steps_model

            found = optimal_path(self._model, horizon).solution
            return pyomo_path_model(found.refined) if isinstance(found, Search) else pyomo_steps_model(found)
        if horizon is not None:
            raise InputError(f"A horizon belongs to the problem 'path', not to '{problem}'. Leave it out.")
        from planner.optima.pyomo_static import pyomo_static_model

        return pyomo_static_model(self._model, problem, allow_unstable)

    def export(
        self,
        path: PathLike,
        problem: str = "profit",
        *,
        allow_unstable: bool = False,
        horizon: float | None = None,
    ) -> "Export":
        """Write what `pyomo_model` states as an AMPL .nl file, which most solvers read."""
        from planner.backends.export import export_model

        stated = self.pyomo_model(problem, allow_unstable=allow_unstable, horizon=horizon)
        return self._answer(export_model(stated, problem, path, self._model.scenario.files))


def solve_pyomo(model: Any) -> "PyomoSolution":
    """Solve a Pyomo model with the IPOPT that pip installed, and load the solution into it.

    The solution is a local optimum, checked without the solver; otherwise NoAnswerError is raised.
    """
    from planner.backends.pyomo_bridge import solve_near_start

    return solve_near_start(model)
