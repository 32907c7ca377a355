"""How the fitted model moves, and what the table sees of it, in symbols."""

from dataclasses import replace

import casadi
import numpy as np

from planner.data.tables.series_table import Observations
from planner.dynamics.rules import current_rule
from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.results import Array
from planner.scenario.expression import Expression, Name


class Motion:
    """A control with a column is `driven`: it is what the table says. The others hold their current level,
    within any bound that varies, as they do in `simulate`."""

    def __init__(self, model: Model, data: Observations) -> None:
        self.equations, self.population = model.equations, model.population
        self.driven: Array = np.isfinite(data.controls[:, 0])
        equations, definitions = model.equations, model.scenario.definitions
        itself = {name: Expression(Name(name), name) for name in (*model.fleet_names, *data.names)}
        held = replace(current_rule(model), controls=itself).symbolic(model)
        applied = column([(equations.u if given else held)[i] for i, given in enumerate(self.driven)])
        series = column([equations.symbolic(definitions.get(name, itself[name])) for name in data.names])
        self.rates, self.series = (
            casadi.substitute(e, equations.u, applied) for e in (equations.rates, series)
        )
        self._series = Numeric([equations.x, equations.u, equations.t, equations.p], [self.series])
        self._named = len(model.scenario.named_states)

    def seen(self, x: Array, u: Array, t: Array, p: Array) -> Array:
        """Return the table's series by row, from states and controls that have a column for each time."""
        if self.series.numel() == self._named:
            return x[: self._named]
        return self._series.columns(x, u, t[None], p[:, None])[0]
