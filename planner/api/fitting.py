"""A Fishery's methods for fitting to data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from planner.api.base import Loaded
from planner.api.data import table_files
from planner.errors import require_choice
from planner.files import PathLike, require_writable, write_atomically

if TYPE_CHECKING:
    from planner.data.fitting.fit import Fit


class FittingMethods(Loaded):
    def fit(
        self,
        table: Any,
        *,
        estimate: str | Sequence[str] | None = None,
        errors: str = "normal",
        save: PathLike | None = None,
        **reading: Any,
    ) -> "Fit":
        """Estimate parameters from a table of stocks through time, starting from the scenario's values.

        In `estimate`, a stock stands for its initial level and a fleet for its current level; the default
        is every parameter that affects the stocks. `save` writes the fitted scenario. `table` and
        `reading` are as for `planner.assess`.
        """
        from planner.data.fitting.fit import fit_scenario
        from planner.data.saving import fitted_scenario_text
        from planner.data.tables.series_table import read_observations
        from planner.data.tables.table import Reading

        require_choice("errors", errors, ("normal", "lognormal"))
        names = estimate.replace(",", " ").split() if isinstance(estimate, str) else estimate
        if save is not None:
            require_writable(save, [*self._model.scenario.files, *table_files(table)])
        data = read_observations(table, self._model, Reading.of(reading), positive=errors == "lognormal")
        result = fit_scenario(self._model, data, None if names is None else list(map(str, names)), errors)
        if save is not None:
            write_atomically(save, fitted_scenario_text(result))
        return self._answer(result)
