"""A Fishery's methods for comparisons and risk."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from planner.api.base import Loaded
from planner.api.display import save_rows
from planner.errors import InputError, require_choice
from planner.files import PathLike, require_writable

if TYPE_CHECKING:
    from planner.advice.comparison.compare import Comparison
    from planner.advice.comparison.scenarios import ScenarioComparison
    from planner.advice.risk.assessment import RiskAssessment
    from planner.advice.sweeps.sensitivity import Sensitivity
    from planner.advice.sweeps.sweep import Sweep
    from planner.advice.sweeps.tradeoff import Tradeoff
    from planner.execution.job import Execution


class Where(TypedDict, total=False):
    """Where long work runs. The numbers do not depend on it."""

    workers: int | None  # local processes; by default all cores, once the work proves long enough
    scheduler: str | None  # the address of a Dask scheduler
    progress: bool  # show a bar on stderr during long work; by default True
    resume: bool  # use what an interrupted run had finished; by default True


class AdviceMethods(Loaded):
    def compare(self, *, policies: Iterable[str] | None = None) -> "Comparison":
        """Simulate the built-in policies and the scenario's own from today's stocks, and rank them."""
        from planner.advice.comparison.compare import compare_policies

        return self._answer(compare_policies(self._model, names=_listed("policies", policies)))

    def risk(
        self,
        *,
        years: float | None = None,
        draws: int = 2000,
        seed: int = 0,
        policies: Iterable[str] | None = None,
        process_noise: float | None = None,
        observation_error: float | None = None,
        interval: float | None = None,
        sets: str | None = None,
        max_change: float | None = None,
        observation_correlation: float | None = None,
        lag: float | None = None,
        implementation_error: float | None = None,
        limit: float = 0.05,
        tune: bool = False,
        catches: Iterable[float] | None = None,
        **where: Unpack[Where],
    ) -> "RiskAssessment":
        """Evaluate policies in closed loop over the same draws of the uncertain parameters.

        From `process_noise` to `implementation_error`, an option that is given overrides the scenario's
        [noise] or [management]; a `max_change` of infinity lifts the limit.
        `catches` are the rows of the Kobe matrix; an empty list leaves it out. With `tune`, the
        result's `robust` is a hockey-stick rule tuned to keep each stock's risk within `limit`.
        Long work takes `workers`, `scheduler`, `progress` and `resume`.
        """
        from planner.advice.ensemble.settings import Settings
        from planner.advice.risk.assessment import assess_risk

        settings = Settings(years, draws, seed).completed(
            self._model,
            process_noise=process_noise,
            observation_error=observation_error,
            interval=interval,
            sets=sets,
            max_change=max_change,
            observation_correlation=observation_correlation,
            lag=lag,
            implementation_error=implementation_error,
        )
        names, rows = _listed("policies", policies), _listed("catches", catches)
        result = assess_risk(
            self._model, settings, _execution(where), policies=names, limit=limit, catches=rows, tune=tune
        )
        return self._answer(result)

    def sweep(
        self,
        objective: str,
        grid: Mapping[str, Iterable[float]],
        *,
        csv: PathLike | None = None,
        **where: Unpack[Where],
    ) -> "Sweep":
        """Solve an objective for every combination of the values in `grid`.

        The rows go to `csv` too, even if the sweep is interrupted.
        Long work takes `workers`, `scheduler`, `progress` and `resume`.
        """
        from planner.advice.sweeps.sweep import sweep
        from planner.execution.complete import keeping_journals

        def save(result: "Sweep") -> None:
            if csv is not None and result.rows:
                save_rows(result, csv, self._model.scenario.files)

        if csv is not None:
            require_writable(csv, self._model.scenario.files)
        with keeping_journals():
            result = sweep(self._model, objective, grid, _execution(where), save)
            save(result)
        return self._answer(result)

    def sensitivity(
        self,
        objective: str = "plan",
        *,
        vary: Iterable[str] | None = None,
        change: float | None = None,
        **where: Unpack[Where],
    ) -> "Sensitivity":
        """Rank the parameters by how much the advice changes when each is low or high."""
        from planner.advice.sweeps.sensitivity import sensitivity

        names = _listed("vary", vary)
        return self._answer(sensitivity(self._model, objective, names, change, _execution(where)))

    def tradeoff(
        self,
        stock: str | None = None,
        *,
        objective: str = "path",
        start: float = 0.0,
        stop: float | None = None,
        points: int = 20,
        **where: Unpack[Where],
    ) -> "Tradeoff":
        """Trace the objective's value as one stock's floor rises from `start` to `stop`."""
        from planner.advice.sweeps.tradeoff import tradeoff

        return self._answer(tradeoff(self._model, stock, objective, (start, stop), points, _execution(where)))


def compare(
    *fisheries: AdviceMethods, policies: Iterable[str] | None = None
) -> "Comparison | ScenarioComparison":
    """Compare policies in one loaded scenario, or across several."""
    from planner.advice.comparison.scenarios import compare_scenarios

    if not fisheries or not all(isinstance(fishery, AdviceMethods) for fishery in fisheries):
        raise InputError("compare needs one or more scenarios, each from planner.load.")
    if len(fisheries) == 1:
        return fisheries[0].compare(policies=policies)
    result = compare_scenarios([fishery._model for fishery in fisheries], _listed("policies", policies))
    for fishery in fisheries:
        result = fishery._answer(result)
    return result


def _execution(where: Where) -> "Execution":
    from planner.execution.job import Execution

    for option in where:
        require_choice("option", option, Where.__annotations__)
    return Execution(**where)


def _listed(name: str, items: Iterable[Any] | None) -> tuple[Any, ...] | None:
    if items is None:
        return None
    if not isinstance(items, Iterable):
        raise InputError(f"{name}: must be a list, not {items!r}.")
    return (items,) if isinstance(items, str) else tuple(items)
