"""How far a scenario's stocks lie from the observations, on one grid of time steps."""

import numpy as np

from planner.data.fitting.stepper import Method, integrate, whole_step
from planner.data.fitting.unknowns import Unknowns
from planner.data.tables.series_table import Observations
from planner.results import Array

_FAR = 1e6  # a run that blows up is this many times too high


class Misfit:
    """The grid has a node at each observation, and about `steps` steps in all."""

    def __init__(
        self, unknowns: Unknowns, data: Observations, errors: str, steps: int, method: Method
    ) -> None:
        self.unknowns, self.data, self.errors, self.steps, self.method = unknowns, data, errors, steps, method
        model, times = unknowns.model, np.unique(data.t)
        lengths = np.diff(times) if method is whole_step else np.diff(times) / times[-1] * steps
        nodes = np.append(0, np.cumsum(np.ceil(lengths - 1e-9).astype(int).clip(1)))
        self.grid = np.interp(np.arange(nodes[-1] + 1), nodes, times)
        self.observed = np.isfinite(data.levels)
        self._stock, row = np.nonzero(self.observed)
        self.nodes = nodes[np.searchsorted(times, data.t)]  # by row
        self._node = self.nodes[row]
        self.levels = data.levels[self.observed]
        highest = np.abs(np.nan_to_num(data.levels)).max(1)
        self.sizes = np.where(highest > 0, highest, highest.max())[self._stock]
        self._controls = data.controls[:, np.searchsorted(data.t, self.grid, "right") - 1]
        # Only a state can be pulled to its observation. A count of 0 need not mean extinction.
        pulled = (self._stock < model.named.sum()) & ((self.levels > 0) | ~self._of_population())
        places = self._stock[pulled], self._node[pulled]
        self._targets, self._seen = np.zeros((2, len(model.initial), len(self.grid)))
        self._targets[places], self._seen[places] = self.levels[pulled], 1
        self._plans: dict[float, Array] = {}
        self.evaluations = 0

    def _of_population(self) -> Array:
        return np.isin(self.data.names, list(self.unknowns.model.scenario.stocks))[self._stock]

    def trajectory(self, z: Array, gain: float = 0.0) -> Array:
        """Return the series at each node. After each observation, states move `gain` of the way to it."""
        self.evaluations += 1
        parameters, initial, current, delays = self.unknowns.setting(z)
        if gain not in self._plans:
            pulls = gain * self._seen[:, :-1], self._targets[:, :-1]
            rows = self.grid[:-1], np.diff(self.grid), self._controls[:, :-1], *pulls
            self._plans[gain] = np.asfortranarray(np.vstack(rows))
        motion, plan = self.unknowns.motion, self._plans[gain]
        steady = np.flatnonzero(~motion.driven)
        plan[2 + steady] = self._controls[steady] = current[steady, None]
        if not (np.all(initial[motion.population] >= 0) and np.all(delays >= 0)):
            return np.full((len(self.data.names), len(self.grid)), np.nan)
        with np.errstate(all="ignore"):
            after = integrate(motion, self.method, initial, plan, parameters, delays)
        return motion.seen(np.column_stack([initial, after]), self._controls, self.grid, parameters)

    def predicted(self, z: Array, gain: float = 0.0) -> Array:
        levels, far = self.trajectory(z, gain)[self._stock, self._node], _FAR * self.sizes
        return np.asarray(np.maximum(np.fmin(levels, far), -far))

    def residuals(self, z: Array) -> Array:
        """Return observed less predicted, on the scale of the errors."""
        if self.errors == "lognormal":
            return np.asarray(np.log(self.levels) - np.log(self.predicted(z).clip(0) + 1e-30 * self.sizes))
        return np.asarray(self.levels - self.predicted(z))

    def scaled_residuals(self, z: Array) -> Array:
        """Return the residuals free of units."""
        return self.residuals(z) / (1.0 if self.errors == "lognormal" else self.sizes.max())

    def tempered_residuals(self, z: Array, gain: float) -> Array:
        """Return residuals that grow only with the logarithm of a wild prediction, and weigh stocks alike."""
        unit = 0.02 * self.sizes
        return np.asarray(np.arcsinh(self.levels / unit) - np.arcsinh(self.predicted(z, gain) / unit))
