"""How far a scenario's stocks lie from the observations, on one grid of time steps."""

import numpy as np

from planner.data.fitting.stepper import integrate
from planner.data.fitting.unknowns import Unknowns
from planner.data.tables.series_table import Observations
from planner.results import Array

_FAR = 1e6  # a run that blows up is this many times too high


class Misfit:
    """The grid has a node at each observation, and about `steps` steps in all."""

    def __init__(self, unknowns: Unknowns, data: Observations, errors: str, steps: int, stiff: bool) -> None:
        self.unknowns, self.data, self.errors, self.steps, self.stiff = unknowns, data, errors, steps, stiff
        times = np.unique(data.t)
        pieces = np.ceil(np.diff(times) / times[-1] * steps - 1e-9).astype(int).clip(1)
        nodes = np.append(0, np.cumsum(pieces))
        self.grid = np.interp(np.arange(nodes[-1] + 1), nodes, times)
        self.observed = np.isfinite(data.levels)
        self._stock, row = np.nonzero(self.observed)
        self.nodes = nodes[np.searchsorted(times, data.t)]  # by row
        self._node = self.nodes[row]
        self.levels = data.levels[self.observed]
        highest = np.nan_to_num(data.levels).max(1)
        self.sizes = np.where(highest > 0, highest, highest.max())[self._stock]
        self._controls = data.controls[:, np.searchsorted(data.t, self.grid[:-1], "right") - 1]
        self._targets = np.zeros((len(data.levels), len(self.grid)))
        self._targets[self._stock, self._node] = self.levels
        self._seen = np.zeros_like(self._targets)
        self._seen[self._stock, self._node] = self.levels > 0  # a count of 0 need not mean extinction
        self._plans: dict[float, Array] = {}
        self.evaluations = 0

    def trajectory(self, z: Array, gain: float = 0.0) -> Array:
        """Return the stocks at each node. After each observation they move `gain` of the way towards it."""
        self.evaluations += 1
        parameters, initial, current, delays = self.unknowns.setting(z)
        if gain not in self._plans:
            pulls = gain * self._seen[:, :-1], self._targets[:, :-1]
            rows = self.grid[:-1], np.diff(self.grid), self._controls, *pulls
            self._plans[gain] = np.asfortranarray(np.vstack(rows))
        plan, steady = self._plans[gain], np.flatnonzero(~self.unknowns.driven)
        plan[2 + steady] = current[steady, None]
        if not (np.all(initial >= 0) and np.all(delays >= 0)):
            return np.full(self._targets.shape, np.nan)
        with np.errstate(all="ignore"):
            after = integrate(self.unknowns.model.equations, self.stiff, initial, plan, parameters, delays)
        return np.column_stack([initial, after])

    def predicted(self, z: Array, gain: float = 0.0) -> Array:
        return np.asarray(np.fmin(self.trajectory(z, gain)[self._stock, self._node], _FAR * self.sizes))

    def residuals(self, z: Array) -> Array:
        """Return observed less predicted, on the scale of the errors."""
        if self.errors == "lognormal":
            return np.asarray(np.log(self.levels) - np.log(self.predicted(z) + 1e-30 * self.sizes))
        return np.asarray(self.levels - self.predicted(z))

    def scaled_residuals(self, z: Array) -> Array:
        """Return the residuals free of units."""
        return self.residuals(z) / (1.0 if self.errors == "lognormal" else self.sizes.max())

    def tempered_residuals(self, z: Array, gain: float) -> Array:
        """Return residuals that grow only with the logarithm of a wild prediction, and weigh stocks alike."""
        unit = 0.02 * self.sizes
        return np.asarray(np.arcsinh(self.levels / unit) - np.arcsinh(self.predicted(z, gain) / unit))
