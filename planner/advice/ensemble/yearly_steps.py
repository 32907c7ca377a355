"""Taking many columns through whole steps: x(t + 1) = x(t) + rate."""

import numpy as np

from planner.advice.ensemble.closed_loop import ClosedLoop
from planner.advice.ensemble.history import History
from planner.advice.ensemble.stepper import Stepper
from planner.advice.ensemble.tolerances import EMPTYING_HALVINGS, NEARLY_GONE
from planner.model.scales import TRACE
from planner.results import Array


class YearlyStepper(Stepper):
    """Fleets can only catch what there is: where they would take more, they are scaled down together.

    `used` holds the columns at the start of the last step, with the controls as the fleets used them.
    """

    def __init__(self, loop: ClosedLoop, width: int, times: Array, history: History | None) -> None:
        super().__init__(loop, width, times, history)
        model, self.used = loop.model, self.columns
        controls = model.scenario.controls.values()
        catching = [[c.fishing and name in c.catch for c in controls] for name in model.stock_names]
        self._catching = np.array(catching, bool)  # by stock and control
        self._least = np.where(model.population, 0, -np.inf)[:, None]
        self._seed = np.where(model.population, TRACE**0.25 * model.scales.stock, -np.inf)[:, None]

    def enter(self, stretch: int, end: float | None = None, bias: Array | None = None) -> None:
        if self.history:
            self.history.hold(stretch, self.now["x"] if bias is None else self.now["x"] / bias)
        super().enter(stretch, end, bias)

    def cross(self, stretch: int, held: bool, end: float | None = None, bias: Array | None = None) -> None:
        self.enter(stretch, end, bias)
        for t in range(round(self.now["start"][0, 0]), round(self.now["end"][0, 0])):
            self.now["t"][:] = t
            self._step(t, held)
        self.now["t"][:] = self.now["end"]

    def _step(self, t: int, held: bool) -> None:
        loop, now, rows, count = self.loop, self.now, self.loop.rows, len(self._least)
        self.used = used = self.columns.copy()
        if not held:
            used[rows["held"]] = loop.decide(used)
        flows, emptied = loop.yearly(used), np.zeros(now["x"].shape, bool)
        for i in np.flatnonzero(self._catching.any(1)).tolist():
            if (short := ~(flows[i] >= 0) & ~self.failed).any():
                used[:, short], emptied[i, short] = self._emptying(i, used[:, short])
                flows[:, short] = loop.yearly(used[:, short])
        after, sums = np.maximum(flows[:count], self._least), flows[count:]
        # Flows at zero are their limits, found from a trace that must seed nothing.
        emptied |= ((now["x"] == 0) & (after < self._seed)) | (after == self._least)
        if emptied.any():
            after[emptied] = 0.0
            sums[~np.isfinite(sums) & emptied.any(0)] = 0.0  # as a cost per fish that is endless for the last
        if now["broken"].size:
            in_force = np.array([[item.start <= t <= item.end] for item in loop.breaches.constraints])
            now["broken"][:] = np.fmax(
                now["broken"], (in_force & loop.breaches.lasting) * loop.missed[True](used)
            )
        np.minimum(now["lowest"], now["x"][: len(now["lowest"])], out=now["lowest"])
        self.failed |= ~np.isfinite(after).all(0)
        now["x"][:] = after
        self.columns[count : len(flows)] += sums

    def _emptying(self, stock: int, columns: Array) -> tuple[Array, Array]:
        """Return the columns with the fleets on a stock cut to just take all of it, and where they do so."""
        held = self.loop.rows["held"]
        asked, catching = columns[held].copy(), self._catching[stock, :, None]

        def left(share: Array) -> Array:
            columns[held] = np.where(catching, share * asked, asked)
            return np.asarray(self.loop.yearly(columns)[stock])

        share = np.zeros(columns.shape[1])
        most = left(share)
        for halving in range(1, EMPTYING_HALVINGS + 1) if (most > self._seed[stock]).any() else ():
            share += 0.5**halving * (left(share + 0.5**halving) >= 0)
        return columns, left(share) <= NEARLY_GONE * np.abs(most)


def stepper_for(loop: ClosedLoop, width: int, times: Array, history: History | None) -> Stepper:
    return (YearlyStepper if loop.model.time.discrete else Stepper)(loop, width, times, history)
